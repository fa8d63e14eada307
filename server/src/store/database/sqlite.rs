//! SQLite: one writing connection and a pool of readers.
//!
//! Calls into SQLite block, so they run on tokio's blocking threads. The exception is a small write
//! on a fast disk, where waking a thread and being woken by it costs about as much as the commit.
//! There is one writer, so that holds up at most one async thread.

use std::path::{self, Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use rusqlite::config::DbConfig;
use rusqlite::types::{ToSqlOutput, ValueRef};
use rusqlite::{Connection, ErrorCode, OpenFlags, ToSql};
use tokio::runtime::Handle;
use tokio::sync::{Mutex, OwnedMutexGuard};
use tokio::task::spawn_blocking;

use super::pool::Pool;
use super::{Failure, PATIENCE, PREPARED_STATEMENTS, READERS, cannot_open};
use crate::error::{Error, Result};
use crate::store::statement::{Row, Statement, Value, sql};

/// A write may run on the async thread if it is this small, and the one before was this quick.
const SMALL_WRITE_BYTES: usize = 16 << 10;
const QUICK_WRITE: Duration = Duration::from_millis(3);

/// On macOS, only `fullfsync` makes the drive empty its cache.
const WRITER_SETTINGS: &str = "
    PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;
    PRAGMA cache_size = -32768; PRAGMA temp_store = MEMORY; PRAGMA journal_size_limit = 67108864";

pub(super) struct Sqlite {
    file: Arc<Path>,
    writer: Arc<Mutex<Writer>>,
    readers: Arc<Pool<Connection>>,
}

struct Writer {
    /// `None` once the database is closed.
    connection: Option<Connection>,
    last_write_took: Duration,
}

impl From<rusqlite::Error> for Failure {
    fn from(cause: rusqlite::Error) -> Failure {
        Failure::because(cause)
    }
}

impl From<tokio::task::JoinError> for Failure {
    fn from(cause: tokio::task::JoinError) -> Failure {
        if cause.is_cancelled() { Failure::Closed } else { Failure::because(cause) }
    }
}

impl ToSql for Value {
    fn to_sql(&self) -> rusqlite::Result<ToSqlOutput<'_>> {
        Ok(ToSqlOutput::Borrowed(match self {
            Value::Integer(integer) => integer.map_or(ValueRef::Null, ValueRef::Integer),
            Value::Text(text) => ValueRef::Text(text.as_bytes()),
            Value::Bytes(bytes) => ValueRef::Blob(bytes),
        }))
    }
}

/// Reads what follows `sqlite://`. Returns the file, and whether to create it.
fn parse_url(rest: &str) -> Result<(PathBuf, OpenFlags)> {
    let (mut file, mut query) = rest.split_once('?').unwrap_or((rest, ""));
    // Release 0.1.0 took the parameters for part of the file's name.
    if Path::new(rest).is_file() {
        (file, query) = (rest, "");
    }
    if matches!(file, "" | ":memory:") {
        let message = "SQLite needs a file, as in sqlite://tracewarden.db";
        return Err(Error::InvalidRequest(message.to_owned()));
    }
    let mut create = OpenFlags::SQLITE_OPEN_CREATE;
    for parameter in query.split('&') {
        match parameter {
            "" | "mode=rwc" | "cache=private" | "cache=shared" => {}
            "mode=rw" => create = OpenFlags::empty(),
            _ => {
                return Err(Error::InvalidRequest(format!(
                    "the SQLite URL has the parameter {parameter:?}; it may have mode=rwc or mode=rw"
                )));
            }
        }
    }
    Ok((path::absolute(file).unwrap_or_else(|_| file.into()), create))
}

fn connect(file: &Path, create: OpenFlags) -> rusqlite::Result<Connection> {
    let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX | create;
    let connection = Connection::open_with_flags(file, flags)?;
    connection.busy_timeout(PATIENCE)?;
    // Otherwise SQLite plans by the bound values, and so compiles `LIMIT ?` anew for every run.
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_QPSG, true)?;
    connection.set_prepared_statement_cache_capacity(PREPARED_STATEMENTS);
    Ok(connection)
}

fn connect_reader(file: &Path) -> rusqlite::Result<Connection> {
    let connection = connect(file, OpenFlags::empty())?;
    connection.execute_batch("PRAGMA query_only = ON")?;
    Ok(connection)
}

fn connect_writer(file: &Path, create: OpenFlags) -> Result<Connection, Failure> {
    if let Some(folder) = file.parent().filter(|_| !create.is_empty()) {
        std::fs::create_dir_all(folder).map_err(Failure::because)?;
    }
    let (connection, started) = (connect(file, create)?, Instant::now());
    // SQLite does not wait for another process that is switching the file to WAL too.
    while let Err(cause) = connection.execute_batch(WRITER_SETTINGS) {
        if !is_busy(&cause) || started.elapsed() > PATIENCE {
            return Err(cause.into());
        }
        std::thread::sleep(Duration::from_millis(10));
    }
    Ok(connection)
}

fn is_busy(cause: &rusqlite::Error) -> bool {
    cause.sqlite_error_code() == Some(ErrorCode::DatabaseBusy)
}

