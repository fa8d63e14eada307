//! Reads the events of a trace, however it was saved, in constant memory.
//!
//! The reader does not parse. It hands each likely event to a judge that does, so a line of JSON
//! Lines is looked at once and never copied. Only when the judge refuses a line does the reader
//! look closer, to find an event of another shape or to name the fault.

mod bytes;
mod extent;
mod framing;
#[cfg(test)]
mod tests;
mod window;

use std::fs::File;
use std::io::{self, IsTerminal};
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow};
use tracewarden_engine::{Notation, StepError};

use self::bytes::Bytes;
use self::framing::{Fault, Frame, Framing};
use self::window::Window;
use crate::output::{self, Progress};

const STDIN: &str = "standard input";
/// How many skipped lines are named. The rest are only counted.
const SKIPS_NAMED: u64 = 5;

/// The options of the commands that read a trace.
#[derive(Debug, clap::Args)]
pub struct TraceArgs {
    /// Events as JSON Lines, one JSON array or objects in a row, perhaps gzipped [default: standard input]
    #[arg(value_name = "TRACE", value_hint = clap::ValueHint::FilePath)]
    path: Option<PathBuf>,

    /// Pass over lines that are no JSON object, and count them
    #[arg(long)]
    skip_invalid: bool,
}

impl TraceArgs {
    /// Whether the trace is named like a spec, as when the two arguments are swapped.
    pub fn names_a_spec(&self) -> bool {
        self.path.as_deref().and_then(Notation::of_path).is_some()
    }

    /// Opens the trace, with a progress bar that follows the reading.
    pub fn open(&self) -> Result<(Trace, Progress)> {
        let (name, input, size): (_, Bytes, _) = match &self.path {
            Some(path) if path.as_os_str() != "-" => {
                let name = path.display().to_string();
                let file = File::open(path).with_context(|| format!("cannot open {name}"))?;
                let size = file.metadata().ok().filter(|it| it.is_file()).map(|it| it.len());
                (name, Box::new(file), size)
            }
            _ if io::stdin().is_terminal() => {
                output::note("reading events from the terminal, one JSON object a line");
                let trace = Trace::new(STDIN.to_owned(), Box::new(io::stdin()), self.skip_invalid);
                return Ok((trace, Progress::none()));
            }
            _ => (STDIN.to_owned(), Box::new(io::stdin()), None),
        };
        let progress = Progress::of_bytes(size);
        Ok((Trace::new(name, Box::new(progress.counting(input)), self.skip_invalid), progress))
    }
}

/// What comes next in a trace.
pub enum Next<'a, T> {
    /// An event that the judge took.
    Event {
        json: &'a [u8],
        line: u64,
        judged: T,
    },
    /// All that has arrived is used up, and the next call may block. This is the time to flush.
    Drained,
    End,
}

pub struct Trace {
    name: String,
    window: Window,
    framing: Framing,
    drained: bool,
    skip_invalid: bool,
    skipped: u64,
}

impl Trace {
    fn new(name: String, input: Bytes, skip_invalid: bool) -> Trace {
        let (window, framing) = (Window::new(input), Framing::default());
        Trace { name, window, framing, drained: true, skip_invalid, skipped: 0 }
    }

    /// What messages call the trace.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Finds the next event that `judge` takes. The judge must refuse what is no JSON object, and
    /// change nothing when it does.
    #[inline]
    pub fn next<T>(
        &mut self,
        mut judge: impl FnMut(&[u8]) -> Result<T, StepError>,
    ) -> Result<Next<'_, T>> {
        let unread = self.window.unread();
        if self.framing.takes_lines()
            && self.window.column == 0
            && let Some(length) = memchr::memchr(b'\n', unread)
            && let text @ ([b'{', .., b'}'] | [b'{', .., b'}', b'\r']) = &unread[..length]
        {
            match judge(text) {
                Ok(judged) => {
                    let line = self.window.line;
                    return Ok(Next::Event { json: self.window.take_line(length), line, judged });
                }
                Err(error) => self.unless_unreadable(&error)?,
            }
        }
        self.next_framed(&mut judge)
    }

    #[inline(never)]
    fn next_framed<T>(
        &mut self,
        judge: &mut dyn FnMut(&[u8]) -> Result<T, StepError>,
    ) -> Result<Next<'_, T>> {
        loop {
            if std::mem::take(&mut self.drained) {
                let read = self.window.read_more();
                read.with_context(|| format!("cannot read {}", self.place(self.window.line)))?;
            }
            let fault = match self.framing.next(&mut self.window) {
                Frame::Candidate(length) => match judge(&self.window.unread()[..length]) {
                    Ok(judged) => {
                        let line = self.window.line;
                        return Ok(Next::Event {
                            json: self.window.take_event(length),
                            line,
                            judged,
                        });
                    }
                    Err(error) => {
                        self.unless_unreadable(&error)?;
                        self.framing.refuse(&mut self.window, length, &error)
                    }
                },
                Frame::Invalid(fault) => fault,
                Frame::Partial => {
                    self.drained = true;
                    return Ok(Next::Drained);
                }
                Frame::End => {
                    if self.skipped > 0 {
                        output::note(&format!(
                            "skipped {}",
                            output::count(self.skipped, "invalid line")
                        ));
                    }
                    return Ok(Next::End);
                }
            };
            self.skip(&fault)?;
        }
    }

    /// Fails on an error that is about the monitor, and not about the event's text.
    fn unless_unreadable(&self, error: &StepError) -> Result<()> {
        match error {
            StepError::Malformed { .. } | StepError::EventTooLarge | StepError::EventTooDeep => {
                Ok(())
            }
            _ => Err(anyhow!("{}: {error}", self.place(self.window.line))),
        }
    }

    fn skip(&mut self, fault: &Fault) -> Result<()> {
        let message = || format!("{}: {}", self.place(fault.line), fault.cause);
        match (fault.skippable, self.skip_invalid) {
            (false, _) => return Err(anyhow!(message())),
            (true, false) => {
                return Err(output::with_help(message(), "--skip-invalid passes over such lines"));
            }
            (true, true) if self.skipped < SKIPS_NAMED => output::warn(&message()),
            (true, true) => {}
        }
        self.skipped += 1;
        Ok(())
    }

    fn place(&self, line: u64) -> String {
        format!("{}, line {line}", self.name)
    }
}
