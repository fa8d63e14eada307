use std::io::{Cursor, Read, Write};

use flate2::Compression;
use flate2::write::GzEncoder;
use tracewarden_engine::{Limits, validate_event};

use super::*;

/// Gives its bytes in pieces of one size, as a pipe may.
struct Pieces(Cursor<Vec<u8>>, usize);

impl Read for Pieces {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let most = into.len().min(self.1);
        self.0.read(&mut into[..most])
    }
}

#[derive(Debug, PartialEq)]
struct Reading {
    /// The field `n` and the line of each event.
    events: Vec<(String, u64)>,
    skipped: u64,
}

fn read_from(input: impl Read + Send + 'static, skip: bool) -> Result<Reading> {
    let mut trace = Trace::new("t".to_owned(), Box::new(input), skip);
    let mut events = Vec::new();
    loop {
        match trace.next(validate_event)? {
            Next::Event { json, line, .. } => {
                let event: serde_json::Value = serde_json::from_slice(json).unwrap();
                events.push((event["n"].as_str().unwrap_or("?").to_owned(), line));
            }
            Next::Drained => {}
            Next::End => return Ok(Reading { events, skipped: trace.skipped }),
        }
    }
}

/// Reads `text`, and requires the same result however it is cut into pieces.
fn read(text: impl AsRef<[u8]>, skip: bool) -> Result<Reading, String> {
    let in_pieces = |size| {
        let pieces = Pieces(Cursor::new(text.as_ref().to_vec()), size);
        read_from(pieces, skip).map_err(|error| format!("{error:#}"))
    };
    let whole = in_pieces(usize::MAX);
    for size in [1, 2, 3, 7] {
        assert_eq!(in_pieces(size), whole, "in pieces of {size}");
    }
    whole
}

