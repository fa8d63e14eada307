//! Rebuilds a monitor from its snapshot and the log after it.
//!
//! The monitor gets the inputs that it got the first time, with the times that were used then. What
//! it finds has been recorded already, and is dropped.

use tokio::time::Instant;
use tracewarden_engine::{self as engine, Findings, Limits, Monitor, RestoreError, Time};
use tracewarden_proto::v1::{SessionState, Verdict};

use super::draft::weight_of;
use super::loaded::Loaded;
use crate::error::{Error, Result};
use crate::store::{Entry, Packed, Unfinished};

/// Returns the monitor, and the size of its snapshot.
pub(super) fn restore(spec: &engine::Spec, pieces: Vec<Packed>) -> Result<(Monitor, usize)> {
    let mut pieces = pieces.into_iter().map(|piece| piece.unpack());
    let mut bytes = pieces.next().transpose()?.unwrap_or_default();
    bytes.reserve_exact(pieces.len() * bytes.len());
    for piece in pieces {
        bytes.extend_from_slice(&piece?);
    }
    let monitor = Monitor::restore(spec, &bytes).map_err(|cause| match cause {
        RestoreError::NewerVersion(_) => Error::Internal(cause.to_string()),
        _ => Error::damaged(format!("{cause}; reset the session to go on")),
    })?;
    Ok((monitor, bytes.len()))
}

impl Loaded {
    /// Lets the monitor do again whatever it has done once. The other limits stay under `reorder`,
    /// where they decide whether a held event is taken.
    pub(super) fn lift_limits(&mut self) {
        let mut limits = Limits::default();
        limits.state_bytes = usize::MAX;
        if !self.may_hold_events() {
            (limits.residuals, limits.work) = (usize::MAX, u64::MAX);
        }
        self.monitor.set_limits(limits);
    }

    /// Gives the monitor the inputs of these entries, in a session that is now in `state`. Returns
    /// whether they follow on from what it has seen.
    pub(super) fn replay(&mut self, entries: &[Entry], state: SessionState) -> Result<bool> {
        self.lift_limits();
        let started = Instant::now();
        for entry in entries {
            if entry.first_seq() > self.row.progress.last_seq + 1 {
                return Ok(false);
            }
            // A halt or a close comes with a snapshot, and nothing after it reaches the monitor.
            if state == SessionState::Open || !entry.notes.are_kept {
                self.replay_entry(entry)?;
            }
            self.row.progress.last_seq = entry.last_seq;
            self.tail.weight += weight_of(entry);
        }
        self.monitor.release();
        self.tail.judging += started.elapsed();
        Ok(!entries.is_empty())
    }

    fn replay_entry(&mut self, entry: &Entry) -> Result<()> {
        let (notes, mut found) = (&entry.notes, Findings::discarding());
        self.replay_advance(notes.advanced_to);
        let replayed = entry.for_each_after(self.row.progress.last_seq, |seq, verdict, event| {
            let was_rejected = verdict == Verdict::Violated as u8;
            if was_rejected && !notes.are_kept {
                return Ok(());
            }
            let arrival = notes.arrival_of((seq - entry.first_seq()) as usize);
            self.monitor.hold_deadlines(arrival.is_some_and(|it| it.holds_deadlines));
            let arrival = arrival.map(|it| Time::from_micros(it.time));
            match self.monitor.judge(seq, event, arrival, &mut found) {
                Ok(engine::Verdict::Violated) | Err(_) if !was_rejected => {
                    Err(Error::damaged(format!(
                        "event {seq} of the session {:?} was accepted, but does not replay; \
                         reset the session to go on",
                        self.row.name
                    )))
                }
                _ => Ok(()),
            }
        });
        self.monitor.hold_deadlines(false);
        replayed
    }

    /// Skips an advance that the monitor is past already, as after a snapshot.
    fn replay_advance(&mut self, to: Option<i64>) {
        let to = to.map(Time::from_micros).filter(|&to| Some(to) >= self.monitor.clock());
        if let Some(to) = to {
            self.tail.has_advanced |= Some(to) > self.monitor.clock();
            self.monitor.advance(to, usize::MAX, &mut Findings::discarding());
        }
    }

    /// Whether the row has inputs that came after the last event.
    pub(super) fn is_behind_its_clock(&self) -> bool {
        let clock = &self.row.clock;
        self.row.progress.state == SessionState::Open
            && (clock.advanced_to.is_some() || clock.unfinished.is_some())
    }

    pub(super) fn replay_clock(&mut self) {
        self.lift_limits();
        self.replay_advance(self.row.clock.advanced_to);
        if let Some(Unfinished { to, steps }) = self.row.clock.unfinished {
            let (steps, found) = (steps as usize, &mut Findings::discarding());
            match to {
                Some(to) => self.monitor.advance(Time::from_micros(to), steps, found),
                None => self.monitor.finish(steps, found),
            };
        }
        self.measure();
    }
}
