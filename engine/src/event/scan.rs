//! Validates an event and locates the mentioned paths, in one pass that allocates nothing.
//!
//! A general JSON parser costs several times as much here, since it decodes what no spec reads.
//! Each function takes the offset where something starts and returns the offset just past it.

use super::decode;
use super::paths::{Branches, NO_BRANCHES, PathId, Paths};
use crate::{Limits, StepError};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Kind {
    #[default]
    Absent,
    Text,
    EscapedText,
    /// A number without a fraction or an exponent.
    Integer,
    Decimal,
    /// `true`, `false` or `null`.
    Word,
    List,
    Object,
}

/// Where a value stands in the event.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Field {
    pub kind: Kind,
    pub start: u32,
    pub end: u32,
    /// The length of a list.
    pub items: u32,
}

/// The scanner has recorded why.
struct Stopped;

type Scanned<T> = Result<T, Stopped>;

struct Scanner<'a> {
    text: &'a [u8],
    paths: Option<&'a Paths>,
    fields: &'a mut [Field],
    fault: StepError,
}

/// Fills in `fields`, which must all be absent.
#[inline]
pub(super) fn scan(text: &[u8], paths: &Paths, fields: &mut [Field]) -> Result<(), StepError> {
    let mut scanner = Scanner { text, paths: Some(paths), fields, fault: StepError::EventTooLarge };
    let root = scanner.event(paths.below(PathId::ROOT)).map_err(|_| scanner.fault)?;
    fields[PathId::ROOT.index()] = root;
    Ok(())
}

pub(super) fn validate(text: &[u8]) -> Result<(), StepError> {
    let fault = StepError::EventTooLarge;
    let mut scanner = Scanner { text, paths: None, fields: &mut [], fault };
    scanner.event(&NO_BRANCHES).map(drop).map_err(|_| scanner.fault)
}

impl<'a> Scanner<'a> {
    #[inline(always)]
    fn event(&mut self, branches: &Branches) -> Scanned<Field> {
        if self.text.len() > Limits::EVENT_BYTES {
            return Err(self.stop(StepError::EventTooLarge));
        }
        let (start, first) = self.token(0);
        if first != b'{' {
            return Err(self.fail("expected `{`", start));
        }
        let end = self.object(start, branches, 1)?;
        let (rest, _) = self.token(end);
        if rest < self.text.len() {
            return Err(self.fail("more follows the object", rest));
        }
        Ok(Field { kind: Kind::Object, start: start as u32, end: end as u32, items: 0 })
    }

    #[cold]
    fn stop(&mut self, fault: StepError) -> Stopped {
        self.fault = fault;
        Stopped
    }

    #[cold]
    fn fail(&mut self, cause: &'static str, offset: usize) -> Stopped {
        let cause = if offset < self.text.len() { cause } else { "the text ends too soon" };
        self.stop(StepError::Malformed { cause, offset: offset.min(self.text.len()) })
    }

    /// The byte at `at`, or 0, which is valid nowhere, past the end.
    #[inline(always)]
    fn byte(&self, at: usize) -> u8 {
        self.text.get(at).copied().unwrap_or(0)
    }

    /// The next byte that is not white space, and its offset.
    #[inline(always)]
    fn token(&self, mut at: usize) -> (usize, u8) {
        loop {
            let byte = self.byte(at);
            if byte > b' ' || !matches!(byte, b' ' | b'\t' | b'\n' | b'\r') {
                return (at, byte);
            }
            at += 1;
        }
    }

    fn object(&mut self, open: usize, branches: &Branches, depth: usize) -> Scanned<usize> {
        if depth > Limits::EVENT_DEPTH {
            return Err(self.stop(StepError::EventTooDeep));
        }
        let (mut at, mut byte) = self.token(open + 1);
        if byte == b'}' {
            return Ok(at + 1);
        }
        loop {
            if byte != b'"' {
                return Err(self.fail("expected a key in double quotes", at));
            }
            let (key_end, kind) = self.string(at)?;
            let key = &self.text[at + 1..key_end - 1];
            let path = match kind {
                Kind::Text => branches.key(key),
                _ => branches.key(&decode::unescape(key)),
            };
            (at, byte) = self.token(key_end);
            if byte != b':' {
                return Err(self.fail("expected `:`", at));
            }
            let end = self.value(at + 1, path, depth)?;
            match self.token(end) {
                (comma, b',') => (at, byte) = self.token(comma + 1),
                (close, b'}') => return Ok(close + 1),
                (other, _) => return Err(self.fail("expected `,` or `}`", other)),
            }
        }
    }

    /// Also returns the number of items.
    fn list(&mut self, open: usize, branches: &Branches, depth: usize) -> Scanned<(usize, u32)> {
        if depth > Limits::EVENT_DEPTH {
            return Err(self.stop(StepError::EventTooDeep));
        }
        let (mut at, first) = self.token(open + 1);
        if first == b']' {
            return Ok((at + 1, 0));
        }
        let mut wanted = branches.items.as_slice();
        let mut items = 0;
        loop {
            let mut path = None;
            if let [(index, found), rest @ ..] = wanted
                && *index == items
            {
                (path, wanted) = (Some(*found), rest);
            }
            let end = self.value(at, path, depth)?;
            items += 1;
            match self.token(end) {
                (comma, b',') => at = comma + 1,
                (close, b']') => return Ok((close + 1, items)),
                (other, _) => return Err(self.fail("expected `,` or `]`", other)),
            }
        }
    }

