//! Opening a database.

use futures_util::future::join_all;
use tracewarden_proto::v1::ErrorReason;

use super::client::reason;
use super::database::Database;
use crate::service::{Service, Settings};

on_both_stores!(replicas_that_start_at_once_migrate_once, a_newer_schema_is_refused);

async fn replicas_that_start_at_once_migrate_once(database: &Database) {
    let starts = (0..6).map(|_| tokio::spawn(Service::open(database.settings())));
    for started in join_all(starts).await {
        started.unwrap().unwrap().ready().await.unwrap();
    }
    assert_eq!(database.rows("schema_version").await, 1);
    assert_eq!(database.rows("tenants").await, 1);
}

async fn a_newer_schema_is_refused(database: &Database) {
    let running = database.open().await;
    database.sql("UPDATE schema_version SET version = 999").await;
    let refusal = Service::open(database.settings()).await.err().unwrap().to_string();
    assert!(refusal.contains("is from a newer release: its schema has version 999"), "{refusal}");
    assert_eq!(database.sql("SELECT version FROM schema_version").await, Some(999));
    assert_eq!(reason(running.service.ready().await), ErrorReason::Unavailable);
}

async fn refusal_of(database: String) -> String {
    Service::open(Settings { database, ..Settings::default() }).await.err().unwrap().to_string()
}

#[tokio::test]
async fn a_bad_url_is_refused_without_its_password() {
    for (url, cause) in [
        ("mysql://me:hunter2@db/x", "the database must be sqlite://PATH or postgres://"),
        ("postgres://me:hunter2@127.0.0.1:port/x", "the Postgres URL is not valid"),
        ("postgres://me@127.0.0.1:port/x?sslmod=hunter2", r#"unknown parameter "sslmod""#),
        ("postgres://me:1?hunter2@127.0.0.1:port/x", "unknown parameter;"),
        ("sqlite://:memory:", "SQLite needs a file"),
    ] {
        let refusal = refusal_of(url.to_owned()).await;
        assert!(refusal.contains(cause) && !refusal.contains("hunter2"), "{refusal}");
    }
}

#[tokio::test]
async fn a_file_that_is_no_database_is_refused_and_left_alone() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let text = "not a database\n".repeat(100);
    std::fs::write(&file, &text).unwrap();
    let refusal = refusal_of(format!("sqlite://{}", file.path().display())).await;
    assert!(refusal.contains("file is not a database"), "{refusal}");
    assert_eq!(std::fs::read_to_string(&file).unwrap(), text);
}
