//! Keeps the memory of explanations that have been read, for the next ones.
//!
//! An explanation is a dozen small strings and lists. Allocating them is a fifth of its cost.

use super::{Binding, Expectation, Explanation, Json, Matched};
use crate::value::Value;

/// How many strings, or lists of one kind, are kept.
const MOST_KEPT: usize = 256;

/// Empty strings and lists that have room.
#[derive(Clone, Debug, Default)]
pub(crate) struct Spares {
    texts: Vec<String>,
    values: Vec<Vec<Binding>>,
    matched: Vec<Vec<Matched>>,
    expected: Vec<Vec<Expectation>>,
}

/// Spare memory has no content, so it never makes two `Findings` differ.
impl PartialEq for Spares {
    fn eq(&self, _: &Spares) -> bool {
        true
    }
}

impl Eq for Spares {}

impl Spares {
    pub(super) fn text(&mut self) -> String {
        self.texts.pop().unwrap_or_else(|| String::with_capacity(32))
    }

    pub(super) fn binding(&mut self, name: &str, value: &Value) -> Binding {
        let name = self.texts.pop().unwrap_or_default() + name;
        Binding { name, value: Json(value.clone()) }
    }

    pub(super) fn values(&mut self) -> Vec<Binding> {
        self.values.pop().unwrap_or_default()
    }

    pub(super) fn matched(&mut self) -> Vec<Matched> {
        self.matched.pop().unwrap_or_default()
    }

    pub(super) fn expected(&mut self) -> Vec<Expectation> {
        self.expected.pop().unwrap_or_default()
    }

    pub fn take_from(&mut self, Explanation { matched, expected, .. }: &mut Explanation) {
        let (mut matched, mut expected) = (std::mem::take(matched), std::mem::take(expected));
        while let Some(Expectation { event_type, values, .. }) = expected.pop() {
            self.keep_event(event_type, values);
        }
        while let Some(Matched { event_type, values }) = matched.pop() {
            self.keep_event(event_type, values);
        }
        keep(&mut self.matched, matched);
        keep(&mut self.expected, expected);
    }

    fn keep_event(&mut self, event_type: String, mut values: Vec<Binding>) {
        while let Some(binding) = values.pop() {
            self.keep_text(binding.name);
        }
        self.keep_text(event_type);
        keep(&mut self.values, values);
    }

    fn keep_text(&mut self, mut text: String) {
        text.clear();
        keep(&mut self.texts, text);
    }
}

fn keep<T>(kept: &mut Vec<T>, spare: T) {
    if kept.len() < MOST_KEPT {
        kept.push(spare);
    }
}
