//! The Markdown table of results, printed a line at a time.

use std::fmt;
use std::process::ExitCode;
use std::time::Duration;

use crate::timing::figure;

#[derive(Clone, Copy)]
pub enum Target {
    AtLeast(f64),
    AtMost(f64),
    UnderBytes(f64),
}

impl Target {
    fn is_met_by(self, measured: f64) -> bool {
        match self {
            Target::AtLeast(bound) => measured >= bound,
            Target::AtMost(bound) => measured <= bound,
            Target::UnderBytes(bound) => measured < bound,
        }
    }

    fn unit(self) -> &'static str {
        if matches!(self, Target::UnderBytes(_)) { " bytes" } else { "×" }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let short = |bound: f64| (bound * 1e3).round() / 1e3;
        match *self {
            Target::AtLeast(bound) => write!(out, "{}× or more", short(bound)),
            Target::AtMost(bound) => write!(out, "{}× or less", short(bound)),
            Target::UnderBytes(bound) => write!(out, "under {bound} bytes"),
        }
    }
}

#[derive(Default)]
pub struct Table {
    met: usize,
    missed: usize,
    left_out: Vec<String>,
    failures: Vec<String>,
    spent: Vec<String>,
}

impl Table {
    pub fn begin(hardware: &str) -> Table {
        println!("On {hardware}. Speeds are in events a second.\n");
        println!("| what | measured | target | met | figures |");
        println!("| --- | --- | --- | --- | --- |");
        Table::default()
    }

    pub fn add(&mut self, what: &str, measured: f64, target: Target, figures: &str) {
        let met = target.is_met_by(measured);
        *(if met { &mut self.met } else { &mut self.missed }) += 1;
        let (measured, unit) = (figure(measured), target.unit());
        let met = if met { "yes" } else { "**no**" };
        println!("| {what} | {measured}{unit} | {target} | {met} | {figures} |");
    }

    /// A ratio that has no target of its own.
    pub fn detail(&mut self, what: &str, ratio: f64, figures: &str) {
        println!("| {what} | {}× | | | {figures} |", figure(ratio));
    }

    /// A line that cannot be measured without what is `missing`.
    pub fn skip(&mut self, what: &str, target: Target, missing: &str, figures: &str) {
        println!("| {what} | | {target} | left out | {figures} |");
        self.leave_out(missing);
    }

    pub fn leave_out(&mut self, missing: &str) {
        if !self.left_out.iter().any(|known| known == missing) {
            self.left_out.push(missing.to_owned());
        }
    }

    pub fn fail(&mut self, row: &str, error: &anyhow::Error) {
        println!("| `{row}` | | | **failed** | see below |");
        self.failures.push(format!("`{row}` failed: {error:#}"));
    }

    pub fn spent(&mut self, row: &str, time: Duration) {
        self.spent.push(format!("{row} {}", time.as_secs()));
    }

    pub fn end(self, time: Duration) -> ExitCode {
        let Table { met, missed, left_out, failures, spent } = self;
        let (seconds, spent) = (time.as_secs(), spent.join(", "));
        println!("\n{met} met, {missed} missed, in {seconds} seconds ({spent}).");
        for what in &left_out {
            println!("Left out: {what}.");
        }
        for failure in &failures {
            println!("{failure}");
        }
        ExitCode::from(if failures.is_empty() { u8::from(missed > 0) } else { 2 })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_target_is_met_up_to_its_bound_and_never_by_a_missing_figure() {
        let met = |target: Target| [2.9, 3.0, 3.1, f64::NAN].map(|it| target.is_met_by(it));
        assert_eq!(met(Target::AtLeast(3.0)), [false, true, true, false]);
        assert_eq!(met(Target::AtMost(3.0)), [true, true, false, false]);
        assert_eq!(met(Target::UnderBytes(3.0)), [true, false, false, false]);
    }
}
