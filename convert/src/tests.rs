use std::collections::HashSet;

use prost::Message;
use serde_json::{Value, json};
use tracewarden_engine::{Findings, Monitor, Notation, Semantics, Spec};
use tracewarden_proto::v1::{Binding, ClockMark, Violation, ViolationKind};

use super::*;

const BODIES: &str = "put(id, body) matches {put:id, body:body};
got(id, body) matches {got:id, body:body};
Main = {let id, body; put(id, body) (got(id, body) | Main)}?;";

fn monitor(spec: &str) -> Monitor {
    Monitor::new(&Spec::compile(spec, Notation::Rml).unwrap(), Semantics::Ordered)
}

/// The violation of a tiny event, once a monitor holds these bodies.
fn after_putting(bodies: impl IntoIterator<Item = Value>) -> Violation {
    let mut monitor = monitor(BODIES);
    for (seq, body) in (1..).zip(bodies) {
        monitor.step(seq, json!({"put": seq, "body": body}).to_string().as_bytes()).unwrap();
    }
    let event = br#"{"got":99}"#;
    let mut findings = Findings::default();
    monitor.judge(99, event, None, &mut findings).unwrap();
    found(&findings.violations[0], event)
}

fn bodies(violation: &Violation) -> Vec<Value> {
    let values = violation.expected.iter().flat_map(|expected| &expected.values);
    let bodies = values.filter(|bound| bound.name == "body");
    bodies.map(|bound| serde_json::from_slice(&bound.value).unwrap()).collect()
}

#[test]
fn a_large_value_is_cut_to_a_string_that_says_its_size() {
    let text = after_putting([json!("é".repeat(30_000))]);
    assert_eq!(bodies(&text), [format!("{}… (60000 bytes)", "é".repeat(128))]);
    let list = after_putting([json!(vec![7; 1000])]);
    assert!(bodies(&list)[0].as_str().unwrap().starts_with("[7,"), "{list:?}");
    assert_eq!(bodies(&after_putting([json!([1, "a"])])), [json!([1, "a"])]);
}

#[test]
fn a_small_event_makes_a_small_violation_whatever_the_monitor_holds() {
    for filler in ["x", "\u{1}"] {
        let large = (0..40).map(|number| json!(format!("{number}{}", filler.repeat(60_000))));
        let violation = after_putting(large);
        assert!(!violation.expected.is_empty());
        assert!(violation.encoded_len() < 19 << 10, "{}", violation.encoded_len());
    }
}

#[test]
fn a_violation_made_in_the_place_of_another_keeps_nothing_of_it() {
    let spec = format!(
        "time at; /// No answer to {{id}}.
        rule answered per id = put(id, _) got(id, _) within 1s;
        rule calm over 1m = count(put(_, _)) < 2; {BODIES}"
    );
    let (mut monitor, mut findings) = (monitor(&spec), Findings::default().keeping_events());
    for (seq, (op, id, at)) in (1..).zip([("put", 1, 0), ("put", 2, 0), ("got", 3, 5)]) {
        let event = json!({op: id, "body": "x".repeat(300 * id), "at": at}).to_string();
        monitor.judge(seq, event.as_bytes(), None, &mut findings).unwrap();
    }
    monitor.finish(usize::MAX, &mut findings);
    let all = &findings.violations;
    assert_eq!(all.iter().map(|it| it.kind).collect::<HashSet<_>>().len(), 4);
    for (earlier, later) in all.iter().flat_map(|one| all.iter().map(move |other| (one, other))) {
        let mut violation = found(earlier, &[]);
        violation.expected.iter_mut().for_each(|it| it.site = Some("a.js:1:1".into()));
        set_found(&mut violation, later, &[]);
        assert_eq!(violation, found(later, &[]));
    }
}

#[test]
fn a_key_is_spelled_without_quotes() {
    let bound = |value: &'static str| Binding { name: "x".into(), value: value.into() };
    assert_eq!(key_text(&[bound(r#""a\"b""#), bound("7"), bound("[1]")]), r#"a"b,7,[1]"#);
}

#[test]
fn a_late_violation_has_its_key_and_deadline_and_not_the_event_that_brought_the_time() {
    let spec = "time at; ask(id) matches {ask:id}; answer(id) matches {answer:id};
        /// Nobody answered {id}.
        rule answered per id = ask(id) answer(id) within 1500ms;";
    let (mut monitor, mut findings) = (monitor(spec), Findings::default());
    let (long, later) = ("x".repeat(5000), br#"{"ask":2,"at":9}"#);
    monitor
        .judge(1, json!({"ask": long, "at": 0}).to_string().as_bytes(), None, &mut findings)
        .unwrap();
    monitor.judge(2, later, None, &mut findings).unwrap();
    let late = found(&findings.violations[0], later);
    assert_eq!((late.kind(), late.seq, late.event.len()), (ViolationKind::Late, 1, 0));
    assert_eq!(late.deadline.unwrap().to_string(), "1970-01-01T00:00:01.500Z");
    assert!(key_text(&late.key).ends_with("x… (5000 bytes)") && late.encoded_len() < 8000);
    assert_eq!(search_values(&findings.violations[0]), [long].into());
}

#[test]
fn a_time_before_1970_survives_both_conversions() {
    let early = Time::from_micros(-1_500_001);
    assert_eq!(timestamp(early), Timestamp { seconds: -2, nanos: 499_999_000 });
    assert_eq!(time(timestamp(early)), early);
}

#[test]
fn a_deadline_beyond_the_year_9999_is_still_a_valid_timestamp() {
    assert_eq!(timestamp(Time::from_micros(1 << 60)).to_string(), "9999-12-31T23:59:59Z");
}

#[test]
fn only_a_line_that_was_written_as_a_mark_is_read_as_one() {
    let advance_time = Some(Timestamp { seconds: 5, nanos: 1000 });
    let mark = ClockMark { advance_time, hold_deadlines: true, ..ClockMark::default() };
    assert_eq!(read_mark(format!("{}\r", write_mark(&mark)).as_bytes()), Some(mark));
    for line in
        [r#"{ "$tracewarden":{}}"#, r#"{"$tracewarden":{},"a":1}"#, r#"{"$tracewarden":{"a":1}}"#]
    {
        assert_eq!(read_mark(line.as_bytes()), None, "{line}");
    }
}
