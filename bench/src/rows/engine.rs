//! `check` on a hard case against `check` on an easy one.

use std::path::Path;

use anyhow::Result;

use super::against;
use crate::bench::Bench;
use crate::table::{Table, Target};
use crate::trace::{Shape, Trace};
use crate::workload::Workload;

pub fn scaling(bench: &Bench, table: &mut Table) -> Result<()> {
    for workload in Workload::parametric() {
        let shape = |live| Shape::clean(workload, live, bench.sized(1_000_000));
        let spec = workload.spec();
        let (hard, easy) = speeds(bench, (shape(100_000), &spec), shape(10))?;
        let what = format!("cost per event on {workload}, 100,000 live over 10");
        table.add(&what, easy / hard, Target::AtMost(3.0), &against(hard, easy));
    }
    Ok(())
}

pub fn exact(bench: &Bench, table: &mut Table) -> Result<()> {
    let shape = Shape::clean(Workload::AsyncFiles, 1000, bench.sized(1_000_000));
    // Exact semantics is the default of this notation.
    let (hard, easy) = speeds(bench, (shape, &shape.workload.spec().with_extension("pl")), shape)?;
    let what = "cost of async-files, Prolog under `exact` over RML under `ordered`, 1,000 live";
    table.add(what, easy / hard, Target::AtMost(2.0), &against(hard, easy));
    Ok(())
}

pub fn violations(bench: &Bench, table: &mut Table) -> Result<()> {
    for workload in Workload::parametric() {
        let clean = Shape::clean(workload, 10_000, bench.sized(500_000));
        let faulty = Shape { faulty: true, ..clean };
        let (hard, easy) = speeds(bench, (faulty, &workload.spec()), clean)?;
        let what = format!(
            "cost of {workload} with every tenth event explained as a violation, over the clean \
             trace, 10,000 live"
        );
        table.add(&what, easy / hard, Target::AtMost(5.0), &against(hard, easy));
    }
    Ok(())
}

fn speeds(bench: &Bench, (hard, hard_spec): (Shape, &Path), easy: Shape) -> Result<(f64, f64)> {
    let easy_spec = easy.workload.spec();
    let (hard, easy) = (Trace::new(hard)?, Trace::new(easy)?);
    bench.alternate(hard.checker(bench, hard_spec)?, easy.checker(bench, &easy_spec)?)
}
