//! Finds the next event wherever it is not simply the next line: in an array, across lines, at the
//! edge of the window, or after text that is no event.

use tracewarden_engine::{Limits, StepError, validate_event};

use super::extent::{Extent, Scanner};
use super::window::Window;
use crate::output::shorten;

const QUOTED_BYTES: usize = 30;

/// What lies at the start of the window.
pub enum Frame {
    /// Something of this length that may be an event.
    Candidate(usize),
    /// Something that is not. The framing has already arranged to pass over it.
    Invalid(Fault),
    /// The window holds too little to say.
    Partial,
    End,
}

pub struct Fault {
    pub line: u64,
    pub cause: String,
    /// Whether the start of the next event can be found.
    pub skippable: bool,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Place {
    /// Nothing but space so far, so an array may open.
    #[default]
    Start,
    BetweenObjects,
    /// In the rest of a line that is being skipped. If it opened an object at some column, the
    /// lines indented further are that object's parts, and no events.
    InBadLine(Option<usize>),
    InBadObject(usize),
    BeforeElement,
    AfterElement,
    AfterArray,
}

#[derive(Default)]
pub struct Framing {
    place: Place,
    scanner: Scanner,
}

impl Framing {
    /// Whether a whole line at the start of the window could be an event.
    #[inline]
    pub fn takes_lines(&self) -> bool {
        self.place == Place::BetweenObjects && !self.scanner.has_begun()
    }

    pub fn next(&mut self, window: &mut Window) -> Frame {
        loop {
            if let Place::InBadLine(opened) = self.place {
                let unread = window.unread();
                let line_end = memchr::memchr(b'\n', unread);
                window.take(line_end.unwrap_or(unread.len()));
                if line_end.is_some() {
                    self.place = opened.map_or(Place::BetweenObjects, Place::InBadObject);
                }
            }
            let Some(first) = window.skip_space() else {
                return self.out_of_text(window);
            };
            match (self.place, first) {
                (Place::Start, b'[') => match window.unread()[1..].trim_ascii_start().first() {
                    Some(b'{' | b']') => self.pass(window, Place::BeforeElement),
                    None if !window.ended && window.unread().len() <= Limits::EVENT_BYTES => {
                        return Frame::Partial;
                    }
                    _ => self.place = Place::BetweenObjects,
                },
                (Place::InBadObject(column), _) if window.column > column => {
                    self.place = Place::InBadLine(Some(column));
                    return invalid(window.line, "part of an object that is not valid", true);
                }
                (Place::Start | Place::InBadObject(_) | Place::InBadLine(_), _) => {
                    self.place = Place::BetweenObjects;
                }
                (Place::BetweenObjects, b'{') => return self.object(window),
                (Place::BetweenObjects, _) => return self.other_line(window),
                (Place::BeforeElement | Place::AfterElement, b']') => {
                    self.pass(window, Place::AfterArray);
                }
                (Place::BeforeElement, _) => return self.element(window),
                (Place::AfterElement, b',') => self.pass(window, Place::BeforeElement),
                (Place::AfterElement, _) => {
                    return invalid(window.line, "a comma or the array's `]` is missing", false);
                }
                (Place::AfterArray, _) => {
                    return invalid(window.line, "more text follows the array of events", false);
                }
            }
        }
    }

    /// Describes why the `length` bytes at the start of the window are no event, and arranges to
    /// pass over them.
    pub fn refuse(&mut self, window: &mut Window, length: usize, error: &StepError) -> Fault {
        let text = &window.unread()[..length];
        let at = |offset: usize, cause: &str| {
            let (line, column) = window.place_of(offset.min(length));
            (line, format!("{cause} at column {}", column + 1))
        };
        let (line, cause) = match (error, str::from_utf8(text)) {
            (StepError::Malformed { .. }, Err(bad)) if bad.error_len().is_some() => {
                let (line, cause) = at(bad.valid_up_to(), "not valid UTF-8");
                (line, cause + "; if the file is in a legacy code page, save it as UTF-8")
            }
            (StepError::Malformed { cause, offset }, _) => {
                let (line, cause) = at(*offset, &format!("not a JSON object: {cause}"));
                (line, cause + &found(text.get(*offset..).unwrap_or_default()))
            }
            _ => (window.line, error.to_string()),
        };
        if self.place == Place::AfterElement {
            window.take(length);
        } else {
            let opens = matches!(
                first_line(text).trim_ascii_end(),
                [b'{' | b'['] | [b'{', .., b',' | b'{' | b'[']
            );
            self.place = Place::InBadLine(opens.then_some(window.column));
        }
        Fault { line, cause, skippable: true }
    }

