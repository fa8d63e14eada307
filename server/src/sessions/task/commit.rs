//! Hands a session's draft to the store, and acts on the outcome.

use std::collections::VecDeque;

use tokio::sync::oneshot::{self, error::TryRecvError};

use super::{Job, Task};
use crate::error::{Error, Result};
use crate::sessions::batch::Batch;
use crate::store::{Outcome, Stamp};

/// Why what the task holds in memory cannot be trusted.
pub(super) enum Failure {
    /// Someone else changed the session first.
    Lost,
    Error(Error),
}

impl From<Error> for Failure {
    fn from(cause: Error) -> Failure {
        Failure::Error(cause)
    }
}

/// The change that is with the store.
pub(super) struct Flight {
    outcome: oneshot::Receiver<Result<Outcome>>,
    batches: VecDeque<Box<Batch>>,
    /// The size of the state before and after.
    pub(super) state_bytes: (u64, u64),
    has_violations: bool,
}

impl Flight {
    pub(super) async fn outcome(flight: &mut Option<Flight>) -> Option<Result<Outcome>> {
        Some((&mut flight.as_mut()?.outcome).await.unwrap_or_else(|_| Err(Error::stopping())))
    }
}

impl Task {
    /// Submits the draft. No other change may be in flight.
    pub(super) async fn take_off(&mut self) -> Result<(), Failure> {
        let snapshot_age = self.sessions.timing.snapshot_age;
        let Some(live) = self.live.as_mut().filter(|live| !live.draft.is_empty()) else {
            self.drafted.drain(..).for_each(Batch::answer);
            return Ok(());
        };
        if live.wants_snapshot(snapshot_age) {
            self.draft_snapshot().await?;
        }
        let live = self.live()?;
        let before = live.row.progress.state_bytes;
        let (change, weight) = live.take_change();
        self.flight = Some(Flight {
            state_bytes: (before, change.progress.state_bytes),
            has_violations: !change.violations.is_empty(),
            batches: std::mem::take(&mut self.drafted),
            outcome: self.sessions.committer.submit(change, weight),
        });
        Ok(())
    }

    pub(super) fn land(&mut self, outcome: Result<Outcome>) -> Result<Stamp, Failure> {
        let Some(mut flight) = self.flight.take() else { return Ok(Stamp::default()) };
        let Ok(Outcome::Committed(stamp)) = outcome else {
            flight.batches.append(&mut self.drafted);
            self.drafted = flight.batches;
            return Err(outcome.map_or_else(Failure::Error, |_| Failure::Lost));
        };
        self.tenant.resize_state(flight.state_bytes.0, flight.state_bytes.1);
        self.tenant.appended.send_replace(());
        if flight.has_violations {
            self.tenant.violated.send_replace(());
        }
        for mut batch in flight.batches {
            batch.stamp(stamp);
            batch.answer();
        }
        Ok(stamp)
    }

    pub(super) fn land_if_ready(&mut self) -> Result<(), Failure> {
        match self.flight.as_mut().map(|flight| flight.outcome.try_recv()) {
            None | Some(Err(TryRecvError::Empty)) => Ok(()),
            Some(outcome) => {
                self.land(outcome.unwrap_or_else(|_| Err(Error::stopping()))).map(drop)
            }
        }
    }

    /// Commits all that has been judged. Returns the stamp of what was still a draft.
    pub(super) async fn drain(&mut self) -> Result<Stamp, Failure> {
        if let Some(outcome) = Flight::outcome(&mut self.flight).await {
            self.land(outcome)?;
        }
        self.take_off().await?;
        match Flight::outcome(&mut self.flight).await {
            Some(outcome) => self.land(outcome),
            None => Ok(Stamp::default()),
        }
    }

    /// Drops the session's memory, and deals with the batches that were judged against it.
    pub(super) async fn recover(&mut self, failure: Failure) {
        self.unload();
        // The store takes one change of a session at a time.
        if let Some(outcome) = Flight::outcome(&mut self.flight).await {
            let _ = self.land(outcome);
        }
        let unanswered = std::mem::take(&mut self.drafted);
        match failure {
            Failure::Error(cause) => {
                unanswered.into_iter().for_each(|batch| batch.fail(cause.clone()));
            }
            Failure::Lost => {
                (self.is_contended, self.has_lost) = (true, true);
                let again: Vec<_> = unanswered.into_iter().filter_map(Batch::rewind).collect();
                again.into_iter().rev().for_each(|it| self.backlog.push_front(Job::Append(it)));
            }
        }
    }
}
