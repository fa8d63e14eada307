//! `check` against other programs. A slow peer runs once, on a shorter trace of the same shape.

use std::env;
use std::process::Command;

use anyhow::{Result, ensure};

use super::against;
use crate::bench::Bench;
use crate::peers::{Reference, monpoly_speed, pycontract_speed};
use crate::table::{Table, Target};
use crate::timing::{count, figure};
use crate::trace::{Shape, Trace, check_speed};
use crate::workload::Workload;

const EVENTS: usize = 1_000_000;

pub fn reference(bench: &Bench, table: &mut Table) -> Result<()> {
    let what = "`check` against the RML reference, 10 live, geometric mean";
    let target = Target::AtLeast(100.0);
    let Some(reference) = bench.peers().reference() else {
        table.skip(what, target, Reference::FLAGS, "");
        return Ok(());
    };
    let mut logarithms = Vec::new();
    for workload in Workload::all() {
        let shape = |events| Shape::clean(workload, 10, bench.sized(events));
        let theirs = reference.speed(shape(80_000))?;
        let ours = check_speed(bench, shape(EVENTS))?;
        let what = format!("`check` against the RML reference on {workload}, 10 live");
        table.detail(&what, ours / theirs, &against(ours, theirs));
        logarithms.push((ours / theirs).ln());
    }
    let mean = logarithms.iter().sum::<f64>() / logarithms.len() as f64;
    table.add(what, mean.exp(), target, "");
    Ok(())
}

pub fn keyed(bench: &Bench, table: &mut Table) -> Result<()> {
    let peers = bench.peers();
    // MonPoly slows down as instances are added.
    for (live, monpoly_events) in [(10, EVENTS), (1000, 100_000), (10_000, 10_000)] {
        let shape = |events| Shape::clean(Workload::Files, live, bench.sized(events));
        let mut speeds = Vec::new();
        match &peers.monpoly {
            Some(at) => speeds.push(("MonPoly", monpoly_speed(at, shape(monpoly_events))?)),
            None => table.leave_out("MonPoly (--monpoly)"),
        }
        match &peers.pycontract {
            Some(at) => {
                speeds.push(("PyContract", pycontract_speed(&peers.python, at, shape(300_000))?))
            }
            None => table.leave_out("PyContract (--pycontract)"),
        }
        let ours = check_speed(bench, shape(EVENTS))?;
        let mut figures = figure(ours);
        figures.extend(speeds.iter().map(|(peer, speed)| format!("; {peer} {}", figure(*speed))));
        let what = format!("`check` on files against the faster peer, {} live", count(live));
        let target = Target::AtLeast(4.0);
        match speeds.iter().map(|(_, speed)| *speed).reduce(f64::max) {
            Some(theirs) => table.add(&what, ours / theirs, target, &figures),
            None => table.skip(&what, target, "MonPoly (--monpoly)", &figures),
        }
    }
    Ok(())
}

pub fn baseline(bench: &Bench, table: &mut Table) -> Result<()> {
    let Some(earlier) = &bench.peers().baseline else {
        table.leave_out("an earlier release (--baseline)");
        return Ok(());
    };
    for (workload, faulty) in Workload::all().flat_map(|it| [(it, false), (it, true)]) {
        let shape = Shape { faulty, ..Shape::clean(workload, 1000, bench.sized(EVENTS)) };
        let (trace, spec) = (Trace::new(shape)?, workload.spec());
        let theirs = || trace.speed_of(Command::new(earlier).arg("check").arg(&spec));
        let (ours, theirs) = bench.alternate(trace.checker(bench, &spec)?, theirs)?;
        let kind = if faulty { "a tenth violating" } else { "clean" };
        let what =
            format!("cost of `check` on {workload} over the earlier release, 1,000 live, {kind}");
        table.add(&what, theirs / ours, Target::AtMost(1.05), &against(ours, theirs));
    }
    Ok(())
}

pub fn json(bench: &Bench, table: &mut Table) -> Result<()> {
    let program = env::current_exe()?;
    for workload in Workload::all() {
        let trace = Trace::new(Shape::clean(workload, 10, bench.sized(EVENTS)))?;
        let validate = || {
            let mut command = Command::new(&program);
            let (speed, lines) = trace.time(command.arg("validate").arg(&trace.path), 0)?;
            ensure!(lines.trim().parse() == Ok(trace.verdicts.len()), "validated {lines} lines");
            Ok(speed)
        };
        let (ours, theirs) = bench.alternate(trace.checker(bench, &workload.spec())?, validate)?;
        let what =
            format!("cost of `check` on {workload} over validating with serde_json, 10 live");
        table.add(&what, theirs / ours, Target::AtMost(3.0), &against(ours, theirs));
    }
    Ok(())
}
