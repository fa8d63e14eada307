//! How a diagnostic looks in a terminal.

use super::errors;
use crate::{Annotation, Notation, Severity};

fn rendered(text: &str) -> String {
    errors(text, Notation::Rml)[0].render("f.rml", text)
}

#[test]
fn the_offending_text_is_underlined() {
    let expected = "\
error[unknown-name]: there is no event type named `opne`
 --> f.rml:2:20
  |
2 |     Main = open('温度') opne;
  |                         ^^^^
  = help: did you mean `open`?";
    assert_eq!(rendered("open(x) matches {k:x};\r\n\tMain = open('温度') opne;\r\n"), expected);
}

#[test]
fn a_long_line_is_cut_around_the_span() {
    let many = "any ".repeat(10_000);
    let shown = rendered(&format!("Main = {many}nothing {many};"));
    let lines: Vec<_> = shown.lines().collect();
    assert!(lines[3].starts_with("1 | …") && lines[3].ends_with('…') && lines[3].len() < 200);
    let column = |line: &str, mark| line[..line.find(mark).unwrap()].chars().count();
    assert_eq!(column(lines[3], "nothing"), column(lines[4], "^^^^^^^"));
}

#[test]
fn no_field_can_move_the_cursor_and_no_span_is_out_of_range() {
    let text = "é\u{1b}[2J\u{202e}\u{9b}\r\u{7}é";
    for (start, end) in
        (0..20).flat_map(|start| [(start, 0), (start, start + 1), (start, usize::MAX)])
    {
        let (severity, span) = (Severity::Warning, start..end);
        let all = Annotation {
            severity,
            code: text,
            message: text,
            help: text,
            span,
            origin: text,
            text,
        };
        let shown = all.to_string();
        assert_eq!(shown.lines().count(), 6);
        assert!(!shown.contains(|it: char| (it.is_control() && it != '\n') || it == '\u{202e}'));
    }
}
