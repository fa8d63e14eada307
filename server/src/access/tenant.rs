//! One tenant's share of this replica: its quotas, its threads and its queue.

use std::num::NonZero;
use std::sync::Arc;
use std::time::Instant;

use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, watch};
use tracewarden_proto::v1::Quotas;

use super::erased;
use super::rate::{Admission, Bucket};
use super::state::StateUsage;
use super::traffic::Budgets;
use crate::error::{Error, Result};
use crate::store::{Store, TenantId, TenantRow};

/// The most bytes of a tenant's requests that may wait for their verdicts.
const QUEUE_BYTES: usize = 64 << 20;
/// How many of a tenant's searches may hold a connection at once.
const SEARCHES: usize = 3;
/// How many of a tenant's sessions may be loading at once.
const LOADS: usize = 4;

/// Takes each quota that `own` leaves unset from `defaults`.
pub(crate) fn fill_quotas(own: Quotas, defaults: Quotas) -> Quotas {
    Quotas {
        max_sessions: own.max_sessions.or(defaults.max_sessions),
        max_specs: own.max_specs.or(defaults.max_specs),
        events_per_second: own.events_per_second.or(defaults.events_per_second),
        max_state_bytes: own.max_state_bytes.or(defaults.max_state_bytes),
        max_storage_bytes: own.max_storage_bytes.or(defaults.max_storage_bytes),
    }
}

pub(crate) struct Tenant {
    pub(crate) id: TenantId,
    pub(crate) name: String,
    quotas: Mutex<Quotas>,
    rate: Mutex<Bucket>,
    pub(crate) state: StateUsage,
    loads: Arc<Semaphore>,
    pub(super) budgets: Budgets,
    threads: Arc<Semaphore>,
    queue: Arc<Semaphore>,
    searches: Semaphore,
    managing: tokio::sync::Mutex<()>,
    /// Signals each commit of events on this replica.
    pub(crate) appended: watch::Sender<()>,
    /// Signals each commit of violations on this replica.
    pub(crate) violated: watch::Sender<()>,
}

impl Tenant {
    pub(super) fn new(row: &TenantRow) -> Tenant {
        let cores = std::thread::available_parallelism().map_or(2, NonZero::get);
        Tenant {
            id: row.id,
            name: row.name.clone(),
            quotas: Mutex::default(),
            rate: Mutex::new(Bucket::new(Instant::now())),
            state: StateUsage::default(),
            loads: Arc::new(Semaphore::new(LOADS)),
            budgets: Budgets::default(),
            threads: Arc::new(Semaphore::new(cores)),
            queue: Arc::new(Semaphore::new(QUEUE_BYTES)),
            searches: Semaphore::new(SEARCHES),
            managing: tokio::sync::Mutex::default(),
            appended: watch::Sender::new(()),
            violated: watch::Sender::new(()),
        }
    }

    pub(super) fn set_quotas(&self, quotas: Quotas) {
        let limit = |quota: Option<u64>| quota.filter(|&most| most > 0);
        self.state.set_quota(quotas.max_state_bytes);
        *self.quotas.lock() = Quotas {
            max_sessions: limit(quotas.max_sessions),
            max_specs: limit(quotas.max_specs),
            events_per_second: limit(quotas.events_per_second),
            max_state_bytes: limit(quotas.max_state_bytes),
            max_storage_bytes: limit(quotas.max_storage_bytes),
        };
    }

    /// The quotas in force. One that is unset has no limit.
    pub(crate) fn quotas(&self) -> Quotas {
        *self.quotas.lock()
    }

    pub(crate) fn admit(&self, events: usize, may_cut: bool) -> Admission {
        match self.quotas().events_per_second {
            Some(per_second) if events > 0 => {
                self.rate.lock().admit(Instant::now(), per_second, events, may_cut)
            }
            _ => Admission { events, refusal: None },
        }
    }

    /// Fails if its rate has no room for even one event.
    pub(super) fn check_rate(&self) -> Result<()> {
        let check = |per_second| self.rate.lock().check(Instant::now(), per_second);
        self.quotas().events_per_second.map_or(Ok(()), check)
    }

    pub(super) fn is_in_debt(&self) -> bool {
        self.quotas()
            .events_per_second
            .is_some_and(|rate| self.rate.lock().spent(Instant::now(), rate) > 0.0)
    }

    /// Learns how much state other replicas have stored.
    pub(crate) async fn measure_state(&self, store: &Store) -> Result<()> {
        self.state.measure(store, self.id).await
    }

    /// Fails if it has stored as much as its quota allows.
    pub(crate) async fn check_storage(&self, store: &Store) -> Result<()> {
        match self.quotas().max_storage_bytes {
            Some(quota) => store.check_storage(self.id, quota).await,
            None => Ok(()),
        }
    }

    pub(crate) async fn turn_to_load(&self) -> Result<OwnedSemaphorePermit> {
        self.loads.clone().acquire_owned().await.map_err(|_| Error::stopping())
    }

    /// Waits for room in the tenant's queue.
    pub(crate) async fn enqueue(&self, bytes: usize) -> Result<OwnedSemaphorePermit> {
        let room = self.queue.clone().acquire_many_owned(bytes.min(QUEUE_BYTES / 4) as u32);
        room.await.map_err(|_| Error::stopping())
    }

    /// Runs a query that may be slow, leaving connections for the other tenants.
    pub(crate) async fn search<T>(&self, query: impl Future<Output = Result<T>>) -> Result<T> {
        let _turn = self.searches.acquire().await.map_err(|_| Error::stopping())?;
        query.await
    }

    /// Runs a change that locks the tenant's row. A burst of them waits here, and not on the
    /// connections that every tenant's commits need.
    pub(crate) async fn manage<T>(&self, change: impl Future<Output = T>) -> T {
        let _turn = self.managing.lock().await;
        change.await
    }

    /// Runs `work` off the async threads. A tenant gets one thread for each core and no more, so
    /// the system's scheduler shares the cores among busy tenants.
    pub(crate) async fn compute<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T> {
        erased::result(self.compute_erased(erased::work(work)).await?)
    }

    pub(super) async fn compute_erased(&self, work: erased::Work) -> Result<erased::Value> {
        let turn = self.threads.clone().acquire_owned().await.map_err(|_| Error::stopping())?;
        let thread = tokio::task::spawn_blocking(move || {
            let _turn = turn;
            work()
        });
        Ok(thread.await?)
    }
}