fn read_row(row: &rusqlite::Row<'_>) -> rusqlite::Result<Row> {
    let read = |column| {
        Ok(match row.get_ref(column)? {
            ValueRef::Text(_) => Value::Text(row.get(column)?),
            ValueRef::Blob(bytes) => Value::Bytes(bytes.to_vec()),
            ValueRef::Null | ValueRef::Integer(_) | ValueRef::Real(_) => {
                Value::Integer(row.get(column)?)
            }
        })
    };
    (0..row.as_ref().column_count()).map(read).collect()
}

/// Runs each part of each statement, as semicolons divide it.
fn run(connection: &Connection, statements: &[Statement]) -> rusqlite::Result<Vec<Row>> {
    let mut found = Vec::new();
    for statement in statements {
        let mut values = statement.values().iter();
        for part in statement.text().split(';') {
            let mut prepared = connection.prepare_cached(part)?;
            let own = values.by_ref().take(prepared.parameter_count());
            for row in prepared.query_map(rusqlite::params_from_iter(own), read_row)? {
                found.push(row?);
            }
        }
    }
    Ok(found)
}

impl Sqlite {
    pub(super) async fn open(rest_of_url: &str) -> Result<(Sqlite, String)> {
        let (file, create) = parse_url(rest_of_url)?;
        let location = format!("sqlite://{}", file.display());
        let (file, opened) = spawn_blocking(move || {
            let opened = connect_writer(&file, create);
            (file, opened)
        })
        .await?;
        let connection = Some(opened.map_err(|cause| cannot_open(&location, cause))?);
        let writer = Arc::new(Mutex::new(Writer { connection, last_write_took: Duration::MAX }));
        Ok((Sqlite { file: file.into(), writer, readers: Pool::new(READERS) }, location))
    }

    pub(super) async fn fetch(&self, statement: Statement) -> Result<Vec<Row>, Failure> {
        let turn = self.readers.turn().await?;
        let (readers, file) = (self.readers.clone(), self.file.clone());
        let reading = spawn_blocking(move || {
            let _turn = turn;
            let idle = readers.take().map(|(connection, _)| Ok(connection));
            let connection = idle.unwrap_or_else(|| connect_reader(&file))?;
            let found = run(&connection, &[statement]);
            readers.put_back(connection);
            found
        });
        Ok(reading.await??)
    }

    pub(super) async fn write(&self, statement: Statement) -> Result<Vec<Row>, Failure> {
        let mut held = Held(self.writer.clone().lock_owned().await);
        let is_quick =
            statement.bound_bytes() <= SMALL_WRITE_BYTES && held.0.last_write_took <= QUICK_WRITE;
        // A lone async thread must stay free to gather the next group commit.
        if is_quick
            && Handle::current().metrics().num_workers() > 1
            && let Some(found) = held.run_unless_locked(&statement)?
        {
            return Ok(found);
        }
        Transaction(Some(held)).run_all(vec![statement]).await
    }

    pub(super) async fn begin(&self) -> Result<Transaction, Failure> {
        let mut transaction = Transaction(Some(Held(self.writer.clone().lock_owned().await)));
        transaction.run_all(vec![sql("BEGIN IMMEDIATE")]).await?;
        Ok(transaction)
    }

    pub(super) async fn close(&self) {
        // The last connection to close folds the write-ahead log into the file.
        drop(self.readers.close().await);
        let writer = self.writer.lock().await.connection.take();
        let _ = spawn_blocking(move || drop(writer)).await;
    }
}

/// The writer, for one user. What that leaves uncommitted is rolled back.
struct Held(OwnedMutexGuard<Writer>);

impl Held {
    fn timed<T>(
        &mut self,
        work: impl FnOnce(&Connection) -> rusqlite::Result<T>,
    ) -> Result<T, Failure> {
        let started = Instant::now();
        let outcome = work(self.0.connection.as_ref().ok_or(Failure::Closed)?);
        self.0.last_write_took = started.elapsed();
        Ok(outcome?)
    }

    /// `None` if it would have to wait for another process. It has then changed nothing.
    fn run_unless_locked(&mut self, statement: &Statement) -> Result<Option<Vec<Row>>, Failure> {
        self.timed(|connection| {
            connection.busy_timeout(Duration::ZERO)?;
            let found = run(connection, std::slice::from_ref(statement));
            connection.busy_timeout(PATIENCE)?;
            if found.as_ref().is_err_and(is_busy) { Ok(None) } else { found.map(Some) }
        })
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        if let Some(connection) = self.0.connection.as_ref().filter(|it| !it.is_autocommit()) {
            let _ = connection.execute_batch("ROLLBACK");
        }
    }
}

/// `None` while a blocking thread has the writer.
pub(super) struct Transaction(Option<Held>);

impl Transaction {
    pub(super) async fn run_all(&mut self, all: Vec<Statement>) -> Result<Vec<Row>, Failure> {
        self.on_thread(move |connection| run(connection, &all)).await
    }

    pub(super) async fn run_script(&mut self, script: &'static str) -> Result<(), Failure> {
        self.on_thread(move |connection| connection.execute_batch(script)).await
    }

    async fn on_thread<T: Send + 'static>(
        &mut self,
        work: impl FnOnce(&Connection) -> rusqlite::Result<T> + Send + 'static,
    ) -> Result<T, Failure> {
        let mut held = self.0.take().ok_or(Failure::Closed)?;
        let (outcome, held) = spawn_blocking(move || (held.timed(work), held)).await?;
        self.0 = Some(held);
        outcome
    }
}
