//! Values as JSON text.

use std::fmt::{self, Write};

use super::Value;

impl fmt::Display for Value {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        // These heed the width that a format string asks for.
        match self {
            Value::Bool(truth) => truth.fmt(out),
            Value::Int(number) => number.fmt(out),
            Value::BigInt(number) => number.fmt(out),
            _ => self.write_json(out),
        }
    }
}

impl Value {
    /// Several times quicker than `Display`, which matters as a violation spells many values.
    pub fn write_json(&self, out: &mut impl Write) -> fmt::Result {
        match self {
            Value::Null | Value::Undefined => out.write_str("null"),
            Value::Bool(truth) => write!(out, "{truth}"),
            Value::Int(number) => out.write_str(itoa::Buffer::new().format(*number)),
            Value::BigInt(number) => write!(out, "{number}"),
            Value::Float(bits) => match f64::from_bits(*bits) {
                f64::INFINITY => out.write_str("1e999"),
                f64::NEG_INFINITY => out.write_str("-1e999"),
                number => write!(out, "{number:?}"),
            },
            Value::ShortText(..) | Value::LongText(_) => {
                let bytes = self.as_text().unwrap_or_default();
                match str::from_utf8(bytes) {
                    Ok(text) => write_string(out, text),
                    Err(_) => write_string(out, &String::from_utf8_lossy(bytes)),
                }
            }
            Value::List(items) => {
                out.write_char('[')?;
                for (place, item) in items.iter().enumerate() {
                    out.write_str(if place == 0 { "" } else { "," })?;
                    item.write_json(out)?;
                }
                out.write_char(']')
            }
            Value::Object(fields) => {
                out.write_char('{')?;
                for (place, (key, item)) in fields.iter().enumerate() {
                    out.write_str(if place == 0 { "" } else { "," })?;
                    key.write_json(out)?;
                    out.write_char(':')?;
                    item.write_json(out)?;
                }
                out.write_char('}')
            }
        }
    }
}

/// Writes a JSON string with every control character escaped, so it is also safe on a terminal.
pub(crate) fn write_string(out: &mut impl Write, text: &str) -> fmt::Result {
    let is_plain = |byte: &u8| matches!(byte, b' '..=b'~') && !matches!(byte, b'"' | b'\\');
    let (plain, rest) = text.split_at(text.as_bytes().iter().take_while(|it| is_plain(it)).count());
    out.write_str("\"")?;
    out.write_str(plain)?;
    for character in rest.chars() {
        match character {
            '"' => out.write_str("\\\"")?,
            '\\' => out.write_str("\\\\")?,
            '\n' => out.write_str("\\n")?,
            control if control.is_control() => write!(out, "\\u{:04x}", u32::from(control))?,
            other => out.write_char(other)?,
        }
    }
    out.write_str("\"")
}
