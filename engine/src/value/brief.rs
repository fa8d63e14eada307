//! Values in messages, where a long one is cut short.

use std::fmt::{self, Write};

use super::Value;

impl Value {
    /// As JSON, cut short if it is long.
    pub fn brief(&self) -> String {
        let mut text = String::new();
        write_brief(&mut text, Some(self));
        text
    }
}

/// Adds a value, cut short if it is long, or `_` for none.
pub(crate) fn write_brief(text: &mut String, value: Option<&Value>) {
    match value {
        Some(Value::Int(number)) => text.push_str(itoa::Buffer::new().format(*number)),
        Some(value) => write_cut(text, |out| value.write_json(out)),
        None => text.push('_'),
    }
}

/// As [`write_brief`], but a string has no quotes or escapes.
pub(crate) fn write_unquoted(text: &mut String, value: &Value) {
    match value.as_text() {
        Some(bytes) => write_cut(text, |out| out.write_str(&String::from_utf8_lossy(bytes))),
        None => write_brief(text, Some(value)),
    }
}

fn write_cut(text: &mut String, write: impl FnOnce(&mut Bounded) -> fmt::Result) {
    const MOST_BYTES: usize = 120;
    if write(&mut Bounded { text, room: MOST_BYTES }).is_err() {
        text.push('…');
    }
}

/// Takes what fits, and then fails, which ends the printing.
pub(crate) struct Bounded<'a> {
    pub text: &'a mut String,
    pub room: usize,
}

impl Write for Bounded<'_> {
    #[inline]
    fn write_str(&mut self, more: &str) -> fmt::Result {
        let fitting = &more[..more.floor_char_boundary(self.room)];
        self.text.push_str(fitting);
        self.room -= fitting.len();
        if fitting.len() == more.len() { Ok(()) } else { Err(fmt::Error) }
    }
}
