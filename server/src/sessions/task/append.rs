//! Takes a batch from its producer's numbers to its verdicts.

use std::time::{Duration, Instant};

use tracewarden_proto::v1::SessionState;

use super::commit::Failure;
use super::{Job, Task, not_loaded};
use crate::error::{Error, Result};
use crate::sessions::batch::Batch;
use crate::sessions::judge::{Allowance, INLINE_BYTES, Pace, Slice};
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
    pub(super) fn can_judge_ahead(&self, batch: &Batch) -> bool {
        let Some(live) = &self.live else { return false };
        let follows_on = |producer| {
            // A producer that is new to this task is looked up in the store.
            live.producers.get(producer).is_none_or(|last| last + 1 == batch.request.first_number)
        };
        let is_at_rest = self.flight.is_none() && live.draft.is_empty();
        let is_doubtful = batch.needs_proof || (self.is_contended && is_at_rest);
        !is_doubtful
            && !batch.request.events.is_empty()
            && live.row.progress.state != SessionState::Closed
            && !live.knows_too_many_producers()
            && batch.producer().is_none_or(follows_on)
    }

    pub(super) async fn append(
        &mut self,
        mut batch: Box<Batch>,
        is_proven: bool,
    ) -> Result<(), Failure> {
        if batch.is_barred() {
            batch.refuse(Error::Unavailable("an earlier batch of the stream failed".to_owned()));
            self.drafted.push_back(batch);
            return Ok(());
        }
        match self.prepare(&mut batch, is_proven).await {
            Ok(()) => batch = self.judge(batch).await?,
            Err(refusal @ Error::RateLimited { .. }) => {
                batch.refuse(refusal);
                self.drafted.push_back(batch);
                return Ok(());
            }
            Err(refusal) => batch.refuse(refusal),
        }
        if !batch.has_written && !is_proven {
            batch.needs_proof = true;
            batch.rewind().into_iter().for_each(|it| self.backlog.push_front(Job::Append(it)));
            return Ok(());
        }
        let live = self.live()?;
        let last_number = batch.producer().and_then(|producer| live.producers.get(producer));
        batch.response.next_number = last_number.map_or(0, |last| last + 1);
        batch.response.violation_count = live.row.progress.violation_count;
        self.drafted.push_back(batch);
        Ok(())
    }

    /// Answers the events that were sent before, and admits the others.
    async fn prepare(&mut self, batch: &mut Batch, is_proven: bool) -> Result<()> {
        let store = &self.sessions.store;
        let live = self.live.as_mut().ok_or_else(not_loaded)?;
        let (key, events) = (live.row.key, batch.request.events.len());
        if is_proven && live.knows_too_many_producers() {
            live.producers.clear();
        }
        if let Some(producer) = batch.producer() {
            let last = match live.producers.get(producer) {
                Some(last) => *last,
                None => store.last_number(key, producer).await?,
            };
            live.producers.insert(producer.to_owned(), last);
            let (expected, got) = (last + 1, batch.request.first_number);
            if events == 0 {
                return batch.admit(&self.tenant);
            }
            // An unproven batch that is refused here is tried again with proof.
            if got > expected || (got < expected && !is_proven) {
                return Err(Error::ProducerGap { expected, got });
            }
            let resent = events.min((expected - got) as usize);
            if resent > 0 {
                resend::answer_again(store, key, batch, resent).await?;
            }
        }
        let all_resent = events > 0 && batch.response.verdicts.len() == events;
        if live.row.progress.state == SessionState::Closed && !all_resent {
            return Err(Error::SessionClosed(self.name.clone()));
        }
        batch.admit(&self.tenant)
    }

    async fn judge(&mut self, mut batch: Box<Batch>) -> Result<Box<Batch>, Failure> {
        let allowance = self.allowance()?;
        if batch.is_small()
            && self.live()?.judge(&mut batch, Pace::Inline, allowance) == Slice::Finished
        {
            return Ok(batch);
        }
        let mut uncommitted_since = Instant::now();
        loop {
            let (slice, allowance);
            allowance = self.allowance()?;
            let judge = move |live: &mut super::Live| {
                (live.judge(&mut batch, Pace::Thread, allowance), batch)
            };
            (slice, batch) = self.on_thread(judge).await?;
            if slice == Slice::Finished {
                return Ok(batch);
            }
            if self.sessions.stopping.is_cancelled()
                && uncommitted_since.elapsed() >= LONGEST_UNCOMMITTED
            {
                batch.stop(&Error::stopping());
                return Ok(batch);
            }
            if self.draft_is_full() || uncommitted_since.elapsed() >= LONGEST_UNCOMMITTED {
                match self.drain().await {
                    Ok(stamp) => batch.stamp(stamp),
                    Err(failure) => {
                        self.drafted.push_back(batch);
                        return Err(failure);
                    }
                }
                batch.split(self.live()?.row.progress.violation_count);
                uncommitted_since = Instant::now();
            }
        }
    }

    fn allowance(&mut self) -> Result<Allowance> {
        // The tenant's total counts this session as of its last commit.
        let in_flight = self.flight.as_ref().map(|flight| flight.state_bytes.0);
        let counted = in_flight.unwrap_or(self.live()?.row.progress.state_bytes);
        let state_bytes = self.tenant.state_room().saturating_add(counted);
        Ok(Allowance { state_bytes, quota: self.tenant.quotas().max_state_bytes })
    }
}
