//! The task that serves one alert that is due, and when it is due again.

use std::sync::Arc;
use std::time::Duration;

use prost::Message as _;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use super::Alerts;
use super::digest::{self, Message};
use super::receiver::{Failure, Kind};
use crate::access::{Directory, Tenant};
use crate::error::{Error, Result};
use crate::store::{AlertRow, Attempt, Staging};

/// How long the other replicas wait for a sender that has fallen silent.
const LEASE: Duration = Duration::from_secs(5);
const RENEW_EVERY: Duration = Duration::from_secs(1);
/// Violations gather for this long between messages. Slack takes no more than one a second.
const PAUSE: Duration = Duration::from_secs(1);
const FIRST_BACKOFF: Duration = Duration::from_secs(1);
const LONGEST_BACKOFF: Duration = Duration::from_secs(30);
const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(60 * 60);

/// Doubles with each failure. A random part keeps the alerts of one receiver from keeping step.
fn backoff(earlier_failures: u32, failure: &Failure) -> Duration {
    let doubled = FIRST_BACKOFF.saturating_mul(2_u32.saturating_pow(earlier_failures));
    let own = doubled.min(LONGEST_BACKOFF).mul_f64(rand::random_range(0.75..=1.0));
    own.max(failure.retry_after.min(LONGEST_RETRY_AFTER))
}

impl Alerts {
    /// Starts a task for each alert that is due.
    pub(crate) async fn start_due(
        self: &Arc<Self>,
        directory: &Directory,
        stopping: &CancellationToken,
    ) -> Result<()> {
        let due = self
            .store
            .due_alerts(self.clock.now(), self.clock.after(LONGEST_RETRY_AFTER + LEASE))
            .await?;
        for (tenant, alert) in due {
            let Some(sending) = self.sending.enter(alert.key) else { continue };
            let (alerts, tenant) = (self.clone(), directory.tenant(&tenant));
            tokio::spawn(stopping.clone().run_until_cancelled_owned(async move {
                let _sending = sending;
                // The store has logged a failure, and the alert will be due again.
                let _ = alerts.serve(&tenant, alert).await;
            }));
        }
        Ok(())
    }

    async fn serve(&self, tenant: &Tenant, alert: AlertRow) -> Result<()> {
        let (staging, has_more) = match alert.message_size {
            Some(_) => (Staging::of(&alert), false),
            None => tenant.search(digest::read_on(&self.store, &alert, &self.clock)).await?,
        };
        let pause = if has_more { Duration::ZERO } else { PAUSE };
        let will_send = alert.message_size.is_some() || staging.message.is_some();
        let due_time = self.clock.after(if will_send { LEASE } else { pause });
        let staged = self.store.stage(&alert, staging, due_time).await?;
        let Some(alert) = staged.filter(|_| will_send) else { return Ok(()) };
        let Some(message) = self.store.staged_message(&alert).await? else { return Ok(()) };
        let message = Message::decode(message.as_slice()).map_err(Error::damaged)?;
        let (sent, done) = (self.send(tenant, &alert, &message), CancellationToken::new());
        // Neither waits for the other, and a renewal that has begun is finished.
        let sending = async {
            let _done = done.drop_guard_ref();
            done.run_until_cancelled(sent).await
        };
        match tokio::join!(sending, self.keep_lease(&alert, &done)).0 {
            Some(outcome) => self.record(tenant, &alert, outcome, pause).await,
            None => Ok(()),
        }
    }

    /// Renews the lease until `done`, which it cancels if the alert is deleted or taken over.
    async fn keep_lease(&self, alert: &AlertRow, done: &CancellationToken) {
        while done.run_until_cancelled(sleep(RENEW_EVERY)).await.is_some() {
            if let Ok(false) = self.store.renew_lease(alert, self.clock.after(LEASE)).await {
                done.cancel();
            }
        }
    }

    /// Only a change is logged, and never the URL.
    async fn record(
        &self,
        tenant: &Tenant,
        row: &AlertRow,
        outcome: Result<(), Failure>,
        pause: Duration,
    ) -> Result<()> {
        self.metrics.count_attempt(outcome.as_ref().err().map(|failure| failure.kind));
        let (tenant, alert) = (&tenant.name, &row.settings.name);
        let (attempt, wait) = match &outcome {
            Ok(()) => {
                if row.failures > 0 {
                    tracing::info!(tenant, alert, "an alert is delivered again");
                }
                (Attempt::Delivered, pause)
            }
            Err(failure @ Failure { kind, cause, .. }) => {
                let disables = *kind == Kind::Gone;
                if row.failures == 0 || disables {
                    tracing::warn!(tenant, alert, cause, "an alert cannot be delivered");
                }
                let attempt = Attempt::Failed { kind: kind.word(), error: cause, disables };
                (attempt, backoff(row.failures, failure))
            }
        };
        self.store.record_attempt(row, attempt, self.clock.now(), self.clock.after(wait)).await
    }
}
