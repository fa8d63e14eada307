//! An empty database of either kind.

use std::any::Any;
use std::sync::Arc;

use tracewarden_test_postgres as postgres;

use crate::{Folder, skip};

/// A database that is removed when its last clone is dropped.
#[derive(Clone)]
pub struct Database {
    url: String,
    _owner: Arc<dyn Any + Send + Sync>,
}

impl Database {
    /// A SQLite file that does not exist yet.
    pub fn sqlite() -> Database {
        let folder = Folder::default();
        let url = format!("sqlite://{}", folder.path("tracewarden.db"));
        Database { url, _owner: Arc::new(folder) }
    }

    /// A Postgres database, or none if the test has to be [skipped](skip).
    pub fn postgres() -> Option<Database> {
        if !postgres::is_available() {
            skip("Postgres");
            return None;
        }
        Some(postgres::Database::create().unwrap().into())
    }

    /// One database of each kind that this machine has.
    pub fn each() -> impl Iterator<Item = Database> {
        [Some(Database::sqlite()), Database::postgres()].into_iter().flatten()
    }

    /// What `--database` takes.
    pub fn url(&self) -> &str {
        &self.url
    }
}

/// A cluster that no other test uses, or none if the test has to be [skipped](skip).
pub fn own_postgres() -> Option<postgres::Cluster> {
    if postgres::program("initdb").arg("--version").output().is_err() {
        skip("Postgres's programs");
        return None;
    }
    Some(postgres::Cluster::start().unwrap())
}

impl From<postgres::Database> for Database {
    fn from(database: postgres::Database) -> Database {
        Database { url: database.url().to_owned(), _owner: Arc::new(database) }
    }
}
