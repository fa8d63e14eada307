//! Makes deadlines pass in silence.
//!
//! A session's row says when it is next due. Every replica polls the index of those times, and
//! gives each due session a tick, loading it if need be. Replicas need not agree on who does: a
//! tick's commit is like any other, so of two that race one leaves no trace.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::stream::{FuturesUnordered, StreamExt};
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep, timeout};

use super::Service;
use crate::access::Tenant;
use crate::clock::{self, Clock};
use crate::error::{Error, Result};
use crate::sessions::{LEAST_STEP, Step};
use crate::store::{Due, SessionKey, Store, TenantId};

const POLL_EVERY: Duration = Duration::from_millis(100);
/// The shortest pause between polls, while more is due than may be ticking.
const SHORTEST_PAUSE: Duration = Duration::from_millis(5);
/// How long a replica that would have to load a session leaves it to one that has it in memory.
const HEAD_START: Duration = Duration::from_millis(150);
/// When to try again a session that cannot be loaded, so that it does not stay first in line.
const RETRY_AFTER: Duration = Duration::from_secs(5);
/// Sessions that keep failing are logged this often, all together.
const WARN_EVERY: Duration = Duration::from_secs(60);
const PAGE: usize = 1024;
/// How many of one tenant's sessions may be ticking, so that they delay no other tenant.
const TICKS_OF_A_TENANT: usize = 64;

/// Reads the clock that was passed in, or else the database's.
pub(super) async fn read_time(store: &Store, clock: Option<&Clock>) -> Result<u64> {
    match clock {
        Some(clock) => Ok(clock.now()),
        None => store.time().await,
    }
}

struct Scheduler {
    service: Service,
    clock: Option<Clock>,
    ticks: FuturesUnordered<JoinHandle<(Due, Result<()>)>>,
    ticking: HashMap<TenantId, HashSet<u64>>,
    /// Whether the time may have stepped back since the index was written, as before a start.
    must_reschedule: bool,
    warned: Option<Instant>,
}

impl Service {
    pub(super) fn start_deadlines(&self, clock: Option<Clock>) {
        let (service, (ticks, ticking, warned)) = (self.clone(), Default::default());
        let scheduler = Scheduler { service, clock, ticks, ticking, must_reschedule: true, warned };
        tokio::spawn(self.stopping.clone().run_until_cancelled_owned(scheduler.run()));
    }

    async fn tick(self, tenant: Arc<Tenant>, due: Due) -> (Due, Result<()>) {
        let outcome = self.sessions.tick(&tenant, &due.name).await;
        let (now, metrics) = (self.sessions.time.now(), &self.sessions.metrics);
        match outcome {
            Ok(()) => {
                let delay = Duration::from_micros(now.saturating_sub(due.time));
                metrics.deadline_delay.record(delay.as_secs_f64(), &[]);
            }
            Err(Error::NotFound { .. }) => return (due, Ok(())),
            Err(_) if self.stopping.is_cancelled() => return (due, Ok(())),
            Err(_) => {
                metrics.deadline_failures.add(1, &[]);
                if self.store.postpone(&due, now + clock::micros(RETRY_AFTER)).await.is_err() {
                    sleep(RETRY_AFTER).await;
                }
            }
        }
        (due, outcome)
    }
}

impl Scheduler {
    async fn run(mut self) {
        loop {
            let started = Instant::now();
            if self.poll().await.is_err() {
                self.service.sessions.time.interrupt();
            }
            let took = started.elapsed();
            if self.saturated().is_empty() {
                sleep(POLL_EVERY).await;
            } else {
                // A poll must step over all that a saturated tenant has due.
                sleep((2 * took).clamp(SHORTEST_PAUSE, POLL_EVERY)).await;
                let _ = timeout(POLL_EVERY, self.end_tick()).await;
            }
            while self.end_tick().now_or_never().flatten().is_some() {}
        }
    }

    async fn end_tick(&mut self) -> Option<()> {
        let (Due { key, tenant, name, .. }, outcome) = self.ticks.next().await?.ok()?;
        if let Err(cause) = outcome
            && self.warned.is_none_or(|warned| warned.elapsed() >= WARN_EVERY)
        {
            self.warned = Some(Instant::now());
            tracing::warn!(tenant, session = name, %cause, "a session's deadlines cannot pass");
        }
        let sessions = self.ticking.get_mut(&key.tenant)?;
        sessions.remove(&key.id);
        if sessions.is_empty() {
            self.ticking.remove(&key.tenant);
        }
        Some(())
    }

    fn saturated(&self) -> Vec<TenantId> {
        let full = self.ticking.iter().filter(|(_, sessions)| sessions.len() >= TICKS_OF_A_TENANT);
        full.map(|(tenant, _)| *tenant).collect()
    }

    async fn poll(&mut self) -> Result<()> {
        let Service { store, sessions, .. } = &self.service;
        let asked = Instant::now();
        let reading = read_time(store, self.clock.as_ref()).await?;
        if let Some(step) = sessions.time.follow(reading, asked) {
            tracing::warn!(?step, "the system's time has stepped");
            self.must_reschedule |= step == Step::Back;
        }
        if self.must_reschedule {
            let now = sessions.time.now();
            store.reschedule(now, now + LEAST_STEP).await?;
            self.must_reschedule = false;
        }
        let (now, mut except) = (sessions.time.now(), self.saturated());
        let created_since = sessions.time.wait().map_or(0, |wait| wait.since);
        loop {
            let page = self.service.store.due_sessions(now, created_since, &except, PAGE).await?;
            let is_full = page.len() == PAGE;
            self.start_ticks(page, now).await?;
            // Other tenants may be due behind one that has just filled the page.
            let before = std::mem::replace(&mut except, self.saturated());
            if !is_full || before.len() == except.len() {
                return Ok(());
            }
        }
    }

    async fn start_ticks(&mut self, page: Vec<Due>, now: u64) -> Result<()> {
        let Service { store, sessions, directory, .. } = &self.service;
        let mut tenants = HashMap::new();
        for due in page {
            let SessionKey { tenant: id, id: session } = due.key;
            let is_ours =
                due.time + clock::micros(HEAD_START) <= now || sessions.is_in_memory(id, &due.name);
            let is_free = |ticking: &HashSet<u64>| {
                ticking.len() < TICKS_OF_A_TENANT && !ticking.contains(&session)
            };
            if !is_ours || !self.ticking.get(&id).is_none_or(is_free) {
                continue;
            }
            if !tenants.contains_key(&id) {
                let row = store.find_tenant(&due.tenant).await?.filter(|row| row.id == id);
                tenants.extend(row.map(|row| (id, directory.tenant(&row))));
            }
            if let Some(tenant) = tenants.get(&id) {
                self.ticking.entry(id).or_default().insert(session);
                self.ticks.push(tokio::spawn(self.service.clone().tick(tenant.clone(), due)));
            }
        }
        Ok(())
    }
}
