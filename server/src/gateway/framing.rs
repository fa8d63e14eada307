//! Cuts a request's body into events, without copying or judging them.

use std::fmt;

use bytes::Bytes;
use serde::Deserializer as _;
use serde::de::{IgnoredAny, SeqAccess, Visitor};
use serde_json::Deserializer;
use serde_json::value::RawValue;

#[derive(Debug, Default)]
pub(super) struct Framed {
    pub events: Vec<Bytes>,
    /// The line where each event starts, from 1. Empty for an array.
    pub lines: Vec<usize>,
    /// Why an array could not be read past `events`.
    pub broken: Option<String>,
}

/// Reads an array of events, or one event after another, as in JSON Lines.
pub(super) fn frame(body: &Bytes) -> Framed {
    match body.trim_ascii_start().first() {
        Some(b'[') => array(body),
        Some(_) => lines(body),
        // An empty body is one malformed event, and not a pass.
        None => Framed { events: vec![body.clone()], ..Framed::default() },
    }
}

fn array(body: &Bytes) -> Framed {
    let mut events = Vec::new();
    let mut reader = Deserializer::from_slice(body);
    let read = reader.deserialize_seq(Elements { body, events: &mut events });
    let broken = read.and_then(|()| reader.end()).err();
    let broken = broken.map(|error| format!("the array is not valid JSON: {error}"));
    Framed { events, lines: Vec::new(), broken }
}

struct Elements<'a> {
    body: &'a Bytes,
    events: &'a mut Vec<Bytes>,
}

impl<'de> Visitor<'de> for Elements<'_> {
    type Value = ();

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("an array of events")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut elements: A) -> Result<(), A::Error> {
        while let Some(event) = elements.next_element::<&RawValue>()? {
            self.events.push(self.body.slice_ref(event.get().as_bytes()));
        }
        Ok(())
    }
}

fn lines(body: &Bytes) -> Framed {
    let mut framed = Framed::default();
    let (mut rest, mut line) = (&body[..], 1);
    // After a malformed value an event is one line, so that no text is scanned again and again.
    let mut sound = true;
    while !rest.is_empty() {
        let mut length = rest.len() - rest.trim_ascii_start().len();
        if length == 0 {
            let mut values = Deserializer::from_slice(rest).into_iter::<IgnoredAny>();
            sound = sound && matches!(values.next(), Some(Ok(_)));
            length = if sound { values.byte_offset() } else { 0 };
            // `curl -d @FILE` takes the line breaks out from between events.
            if !sound || !rest[length..].trim_ascii_start().starts_with(b"{") {
                length += line_length(&rest[length..]);
            }
            framed.events.push(body.slice_ref(rest[..length].trim_ascii_end()));
            framed.lines.push(line);
        }
        line += rest[..length].iter().filter(|byte| **byte == b'\n').count();
        rest = &rest[length..];
    }
    framed
}

/// The length of the first line, with its line feed.
fn line_length(text: &[u8]) -> usize {
    text.iter().position(|byte| *byte == b'\n').map_or(text.len(), |end| end + 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn framed(body: &'static str) -> Framed {
        frame(&Bytes::from_static(body.as_bytes()))
    }

    #[test]
    fn lines_may_be_blank_pretty_printed_or_end_in_crlf() {
        let Framed { events, lines, .. } = framed("{\"a\":1}\r\n\r\n{\n \"b\": {}\n}\n{}");
        assert_eq!(events, ["{\"a\":1}", "{\n \"b\": {}\n}", "{}"]);
        assert_eq!(lines, [1, 3, 6]);
    }

    #[test]
    fn events_may_share_a_line() {
        let Framed { events, lines, .. } = framed("{}{\"a\":\"}{\"} {}\n{}");
        assert_eq!(events, ["{}", "{\"a\":\"}{\"}", "{}", "{}"]);
        assert_eq!(lines, [1, 1, 1, 2]);
    }

    #[test]
    fn a_malformed_line_is_one_event_and_spares_its_neighbours() {
        assert_eq!(framed("{} x\n{\"a\":\n{}\n{}").events, ["{} x", "{\"a\":", "{}", "{}"]);
    }

    #[test]
    fn an_array_keeps_its_digits_and_says_where_it_breaks() {
        let Framed { events, broken, .. } = framed("[{\"n\":1e999}, 2, {\"n\" 3}]");
        assert_eq!(events, ["{\"n\":1e999}", "2"]);
        assert!(broken.unwrap().ends_with("expected `:` at line 1 column 23"));
        assert!(framed("[{}] {}").broken.is_some());
    }

    #[test]
    fn an_empty_array_has_no_events_but_an_empty_body_has_a_bad_one() {
        assert!(framed(" []").events.is_empty());
        assert_eq!(framed("\n").events.len(), 1);
    }
}
