//! Puts a violation in words: the rule and its key, its message, and then what happened.
//!
//! A stream may have millions, so the common ones are written into one string with no `format!`.

use std::cmp::Reverse;

use smallvec::SmallVec;

use super::{Fault, Violation};
use crate::value::write_brief;
use crate::{Binding, Explanation, Time, time};

/// How many expected events a summary names.
const MOST_NAMED: usize = 3;
/// Most summaries fit in this.
const USUAL_BYTES: usize = 200;

pub(super) fn of(violation: &Violation, fault: &Fault) -> String {
    let Violation { rule, key, message, seq, explanation, .. } = violation;
    let mut summary = Summary { text: String::with_capacity(USUAL_BYTES), seq: *seq, explanation };
    summary.say(if rule.is_empty() { "Main" } else { rule });
    if !key.is_empty() {
        summary.say(" (").bindings(key, " = ").say(")");
    }
    summary.say(": ");
    if !message.is_empty() {
        summary.say(message).say(if message.ends_with(['.', '!', '?']) { " " } else { ". " });
    }
    summary.what_happened(fault).say(".");
    summary.text
}

struct Summary<'a> {
    text: String,
    seq: u64,
    explanation: &'a Explanation,
}

impl Summary<'_> {
    fn what_happened(&mut self, fault: &Fault) -> &mut Self {
        match fault {
            Fault::Unexpected if self.explanation.expected.is_empty() => {
                self.event().say(" came when no event was expected")
            }
            Fault::Unexpected => {
                self.event().say(" came in place of ").expected_or("").since("awaited")
            }
            Fault::Incomplete(due) => self
                .say("The trace ended without ")
                .expected_or("reaching an end of the spec")
                .since("owed")
                .say(&due.map(|due| format!(", due by {due}")).unwrap_or_default()),
            Fault::Late(timer) => {
                let (due, seq) = (Time::from_micros(timer.due), self.seq);
                let length = time::show_duration(timer.length());
                let when = format!(" by {due}, {length} after event {seq}");
                self.say("Expected ").expected_or("another event").say(&when)
            }
            Fault::Forbidden => self.event().say(" completes what must never happen"),
            Fault::Threshold { aggregates, .. } if aggregates.is_empty() => {
                self.event().say(" breaks the condition")
            }
            Fault::Threshold { length, aggregates } => self
                .event()
                .say(" breaks the condition: over the last ")
                .say(&time::show_duration(*length))
                .say(", ")
                .bindings(aggregates, " is "),
        }
    }

    #[inline]
    fn say(&mut self, words: &str) -> &mut Self {
        self.text.push_str(words);
        self
    }

    fn number(&mut self, number: u64) -> &mut Self {
        self.say(itoa::Buffer::new().format(number))
    }

    /// Such as `Event 9, ack(7),`, with the type that binds most.
    fn event(&mut self) -> &mut Self {
        let (seq, matched) = (self.seq, &self.explanation.matched);
        self.say("Event ").number(seq);
        match matched.iter().min_by_key(|it| Reverse(it.values.len())) {
            Some(matched) => self.say(", ").say(&matched.event_type).say(","),
            None => self,
        }
    }

    fn bindings(&mut self, bindings: &[Binding], link: &str) -> &mut Self {
        for (place, Binding { name, value }) in bindings.iter().enumerate() {
            self.say(if place == 0 { "" } else { ", " }).say(name).say(link);
            write_brief(&mut self.text, Some(&value.0));
        }
        self
    }

    /// Such as `ack(7) or cancel(7)`, or `otherwise` if nothing is expected.
    fn expected_or(&mut self, otherwise: &str) -> &mut Self {
        let Explanation { expected, truncated, .. } = self.explanation;
        let mut names = SmallVec::<[&str; MOST_NAMED + 1]>::new();
        for name in expected.iter().map(|it| it.event_type.as_str()) {
            if names.len() <= MOST_NAMED && !names.contains(&name) {
                names.push(name);
            }
        }
        if names.len() > MOST_NAMED || (*truncated && !names.is_empty()) {
            names.truncate(MOST_NAMED);
            names.push("others");
        }
        let Some((first, rest)) = names.split_first() else { return self.say(otherwise) };
        self.say(first);
        for (place, name) in (1..).zip(rest) {
            self.say(if place == rest.len() { " or " } else { ", " }).say(name);
        }
        self
    }

    fn since(&mut self, verb: &str) -> &mut Self {
        match self.explanation.expected.first().map(|first| first.since) {
            Some(since @ 1..) => self.say(", ").say(verb).say(" since event ").number(since),
            _ => self,
        }
    }
}
