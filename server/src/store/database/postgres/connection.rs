//! One connection to Postgres, with its settings and its prepared statements.

use std::collections::HashMap;
use std::fmt::Write;

use tokio::time::timeout;
use tokio_postgres::types::{ToSql, Type};
use tokio_postgres::{Client, Error, SimpleQueryMessage};
use tokio_util::task::AbortOnDropHandle;

use crate::store::database::{PATIENCE, PREPARED_STATEMENTS};
use crate::store::statement::{Row, Statement, Value};

/// Every statement here walks an index. Left to its statistics, Postgres would keep for ever a
/// scan that it planned while a table was small. A replica that hangs must not hold its locks.
const SETTINGS: [&str; 7] = [
    "enable_seqscan = off",
    "enable_bitmapscan = off",
    "enable_hashjoin = off",
    "enable_mergejoin = off",
    "jit = off",
    "client_min_messages = error",
    "idle_in_transaction_session_timeout = '30s'",
];

/// For how long a connection has one Postgres process to itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Sharing {
    /// For as long as it is open, so it can keep settings and prepared statements.
    PerSession,
    /// For one transaction, as behind PgBouncer in transaction mode. Each brings its own settings.
    PerTransaction,
}

impl Sharing {
    /// SQL that makes the settings last for that long. A commit must be on disk before it is
    /// acknowledged, but a stricter `synchronous_commit` stays.
    fn settings(self) -> String {
        let (start, set, is_local) = match self {
            Sharing::PerSession => {
                ("SET default_transaction_isolation = 'read committed'", "SET", false)
            }
            Sharing::PerTransaction => ("BEGIN ISOLATION LEVEL READ COMMITTED", "SET LOCAL", true),
        };
        let settings = SETTINGS.map(|setting| format!("{set} {setting};")).concat();
        format!(
            "{start}; {settings} SELECT set_config('synchronous_commit', 'on', {is_local})
             WHERE current_setting('synchronous_commit') = 'off'"
        )
    }
}

pub(super) struct Connection {
    client: Client,
    /// Carries the client's messages.
    task: AbortOnDropHandle<()>,
    sharing: Sharing,
    prepared: HashMap<String, tokio_postgres::Statement>,
    /// False within a transaction, and while a statement runs, which its caller may abandon.
    is_at_rest: bool,
}

fn numbered_parameters(text: &str) -> String {
    let mut parts = text.split('?');
    let mut numbered = parts.next().unwrap_or_default().to_owned();
    for (number, part) in (1..).zip(parts) {
        let _ = write!(numbered, "${number}{part}");
    }
    numbered
}

fn typed(value: &Value) -> (&(dyn ToSql + Sync), Type) {
    match value {
        Value::Integer(integer) => (integer, Type::INT8),
        Value::Text(text) => (text, Type::TEXT),
        Value::Bytes(bytes) => (bytes, Type::BYTEA),
    }
}

fn read_row(row: tokio_postgres::Row) -> Result<Row, Error> {
    let read = |(at, column): (usize, &tokio_postgres::Column)| {
        let value = match *column.type_() {
            Type::INT8 => row.try_get::<_, Option<i64>>(at)?.map(Value::from),
            Type::INT4 => row.try_get::<_, Option<i32>>(at)?.map(Value::from),
            Type::BOOL => row.try_get::<_, Option<bool>>(at)?.map(Value::from),
            Type::BYTEA => row.try_get::<_, Option<_>>(at)?.map(Value::Bytes),
            _ => row.try_get::<_, Option<_>>(at)?.map(Value::Text),
        };
        Ok(value.unwrap_or(Value::Integer(None)))
    };
    row.columns().iter().enumerate().map(read).collect()
}

impl Connection {
    pub(super) async fn set_up(
        client: Client,
        task: AbortOnDropHandle<()>,
        sharing: Sharing,
    ) -> Result<Connection, Error> {
        if sharing == Sharing::PerSession {
            client.batch_execute(&sharing.settings()).await?;
        }
        Ok(Connection { client, task, sharing, prepared: HashMap::new(), is_at_rest: true })
    }

    /// Sets up anew a connection that has proved to have its process to itself.
    pub(super) async fn into_unshared(self) -> Result<Connection, Error> {
        Connection::set_up(self.client, self.task, Sharing::PerSession).await
    }

    pub(super) fn is_open(&self) -> bool {
        !self.client.is_closed()
    }

    pub(super) fn is_at_rest(&self) -> bool {
        self.is_at_rest
    }

    pub(super) async fn ping(&self) -> Result<(), Error> {
        self.client.batch_execute(";").await
    }

    /// The id of the Postgres process that answers just now.
    pub(super) async fn process_id(&self) -> Result<String, Error> {
        let id = |message| match message {
            SimpleQueryMessage::Row(row) => row.get(0).map(str::to_owned),
            _ => None,
        };
        let messages = self.client.simple_query("SELECT pg_backend_pid()").await?;
        Ok(messages.into_iter().find_map(id).unwrap_or_default())
    }

    pub(super) async fn begin(&mut self) -> Result<(), Error> {
        self.is_at_rest = false;
        match self.sharing {
            Sharing::PerSession => self.client.batch_execute("BEGIN").await,
            Sharing::PerTransaction => self.client.batch_execute(&self.sharing.settings()).await,
        }
    }

    /// Ends a transaction with `COMMIT` or `ROLLBACK`.
    pub(super) async fn end(&mut self, how: &str) -> Result<(), Error> {
        self.client.batch_execute(how).await?;
        self.is_at_rest = true;
        Ok(())
    }

    pub(super) async fn run_script(&self, script: &str) -> Result<(), Error> {
        self.client.batch_execute(script).await
    }

    /// Runs a statement as a transaction of its own.
    pub(super) async fn run_alone(&mut self, statement: &Statement) -> Result<Vec<Row>, Error> {
        if self.sharing == Sharing::PerTransaction {
            self.begin().await?;
            let found = self.run(statement).await?;
            return self.end("COMMIT").await.map(|()| found);
        }
        self.is_at_rest = false;
        let found = self.run(statement).await;
        self.is_at_rest = true;
        found
    }

    pub(super) async fn run(&mut self, statement: &Statement) -> Result<Vec<Row>, Error> {
        let values = statement.values().iter().map(typed);
        let rows = match self.sharing {
            Sharing::PerSession => {
                let values: Vec<_> = values.map(|(value, _)| value).collect();
                let prepared = self.prepare(statement).await?;
                self.client.query(&prepared, &values).await?
            }
            Sharing::PerTransaction => {
                let values: Vec<_> = values.collect();
                self.client.query_typed(&numbered_parameters(statement.text()), &values).await?
            }
        };
        rows.into_iter().map(read_row).collect()
    }

    async fn prepare(&mut self, statement: &Statement) -> Result<tokio_postgres::Statement, Error> {
        let text = statement.text();
        if let Some(prepared) = self.prepared.get(text) {
            return Ok(prepared.clone());
        }
        let types: Vec<_> = statement.values().iter().map(|value| typed(value).1).collect();
        let prepared = self.client.prepare_typed(&numbered_parameters(text), &types).await?;
        if self.prepared.len() >= PREPARED_STATEMENTS {
            self.prepared.clear();
        }
        self.prepared.insert(text.to_owned(), prepared.clone());
        Ok(prepared)
    }

    /// Says goodbye, so that Postgres logs no lost connection.
    pub(super) async fn close(self) {
        drop((self.client, self.prepared));
        let _ = timeout(PATIENCE, self.task).await;
    }
}
