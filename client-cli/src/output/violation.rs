//! A violation as people read it, the same whether the engine or a server reports it.

use std::sync::LazyLock;

use anyhow::Result;
use memchr::memmem::Finder;
use tracewarden_engine::{Spec, Timing};
use tracewarden_proto::v1::{self, ViolationKind};

use super::text::lossy;
use super::{Out, compact, count, shorten, time, versioned};

/// How much of an event is shown among many.
pub(super) const EVENT_BYTES: usize = 400;

/// Writes a violation that a server recorded, with its event cut short.
pub fn write_recorded(out: &mut Out, violation: &v1::Violation) -> Result<()> {
    write_violation(out, violation, None, EVENT_BYTES)
}

/// Writes a violation, with at most `event_bytes` of its event. `line` is that event's in the trace.
pub fn write_violation(
    out: &mut Out,
    violation: &v1::Violation,
    line: Option<u64>,
    event_bytes: usize,
) -> Result<()> {
    write_heading(out, violation, line)?;
    write_body(out, violation, event_bytes)
}

fn write_heading(out: &mut Out, violation: &v1::Violation, line: Option<u64>) -> Result<()> {
    let v1::Violation { id, session, seq, .. } = violation;
    out.push(match violation.kind() {
        ViolationKind::Incomplete => "incomplete after event ",
        ViolationKind::Late => "late after event ",
        _ => "violation at event ",
    });
    out.number(*seq).push(" (");
    if !session.is_empty() {
        out.push("session ").push(session).push(", ");
    }
    out.push("spec ").push(&versioned(&violation.spec, violation.spec_version));
    if let Some(line) = line.filter(|line| line != seq) {
        out.push(", trace line ").number(line);
    }
    if *id > 0 {
        out.push(", id ").number(*id).push(", ").push(&time(violation.time));
    }
    out.line(")")
}

/// For `Main`, the other lines say all that the summary does, unless it has a deadline.
fn shows_summary(violation: &v1::Violation) -> bool {
    !violation.rule.is_empty() || violation.deadline.is_some()
}

/// Whether [`shows_summary`] can hold of a violation of this spec.
pub(super) fn may_show_summary(spec: &Spec) -> bool {
    spec.rule_names().next().is_some() || spec.timing() != Timing::Untimed
}

fn write_body(out: &mut Out, violation: &v1::Violation, event_bytes: usize) -> Result<()> {
    if shows_summary(violation) {
        out.push("  ").push(&violation.summary).end_line()?;
    }
    if !violation.event.is_empty() {
        write_event(out, violation, event_bytes)?;
    }
    // A window or a `never` rule waits for nothing.
    if !matches!(violation.kind(), ViolationKind::Forbidden | ViolationKind::Threshold) {
        write_expected(out, &violation.expected, violation.truncated)?;
    }
    if violation.unrelated > 0 {
        let others = count(violation.unrelated, "other instance");
        out.line(format_args!("           not shown: {others} with no value of this event"))?;
    }
    out.end_line()
}

fn write_event(out: &mut Out, violation: &v1::Violation, most_bytes: usize) -> Result<()> {
    let Source { site, via } = Source::of(&violation.event);
    for (label, place) in [("  at       ", site), ("  in       ", via)] {
        if let Some(place) = place {
            out.push(label).push(&shorten(&place, most_bytes)).end_line()?;
        }
    }
    out.push("  event    ").push(&shorten(&compact(&violation.event), most_bytes)).end_line()?;
    if !violation.rule.is_empty() {
        return Ok(());
    }
    let mut matched = violation.matched.iter().map(|it| it.event_type.as_str());
    out.push("  matched  ").push(matched.next().unwrap_or("no event type of the spec"));
    for event_type in matched {
        out.push(", ").push(event_type);
    }
    out.end_line()
}

/// The places in a program's source that an event names.
#[derive(Default, serde::Deserialize)]
pub(super) struct Source {
    /// The nearest frame of the user's code.
    pub(super) site: Option<String>,
    /// The frame that made the call, if it is in a package.
    via: Option<String>,
}

impl Source {
    pub(super) fn of(event: &[u8]) -> Source {
        // Most events have no site, and need no parsing.
        static SITE: LazyLock<Finder<'_>> = LazyLock::new(|| Finder::new(br#""site""#));
        SITE.find(event).and_then(|_| serde_json::from_slice(event).ok()).unwrap_or_default()
    }
}

/// Adds `a=1, b=2` to the line, after `start` if there is any.
pub fn push_bindings(out: &mut Out, start: &str, bindings: &[v1::Binding]) {
    for (index, v1::Binding { name, value }) in bindings.iter().enumerate() {
        out.push(if index == 0 { start } else { ", " }).push(name).push("=");
        out.push(&lossy(value));
    }
}

/// Writes what is expected, a line for each instance.
pub fn write_expected(out: &mut Out, expected: &[v1::Expectation], truncated: bool) -> Result<()> {
    for (index, it) in expected.iter().enumerate() {
        out.push(if index == 0 { "  expected " } else { "           " }).push(&it.event_type);
        push_bindings(out, " with ", &it.values);
        out.push(", spec line ").number(it.line);
        if it.since > 0 {
            out.push(", since event ").number(it.since);
        }
        if let Some(site) = &it.site {
            out.push(" at ").push(site);
        }
        if let Some(request) = &it.request {
            out.push(" for ").push(request);
        }
        out.end_line()?;
    }
    match (expected.len(), truncated) {
        (0, false) => out.word("  expected no further event"),
        (0, true) => out.word("  expected more than can be listed"),
        (_, true) => out.word("           and more"),
        (_, false) => Ok(()),
    }
}
