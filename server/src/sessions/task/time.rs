//! The jobs that move a session's clock or change its spec.
//!
//! Each can find more violations than one commit should hold. So it commits in parts, and the
//! session's row says what is unfinished: after a kill, any replica completes that.

use std::ops::RangeInclusive;

use tracewarden_engine::{Time, Timing};
use tracewarden_proto::MESSAGE_BYTES;
use tracewarden_proto::v1::{
    AdvanceSessionResponse, CloseSessionResponse, Session, SessionState, UpdateSessionResponse,
    Violation, ViolationKind,
};

use super::Task;
use super::state::Failure;
use crate::error::{Error, Result};
use crate::sessions::account::Shortage;
use crate::sessions::judge::THREAD_TIME;
use crate::sessions::{NextSpec, Reply, task::Job};
use crate::store::Stamp;

/// The room for a reply's violations. The reply to a close holds one of them twice.
const LISTED_BYTES: usize = MESSAGE_BYTES / 4;

/// A job's answer, unless memory must be dropped.
type Answer<T> = Result<Result<T>, Failure>;

impl Task {
    /// Passes what was due when the tick was `asked` for, one commit at a time.
    pub(super) async fn tick(&mut self, asked: u64, reply: Reply<()>) -> Result<(), Failure> {
        if let Err(refusal) = self.make_room().await {
            let _ = reply.send(Err(refusal));
            return Ok(());
        }
        match self.commit_due(asked).await {
            // Other jobs get their turn first.
            Ok(false) if !self.sessions.stopping.is_cancelled() => {
                self.backlog.push_back(Job::Tick(asked, reply));
                Ok(())
            }
            // After a lost race the session is still in the index, if it is still due.
            outcome => {
                let _ = reply.send(match &outcome {
                    Err(Failure::Error(cause)) => Err(cause.clone()),
                    Ok(_) | Err(Failure::LostRace) => Ok(()),
                });
                outcome.map(drop)
            }
        }
    }

    async fn commit_due(&mut self, asked: u64) -> Result<bool, Failure> {
        let (time, loaded) = (&self.sessions.time, self.state.loaded()?);
        let now = time.now();
        loaded.follow(now);
        let lag =
            loaded.row.clock.lag.filter(|_| time.waits_until(loaded.row.create_time).is_none());
        let until = lag.map(|lag| asked.min(now) as i64 - lag);
        // Even if nothing passes, the index must learn when the session is due next.
        loaded.draft.has_progress |= loaded.row.progress.due_time.is_some_and(|due| due <= now);
        let is_done = self.on_thread(move |loaded| loaded.run_clock(until, THREAD_TIME)).await?;
        if is_done {
            self.flush().await?;
        } else {
            self.commit_part().await?;
        }
        Ok(is_done)
    }

    /// Commits a part of what is unfinished, and lets other sessions in before the next.
    pub(super) async fn commit_part(&mut self) -> Result<Stamp, Failure> {
        let sessions = self.sessions.clone();
        sessions.committer.write_and_rest(0.5, self.flush()).await
    }

    /// Fails if held events have no room to be judged in.
    async fn make_room(&mut self) -> Result<()> {
        match self.state.loaded()?.overdraft() {
            Some(Shortage::Memory(bytes))
                if self.sessions.memory.make_room_for_state(bytes).await =>
            {
                Ok(())
            }
            Some(shortage) => Err(shortage.into()),
            None => Ok(()),
        }
    }

    /// Completes what is unfinished. Its last part stays in the draft.
    async fn complete(&mut self) -> Result<(), Failure> {
        while self.state.loaded()?.row.clock.unfinished.is_some() {
            if self.draft_is_full() {
                self.commit_part().await?;
                if self.sessions.stopping.is_cancelled() {
                    return Err(Error::stopping().into());
                }
            }
            self.make_room().await?;
            self.on_thread(|loaded| loaded.run_clock(None, THREAD_TIME)).await?;
        }
        Ok(())
    }

