//! Sends violations to the receivers that tenants have named.
//!
//! The violations table is the queue, and each alert has a cursor in it. Every replica looks for
//! alerts that are due, and gives each a task of its own, so no receiver waits for another:
//!
//! 1. `digest` reads on from the cursor, throttles, and makes a message of the rest.
//! 2. The store stages the message and moves the cursor in one transaction. That takes a lease,
//!    which keeps the other replicas off until it ends or is no longer renewed.
//! 3. `formats` renders the message, and `receiver` posts it.
//! 4. A message stays staged, with the same id, until it is delivered. So messages arrive in
//!    order, and at least once.

mod digest;
mod formats;
mod hosts;
mod metrics;
mod receiver;
mod sender;

pub use hosts::HostPattern;

use std::collections::HashSet;
use std::hash::Hash;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::access::Tenant;
use crate::clock::Clock;
use crate::error::{Error, Result};
use crate::store::{AlertKey, AlertRow, Store, TenantId};
use digest::Message;
use hosts::AllowedHosts;
use metrics::Metrics;
use receiver::{Client, Failure};

pub(crate) use formats::show_secret;

pub(crate) struct Alerts {
    store: Arc<Store>,
    clock: Clock,
    hosts: AllowedHosts,
    client: Client,
    /// Where people reach this server, without a last `/`.
    public_url: String,
    metrics: Metrics,
    /// The alerts that have a task on this replica.
    sending: Busy<AlertKey>,
    /// The tenants that are waiting for a test.
    testing: Busy<TenantId>,
}

impl Alerts {
    /// A server with tokens calls only `hosts`. One without calls any, unless some are listed.
    pub(crate) fn new(
        store: Arc<Store>,
        clock: Clock,
        hosts: &[HostPattern],
        is_anonymous: bool,
        public_url: &str,
    ) -> Alerts {
        Alerts {
            store,
            clock,
            hosts: match hosts {
                [] if is_anonymous => AllowedHosts::Any,
                _ => AllowedHosts::Only(hosts.to_vec()),
            },
            client: Client::default(),
            public_url: public_url.trim_end_matches('/').to_owned(),
            metrics: Metrics::new(),
            sending: Busy::default(),
            testing: Busy::default(),
        }
    }

    /// Fails unless this server may post to `url`.
    pub(crate) fn check_url(&self, url: &str) -> Result<()> {
        self.hosts.admit(url).map(drop)
    }

    /// Sends a sample, once, and leaves the alert as it is. Returns why that failed, if it did.
    pub(crate) async fn test(&self, tenant: &Tenant, alert: &AlertRow) -> Result<Option<String>> {
        let busy = || Error::Unavailable("another of the tenant's alerts is being tested".into());
        let _testing = self.testing.enter(tenant.id).ok_or_else(busy)?;
        let sent =
            self.send(tenant, alert, &Message::sample(&alert.settings, self.clock.now())).await;
        Ok(sent.err().map(|failure| failure.cause))
    }

    /// Brings the metrics up to date with the store.
    pub(crate) async fn measure(&self) -> Result<()> {
        let (alerts, mut backlog) = (self.store.troubled_alerts().await?, 0);
        for alert in &alerts {
            backlog += self.store.alert_backlog(alert).await?;
        }
        self.metrics.record(&alerts, backlog);
        Ok(())
    }

    /// The host is checked each time, since the operator's list may have changed.
    async fn send(
        &self,
        tenant: &Tenant,
        alert: &AlertRow,
        message: &Message,
    ) -> Result<(), Failure> {
        let url = self.hosts.admit(&alert.settings.url).map_err(|_| Failure::not_allowed())?;
        let context = formats::Context {
            alert: &alert.settings,
            tenant: &tenant.name,
            public_url: &self.public_url,
            now: self.clock.now(),
        };
        self.client.post(context.render(url, message), &self.clock).await
    }
}

/// The keys for which work is under way.
struct Busy<K>(Arc<Mutex<HashSet<K>>>);

/// Frees its key when dropped.
struct Entered<K: Eq + Hash>(Arc<Mutex<HashSet<K>>>, K);

impl<K> Default for Busy<K> {
    fn default() -> Busy<K> {
        Busy(Arc::default())
    }
}

impl<K: Copy + Eq + Hash> Busy<K> {
    fn enter(&self, key: K) -> Option<Entered<K>> {
        let is_new = self.0.lock().insert(key);
        is_new.then(|| Entered(self.0.clone(), key))
    }
}

impl<K: Eq + Hash> Drop for Entered<K> {
    fn drop(&mut self) {
        self.0.lock().remove(&self.1);
    }
}
