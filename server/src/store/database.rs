//! Connections and transactions.
//!
//! SQLite has one writing connection and a pool of readers. Postgres has a pool for each, so that
//! slow searches cannot take the connections that commits need.

use std::path::{self, Path};
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use sqlx::pool::PoolConnection;
use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};
use sqlx::{ConnectOptions, Connection, PgPool, Postgres, SqliteConnection, SqlitePool};
use tokio::sync::{Mutex, OwnedMutexGuard};

use super::statement::{Row, Statement, sql};
use crate::error::{Error, Result};

const READERS: u32 = 8;
const POSTGRES_WRITERS: u32 = 8;
const PREPARED_STATEMENTS: usize = 256;
/// How long to wait for a connection, or for another process's lock on a SQLite file.
const PATIENCE: Duration = Duration::from_secs(5);
const LONGEST_STATEMENT: Duration = Duration::from_secs(60);

const POSTGRES_PARAMETERS: &str = "sslmode, sslrootcert, sslcert, sslkey, host, hostaddr, port, \
    dbname, user, password, application_name, options";

/// Every statement here walks an index. Left to its statistics, Postgres would keep for ever a
/// scan that it planned while a table was small. A replica that hangs must not hold its locks, and
/// a commit must be on disk before it is acknowledged.
const POSTGRES_SETTINGS: &str = "
    SET enable_seqscan = off; SET enable_bitmapscan = off; SET enable_hashjoin = off;
    SET enable_mergejoin = off; SET jit = off; SET client_min_messages = error;
    SET default_transaction_isolation = 'read committed';
    SET idle_in_transaction_session_timeout = '30s';
    SELECT set_config('synchronous_commit', 'on', false)
    WHERE current_setting('synchronous_commit') = 'off'";

pub(super) enum Database {
    /// The writer is `None` once the database is closed.
    Sqlite {
        writer: Arc<Mutex<Option<SqliteConnection>>>,
        readers: SqlitePool,
    },
    Postgres {
        writers: PgPool,
        readers: PgPool,
    },
}

/// Callers learn only that the store failed: its message can name hosts and files.
fn failed(cause: sqlx::Error) -> Error {
    tracing::warn!(%cause, "the store failed");
    Error::Unavailable("the store is unavailable; the server's log has the cause".to_owned())
}

fn rows(found: sqlx::Result<Vec<impl Into<Row>>>) -> Result<Vec<Row>> {
    Ok(found.map_err(failed)?.into_iter().map(Into::into).collect())
}

/// Gives up on a connection that has gone silent, as after a failover.
async fn run_on_postgres(
    statement: Statement,
    connection: &mut PoolConnection<Postgres>,
) -> Result<Vec<Row>> {
    let running = statement.for_postgres().fetch_all(&mut **connection);
    rows(tokio::time::timeout(LONGEST_STATEMENT, running).await.unwrap_or_else(|silence| {
        connection.close_on_drop();
        Err(sqlx::Error::Io(silence.into()))
    }))
}

fn cannot_open(location: &str, cause: impl std::fmt::Display) -> Error {
    Error::Unavailable(format!("cannot open the database {location}: {cause}"))
}

/// sqlx passes over a parameter that it does not know, so a misspelt `sslmode` would check nothing.
fn check_parameters(url: &str) -> Result<()> {
    let query = url.split_once('?').unwrap_or_default().1;
    let is_known = |key: &str| POSTGRES_PARAMETERS.split(", ").any(|known| known == key);
    let mut keys = form_urlencoded::parse(query.as_bytes()).map(|(key, _)| key);
    let Some(unknown) = keys.find(|key| !is_known(key)) else { return Ok(()) };
    // With an `@` after it, the `?` is part of a password.
    let name = if query.contains('@') { String::new() } else { format!(" {unknown:?}") };
    Err(Error::InvalidRequest(format!(
        "the Postgres URL has an unknown parameter{name}; it may have {POSTGRES_PARAMETERS}"
    )))
}

