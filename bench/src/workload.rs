//! The specs that are measured. Each file's first lines say which shape of residual it stresses.

use std::fmt;
use std::path::PathBuf;

use clap::ValueEnum;

use crate::bench::asset;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Workload {
    Pingpong,
    Files,
    AsyncFiles,
    Leases,
    Spans,
    Jobs,
}

impl Workload {
    pub fn all() -> impl Iterator<Item = Workload> {
        Workload::value_variants().iter().copied()
    }

    /// Those that have live instances.
    pub fn parametric() -> impl Iterator<Item = Workload> {
        Workload::all().filter(|workload| *workload != Workload::Pingpong)
    }

    pub fn spec(self) -> PathBuf {
        asset(&format!("workloads/{self}.rml"))
    }
}

impl fmt::Display for Workload {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.to_possible_value().unwrap_or_default().get_name())
    }
}