    #[inline(always)]
    fn value(&mut self, at: usize, path: Option<PathId>, depth: usize) -> Scanned<usize> {
        if let Some(path) = path
            && self.fields[path.index()].kind != Kind::Absent
        {
            self.forget(path);
        }
        let (start, first) = self.token(at);
        let mut items = 0;
        let (end, kind) = match first {
            b'"' => self.string(start)?,
            b'0'..=b'9' | b'-' => self.number(start)?,
            b'{' => (self.object(start, self.below(path), depth + 1)?, Kind::Object),
            b'[' => {
                let end;
                (end, items) = self.list(start, self.below(path), depth + 1)?;
                (end, Kind::List)
            }
            _ => (self.word(start)?, Kind::Word),
        };
        if let Some(path) = path {
            self.fields[path.index()] = Field { kind, start: start as u32, end: end as u32, items };
        }
        Ok(end)
    }

    #[inline(always)]
    fn below(&self, path: Option<PathId>) -> &'a Branches {
        self.paths.zip(path).map_or(&NO_BRANCHES, |(paths, path)| paths.below(path))
    }

    /// Of two fields with one key the later stands, so what was found in the earlier must go.
    #[cold]
    fn forget(&mut self, path: PathId) {
        let kind = std::mem::take(&mut self.fields[path.index()].kind);
        if matches!(kind, Kind::List | Kind::Object) {
            self.below(Some(path)).all().for_each(|child| self.forget(child));
        }
    }

    #[inline(always)]
    fn word(&mut self, start: usize) -> Scanned<usize> {
        match self.text.get(start..).unwrap_or_default() {
            [b'n', b'u', b'l', b'l', ..] | [b't', b'r', b'u', b'e', ..] => Ok(start + 4),
            [b'f', b'a', b'l', b's', b'e', ..] => Ok(start + 5),
            _ => Err(self.fail("expected a value", start)),
        }
    }

    #[inline(always)]
    fn number(&mut self, start: usize) -> Scanned<(usize, Kind)> {
        let first = start + usize::from(self.byte(start) == b'-');
        let end = if self.byte(first) == b'0' { first + 1 } else { self.digits(first)? };
        match self.byte(end) {
            b'.' | b'e' | b'E' => Ok((self.fraction_and_exponent(end)?, Kind::Decimal)),
            _ => Ok((end, Kind::Integer)),
        }
    }

    fn fraction_and_exponent(&mut self, mut at: usize) -> Scanned<usize> {
        if self.byte(at) == b'.' {
            at = self.digits(at + 1)?;
        }
        if matches!(self.byte(at), b'e' | b'E') {
            at = self.digits(at + 1 + usize::from(matches!(self.byte(at + 1), b'+' | b'-')))?;
        }
        Ok(at)
    }

    #[inline(always)]
    fn digits(&mut self, start: usize) -> Scanned<usize> {
        let mut at = start;
        while self.byte(at).is_ascii_digit() {
            at += 1;
        }
        if at == start { Err(self.fail("expected a digit", at)) } else { Ok(at) }
    }

    #[inline(always)]
    fn string(&mut self, quote: usize) -> Scanned<(usize, Kind)> {
        let stop = plain_run_end(self.text, quote + 1);
        if self.byte(stop) == b'"' { Ok((stop + 1, Kind::Text)) } else { self.unusual_string(stop) }
    }

    /// The rest of a string that has escapes or characters beyond ASCII.
    #[inline(never)]
    fn unusual_string(&mut self, mut at: usize) -> Scanned<(usize, Kind)> {
        let mut kind = Kind::Text;
        loop {
            match self.byte(at) {
                b'"' => return Ok((at + 1, kind)),
                b'\\' => (at, kind) = (self.escape(at)?, Kind::EscapedText),
                0x80.. => at = self.beyond_ascii(at)?,
                _ => return Err(self.fail("a control character in a string is not escaped", at)),
            }
            at = plain_run_end(self.text, at);
        }
    }

    #[inline(always)]
    fn escape(&mut self, slash: usize) -> Scanned<usize> {
        match self.byte(slash + 1) {
            b'"' | b'\\' | b'/' | b'b' | b'f' | b'n' | b'r' | b't' => Ok(slash + 2),
            b'u' if (2..6).all(|digit| self.byte(slash + digit).is_ascii_hexdigit()) => {
                Ok(slash + 6)
            }
            _ => Err(self.fail("an invalid escape", slash)),
        }
    }

    fn beyond_ascii(&mut self, start: usize) -> Scanned<usize> {
        let rest = &self.text[start..];
        let run = &rest[..rest.iter().position(u8::is_ascii).unwrap_or(rest.len())];
        match str::from_utf8(run) {
            Ok(_) => Ok(start + run.len()),
            Err(error) => Err(self.fail("the text is not UTF-8", start + error.valid_up_to())),
        }
    }
}

/// The first offset from `at` with a quote, a backslash, a control character or a byte beyond
/// ASCII. It looks at eight bytes at a time.
#[inline(always)]
fn plain_run_end(text: &[u8], mut at: usize) -> usize {
    const ONES: u64 = u64::MAX / 255;
    while let Some(chunk) = text.get(at..at + 8).and_then(<[u8]>::first_chunk) {
        let word = u64::from_le_bytes(*chunk);
        // Flipping bit 1 moves the quote next to the control characters, so one subtraction
        // finds both. A borrow can mark a later byte wrongly, but never an earlier one.
        let quote_or_control = (word ^ (ONES * 2)).wrapping_sub(ONES * 0x21);
        let backslash = (word ^ (ONES * u64::from(b'\\'))).wrapping_sub(ONES);
        let stops = (quote_or_control | backslash | word) & (ONES * 0x80);
        if stops != 0 {
            return at + stops.trailing_zeros() as usize / 8;
        }
        at += 8;
    }
    while matches!(text.get(at), Some(&byte @ 0x20..0x80) if byte != b'"' && byte != b'\\') {
        at += 1;
    }
    at
}
