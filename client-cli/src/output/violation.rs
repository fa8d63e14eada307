//! A violation as people read it, the same whether the engine or a server reports it.

use std::fmt::Display;

use anyhow::Result;
use tracewarden_engine::{Binding, Explanation};
use tracewarden_proto::v1::{self, ViolationKind};

use super::{Out, compact, shorten, time, versioned};

/// How much of an event is shown among many.
const EVENT_BYTES: usize = 400;

/// A violation that a local monitor found.
pub struct Finding<'a> {
    pub spec: &'a str,
    pub seq: u64,
    /// The rejected event, or none for an unfinished trace.
    pub event: Option<&'a [u8]>,
    /// Where the event came from, such as `trace line 7`.
    pub place: Option<&'a dyn Display>,
    pub explanation: &'a Explanation,
    /// Where in a program's source the event with a given number arose.
    pub site_of: Option<&'a dyn Fn(u64) -> Option<String>>,
}

impl Finding<'_> {
    pub(super) fn write(&self, out: &mut Out) -> Result<()> {
        write_heading(out, self.seq, self.event).push("spec ").push(self.spec);
        if let Some(place) = self.place {
            out.push(", ").show(place);
        }
        out.push(")").end_line()?;
        let Explanation { matched, expected, truncated, .. } = self.explanation;
        if let Some(event) = self.event {
            write_event(out, event, EVENT_BYTES, matched.iter().map(|it| &it.event_type))?;
        }
        for (index, it) in expected.iter().enumerate() {
            let values = it.values.iter().map(|binding| (&binding.name, &binding.value));
            write_awaited(out, index, &it.event_type, values, it.line, it.since);
            if let Some(site) = self.site_of.and_then(|site_of| site_of(it.since)) {
                out.push(" at ").push(&site);
            }
            out.end_line()?;
        }
        write_rest(out, expected.len(), *truncated)?;
        out.end_line()
    }

    pub fn to_violation(&self) -> v1::Violation {
        let values = |values: &[Binding]| {
            let convert = |it: &Binding| v1::Binding {
                name: it.name.clone(),
                value: it.value.to_string().into(),
            };
            values.iter().map(convert).collect()
        };
        let matched = self.explanation.matched.iter();
        let expected = self.explanation.expected.iter();
        let kind = self.event.map_or(ViolationKind::Incomplete, |_| ViolationKind::Unexpected);
        v1::Violation {
            seq: self.seq,
            kind: kind.into(),
            spec: self.spec.to_owned(),
            event: compact(self.event.unwrap_or_default()).into_owned().into(),
            matched: matched
                .map(|it| v1::Match {
                    event_type: it.event_type.clone(),
                    values: values(&it.values),
                })
                .collect(),
            expected: expected
                .map(|it| v1::Expectation {
                    event_type: it.event_type.clone(),
                    values: values(&it.values),
                    line: it.line,
                    since: it.since,
                })
                .collect(),
            truncated: self.explanation.truncated,
            ..v1::Violation::default()
        }
    }
}

/// Writes a violation that a server recorded, with its event cut short unless `in_full`.
pub fn write_recorded(out: &mut Out, violation: &v1::Violation, in_full: bool) -> Result<()> {
    let v1::Violation { id, session, seq, .. } = violation;
    let event = (violation.kind() != ViolationKind::Incomplete).then_some(&violation.event[..]);
    let (spec, time) = (versioned(&violation.spec, violation.spec_version), time(violation.time));
    write_heading(out, *seq, event)
        .line(format_args!("session {session}, spec {spec}, id {id}, {time})"))?;
    if let Some(event) = event {
        let most = if in_full { usize::MAX } else { EVENT_BYTES };
        write_event(out, event, most, violation.matched.iter().map(|it| &it.event_type))?;
    }
    write_expected(out, &violation.expected, violation.truncated)?;
    out.end_line()
}

/// Writes what a server says is expected, a line for each instance.
pub fn write_expected(out: &mut Out, expected: &[v1::Expectation], truncated: bool) -> Result<()> {
    for (index, it) in expected.iter().enumerate() {
        let values = it.values.iter().map(|it| (&it.name, String::from_utf8_lossy(&it.value)));
        write_awaited(out, index, &it.event_type, values, it.line, it.since);
        out.end_line()?;
    }
    write_rest(out, expected.len(), truncated)
}

fn write_heading<'o>(out: &'o mut Out, seq: u64, event: Option<&[u8]>) -> &'o mut Out {
    let what = if event.is_some() { "violation at event " } else { "incomplete after event " };
    out.push(what).show(seq).push(" (")
}

fn write_event<'a>(
    out: &mut Out,
    event: &[u8],
    most_bytes: usize,
    mut matched: impl Iterator<Item = &'a String>,
) -> Result<()> {
    if let Some(site) = site(event) {
        out.push("  at       ").push(&shorten(&site, most_bytes)).end_line()?;
    }
    out.push("  event    ").push(&shorten(&compact(event), most_bytes)).end_line()?;
    out.push("  matched  ").push(matched.next().map_or("no event type of the spec", |it| it));
    for event_type in matched {
        out.push(", ").push(event_type);
    }
    out.end_line()
}

/// The place in a program's source that an event names in its field `site`.
fn site(event: &[u8]) -> Option<String> {
    #[derive(serde::Deserialize)]
    struct Sited {
        site: String,
    }
    // Most events have none, and need no parsing.
    memchr::memmem::find(event, b"\"site\"")?;
    serde_json::from_slice::<Sited>(event).ok().map(|it| it.site)
}

fn write_awaited<'a>(
    out: &mut Out,
    index: usize,
    event_type: &str,
    values: impl Iterator<Item = (&'a String, impl Display)>,
    line: u32,
    since: u64,
) {
    out.push(if index == 0 { "  expected " } else { "           " }).push(event_type);
    for (index, (name, value)) in values.enumerate() {
        out.push(if index == 0 { " with " } else { ", " }).push(name).push("=").show(value);
    }
    out.push(", spec line ").show(line);
    if since > 0 {
        out.push(", since event ").show(since);
    }
}

fn write_rest(out: &mut Out, listed: usize, truncated: bool) -> Result<()> {
    match (listed, truncated) {
        (0, false) => out.word("  expected no further event"),
        (0, true) => out.word("  expected more than can be listed"),
        (_, true) => out.word("           and more"),
        (_, false) => Ok(()),
    }
}
