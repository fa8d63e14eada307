//! The peak resident memory of `check`, read while it is fed through a pipe.

use std::io::{self, BufWriter, Write};
use std::process::Stdio;

use anyhow::{Context, Result};

use crate::bench::Bench;
use crate::process::Running;
use crate::source::Source;
use crate::table::{Table, Target};
use crate::timing::{count, figure};
use crate::trace::require_summary;
use crate::workload::Workload;

const MANY: usize = 100_000;

pub fn measure(bench: &Bench, table: &mut Table) -> Result<()> {
    let (short, long) = (bench.sized(1_000_000), bench.sized(10_000_000));
    let [few] = peaks(bench, 10, [MANY + short])?;
    let [many] = peaks(bench, MANY, [MANY + short])?;
    let figures = format!("{} with 100,000 live, {} with 10", megabytes(many), megabytes(few));
    let each = (many - few) / MANY as f64;
    table.add("memory for a live instance of files", each, Target::UnderBytes(500.0), &figures);

    let [early, late] = peaks(bench, 1000, [short, long])?;
    let what = format!("memory after {} events over {}, 1,000 live", count(long), count(short));
    let figures = format!("{} against {}", megabytes(late), megabytes(early));
    table.add(&what, late / early, Target::AtMost(1.1), &figures);
    Ok(())
}

/// The peak after each of these numbers of events, in one run.
fn peaks<const N: usize>(bench: &Bench, live: usize, marks: [usize; N]) -> Result<[f64; N]> {
    let mut check = bench.cli();
    check.arg("check").arg(Workload::Files.spec()).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut check = Running::spawn(&mut check)?;
    let (input, output) = check.0.stdin.take().zip(check.0.stdout.take()).context("no pipes")?;
    // Read all along, or a run that reports violations would stall.
    let output = std::thread::spawn(|| io::read_to_string(output));
    let mut input = BufWriter::with_capacity(1 << 16, input);
    let mut source = Source::new(Workload::Files, live);
    let (mut sent, mut peaks) = (0, [0.0; N]);
    for (mark, peak) in marks.into_iter().zip(&mut peaks) {
        while sent < mark {
            source.advance();
            writeln!(input, "{}", source.event())?;
            sent += 1;
        }
        *peak = check.peak_memory()?;
    }
    while source.wind_down().is_some() {
        writeln!(input, "{}", source.event())?;
        sent += 1;
    }
    drop(input.into_inner()?);
    require_summary(&output.join().ok().context("the reader failed")??, sent, 0)?;
    Ok(peaks)
}

fn megabytes(bytes: f64) -> String {
    format!("{} MB", figure(bytes / 1e6))
}
