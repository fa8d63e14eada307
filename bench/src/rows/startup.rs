//! The time from a server's launch to its first verdict.

use std::time::Instant;

use anyhow::Result;
use futures_util::{StreamExt, TryStreamExt, stream};

use crate::bench::Bench;
use crate::grpc::{self, Batch};
use crate::http::Connection;
use crate::server::{Database, Server, Store};
use crate::source::Source;
use crate::table::{Table, Target};
use crate::timing::{Samples, count};
use crate::workload::Workload;

const WORKLOAD: Workload = Workload::Files;
const TARGET: Target = Target::AtMost(2.0);
const BATCH: usize = 10_000;
const STARTS: usize = 9;

pub fn restart(bench: &Bench, table: &mut Table) -> Result<()> {
    let (long, short) = (bench.sized(10_000_000), bench.sized(1_000_000));
    let (slow, quick) = (restarts(bench, long)?, restarts(bench, short)?);
    for (end, (slow, quick)) in ["a kill", "a shutdown"].iter().zip(slow.iter().zip(&quick)) {
        let (long, short) = (count(long), count(short));
        let what = format!("restart after {end}, 100,000 live, {long} events over {short}");
        add(table, &what, slow, quick);
    }
    Ok(())
}

/// The times after a kill, and those after a shutdown.
fn restarts(bench: &Bench, history: usize) -> Result<[Samples; 2]> {
    let database = Database::new(Store::Sqlite)?;
    let server = with_sessions(bench, &database, 1)?;
    let mut source = Source::new(WORKLOAD, 100_000);
    bench.runtime.block_on(async {
        let batches = (0..history / BATCH).map(|_| Batch::take(&mut source, BATCH));
        grpc::stream(&grpc::connect(&server).await?, &session(0), batches, 4).await
    })?;
    drop(server);
    let killed = bench.repeat(|| Ok(first_verdict(bench, &database, &mut source)?.1))?;
    first_verdict(bench, &database, &mut source)?.0.stop()?;
    Ok([killed, clean_starts(bench, &database, &mut source)?])
}

pub fn start(bench: &Bench, table: &mut Table, store: Store<'_>) -> Result<()> {
    let starts = |sessions| -> Result<Samples> {
        let database = Database::new(store)?;
        with_sessions(bench, &database, sessions)?.stop()?;
        clean_starts(bench, &database, &mut Source::new(WORKLOAD, 10))
    };
    let many = bench.sized(100_000);
    let what = format!("start on {store}, {} stored sessions over 10", count(many));
    add(table, &what, &starts(many)?, &starts(10)?);
    Ok(())
}

fn add(table: &mut Table, what: &str, large: &Samples, small: &Samples) {
    let figures = format!("{} against {}", large.latency(), small.latency());
    table.add(what, large.median() / small.median(), TARGET, &figures);
}

fn session(number: usize) -> String {
    format!("session-{number}")
}

fn with_sessions(bench: &Bench, database: &Database, sessions: usize) -> Result<Server> {
    let server = database.serve(bench, None)?;
    bench.runtime.block_on(async {
        let client = &grpc::connect(&server).await?;
        grpc::push(client, WORKLOAD).await?;
        let create = async |number| grpc::create(client, &session(number), WORKLOAD).await;
        stream::iter(0..sessions).map(create).buffer_unordered(100).try_collect::<()>().await
    })?;
    Ok(server)
}

fn clean_starts(bench: &Bench, database: &Database, source: &mut Source) -> Result<Samples> {
    Samples::take(STARTS, || {
        let (server, seconds) = first_verdict(bench, database, source)?;
        server.stop()?;
        Ok(seconds)
    })
}

/// Launches a server and sends it the next event, which only the recovered state accepts.
fn first_verdict(bench: &Bench, database: &Database, source: &mut Source) -> Result<(Server, f64)> {
    let verdict = source.advance();
    let path = format!("/v1/sessions/{}/events", session(0));
    let start = Instant::now();
    let server = database.serve(bench, None)?;
    Connection::open(&server.address)?.post(&path, source.event(), verdict)?;
    Ok((server, start.elapsed().as_secs_f64()))
}