impl Database {
    /// Returns the database, and a name for it that holds no password.
    pub(super) async fn connect(url: &str) -> Result<(Database, String)> {
        match url.split_once("://") {
            Some(("sqlite", "" | ":memory:")) => Err(Error::InvalidRequest(
                "SQLite needs a file, as in sqlite://tracewarden.db".to_owned(),
            )),
            Some(("sqlite", file)) => Database::sqlite(Path::new(file)).await,
            Some(("postgres" | "postgresql", _)) => Database::postgres(url).await,
            _ => Err(Error::InvalidRequest(
                "the database must be sqlite://PATH or postgres://USER@HOST/NAME".to_owned(),
            )),
        }
    }

    async fn sqlite(file: &Path) -> Result<(Database, String)> {
        let file = path::absolute(file).unwrap_or_else(|_| file.to_owned());
        let location = format!("sqlite://{}", file.display());
        if let Some(folder) = file.parent() {
            std::fs::create_dir_all(folder).map_err(|cause| cannot_open(&location, cause))?;
        }
        let options = SqliteConnectOptions::new()
            .filename(&file)
            .busy_timeout(PATIENCE)
            .statement_cache_capacity(PREPARED_STATEMENTS)
            .row_buffer_size(1024)
            .disable_statement_logging();
        let writing = options
            .clone()
            .create_if_missing(true)
            .journal_mode(SqliteJournalMode::Wal)
            .synchronous(SqliteSynchronous::Full)
            .pragma("cache_size", "-32768")
            .pragma("temp_store", "MEMORY")
            .pragma("journal_size_limit", "67108864");
        let writer = writing.connect().await.map_err(|cause| cannot_open(&location, cause))?;
        let readers = SqlitePoolOptions::new()
            .max_connections(READERS)
            .acquire_timeout(PATIENCE)
            .test_before_acquire(false)
            .connect_lazy_with(options.pragma("query_only", "ON"));
        Ok((Database::Sqlite { writer: Arc::new(Mutex::new(Some(writer))), readers }, location))
    }

    async fn postgres(url: &str) -> Result<(Database, String)> {
        check_parameters(url)?;
        // The parser's message can quote the URL, and so the password.
        let options = PgConnectOptions::from_str(url)
            .map_err(|_| Error::InvalidRequest("the Postgres URL is not valid".to_owned()))?
            .statement_cache_capacity(PREPARED_STATEMENTS)
            .disable_statement_logging();
        let (host, port) = (options.get_host(), options.get_port());
        let name = options.get_database().unwrap_or(options.get_username());
        let location = format!("postgres://{host}:{port}/{name}");
        // A pool would report only that it timed out, and not why.
        let first = tokio::time::timeout(2 * PATIENCE, options.connect()).await;
        let first = first.map_err(|_| cannot_open(&location, "it does not answer"))?;
        let _ = first.map_err(|cause| cannot_open(&location, cause))?.close().await;
        let pool = |size| {
            PgPoolOptions::new()
                .max_connections(size)
                .acquire_timeout(PATIENCE)
                .test_before_acquire(false)
                .before_acquire(|connection, about| {
                    Box::pin(async move {
                        if about.idle_for > Duration::from_millis(100) {
                            connection.ping().await?;
                        }
                        Ok(true)
                    })
                })
                .after_connect(|connection, _| {
                    Box::pin(async move {
                        sqlx::Executor::execute(connection, POSTGRES_SETTINGS).await.map(drop)
                    })
                })
                .connect_lazy_with(options.clone())
        };
        let (writers, readers) = (pool(POSTGRES_WRITERS), pool(READERS));
        Ok((Database::Postgres { writers, readers }, location))
    }

    pub(super) fn is_postgres(&self) -> bool {
        matches!(self, Database::Postgres { .. })
    }

    /// Runs a statement that only reads.
    pub(super) async fn fetch(&self, statement: Statement) -> Result<Vec<Row>> {
        match self {
            Database::Sqlite { readers, .. } => {
                rows(statement.for_sqlite().fetch_all(readers).await)
            }
            Database::Postgres { readers, .. } => {
                let mut reader = readers.acquire().await.map_err(failed)?;
                run_on_postgres(statement, &mut reader).await
            }
        }
    }

