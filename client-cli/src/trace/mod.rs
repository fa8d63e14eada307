//! The trace that `check` or `send` reads: its events, and what to tell the user about the rest.

mod args;
mod export;
mod faults;
mod lines;
mod live;
mod mqtt;
mod sort;

use anyhow::{Result, bail};
use tracewarden_engine::{StepError, TimeReader, Timing, validate_event};
use tracewarden_reader::{self as reader, Reader};

pub use self::args::{Consumer, TraceArgs};
use self::export::Export;
pub use self::export::export_lines;
use self::faults::Faults;
pub use self::faults::{SKIPS_NAMED, Skip};
pub use self::lines::Lines;
pub use self::mqtt::Confirmations;
use self::mqtt::Subscription;
use self::sort::{SORT_BYTES, Sorted, Sorter};
use crate::args::Remote;
use crate::output;

/// What comes next in a trace.
pub enum Next<'a, T> {
    /// An event that the judge took.
    Event {
        json: &'a [u8],
        line: u64,
        judged: T,
    },
    /// A line was skipped or warned of, and the user has been told.
    Noted,
    /// All that has arrived is used up, and the next call may block, though for a live trace only
    /// briefly. This is the time to flush.
    Drained,
    End,
}

/// Where the events come from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Source {
    File,
    /// A pipe or a terminal, whose events arrive as they happen.
    Live,
    /// Live too, and with messages in place of lines.
    Broker,
    /// What a session has retained, with event numbers in place of lines.
    Session,
}

/// What messages call a trace, and the places in it.
#[derive(Clone)]
pub struct Label {
    pub name: String,
    pub source: Source,
}

impl Label {
    pub fn place(&self, line: u64) -> String {
        let unit = match self.source {
            Source::File | Source::Live => "line",
            Source::Broker => "message",
            Source::Session => "event",
        };
        format!("{}, {unit} {line}", self.name)
    }
}

impl From<&str> for Label {
    fn from(name: &str) -> Label {
        Label { name: name.to_owned(), source: Source::Live }
    }
}

enum Events {
    Read(Box<Reader>),
    Sorted(Sorted),
    Exported(Box<Export>),
}

impl Events {
    #[inline(always)]
    fn next<T>(
        &mut self,
        judge: impl FnMut(&[u8]) -> Result<T, StepError>,
    ) -> Result<reader::Next<'_, T>, reader::Error> {
        match self {
            Events::Read(reader) => reader.next(judge),
            Events::Sorted(sorted) => sorted.next(judge),
            Events::Exported(export) => export.next(judge),
        }
    }
}

pub struct Trace {
    events: Events,
    subscription: Option<Subscription>,
    faults: Faults,
    has_events: bool,
}

impl Trace {
    fn new(label: Label, reader: Reader, skip: Skip) -> Trace {
        let faults = Faults::new(label, skip);
        Trace {
            events: Events::Read(Box::new(reader)),
            subscription: None,
            faults,
            has_events: false,
        }
    }

    /// The events that a session retains, for specs of this `timing`.
    pub fn of_session(remote: &Remote, name: &str, timing: Timing, skip: Skip) -> Result<Trace> {
        let events = Events::Exported(Box::new(Export::start(remote, name, timing)?));
        let label = Label { name: format!("session {name}"), source: Source::Session };
        Ok(Trace {
            events,
            subscription: None,
            faults: Faults::new(label, skip),
            has_events: false,
        })
    }

    /// The number of the next event, if the trace has numbers of its own.
    #[inline]
    pub fn next_seq(&self) -> Option<u64> {
        match &self.events {
            Events::Exported(export) => Some(export.next_seq),
            Events::Read(_) | Events::Sorted(_) => None,
        }
    }

    /// See [`Reader::pass_while`]. It passes over nothing before the first event.
    #[inline(always)]
    pub fn pass_while(&mut self, takes: impl FnMut(&[u8], u64) -> bool) {
        if let (Events::Read(reader), true) = (&mut self.events, self.has_events) {
            reader.pass_while(takes);
        }
    }

    /// A guess at the events that come next, which may be empty.
    #[inline]
    pub fn peek(&self) -> impl Iterator<Item = &[u8]> + Clone {
        let next = match &self.events {
            Events::Read(reader) => Some(reader.peek()),
            Events::Sorted(_) | Events::Exported(_) => None,
        };
        next.into_iter().flatten()
    }

    /// Whether it is that of a session which may take more events.
    pub fn goes_on(&self) -> bool {
        matches!(&self.events, Events::Exported(export) if !export.is_closed)
    }

    pub fn label(&self) -> &Label {
        &self.faults.label
    }

    pub fn name(&self) -> &str {
        &self.label().name
    }

    pub fn skips(&self) -> Skip {
        self.faults.skip
    }

    /// How many warnings the reader has given.
    pub fn warnings(&self) -> u64 {
        match &self.events {
            Events::Exported(export) => export.warnings,
            Events::Read(_) | Events::Sorted(_) => self.faults.warnings,
        }
    }

    /// Where a session's commits are to be confirmed, if the trace comes from a broker.
    pub fn confirmations(&self) -> Option<Confirmations> {
        self.subscription.as_ref().map(|it| it.confirmations.clone())
    }

    /// Finds the next event that `judge` takes. The judge must refuse what is no JSON object, and
    /// change nothing when it does.
    #[inline(always)]
    pub fn next<T>(
        &mut self,
        judge: impl FnMut(&[u8]) -> Result<T, StepError>,
    ) -> Result<Next<'_, T>> {
        match self.events.next(judge) {
            Ok(reader::Next::Event { json, line, judged }) => {
                self.has_events = true;
                Ok(Next::Event { json, line, judged })
            }
            Ok(reader::Next::Warning(warning)) => {
                self.faults.warn(&warning);
                Ok(Next::Noted)
            }
            Ok(reader::Next::Drained) => Ok(Next::Drained),
            Ok(reader::Next::End) => {
                self.subscription.take().map_or(Ok(()), Subscription::finish)?;
                self.faults.end(self.has_events).map(|()| Next::End)
            }
            Err(error) => self.faults.skip(error).map(|()| Next::Noted),
        }
    }

    /// Reads the trace to its end, and from then on gives its events in order of time.
    fn sort(&mut self, times: TimeReader) -> Result<()> {
        let mut sorter = Sorter::new(times);
        loop {
            match self.events.next(validate_event) {
                Ok(reader::Next::Event { json, line, .. }) if !sorter.add(json, line) => {
                    let (place, most) = (self.faults.label.place(line), SORT_BYTES >> 20);
                    let message = format!("{place}: --sort holds at most {most} MiB of events");
                    bail!(output::with_help(message, "sort the file first, as with sort(1)"));
                }
                Ok(reader::Next::Event { .. } | reader::Next::Drained) => {}
                Ok(reader::Next::Warning(warning)) => self.faults.warn(&warning),
                Ok(reader::Next::End) => break,
                Err(error) => self.faults.skip(error)?,
            }
        }
        self.events = Events::Sorted(sorter.sort());
        Ok(())
    }
}
