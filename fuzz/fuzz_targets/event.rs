//! An event is valid exactly when serde_json reads an object, whichever parts a spec looks at.
//! It means the same to a monitor that has learnt the layout of another event.

#![no_main]

use std::sync::LazyLock;

use serde::de::IgnoredAny;
use tracewarden_engine::{Monitor, Notation, Semantics, Spec, StepError, validate_event};

static SPEC: LazyLock<Spec> = LazyLock::new(|| {
    let text = "holds(x) matches {id:x} | {args:[_, {fd:x}, ...]} | {name:'fs.open' | 7, res:[x]};
                Main = {let x; holds(x) holds(x)};";
    Spec::compile(text, Notation::Rml).expect("the spec is sound")
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut parts = input.splitn(2, |byte| *byte == 0);
    let (event, earlier) = (parts.next().unwrap_or_default(), parts.next().unwrap_or_default());
    let valid = str::from_utf8(event).is_ok_and(|text| {
        text.trim_start().starts_with('{') && serde_json::from_str::<IgnoredAny>(text).is_ok()
    });
    let checked = validate_event(event);
    assert!(checked.is_ok() == valid || checked == Err(StepError::EventTooDeep), "{checked:?}");
    let mut monitor = Monitor::new(&SPEC, Semantics::Ordered);
    assert_eq!(monitor.step(1, event).map(drop), checked);
    let [mut fresh, mut taught] = [(); 2].map(|()| Monitor::new(&SPEC, Semantics::Ordered));
    (0..8).for_each(|_| drop(taught.explain(earlier)));
    assert_eq!(taught.explain(event), fresh.explain(event));
    assert_eq!(taught.step(1, event).map(drop), checked);
    tracewarden_fuzz::exercise(monitor, &SPEC, &[event]);
});
