//! Spells values for people, and keeps users' text from steering a terminal or a spreadsheet.

use std::borrow::Cow;

use prost_types::Timestamp;
use tracewarden_engine::needs_escape;

/// The text with control and invisible characters written as JSON escapes, so JSON stays JSON.
pub fn safe(text: &str) -> Cow<'_, str> {
    if all(text.as_bytes(), |byte| (b' '..=b'~').contains(&byte)) || !text.contains(needs_escape) {
        return Cow::Borrowed(text);
    }
    let mut escaped = String::new();
    for character in text.chars() {
        if needs_escape(character) {
            escaped += &format!("\\u{:04x}", u32::from(character));
        } else {
            escaped.push(character);
        }
    }
    Cow::Owned(escaped)
}

/// Whether every byte passes. Blocks, of which the last may overlap, are each tested at once.
#[inline]
fn all(bytes: &[u8], passes: impl Fn(u8) -> bool) -> bool {
    let all_of = |block: &[u8; 16]| block.iter().fold(true, |all, &byte| all & passes(byte));
    match bytes.last_chunk() {
        Some(last) => all_of(last) && bytes.as_chunks().0.iter().all(all_of),
        None => bytes.iter().all(|&byte| passes(byte)),
    }
}

/// A CSV field that a spreadsheet shows as it is, and never runs as a formula.
pub fn csv_field(text: &str) -> String {
    let text = safe(text);
    let guard = if text.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    if text.contains([',', ';', '"']) {
        format!("\"{guard}{}\"", text.replace('"', "\"\""))
    } else {
        format!("{guard}{text}")
    }
}

/// As [`String::from_utf8_lossy`], which is slow on valid text.
pub fn lossy(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(|_| String::from_utf8_lossy(bytes), Cow::Borrowed)
}

/// Whether JSON text has no space at all, even in its strings.
pub fn is_compact(json: &[u8]) -> bool {
    all(json, |byte| byte > b' ')
}

/// JSON text without the space between its tokens.
pub fn compact(json: &[u8]) -> Cow<'_, str> {
    if is_compact(json) {
        return lossy(json);
    }
    let mut text = String::from_utf8_lossy(json).into_owned();
    let (mut in_string, mut escaped) = (false, false);
    text.retain(|character| {
        in_string ^= character == '"' && !escaped;
        escaped = character == '\\' && !escaped;
        in_string || !character.is_ascii_whitespace()
    });
    Cow::Owned(text)
}

/// The text, cut to about `most` bytes.
pub fn shorten(text: &str, most: usize) -> Cow<'_, str> {
    if text.len() <= most {
        return Cow::Borrowed(text);
    }
    Cow::Owned(format!("{}…", &text[..text.floor_char_boundary(most)]))
}

/// `1 event`, `2 events`.
pub fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// `name@version`, which a `SPEC` argument accepts.
pub fn versioned(name: &str, version: u32) -> String {
    if version == 0 { name.to_owned() } else { format!("{name}@{version}") }
}

/// A time in RFC 3339, to the second.
pub fn time(time: Option<Timestamp>) -> String {
    time.map(|time| Timestamp { nanos: 0, ..time }.to_string()).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_characters_are_escaped_and_other_text_is_kept() {
        assert_eq!(safe("é\u{1b}[2J\n\u{9b}\u{202e}"), r"é\u001b[2J\u000a\u009b\u202e");
        assert_eq!(safe("a\u{200f}\u{200e}\u{61c}\u{200b}"), r"a\u200f\u200e\u061c\u200b");
    }

    #[test]
    fn a_control_character_is_found_at_any_place_of_any_text() {
        for (length, place) in (1..50).flat_map(|length| (0..length).map(move |at| (length, at))) {
            let (before, after) = ("x".repeat(place), "x".repeat(length - place - 1));
            assert_eq!(safe(&format!("{before}\u{1b}{after}")), format!("{before}\\u001b{after}"));
        }
    }

    #[test]
    fn a_csv_field_is_never_a_formula() {
        assert_eq!(csv_field("=1+1"), "'=1+1");
        assert_eq!(csv_field(" @a,\"b\""), "\"' @a,\"\"b\"\"\"");
        assert_eq!(csv_field("a;=b"), "\"a;=b\"");
        assert_eq!(csv_field("\t=1"), r"\u0009=1");
    }

    #[test]
    fn compacting_keeps_the_space_in_strings() {
        assert_eq!(compact(b"{\n \"a \\\" \\\\\": [1, 2]\r\n}"), r#"{"a \" \\":[1,2]}"#);
    }
}
