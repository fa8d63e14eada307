//! Counts and limits what a tenant's calls hold on this replica, and keeps the reading and writing
//! of their messages off the async threads.
//!
//! A *budget* is a number of calls or of bytes. A [`Held`] is a part of one, which goes back when
//! it is dropped. A *small* message is neither counted nor moved to another thread: the limit on
//! calls bounds what those add up to.

use std::num::NonZero;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use bytes::Bytes;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;
use tokio_util::task::AbortOnDropHandle;

use super::erased;
use super::{Caller, Pace, Tenant};
use crate::error::{Error, Result};

pub(crate) const SMALL_BYTES: usize = 16 << 10;
const MOST_CALLS: usize = 10_000;
/// How many calls that bring no events may be worked on at once. Each reads the store, and holds
/// what it has read until its response is written.
const ANSWERED_AT_ONCE: usize = 8;
/// These take seconds and have limits of their own, so they leave the turns to the others.
const SLOW_RPCS: [&str; 2] = ["TrySpec", "TestAlert"];
/// Requests that are arriving, or wait for their answers.
const INCOMING_BYTES: usize = 256 << 20;
/// How long a request waits for room before it is refused. It must not wait for ever: on HTTP/2
/// its unread data can block the requests that hold the room.
const INCOMING_WAIT: Duration = Duration::from_secs(10);
/// The buffers in which WebSockets read their frames.
const BUFFER_BYTES: usize = 512 << 20;
/// Responses that their callers have yet to read.
const UNREAD_BYTES: usize = 512 << 20;

/// What a response is, which decides how much of the budget for unread ones it may use. So clients
/// that stop reading stop their tenant's other readers well before its events.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Output {
    /// It reports a change that has been made, so it is never refused.
    Outcome,
    /// It can be asked for again.
    Reading,
    /// The client has been told that it may be dropped.
    Optional,
}

impl Output {
    fn most_unread(self) -> usize {
        match self {
            Output::Outcome => UNREAD_BYTES,
            Output::Reading => UNREAD_BYTES / 2,
            Output::Optional => UNREAD_BYTES / 4,
        }
    }

    fn refusal(self) -> Error {
        exceeded(self.most_unread(), "bytes of responses that are not being read")
    }
}

fn exceeded(limit: usize, unit: &'static str) -> Error {
    Error::QuotaExceeded { limit: limit as u64, unit }
}

struct Budget {
    left: Arc<Semaphore>,
    size: usize,
}

impl Budget {
    fn new(size: usize) -> Budget {
        Budget { left: Arc::new(Semaphore::new(size)), size }
    }

    fn used(&self) -> usize {
        self.size - self.left.available_permits()
    }

    /// Takes `amount`, unless more than `most` would then be in use.
    fn take(&self, amount: usize, most: usize) -> Option<OwnedSemaphorePermit> {
        let part = self.left.clone().try_acquire_many_owned(amount.try_into().ok()?).ok()?;
        (self.used() <= most).then_some(part)
    }
}

pub(super) struct Budgets {
    calls: Budget,
    streams: Budget,
    incoming: Budget,
    buffers: Budget,
    unread: Budget,
    parsers: Semaphore,
    refusals: Pace,
    answers: Arc<Semaphore>,
    trials: Arc<Semaphore>,
}

impl Default for Budgets {
    fn default() -> Budgets {
        let cores = std::thread::available_parallelism().map_or(2, NonZero::get);
        Budgets {
            calls: Budget::new(MOST_CALLS),
            // The operator sets this limit, and `open_stream` is told it.
            streams: Budget::new(Semaphore::MAX_PERMITS),
            incoming: Budget::new(INCOMING_BYTES),
            buffers: Budget::new(BUFFER_BYTES),
            unread: Budget::new(UNREAD_BYTES),
            parsers: Semaphore::new(cores.div_ceil(2)),
            refusals: Pace::new(),
            answers: Arc::new(Semaphore::new(ANSWERED_AT_ONCE)),
            trials: Arc::new(Semaphore::new(1)),
        }
    }
}

pub(crate) struct Held {
    part: OwnedSemaphorePermit,
    /// A tenant that nothing refers to is forgotten, and its budgets with it.
    _tenant: Arc<Tenant>,
}

impl Held {
    pub fn merge(&mut self, more: Held) {
        self.part.merge(more.part);
    }

    /// Gives back all but `amount`.
    pub fn shrink_to(&mut self, amount: usize) {
        drop(self.part.split(self.part.num_permits().saturating_sub(amount)));
    }

    /// Stays held until `data` and every slice of it are dropped.
    pub fn attach(self, data: Vec<u8>) -> Bytes {
        struct Counted {
            data: Vec<u8>,
            _held: Held,
        }
        impl AsRef<[u8]> for Counted {
            fn as_ref(&self) -> &[u8] {
                &self.data
            }
        }
        Bytes::from_owner(Counted { data, _held: self })
    }
}

/// One call's use of its tenant's budgets.
#[derive(Clone)]
pub(crate) struct Traffic {
    tenant: Arc<Tenant>,
    output: Output,
    was_paced: Arc<AtomicBool>,
}

impl Traffic {
    pub fn new(caller: &Caller, output: Output) -> Traffic {
        Traffic { tenant: caller.tenant.clone(), output, was_paced: Arc::default() }
    }

    fn budgets(&self) -> &Budgets {
        &self.tenant.budgets
    }

    fn held(&self, part: OwnedSemaphorePermit) -> Held {
        Held { part, _tenant: self.tenant.clone() }
    }

    pub fn open_call(&self) -> Result<Held> {
        self.open(&self.budgets().calls, MOST_CALLS, "calls under way")
    }

