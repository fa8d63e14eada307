use crate::testing::Run;
use crate::{Findings, Violation};

const RULES: &str =
    "rule r per x = a(x) (b(x) \\/ c(x)); Main = {let x; a(x) (b(x) | Main)}? \\/ d;";

/// Explanations of many sizes, with `after` done to the findings after each event.
fn found_with(found: Findings, mut after: impl FnMut(&mut Findings)) -> Findings {
    let mut run = Run::timed(RULES);
    run.found = found;
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..300 {
        let value = "x".repeat(random.usize(..5) * 10);
        run.judge(0, random.choice(["a", "b", "c", "d"]).unwrap(), value).unwrap();
        after(&mut run.found);
    }
    assert!(run.found.count > 100);
    run.found
}

fn violations(found: Findings) -> Vec<Violation> {
    found_with(found, |_| {}).violations
}

#[test]
fn violations_made_in_the_memory_of_earlier_ones_keep_nothing_of_those() {
    let mut seen = Vec::new();
    let cleared = found_with(Findings::default(), |found| {
        seen.extend(found.violations.iter().cloned());
        found.clear_violations();
    });
    assert!(cleared.is_empty());
    assert_eq!(seen, violations(Findings::default()));
}

#[test]
fn findings_without_summaries_have_all_else() {
    let mut full = violations(Findings::default());
    full.iter_mut().for_each(|violation| violation.summary.clear());
    assert_eq!(violations(Findings::without_summaries()), full);
}

#[test]
fn findings_keep_the_rejected_events_only_if_asked() {
    for (found, kept) in [
        (Findings::default(), None),
        (Findings::default().keeping_events(), Some(&br#"{"at":0,"t":"b","v":7}"#[..])),
    ] {
        let mut run = Run::timed(RULES);
        run.found = found;
        run.feed([(0, "b", 7), (0, "a", 8)]);
        let events: Vec<_> =
            run.found.violations.iter().map(|it| it.held_event.as_deref()).collect();
        assert_eq!(events, [kept; 2]);
    }
}
