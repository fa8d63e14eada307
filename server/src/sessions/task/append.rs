//! Takes a batch from its producer's numbers to its verdicts.

use std::time::Duration;

use tokio::time::Instant;
use tracewarden_engine::Timing;

use super::race::Contention;
use super::state::Failure;
use super::{Job, Task};
use crate::error::{Error, Result};
use crate::memory;
use crate::sessions::batch::Batch;
use crate::sessions::judge::{INLINE_BYTES, Pace, Slice};
use crate::sessions::loaded::Loaded;
use crate::sessions::resend;

/// A batch that takes longer commits in parts, so that it holds up no answer or shutdown.
const LONGEST_UNCOMMITTED: Duration = Duration::from_secs(2);

impl Batch {
    pub(super) fn is_small(&self) -> bool {
        self.bytes <= INLINE_BYTES
    }
}

impl Task {
    /// Whether the batch is the usual kind, which adds events and so will have a commit.
    pub(super) fn can_judge_unverified(&self, batch: &Batch) -> bool {
        let Some(loaded) = self.state.peek() else { return false };
        let follows_on = |producer| {
            // A producer that is new to this task is looked up in the store.
            loaded.producers.get(producer).is_none_or(|last| last + 1 == batch.request.first_number)
        };
        let is_contended = !matches!(self.contention, Contention::None);
        let is_at_rest = !self.state.is_committing() && loaded.draft.is_empty();
        let is_doubtful = batch.needs_verifying || (is_contended && is_at_rest);
        !is_doubtful
            && !batch.request.events.is_empty()
            && !loaded.is_closed()
            && !loaded.knows_too_many_producers()
            && batch.producer().is_none_or(follows_on)
    }

    pub(super) async fn append(
        &mut self,
        mut batch: Box<Batch>,
        is_verified: bool,
    ) -> Result<(), Failure> {
        if batch.is_barred() {
            batch.refuse(Error::Unavailable("an earlier batch of the stream failed".to_owned()));
            self.drafted.push_back(batch);
            return Ok(());
        }
        match self.prepare(&mut batch, is_verified).await {
            Ok(()) => batch = self.judge(batch).await?,
            Err(refusal @ Error::RateLimited { .. }) => {
                batch.refuse(refusal);
                self.drafted.push_back(batch);
                return Ok(());
            }
            Err(refusal) => batch.refuse(refusal),
        }
        if !batch.has_written && !is_verified {
            batch.needs_verifying = true;
            batch.rewind().into_iter().for_each(|it| self.backlog.push_front(Job::Append(it)));
            return Ok(());
        }
        let loaded = self.state.loaded()?;
        let last_number = batch.producer().and_then(|producer| loaded.producers.get(producer));
        batch.response.next_number = last_number.map_or(0, |last| last + 1);
        batch.response.violation_count = loaded.row.progress.violation_count;
        if batch.request.events.is_empty() {
            batch.response.warnings = loaded.coverage().warnings;
        }
        self.drafted.push_back(batch);
        Ok(())
    }

    /// Answers the events that were sent before, and admits the others.
    async fn prepare(&mut self, batch: &mut Batch, is_verified: bool) -> Result<()> {
        let store = &self.sessions.store;
        let loaded = self.state.loaded()?;
        let (key, events) = (loaded.row.key, batch.request.events.len());
        if is_verified && loaded.knows_too_many_producers() {
            loaded.producers.clear();
        }
        if let Some(producer) = batch.producer() {
            let last = match loaded.producers.get(producer) {
                Some(last) => *last,
                None => store.last_number(key, producer).await?,
            };
            loaded.producers.insert(producer.to_owned(), last);
            let (expected, got) = (last + 1, batch.request.first_number);
            if events == 0 {
                return batch.admit(&self.tenant);
            }
            // A batch that is refused here unverified is tried again after verifying.
            if got > expected || (got < expected && !is_verified) {
                return Err(Error::ProducerGap { expected, got });
            }
            let resent = events.min((expected - got) as usize);
            if resent > 0 {
                resend::answer_again(store, &self.tenant, &loaded.row, batch, resent).await?;
            }
        }
        let all_resent = events > 0 && batch.response.verdicts.len() == events;
        if loaded.is_closed() && !all_resent {
            return Err(Error::SessionClosed(self.name.clone()));
        }
        if batch.response.verdicts.len() < events {
            self.tenant.check_storage(store).await?;
        }
        batch.admit(&self.tenant)
    }

    async fn judge(&mut self, mut batch: Box<Batch>) -> Result<Box<Batch>, Failure> {
        let (time, loaded) = (&self.sessions.time, self.state.loaded()?);
        let now = time.now();
        let waits = || time.waits_until(loaded.row.create_time).is_some();
        let waits = loaded.monitor.spec().timing() == Timing::Arrival && waits();
        batch.arrival = loaded.arrival(batch.received, now, waits);
        batch.violations_before = loaded.row.progress.violation_count;
        if batch.is_small()
            && loaded.can_judge_inline()
            && loaded.judge(&mut batch, Pace::Inline, now) == Slice::Finished
        {
            return Ok(batch);
        }
        let mut uncommitted_since = Instant::now();
        loop {
            let now = self.sessions.time.now();
            let judge = move |it: &mut Loaded| (it.judge(&mut batch, Pace::Thread, now), batch);
            let slice;
            (slice, batch) = self.on_thread(judge).await?;
            match slice {
                Slice::Finished => return Ok(batch),
                Slice::Paused => {}
                Slice::NeedsMemory(bytes) => {
                    if !self.sessions.memory.make_room_for_state(bytes).await {
                        batch.stop(&memory::exhausted());
                        return Ok(batch);
                    }
                }
            }
            let is_overdue = uncommitted_since.elapsed() >= LONGEST_UNCOMMITTED;
            if is_overdue && self.sessions.stopping.is_cancelled() {
                batch.stop(&Error::stopping());
                return Ok(batch);
            }
            if is_overdue || self.draft_is_full() {
                let is_part = self.state.loaded()?.row.clock.unfinished.is_some();
                match if is_part { self.commit_part().await } else { self.flush().await } {
                    Ok(stamp) => batch.stamp(stamp),
                    Err(failure) => {
                        self.drafted.push_back(batch);
                        return Err(failure);
                    }
                }
                batch.split(self.state.loaded()?.row.progress.violation_count);
                uncommitted_since = Instant::now();
                if batch.response.verdicts.len() < batch.end
                    && let Err(cause) = self.tenant.check_storage(&self.sessions.store).await
                {
                    batch.stop(&cause);
                    return Ok(batch);
                }
            }
        }
    }
}
