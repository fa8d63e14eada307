//! Work in the background: pruning, sweeping up after deletions, and measuring state.
//!
//! A round that fails has been logged by the store, and the next one takes up its work.

use std::time::Duration;

use tokio::time::{Instant, sleep, timeout};

use super::{Service, Settings};
use crate::clock;
use crate::error::Result;

const MEASURE_EVERY: Duration = Duration::from_secs(2);
const LONGEST_MEASURE_PAUSE: Duration = Duration::from_secs(10);
const SWEEP_EVERY: Duration = Duration::from_secs(60);
const SHORTEST_PRUNE_PERIOD: Duration = Duration::from_millis(250);
const LONGEST_PRUNE_PERIOD: Duration = Duration::from_secs(60);
const TENANTS_AT_ONCE: usize = 1000;

impl Service {
    pub(super) fn start_upkeep(&self, settings: &Settings) {
        self.repeat(|service| async move {
            sleep(MEASURE_EVERY).await;
            let started = Instant::now();
            for tenant in service.directory.tidy() {
                tenant.measure_state(&service.store).await?;
            }
            // Adding up very many sessions must stay a small part of the store's work.
            sleep((20 * started.elapsed()).min(LONGEST_MEASURE_PAUSE)).await;
            Ok(())
        });
        self.repeat(|service| async move {
            let _ = timeout(SWEEP_EVERY, service.deleted.notified()).await;
            while service.store.sweep().await? {}
            Ok(())
        });
        let (events, violations) = (settings.event_retention, settings.violation_retention);
        if let Some(shortest) = events.into_iter().chain(violations).min() {
            let period = (shortest / 4).clamp(SHORTEST_PRUNE_PERIOD, LONGEST_PRUNE_PERIOD);
            self.repeat(move |service| async move {
                sleep(period).await;
                service.prune(events.map(clock::ago), violations.map(clock::ago)).await
            });
        }
    }

    fn repeat<R>(&self, round: impl Fn(Service) -> R + Send + 'static)
    where
        R: Future<Output = Result<()>> + Send,
    {
        let service = self.clone();
        tokio::spawn(self.stopping.clone().run_until_cancelled_owned(async move {
            loop {
                let _ = round(service.clone()).await;
            }
        }));
    }

    /// Prunes the events and the violations from before these times. One tenant's failure does not
    /// hold up the others.
    pub(super) async fn prune(&self, events: Option<u64>, violations: Option<u64>) -> Result<()> {
        let (mut after, mut outcome) = (String::new(), Ok(()));
        loop {
            let tenants = self.store.tenants(&after, TENANTS_AT_ONCE).await?;
            for tenant in &tenants {
                let pruning = async {
                    if let Some(time) = violations {
                        while self.store.prune_violations(tenant.id, time).await? {}
                    }
                    if let Some(time) = events {
                        while self.store.prune_events(tenant.id, time).await? {}
                    }
                    Ok(())
                };
                outcome = outcome.and(pruning.await);
            }
            match tenants.into_iter().nth(TENANTS_AT_ONCE - 1) {
                Some(last) => after = last.name,
                None => return outcome,
            }
        }
    }
}
