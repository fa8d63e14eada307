//! Postgres: a pool of writing connections and a pool of reading ones, all to the primary.

mod connection;
mod connector;
mod parameters;
mod password_file;
mod tls;
mod verifier;

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use tokio::runtime::Handle;
use tokio::time::{sleep, timeout};
use tokio_postgres::error::SqlState;

use super::pool::{Pool, Turn};
use super::{Failure, PATIENCE, READERS, cannot_open};
use crate::error::{Error, Result};
use crate::store::statement::{Row, Statement};
use connection::{Connection, Sharing};
use connector::Connector;
use parameters::Parameters;

const WRITERS: usize = 8;
/// After this, a connection is taken to have gone silent, as in a failover.
const LONGEST_STATEMENT: Duration = Duration::from_secs(60);
/// A connection that has been idle for longer is tested before it is used.
const TRUSTED_IDLE: Duration = Duration::from_secs(1);
const LOOK_FOR_IDLE_EVERY: Duration = Duration::from_millis(250);

pub(super) struct Postgres {
    connector: Connector,
    sharing: Sharing,
    writers: Arc<Pool<Connection>>,
    readers: Arc<Pool<Connection>>,
}

impl From<tokio_postgres::Error> for Failure {
    fn from(cause: tokio_postgres::Error) -> Failure {
        // The server's further details can quote a tenant's data.
        if let Some(refusal) = cause.as_db_error() {
            return Failure::because(refusal.message());
        }
        let causes =
            std::iter::successors(Some(&cause as &dyn std::error::Error), |it| it.source());
        let mut text = causes.map(ToString::to_string).collect::<Vec<_>>().join(": ");
        // A new connection should give the same reason as Postgres gives an open one.
        if text.ends_with("does not allow writes") {
            text.push_str(": it is read-only, as a standby is");
        }
        Failure::Because(text)
    }
}

impl Postgres {
    pub(super) async fn open(rest_of_url: &str) -> Result<(Postgres, String)> {
        let parameters = Parameters::read(rest_of_url, |name| std::env::var(name).ok());
        let connector = parameters.and_then(|it| Connector::new(&it));
        let connector = connector.map_err(Error::InvalidRequest)?;
        let location = connector.location();
        let (sharing, made) =
            connector.sharing().await.map_err(|cause| cannot_open(&location, cause))?;
        if sharing == Sharing::PerTransaction {
            tracing::info!("a pooler shares Postgres's connections, so no statement is prepared");
        }
        let (writers, readers) = (Pool::new(WRITERS), Pool::new(READERS));
        [&writers, &readers].into_iter().zip(made).for_each(|(pool, it)| pool.put_back(it));
        Ok((Postgres { connector, sharing, writers, readers }, location))
    }

    pub(super) async fn fetch(&self, statement: Statement) -> Result<Vec<Row>, Failure> {
        self.lease(&self.readers).await?.run_alone(statement).await
    }

    pub(super) async fn write(&self, statement: Statement) -> Result<Vec<Row>, Failure> {
        self.lease(&self.writers).await?.run_alone(statement).await
    }

    pub(super) async fn begin(&self) -> Result<Lease, Failure> {
        let mut lease = self.lease(&self.writers).await?;
        lease.within_limit(async |connection| connection.begin().await).await?;
        Ok(lease)
    }

    pub(super) async fn close(&self) {
        let (writers, readers) = tokio::join!(self.writers.close(), self.readers.close());
        join_all(writers.into_iter().chain(readers).map(Connection::close)).await;
    }

    async fn lease(&self, pool: &Arc<Pool<Connection>>) -> Result<Lease, Failure> {
        let turn = pool.turn().await?;
        let connection = match take_working(pool).await {
            Some(connection) => connection,
            None => Box::pin(self.connect_or_reuse(pool)).await?,
        };
        Ok(Lease { held: Some((connection, turn)), pool: pool.clone() })
    }

    /// A pooler that is full keeps a new connection waiting, while ours may fall idle.
    async fn connect_or_reuse(&self, pool: &Pool<Connection>) -> Result<Connection, Failure> {
        let reuse = async {
            loop {
                sleep(LOOK_FOR_IDLE_EVERY).await;
                if let Some(connection) = take_working(pool).await {
                    return connection;
                }
            }
        };
        tokio::select! {
            connected = self.connector.connect(self.sharing) => connected,
            connection = reuse => Ok(connection),
        }
    }
}

/// An idle connection. If that one has gone silent, the others are dropped untested.
async fn take_working(pool: &Pool<Connection>) -> Option<Connection> {
    let (connection, idle) = std::iter::from_fn(|| pool.take()).find(|(it, _)| it.is_open())?;
    if idle < TRUSTED_IDLE || matches!(timeout(PATIENCE, connection.ping()).await, Ok(Ok(()))) {
        return Some(connection);
    }
    drop(pool.take_all());
    None
}

/// A connection in use. It goes back to its pool once it has finished or rolled back.
pub(super) struct Lease {
    /// `None` once the connection has been given up.
    held: Option<(Connection, Turn)>,
    pool: Arc<Pool<Connection>>,
}

impl Lease {
    pub(super) async fn run_all(&mut self, all: Vec<Statement>) -> Result<Vec<Row>, Failure> {
        let mut found = Vec::new();
        for statement in all {
            found.extend(self.within_limit(async |it| it.run(&statement).await).await?);
        }
        Ok(found)
    }

    /// Has no time limit, since a migration takes as long as its tables are large.
    pub(super) async fn run_script(&mut self, script: &str) -> Result<(), Failure> {
        let (connection, _) = self.held.as_mut().ok_or(Failure::Closed)?;
        Ok(connection.run_script(script).await?)
    }

    pub(super) async fn commit(mut self) -> Result<(), Failure> {
        self.within_limit(async |connection| connection.end("COMMIT").await).await
    }

    async fn run_alone(mut self, statement: Statement) -> Result<Vec<Row>, Failure> {
        self.within_limit(async |connection| connection.run_alone(&statement).await).await
    }

    /// Gives up a connection that has gone silent or read-only, and with it the idle ones, which
    /// lead to the same server.
    async fn within_limit<T>(
        &mut self,
        work: impl AsyncFnOnce(&mut Connection) -> Result<T, tokio_postgres::Error>,
    ) -> Result<T, Failure> {
        let (connection, _) = self.held.as_mut().ok_or(Failure::Closed)?;
        let failure = match timeout(LONGEST_STATEMENT, work(connection)).await {
            Ok(Err(cause)) if cause.code() == Some(&SqlState::READ_ONLY_SQL_TRANSACTION) => {
                cause.into()
            }
            Ok(outcome) => return Ok(outcome?),
            Err(_) => Failure::because("Postgres has not answered for a minute"),
        };
        self.held = None;
        drop(self.pool.take_all());
        Err(failure)
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let Some((mut connection, turn)) = self.held.take() else { return };
        if connection.is_at_rest() {
            return self.pool.put_back(connection);
        }
        let (pool, Ok(runtime)) = (self.pool.clone(), Handle::try_current()) else { return };
        runtime.spawn(async move {
            if let Ok(Ok(())) = timeout(LONGEST_STATEMENT, connection.end("ROLLBACK")).await {
                pool.put_back(connection);
            }
            drop(turn);
        });
    }
}