fn reading(events: &[(&str, u64)], skipped: u64) -> Result<Reading, String> {
    Ok(Reading { events: events.iter().map(|&(n, line)| (n.to_owned(), line)).collect(), skipped })
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn every_layout_gives_the_same_events_with_their_lines() {
    for (text, lines) in [
        ("{\"n\":\"a\"}\n{\"n\":\"}\\\"\"}\n", [1, 2]),
        ("\u{feff}{\"n\":\"a\"}\r\n\r\n \t\r\n{\"n\":\"}\\\"\"}", [1, 4]),
        ("\u{feff}{\"n\":\"a\"}\n\u{feff}{\"n\":\"}\\\"\"}\n", [1, 2]),
        ("{\"n\":\"a\"}{\"n\":\"}\\\"\"}", [1, 1]),
        ("{\"n\":\"a\"}\r{\"n\":\"}\\\"\"}\r", [1, 1]),
        ("[{\"n\":\"a\"},{\"n\":\"}\\\"\"}]", [1, 1]),
        ("[\n  {\n    \"n\": \"a\"\n  },\n  {\"n\":\"}\\\"\"}\n]\n", [2, 5]),
        ("{\n  \"n\": \"a\",\n  \"in\": [\n{}\n]\n}\n{\n  \"n\": \"}\\\"\"\n}\n", [1, 7]),
        ("{\"n\":\"a\"}\n{\"in\":{}\n,\"n\":\"}\\\"\"}\n", [1, 2]),
    ] {
        assert_eq!(read(text, false), reading(&[("a", lines[0]), ("}\"", lines[1])], 0), "{text}");
    }
}

#[test]
fn a_trace_may_be_empty() {
    for text in ["", "\n", "\u{feff}", "[]", " [ \n ] \n"] {
        assert_eq!(read(text, false), reading(&[], 0), "{text}");
    }
}

#[test]
fn utf16_and_gzip_are_recognised_by_their_bytes() {
    let text = "{\"n\":\"é\"}\r\n{\"n\":\"🙂\"}\r\n";
    let mut saved = vec![text.as_bytes().to_vec()];
    for text in [text.to_owned(), format!("\u{feff}{text}")] {
        saved.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
        saved.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
    }
    for bytes in saved {
        let joined = [gzip(&bytes[..5]), gzip(&bytes[5..])].concat();
        for bytes in [gzip(&bytes), joined, bytes] {
            assert_eq!(read(bytes, false), reading(&[("é", 1), ("🙂", 2)], 0));
        }
    }
}

#[test]
fn a_fault_is_reported_with_its_line_and_cause() {
    let lone_surrogate =
        [0x7b, 0x22, 0xd800, 0x22, 0x3a, 0x31, 0x7d].map(u16::to_le_bytes).concat();
    for (text, message) in [
        (
            &b"{}\nhello\n"[..],
            "t, line 2: not a JSON object: expected `{` at column 1, found `hello`",
        ),
        (b"{}\n[{}]\n", "t, line 2: not a JSON object"),
        (b"[1,2]\n", "t, line 1: not a JSON object"),
        (b"{}\n{} and more\n", "t, line 2: not a JSON object"),
        (b"{}\n{\"a\":1,\n{}\n{}\n", "t, line 2: not a JSON object"),
        (b"{}\n{\"a\":\"cut\n{}\n", "t, line 2: not a JSON object"),
        (b"{}\n{\"a\":", "t, line 2: not a JSON object"),
        (b"{\n  \"a\": 1,\n  \"b\": oops\n}\n", "t, line 3: not a JSON object"),
        (b"{}\n{\"a\":\"caf\xe9\"}\n", "t, line 2: not valid UTF-8 at column 10"),
        (&lone_surrogate, "t, line 1: not valid UTF-8"),
        (b"[{},\n3]", "t, line 2: not a JSON object"),
        (b"[{}\n{}]", "t, line 2: a comma"),
        (b"[{},\n{}", "t, line 2: the file ends before"),
        (b"[{}]\n{}", "t, line 2: more text follows"),
        (b"\xff\xfe\0\0{\0\0\0", "cannot read t, line 1: it is in UTF-32"),
        (&gzip(b"{}\n{}\n")[..20], "cannot read t"),
    ] {
        let error = read(text, false).unwrap_err();
        assert!(error.starts_with(message), "{}: {error}", text.escape_ascii());
    }
}

#[test]
fn skipping_loses_no_event_and_invents_none() {
    let lines = b"[INFO] up\n{\"n\":\"a\"}\n{\"cut\":\n{\"n\":\"b\"}\n{\"n\":\"\xe9\"}\n{} x\n{\"n\":\"c\"}";
    assert_eq!(read(lines, true), reading(&[("a", 2), ("b", 4), ("c", 7)], 4));
    let pretty = "{\n  oops: [\n    {\"n\":\"inner\"}\n  ]\n}\n{\n  \"n\": \"a\"\n}\n";
    assert_eq!(read(pretty, true), reading(&[("a", 6)], 5));
    let array = "[{\"n\":\"a\"}, 3, \"],\", [{}], {oops}, {\"n\":\"b\"}]";
    assert_eq!(read(array, true), reading(&[("a", 1), ("b", 1)], 4));
}

#[test]
fn an_endless_line_is_refused_at_the_limit() {
    for start in ["{\"n\":\"", "[{\"n\":\"", "x"] {
        let error = read_from(Cursor::new(start).chain(io::repeat(b'x')), false).unwrap_err();
        assert!(error.to_string().contains("line 1: the event is larger than"), "{error}");
    }
}

#[test]
fn a_large_event_is_read_and_a_larger_one_can_be_skipped() {
    let event = |size| format!("{{\"n\":\"a\",\"pad\":\"{}\"}}\n", "x".repeat(size));
    let text = [event(1 << 20), event(3 * Limits::EVENT_BYTES), event(0)].concat();
    let read = read_from(Cursor::new(text), true).map_err(|error| error.to_string());
    assert_eq!(read, reading(&[("a", 1), ("a", 3)], 1));
}

#[test]
fn any_mix_of_fragments_is_read_to_its_end() {
    let fragments = ["{", "}", "[", "]", ",", "\"", "\\", "\n", " ", "{}", "\"n\":", "\u{feff}"];
    let mut seed = 7_u64;
    for _ in 0..3000 {
        let mut pick = || {
            seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            fragments[(seed >> 33) as usize % fragments.len()]
        };
        let text: String = (0..8).map(|_| pick()).collect();
        let strict = read(&text, false);
        if strict.is_ok() {
            assert_eq!(read_from(Cursor::new(text), true).map_err(|it| it.to_string()), strict);
        }
    }
}