    pub fn open_stream(&self, most: usize) -> Result<Held> {
        self.open(&self.budgets().streams, most, "open streams")
    }

    fn open(&self, budget: &Budget, most: usize, unit: &'static str) -> Result<Held> {
        if self.budgets().unread.used() >= self.output.most_unread() {
            return Err(self.output.refusal());
        }
        Ok(self.held(budget.take(1, most).ok_or(exceeded(most, unit))?))
    }

    /// Makes a burst of one tenant's calls wait here, and not in front of other tenants' for the
    /// store. The turn must be kept until the response is encoded, or the stream is open.
    pub async fn turn_to_answer(&self, rpc: &str) -> Result<Option<Held>> {
        if SLOW_RPCS.contains(&rpc) {
            return Ok(None);
        }
        let turn = self.budgets().answers.clone().acquire_owned().await;
        Ok(Some(self.held(turn.map_err(|_| Error::stopping())?)))
    }

    /// A tenant's trials of specs run one at a time, which leaves threads for its sessions.
    pub async fn turn_to_try(&self) -> Result<Held> {
        let turn = self.budgets().trials.clone().acquire_owned().await;
        Ok(self.held(turn.map_err(|_| Error::stopping())?))
    }

    /// Waits for room for so many bytes of a request.
    pub async fn receive(&self, bytes: usize) -> Result<Held> {
        let left = self.budgets().incoming.left.clone();
        match timeout(INCOMING_WAIT, left.acquire_many_owned(bytes as u32)).await {
            Ok(Ok(part)) => Ok(self.held(part)),
            _ => Err(exceeded(INCOMING_BYTES, "bytes of requests under way")),
        }
    }

    /// As [`receive`](Traffic::receive), on a connection that carries nothing else.
    pub async fn receive_eventually(&self, bytes: usize) -> Held {
        loop {
            if let Ok(held) = self.receive(bytes).await {
                return held;
            }
        }
    }

    /// Counts so many bytes of a WebSocket's buffer, which are in use already.
    pub fn buffer(&self, bytes: usize) -> Result<Held> {
        let part = self.budgets().buffers.take(bytes, BUFFER_BYTES);
        Ok(self.held(part.ok_or(exceeded(BUFFER_BYTES, "bytes of WebSockets' largest frames"))?))
    }

    /// Counts so many bytes of a response as unread.
    pub fn send(&self, bytes: usize) -> Result<Held> {
        let unread = &self.budgets().unread;
        let most = self.output.most_unread();
        let part = match self.output {
            // With the budget used up no call starts, so this overshoots by those under way.
            Output::Outcome => {
                unread.take(bytes.min(most - unread.used()), most).or_else(|| unread.take(0, most))
            }
            Output::Reading | Output::Optional => unread.take(bytes, most),
        };
        Ok(self.held(part.ok_or(self.output.refusal())?))
    }

    /// Counts a part of a response that can be left out if the whole budget is in use.
    pub fn try_send(&self, bytes: usize) -> Option<Held> {
        Some(self.held(self.budgets().unread.take(bytes, UNREAD_BYTES)?))
    }

    /// Runs `encode`, which writes a response of about `size` bytes, and counts what it wrote.
    pub async fn encode(
        &self,
        size: usize,
        encode: impl FnOnce() -> Vec<u8> + Send + 'static,
    ) -> Result<Bytes> {
        if size <= SMALL_BYTES {
            return Ok(encode().into());
        }
        let mut text = self.compute(encode).await?;
        text.shrink_to_fit();
        Ok(self.send(text.len())?.attach(text))
    }

    /// Runs `work` on one of the tenant's threads.
    pub async fn compute<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T> {
        erased::result(self.compute_erased(erased::work(work)).await?)
    }

    async fn compute_erased(&self, work: erased::Work) -> Result<erased::Value> {
        let tenant = self.tenant.clone();
        detached(async move { tenant.compute_erased(work).await }).await
    }

    /// Runs `parse`, which makes a batch of events from so many bytes, unless the tenant's rate
    /// would refuse them. That refusal waits here, whatever the protocol.
    pub async fn parse_events<T: Send + 'static>(
        &self,
        bytes: usize,
        parse: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T> {
        erased::result(self.parse_erased(bytes, erased::work(parse)).await?)
    }

    async fn parse_erased(&self, bytes: usize, parse: erased::Work) -> Result<erased::Value> {
        let Traffic { tenant, was_paced, .. } = self.clone();
        detached(async move {
            let parsing = async {
                tenant.check_rate()?;
                let _turn =
                    tenant.budgets.parsers.acquire().await.map_err(|_| Error::stopping())?;
                // A batch of tiny events is many times larger once it is parsed. So none is parsed
                // while another waits for room in the tenant's queue.
                drop(tenant.enqueue(1).await?);
                tenant.check_rate()?;
                tenant.compute_erased(parse).await
            };
            let parsed = parsing.await;
            if let Err(Error::RateLimited { .. }) = parsed {
                tenant.budgets.refusals.pass(bytes).await;
                was_paced.store(true, Relaxed);
            }
            parsed
        })
        .await
    }

    /// Whether [`parse_events`](Traffic::parse_events) has held back this call's refusal.
    pub fn was_paced(&self) -> bool {
        self.was_paced.load(Relaxed)
    }
}

/// Runs `work` as a task of its own. A stream whose client stops reading is no longer polled, and
/// must not keep one of its tenant's turns meanwhile.
pub(crate) async fn detached<T: Send + 'static>(
    work: impl Future<Output = Result<T>> + Send + 'static,
) -> Result<T> {
    AbortOnDropHandle::new(tokio::spawn(work)).await?
}
