//! Every operation of the API, with its rules: roles, tenancy, validation and quotas.
//!
//! There is one method for each RPC. The transports only carry requests to them.

mod alerts;
mod deadlines;
mod default_session;
mod events;
mod export;
mod paging;
mod sessions;
mod specs;
mod streams;
mod tenants;
mod tokens;
mod trial;
mod upkeep;
mod violations;
mod watch;

#[cfg(test)]
mod tests;

pub use crate::access::Caller;
pub use crate::alerts::HostPattern;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use futures_util::stream::BoxStream;
use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;
use tracewarden_proto::v1::Quotas;

use crate::access::{DEFAULT_TENANT, Directory, fill_quotas};
use crate::alerts::Alerts;
use crate::clock::Clock;
use crate::error::{Error, Result};
use crate::memory::default_budget;
use crate::sessions::{ServerTime, Sessions, Timing};
use crate::store::Store;

const DAY: Duration = Duration::from_secs(24 * 60 * 60);
/// A slow stream gets a snapshot at least this often, so that its events can be pruned.
const LONGEST_SNAPSHOT_AGE: Duration = Duration::from_secs(60 * 60);
const READY_WITHIN: Duration = Duration::from_secs(3);

/// The responses of a streaming call. It ends after its first error.
pub type Responses<T> = BoxStream<'static, Result<T>>;

/// What the service is opened with. It has no `Debug`, since it holds secrets.
#[derive(Clone)]
pub struct Settings {
    /// `sqlite://PATH` or `postgres://…`.
    pub database: String,
    /// Without one, every caller is the admin of the tenant `default`.
    pub admin_token: Option<String>,
    /// The file and the text of the spec for the session `default`.
    pub default_spec: Option<(PathBuf, String)>,
    /// How long events are kept, or `None` for ever.
    pub event_retention: Option<Duration>,
    /// How long violations are kept, or `None` for ever.
    pub violation_retention: Option<Duration>,
    /// How long a session stays in memory unused.
    pub idle_timeout: Duration,
    /// The bytes that sessions may hold, or `None` for half of the memory that there is.
    pub memory_budget: Option<u64>,
    /// For tenants that have none of their own. Those that are unset take the built-in ones.
    pub default_quotas: Quotas,
    /// How long producers get to resend after a start or an outage, before deadlines pass again.
    pub resend_wait: Duration,
    /// The hosts that alerts may post to. Without tokens, an empty list allows any.
    pub alert_hosts: Vec<HostPattern>,
    /// Where people reach the server, for the links in alerts.
    pub public_url: String,
    /// Where sessions and alerts get the time, in place of the database's machine and this one.
    pub clock: Option<Clock>,
}

impl Default for Settings {
    fn default() -> Settings {
        Settings {
            database: "sqlite://tracewarden.db".to_owned(),
            admin_token: None,
            default_spec: None,
            event_retention: Some(7 * DAY),
            violation_retention: Some(90 * DAY),
            idle_timeout: Duration::from_secs(5 * 60),
            memory_budget: None,
            default_quotas: Quotas {
                max_sessions: Some(1_000_000),
                max_specs: Some(10_000),
                events_per_second: Some(0),
                max_state_bytes: Some(4 << 30),
                max_storage_bytes: Some(0),
            },
            resend_wait: Duration::from_secs(30),
            alert_hosts: Vec::new(),
            public_url: "http://127.0.0.1:7700".to_owned(),
            clock: None,
        }
    }
}

/// The server without its transports. Cloning is cheap.
#[derive(Clone)]
pub struct Service {
    store: Arc<Store>,
    directory: Arc<Directory>,
    sessions: Arc<Sessions>,
    alerts: Arc<Alerts>,
    /// Wakes the sweeper when something has been deleted.
    deleted: Arc<Notify>,
    polls: Arc<watch::Polls>,
    stopping: CancellationToken,
}

impl Service {
    /// Connects to the database, migrates it, and sets up the session `default` if asked to.
    pub async fn open(settings: Settings) -> Result<Service> {
        let store = Arc::new(Store::open(&settings.database).await?);
        if store.find_tenant(DEFAULT_TENANT).await?.is_none() {
            store.create_tenant(DEFAULT_TENANT, &Quotas::default()).await?;
        }
        let quotas = fill_quotas(settings.default_quotas, Settings::default().default_quotas);
        let directory = Directory::new(store.clone(), settings.admin_token.as_deref(), quotas);
        let timing = Timing {
            idle_timeout: settings.idle_timeout,
            snapshot_age: match settings.event_retention {
                Some(retention) => (retention / 2).min(LONGEST_SNAPSHOT_AGE),
                None => Duration::MAX,
            },
        };
        let stopping = CancellationToken::new();
        let now = deadlines::read_time(&store, settings.clock.as_ref()).await?;
        let time = ServerTime::start(now, settings.resend_wait);
        let budget = settings.memory_budget.unwrap_or_else(default_budget);
        let sessions =
            Arc::new(Sessions::new(store.clone(), timing, budget, time, stopping.clone()));
        let (hosts, is_anonymous) = (&settings.alert_hosts, directory.is_anonymous());
        let clock = settings.clock.clone().unwrap_or_default();
        let alerts =
            Arc::new(Alerts::new(store.clone(), clock, hosts, is_anonymous, &settings.public_url));
        let (directory, deleted) = (Arc::new(directory), Arc::default());
        let service = Service {
            store,
            directory,
            sessions,
            alerts,
            deleted,
            polls: Arc::default(),
            stopping,
        };
        if let Some((file, text)) = &settings.default_spec {
            service.set_up_default_session(file, text).await?;
        }
        service.start_upkeep(&settings);
        service.start_deadlines(settings.clock);
        Ok(service)
    }

    /// Where the data is, without any password.
    pub fn location(&self) -> &str {
        self.store.location()
    }

    /// Whether the server asks for no tokens.
    pub fn is_anonymous(&self) -> bool {
        self.directory.is_anonymous()
    }

    /// Finds whom `token` belongs to. Only the admin token may name a `tenant` other than its own.
    pub async fn authenticate(&self, token: Option<&str>, tenant: Option<&str>) -> Result<Caller> {
        self.directory.authenticate(token, tenant).await
    }

    /// Resolves within three seconds of the revocation of the caller's token, on any replica.
    pub async fn revoked(&self, caller: &Caller) -> Error {
        self.directory.revoked(caller).await
    }

    /// Whether the store answers, and the server is not stopping.
    pub async fn ready(&self) -> Result<()> {
        if self.stopping.is_cancelled() {
            return Err(Error::stopping());
        }
        let silent = |_| Error::Unavailable("the store does not answer".to_owned());
        tokio::time::timeout(READY_WITHIN, self.store.ping()).await.map_err(silent)?
    }

    /// Ends the streams, answers the events that have been taken in, and saves every monitor.
    pub async fn shutdown(&self) {
        self.sessions.stop().await;
        self.store.close().await;
    }
}

/// Reads an enum of a request, whose number a newer client may have chosen.
fn known<T: TryFrom<i32>>(field: &str, number: i32) -> Result<T> {
    T::try_from(number).map_err(|_| Error::InvalidRequest(format!("{number} is no known {field}")))
}
