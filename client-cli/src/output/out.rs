//! Buffered output in which every line is made safe for a terminal as it ends.

use std::borrow::Cow;
use std::fmt::{Display, Write as _};
use std::io::{self, ErrorKind, IsTerminal, Write};

use anyhow::{Context, Result};

use super::{progress, text};
use crate::Outcome;

const FLUSH_BYTES: usize = 64 << 10;

/// The reader has gone, as after `| head`. The program ends quietly with this outcome.
#[derive(Debug)]
pub struct ClosedPipe(pub Outcome);

impl Display for ClosedPipe {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str("the output was closed")
    }
}

impl std::error::Error for ClosedPipe {}

pub struct Out {
    sink: Box<dyn Write + Send>,
    buffer: String,
    line_start: usize,
    /// The size at which the buffer is written out unasked.
    flush_from: usize,
    pub(super) outcome_if_closed: Outcome,
}

impl Out {
    pub fn stdout() -> Out {
        Out::to(io::stdout())
    }

    pub fn to(sink: impl Write + Send + 'static) -> Out {
        let buffer = String::new();
        Out {
            sink: Box::new(sink),
            buffer,
            line_start: 0,
            flush_from: FLUSH_BYTES,
            outcome_if_closed: Outcome::Clean,
        }
    }

    /// What `write` writes, as a text.
    pub(super) fn capture(write: impl FnOnce(&mut Out) -> Result<()>) -> Result<String> {
        let mut out = Out::to(io::sink());
        out.flush_from = usize::MAX;
        write(&mut out)?;
        Ok(std::mem::take(&mut out.buffer))
    }

    /// Adds text to the current line.
    pub fn push(&mut self, text: &str) -> &mut Out {
        self.buffer.push_str(text);
        self
    }

    /// Adds a value to the current line.
    pub fn show(&mut self, value: impl Display) -> &mut Out {
        // Writing to a string cannot fail.
        let _ = write!(self.buffer, "{value}");
        self
    }

    /// As [`show`](Out::show), and quicker.
    pub fn number(&mut self, number: impl itoa::Integer) -> &mut Out {
        self.push(itoa::Buffer::new().format(number))
    }

    #[inline]
    pub fn end_line(&mut self) -> Result<()> {
        if let Cow::Owned(escaped) = text::safe(&self.buffer[self.line_start..]) {
            self.buffer.replace_range(self.line_start.., &escaped);
        }
        self.word("")
    }

    pub fn line(&mut self, line: impl Display) -> Result<()> {
        self.show(line).end_line()
    }

    /// Writes a line of the program's own, which needs no escaping.
    #[inline]
    pub fn word(&mut self, word: &'static str) -> Result<()> {
        self.buffer.push_str(word);
        self.buffer.push('\n');
        self.line_start = self.buffer.len();
        if self.line_start < self.flush_from { Ok(()) } else { self.flush() }
    }

    pub fn json(&mut self, value: &impl serde::Serialize) -> Result<()> {
        let json = serde_json::to_string(value)?;
        // An embedded event may have tabs between its tokens, where an escape is not JSON.
        let json = if json.contains('\t') { json.replace('\t', " ") } else { json };
        self.push(&json).end_line()
    }

    /// Writes a text of many lines, escaping all but its line breaks and tabs.
    pub fn lines(&mut self, lines: &str) -> Result<()> {
        for line in lines.lines() {
            let parts: Vec<_> = line.split('\t').map(text::safe).collect();
            self.push(&parts.join("\t")).word("")?;
        }
        Ok(())
    }

    /// Writes a file's text to standard output: unchanged, unless that is a terminal.
    pub fn document(text: &str) -> Result<()> {
        let mut out = Out::stdout();
        if io::stdout().is_terminal() {
            out.lines(text)?;
        } else {
            out.push(text);
        }
        out.flush()
    }

    pub fn flush(&mut self) -> Result<()> {
        if self.buffer.is_empty() {
            return Ok(());
        }
        let written = progress::above(|| {
            self.sink.write_all(self.buffer.as_bytes())?;
            self.sink.flush()
        });
        self.buffer.clear();
        self.line_start = 0;
        match written {
            Err(error) if error.kind() == ErrorKind::BrokenPipe => {
                Err(ClosedPipe(self.outcome_if_closed).into())
            }
            written => written.context("cannot write the output"),
        }
    }
}

impl Drop for Out {
    /// What was found before an error is still shown.
    fn drop(&mut self) {
        let _ = self.flush();
    }
}