    /// Completes what is unfinished, and refuses a session that is then not open.
    async fn require_open(&mut self) -> Answer<()> {
        self.complete().await?;
        self.flush().await?;
        let name = &self.name;
        Ok(match self.state.loaded()?.row.progress.state {
            SessionState::Closed => Err(Error::SessionClosed(name.clone())),
            SessionState::Halted => Err(Error::InvalidRequest(format!(
                "the session {name:?} has halted at a violation; reset it to go on"
            ))),
            SessionState::Open | SessionState::Unspecified => Ok(()),
        })
    }

    pub(super) async fn advance(&mut self, to: Time) -> Answer<AdvanceSessionResponse> {
        let before = self.state.loaded()?.row.progress.violation_count;
        if let Err(refusal) = self.require_open().await? {
            return Ok(Err(refusal));
        }
        let loaded = self.state.loaded()?;
        let timing = loaded.monitor.spec().timing();
        if timing == Timing::Untimed {
            return Ok(Err(Error::InvalidRequest(format!(
                "the session {:?} has no clock: its spec has no `time`, deadline or window",
                self.name
            ))));
        }
        if Some(to.as_micros()) >= loaded.row.clock.time {
            loaded.begin_advance(to.as_micros());
            self.complete().await?;
        }
        if timing == Timing::Arrival {
            self.state.loaded()?.follow_arrivals(self.sessions.time.now());
        }
        self.flush().await?;
        let (session, numbers) = self.outcome(before)?;
        Ok(self.list(numbers).await.map(|(violations, omitted_violations)| {
            AdvanceSessionResponse { session: Some(session), violations, omitted_violations }
        }))
    }

    pub(super) async fn close(&mut self) -> Answer<CloseSessionResponse> {
        let progress = self.state.loaded()?.row.progress;
        if progress.state == SessionState::Closed {
            return Ok(Err(Error::SessionClosed(self.name.clone())));
        }
        self.complete().await?;
        self.state.loaded()?.begin_close();
        self.complete().await?;
        self.flush().await?;
        let (session, numbers) = self.outcome(progress.violation_count)?;
        let listed = self.list(numbers).await;
        self.unload();
        Ok(listed.map(|(violations, omitted_violations)| CloseSessionResponse {
            session: Some(session),
            violation: violations.iter().find(|it| it.kind() == ViolationKind::Incomplete).cloned(),
            violations,
            omitted_violations,
        }))
    }

    /// The spec changes in the commit of a snapshot, so that no event is replayed under a spec that
    /// did not judge it.
    pub(super) async fn update(&mut self, next: &NextSpec) -> Answer<UpdateSessionResponse> {
        if let Err(refusal) = self.require_open().await? {
            return Ok(Err(refusal));
        }
        let (next, now) = (next.clone(), self.sessions.time.now());
        let response = self.on_thread(move |loaded| loaded.update(next, now)).await?;
        self.flush().await?;
        let session = Some(self.sessions.describe(&self.state.loaded()?.row));
        Ok(Ok(UpdateSessionResponse { session, ..response }))
    }

    /// The session, and the numbers of the violations that it has recorded after `before`.
    fn outcome(&mut self, before: u64) -> Result<(Session, RangeInclusive<u64>)> {
        let row = &self.state.loaded()?.row;
        Ok((self.sessions.describe(row), before + 1..=row.progress.violation_count))
    }

    /// As many of these violations as fit in a reply, and how many do not.
    async fn list(&mut self, numbers: RangeInclusive<u64>) -> Result<(Vec<Violation>, u64)> {
        let key = self.state.loaded()?.row.key;
        let (mut listed, mut next, mut room) = (Vec::new(), *numbers.start(), LISTED_BYTES);
        while next <= *numbers.end() && room > 0 {
            let page = self.sessions.store.numbered_violations(key, next..=*numbers.end(), room);
            let page = page.await?;
            if page.is_empty() {
                break;
            }
            for (number, violation) in page {
                let left = room.checked_sub(prost::Message::encoded_len(&violation));
                room = left.unwrap_or(0);
                if left.is_some() {
                    next = number + 1;
                    listed.push(violation);
                }
            }
        }
        Ok((listed, numbers.end() + 1 - next))
    }
}
