//! Why an event was rejected, or what an unfinished trace still owes.

use std::fmt;

use crate::value::Value;

/// The reasons for a violation. Its lists are bounded, whatever the size of the residual.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Explanation {
    /// The event types that the event did match. Empty for an unfinished trace.
    pub matched: Vec<Matched>,
    /// What would have been accepted, or is still owed. Instances that share a value with the
    /// event come first.
    pub expected: Vec<Expectation>,
    /// Whether more is expected than is listed.
    pub truncated: bool,
    /// Where there are many instances, how many were left out because they share no value with the
    /// event. If very many share one, this may be too low.
    pub unrelated: usize,
}

/// An event type that an event matched.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Matched {
    /// The type with its values, such as `write(44, 9)`.
    pub event_type: String,
    /// The parameters that the event bound.
    pub values: Vec<Binding>,
}

/// An event that one instance is waiting for.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Expectation {
    /// The type with the values known so far, such as `done(43)` or `write(_, 9)`.
    pub event_type: String,
    /// All that the instance has bound and still needs, such as `id` 43 and `fd` 9.
    pub values: Vec<Binding>,
    /// The line of the spec that asks for it, from 1.
    pub line: u32,
    /// The number of the event that last moved the instance; 0 if none has.
    pub since: u64,
}

/// A variable and its value.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Binding {
    /// The variable's name in the spec.
    pub name: String,
    /// Its value.
    pub value: Json,
}

/// A JSON value. It displays as JSON text, in one spelling for all equal values.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Json(pub(crate) Value);

impl Json {
    /// The text of a string, without quotes or escapes.
    pub fn as_str(&self) -> Option<&str> {
        str::from_utf8(self.0.as_text()?).ok()
    }

    /// What it displays as. This is quicker than `to_string`.
    pub fn to_json(&self) -> String {
        if let Value::Int(number) = self.0 {
            return itoa::Buffer::new().format(number).to_owned();
        }
        let quoted = self.0.as_text().map_or(0, |text| text.len() + 2);
        let mut json = String::with_capacity(quoted);
        // Writing to a string cannot fail.
        let _ = self.0.write_json(&mut json);
        json
    }

    /// Whether the value is a number.
    pub fn is_number(&self) -> bool {
        self.0.as_float().is_some()
    }
}

impl fmt::Display for Json {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(out)
    }
}
