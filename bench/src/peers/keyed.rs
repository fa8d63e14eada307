//! MonPoly and PyContract on the property of `files.rml`. They read only the action and the
//! descriptor of each event, which is about a tenth of its JSON.

use std::io::Write;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use crate::bench::asset;
use crate::trace::{Shape, Trace};

pub fn monpoly_speed(monpoly: &Path, shape: Shape) -> Result<f64> {
    let command = || {
        let mut command = Command::new(monpoly);
        command.arg("-sig").arg(asset("peers/files.sig"));
        command.arg("-formula").arg(asset("peers/files.mfotl")).arg("-log");
        command
    };
    let violations = |output: &str| Some(output.lines().filter(|it| it.starts_with('@')).count());
    speed(shape, |action, fd| format!("@0 {action}({fd})"), command, violations)
}

pub fn pycontract_speed(python: &Path, checkout: &Path, shape: Shape) -> Result<f64> {
    let command = || {
        let mut command = Command::new(python);
        command.env("PYTHONPATH", checkout).arg(asset("peers/files.py"));
        command
    };
    let violations = |output: &str| output.lines().last()?.parse().ok();
    speed(shape, |action, fd| format!("{action},{fd}"), command, violations)
}

fn speed(
    shape: Shape,
    line: impl Fn(&str, u64) -> String,
    command: impl Fn() -> Command,
    violations: impl Fn(&str) -> Option<usize>,
) -> Result<f64> {
    let run = |shape: Shape| -> Result<f64> {
        let trace = Trace::spelled(shape, |out, event| {
            let (action, fd) =
                essence(&serde_json::from_str(event)?).context("not a file event")?;
            Ok(writeln!(out, "{}", line(action, fd))?)
        })?;
        let mut command = command();
        let (speed, output) = trace.time(command.arg(&trace.path), 0)?;
        let (found, expected) = (violations(&output), trace.violations());
        ensure!(found == Some(expected), "{command:?} found {found:?} of {expected} violations");
        Ok(speed)
    };
    run(Shape { live: 10, events: 100, faulty: true, ..shape })?;
    run(shape)
}

fn essence(event: &Value) -> Option<(&'static str, u64)> {
    match event["name"].as_str()? {
        "fs.openSync" => Some(("open", event["res"].as_u64()?)),
        "fs.writeSync" => Some(("write", event["args"][0].as_u64()?)),
        "fs.closeSync" => Some(("close", event["args"][0].as_u64()?)),
        _ => None,
    }
}
