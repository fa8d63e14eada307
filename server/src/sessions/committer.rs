//! Group commit. A change is written at once if a writer is free, and otherwise with all that have
//! gathered meanwhile. Tenants take turns, so that one with much to write delays the others by no
//! more than a group.
//!
//! A **writer** commits one group after another until the queue is empty. For a light change it
//! starts on the submitter's task, and gets its own as soon as it must wait, so no commit depends
//! on its submitter staying. A **piece** is a part of a large snapshot, written outside groups.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use parking_lot::Mutex;
use tokio::sync::{MutexGuard, oneshot};
use tokio::task::yield_now;
use tokio::time::{Instant, sleep};
use tracewarden_proto::v1::ViolationKind;

use super::Reply;
use crate::error::Result;
use crate::metrics::Metrics;
use crate::store::{Change, Outcome, Store, TenantId};

/// A group takes no more changes once it weighs this much.
const GROUP_WEIGHT: usize = 4 << 20;
/// A session hands a heavier change to a task, and judges its next batch meanwhile.
const LIGHT_WEIGHT: usize = 4 << 10;
/// Well under the time after which another replica would take over a session's unfinished work.
const LONGEST_REST: Duration = Duration::from_millis(25);

struct Waiting {
    change: Change,
    weight: usize,
    reply: Reply<Outcome>,
}

#[derive(Default)]
struct Queue {
    /// No tenant's list is empty.
    turns: VecDeque<(TenantId, VecDeque<Waiting>)>,
    writers: usize,
    /// How many changes have found no writer free, or a piece being written.
    waits: u64,
}

impl Queue {
    fn push(&mut self, waiting: Waiting) {
        let tenant = waiting.change.key.tenant;
        match self.turns.iter_mut().find(|(owner, _)| *owner == tenant) {
            Some((_, list)) => list.push_back(waiting),
            None => self.turns.push_back((tenant, VecDeque::from([waiting]))),
        }
    }

    /// `None` retires the writer that asks.
    fn next_group(&mut self) -> Option<(Vec<Change>, Vec<Reply<Outcome>>)> {
        let (mut changes, mut replies, mut weight) = (Vec::new(), Vec::new(), 0);
        while weight < GROUP_WEIGHT
            && let Some((tenant, mut list)) = self.turns.pop_front()
        {
            if let Some(next) = list.pop_front() {
                weight += next.weight;
                changes.push(next.change);
                replies.push(next.reply);
            }
            if !list.is_empty() {
                self.turns.push_back((tenant, list));
            }
        }
        if changes.is_empty() {
            self.writers -= 1;
            return None;
        }
        Some((changes, replies))
    }
}

#[derive(Clone)]
pub(super) struct Committer {
    store: Arc<Store>,
    metrics: Metrics,
    queue: Arc<Mutex<Queue>>,
    writing_piece: Arc<tokio::sync::Mutex<()>>,
}

impl Committer {
    pub(super) fn new(store: Arc<Store>, metrics: Metrics) -> Committer {
        Committer { store, metrics, queue: Arc::default(), writing_piece: Arc::default() }
    }

    /// A session may have only one change here at a time. A light change to SQLite may be written,
    /// `fsync` and all, before this returns.
    pub(super) fn submit(
        &self,
        change: Change,
        weight: usize,
    ) -> oneshot::Receiver<Result<Outcome>> {
        let (reply, outcome) = oneshot::channel();
        // It fails if its spec has just been deleted, and must not take a group with it.
        if change.spec.is_some() {
            let committer = self.clone();
            tokio::spawn(async move { committer.commit(vec![change], vec![reply]).await });
            return outcome;
        }
        let mut queue = self.queue.lock();
        queue.push(Waiting { change, weight, reply });
        let is_free = queue.writers < self.store.writers();
        queue.waits += u64::from(!is_free || self.writing_piece.try_lock().is_err());
        if is_free {
            queue.writers += 1;
            drop(queue);
            // A light commit often ends in one poll. A task for it would wake another thread.
            let mut writing = Box::pin(self.clone().write());
            if weight > LIGHT_WEIGHT || writing.as_mut().now_or_never().is_none() {
                tokio::spawn(writing);
            }
        }
        outcome
    }

    /// Must be held to write a piece of a snapshot, so that no change waits behind more than one.
    pub(super) async fn turn_for_piece(&self) -> MutexGuard<'_, ()> {
        self.writing_piece.lock().await
    }

    /// Runs one of a series of large writes. If a change had to wait meanwhile, it then rests for
    /// `share` of the time that it took. Otherwise a producer who waits for each answer would get
    /// only one event in between two of them.
    pub(super) async fn write_and_rest<T, E>(
        &self,
        share: f64,
        write: impl Future<Output = Result<T, E>>,
    ) -> Result<T, E> {
        let (waits, started) = (self.queue.lock().waits, Instant::now());
        let written = write.await?;
        if self.queue.lock().waits > waits {
            sleep(started.elapsed().mul_f64(share).min(LONGEST_REST)).await;
        }
        Ok(written)
    }

    fn next_group(&self) -> Option<(Vec<Change>, Vec<Reply<Outcome>>)> {
        self.queue.lock().next_group()
    }

    async fn write(self) {
        for groups_written in 0_u64.. {
            let Some((changes, replies)) = self.next_group() else { return };
            // `submit` may still be polling this. Yielding moves it to a task of its own, so that
            // the session does not stay to write for others.
            if groups_written == 1 {
                yield_now().await;
            }
            self.commit(changes, replies).await;
        }
    }

    async fn commit(&self, mut changes: Vec<Change>, replies: Vec<Reply<Outcome>>) {
        let started = Instant::now();
        let outcomes = self.store.commit(&mut changes).await;
        self.metrics.time_commit(started.elapsed(), outcomes.is_ok());
        for (index, (change, reply)) in changes.iter().zip(replies).enumerate() {
            let outcome = outcomes.as_ref().map(|all| all[index]).map_err(Clone::clone);
            match outcome {
                Ok(Outcome::Committed(_)) => self.count(change),
                Ok(Outcome::Lost) => self.metrics.conflicts.add(1, &[]),
                Err(_) => {}
            }
            let _ = reply.send(outcome);
        }
    }

    fn count(&self, change: &Change) {
        change.entries.iter().for_each(|entry| self.metrics.count_events(&entry.verdicts));
        for same in change.violations.chunk_by(|one, other| one.kind == other.kind) {
            let kind = ViolationKind::try_from(same[0].kind).unwrap_or_default();
            self.metrics.count_violations(kind, same.len() as u64);
        }
    }
}