    /// Commits in one round trip: a single statement, or on SQLite a script that holds its own
    /// `BEGIN` and `COMMIT`.
    pub(super) async fn write(&self, statement: Statement) -> Result<Vec<Row>> {
        self.writer().await?.finish(statement).await
    }

    pub(super) async fn begin(&self) -> Result<Transaction> {
        let mut transaction = self.writer().await?;
        transaction.run(sql(if self.is_postgres() { "BEGIN" } else { "BEGIN IMMEDIATE" })).await?;
        Ok(transaction)
    }

    async fn writer(&self) -> Result<Transaction> {
        Ok(Transaction(Some(match self {
            Database::Sqlite { writer, .. } => Writer::Sqlite(writer.clone().lock_owned().await),
            Database::Postgres { writers, .. } => {
                Writer::Postgres(writers.acquire().await.map_err(failed)?)
            }
        })))
    }

    pub(super) async fn close(&self) {
        match self {
            Database::Sqlite { writer, readers } => {
                // The last connection to close folds the write-ahead log into the file.
                readers.close().await;
                if let Some(writer) = writer.lock().await.take() {
                    let _ = writer.close().await.map_err(failed);
                }
            }
            Database::Postgres { writers, readers } => {
                tokio::join!(writers.close(), readers.close());
            }
        }
    }
}

enum Writer {
    Sqlite(OwnedMutexGuard<Option<SqliteConnection>>),
    Postgres(PoolConnection<Postgres>),
}

/// Rolls back when dropped, before anyone else gets its connection.
pub(super) struct Transaction(Option<Writer>);

impl Transaction {
    pub(super) async fn run(&mut self, statement: Statement) -> Result<Vec<Row>> {
        match self.0.as_mut().ok_or_else(Error::stopping)? {
            Writer::Sqlite(writer) => {
                let writer = writer.as_mut().ok_or_else(Error::stopping)?;
                rows(statement.for_sqlite().fetch_all(writer).await)
            }
            Writer::Postgres(writer) => run_on_postgres(statement, writer).await,
        }
    }

    pub(super) async fn run_all(&mut self, statements: Vec<Statement>) -> Result<Vec<Row>> {
        let mut found = Vec::new();
        for statement in statements {
            found.extend(self.run(statement).await?);
        }
        Ok(found)
    }

    /// Runs any number of statements that bind nothing. Its error is for the operator.
    pub(super) async fn run_script(&mut self, script: &'static str) -> Result<()> {
        use sqlx::Executor;
        match self.0.as_mut().ok_or_else(Error::stopping)? {
            Writer::Sqlite(writer) => {
                writer.as_mut().ok_or_else(Error::stopping)?.execute(script).await.map(drop)
            }
            Writer::Postgres(writer) => writer.execute(script).await.map(drop),
        }
        .map_err(|cause| Error::Unavailable(format!("cannot set up the schema: {cause}")))
    }

    pub(super) async fn commit(self) -> Result<()> {
        self.finish(sql("COMMIT")).await.map(drop)
    }

    async fn finish(mut self, statement: Statement) -> Result<Vec<Row>> {
        let found = self.run(statement).await?;
        self.0 = None;
        Ok(found)
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        let Some(writer) = self.0.take() else { return };
        let Ok(runtime) = tokio::runtime::Handle::try_current() else { return };
        runtime.spawn(async move {
            match writer {
                Writer::Sqlite(mut writer) => {
                    // This fails where SQLite has rolled back by itself, as on a full disk.
                    if let Some(writer) = writer.as_mut() {
                        let _ = sqlx::query("ROLLBACK").execute(writer).await;
                    }
                }
                Writer::Postgres(mut writer) => {
                    if run_on_postgres(sql("ROLLBACK"), &mut writer).await.is_err() {
                        writer.close_on_drop();
                    }
                }
            }
        });
    }
}