    fn pass(&mut self, window: &mut Window, to: Place) {
        window.take(1);
        self.place = to;
    }

    fn out_of_text(&mut self, window: &Window) -> Frame {
        match self.place {
            _ if !window.ended => Frame::Partial,
            Place::BeforeElement | Place::AfterElement => {
                self.place = Place::AfterArray;
                invalid(window.line, "the file ends before the array's `]`", true)
            }
            _ => Frame::End,
        }
    }

    /// Measures the value at the start of the window. It stays open only while more can be read.
    fn measure(&mut self, window: &Window) -> Extent {
        let unread = window.unread();
        match self.scanner.measure(unread) {
            Extent::Open if !can_wait(window) => Extent::Broken(unread.len()),
            extent => extent,
        }
    }

    fn object(&mut self, window: &mut Window) -> Frame {
        let unread = window.unread();
        let length = match self.measure(window) {
            Extent::Open => return Frame::Partial,
            Extent::Whole(length) => {
                let follower = unread[length..].iter().find(|byte| !b" \t\r".contains(byte));
                match follower {
                    None if can_wait(window) => return Frame::Partial,
                    None | Some(b'\n' | b'{' | 0xef) => length,
                    Some(_) if awaits_line_end(window, length) => return Frame::Partial,
                    Some(_) => length + first_line(&unread[length..]).len(),
                }
            }
            Extent::Broken(length) if awaits_line_end(window, length) => return Frame::Partial,
            // A line of JSON Lines that was cut short is to blame, not the lines after it.
            Extent::Broken(length)
                if length <= first_line(unread).len() || is_cut_short(unread) =>
            {
                first_line(unread).trim_ascii_end().len()
            }
            Extent::Broken(length) => unread.len().min(length + 1),
        };
        self.scanner = Scanner::default();
        Frame::Candidate(length)
    }

    fn other_line(&mut self, window: &Window) -> Frame {
        if awaits_line_end(window, 0) {
            return Frame::Partial;
        }
        Frame::Candidate(first_line(window.unread()).len())
    }

    fn element(&mut self, window: &mut Window) -> Frame {
        let length = match self.measure(window) {
            Extent::Open => return Frame::Partial,
            Extent::Whole(length) => Ok(length),
            Extent::Broken(length) => Err(window.unread().len().min(length + 1)),
        };
        (self.place, self.scanner) = (Place::AfterElement, Scanner::default());
        match length {
            Ok(length) => Frame::Candidate(length),
            Err(length) => match validate_event(&window.unread()[..length]) {
                Ok(()) => Frame::Candidate(length),
                Err(error) => Frame::Invalid(Fault {
                    skippable: false,
                    ..self.refuse(window, length, &error)
                }),
            },
        }
    }
}

/// Whether more input could still make an event of what the window holds.
fn can_wait(window: &Window) -> bool {
    !window.ended && window.unread().len() <= Limits::EVENT_BYTES
}

/// Whether the line that holds the unread byte at `offset` has yet to arrive in full.
fn awaits_line_end(window: &Window, offset: usize) -> bool {
    can_wait(window) && memchr::memchr(b'\n', &window.unread()[offset..]).is_none()
}

fn first_line(text: &[u8]) -> &[u8] {
    &text[..memchr::memchr(b'\n', text).unwrap_or(text.len())]
}

/// Quotes the start of the offending text.
fn found(text: &[u8]) -> String {
    match String::from_utf8_lossy(first_line(text).trim_ascii()) {
        quoted if quoted.is_empty() => String::new(),
        quoted => format!(", found `{}`", shorten(&quoted, QUOTED_BYTES)),
    }
}

/// Whether the next line starts afresh, where a pretty-printed object would indent it.
fn is_cut_short(text: &[u8]) -> bool {
    let next_line = text.get(first_line(text).len() + 1..).unwrap_or_default();
    !matches!(next_line, [b' ' | b'\t' | b'"', ..])
}

fn invalid(line: u64, cause: &str, skippable: bool) -> Frame {
    Frame::Invalid(Fault { line, cause: cause.to_owned(), skippable })
}
