//! What every row works with: the options, the binaries under test and Postgres.

use std::cell::OnceCell;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;
use tokio::runtime::{self, Runtime};
use tracewarden_test_postgres::{Cluster, program};

use crate::peers::Peers;
use crate::timing::Samples;

const CLI: &str = "tracewarden";
const SERVER: &str = "tracewarden-server";

#[derive(clap::Args)]
pub struct Options {
    /// The folder of the two binaries [default: build them with `cargo build --release`]
    #[arg(long, value_name = "FOLDER")]
    binaries: Option<PathBuf>,
    /// How often to repeat a timed run. The median counts
    #[arg(long, value_name = "COUNT", default_value = "3")]
    runs: NonZeroUsize,
    /// Divide the numbers of events, stored sessions and violations by this, for a quick look
    #[arg(long, value_name = "FACTOR", default_value = "1")]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=100))]
    shrink: u16,
    #[command(flatten)]
    peers: Peers,
}

pub struct Bench {
    options: Options,
    binaries: PathBuf,
    cluster: OnceCell<Cluster>,
    /// One thread, so that the load leaves the other cores to the server.
    pub runtime: Runtime,
}

impl Bench {
    pub fn prepare(options: Options) -> Result<Bench> {
        if cfg!(debug_assertions) {
            eprintln!("warning: without --release, the baseline and the load are too slow");
        }
        let binaries = options.binaries.clone().map_or_else(build, Ok)?;
        let runtime = runtime::Builder::new_current_thread().enable_all().build()?;
        Ok(Bench { options, binaries, cluster: OnceCell::new(), runtime })
    }

    pub fn cli(&self) -> Command {
        self.binary(CLI)
    }

    pub fn server(&self) -> Command {
        self.binary(SERVER)
    }

    /// The caller's settings must not redirect a binary or change its defaults.
    fn binary(&self, name: &str) -> Command {
        let mut command = Command::new(self.binaries.join(name));
        for (variable, _) in env::vars_os() {
            let name = variable.to_string_lossy();
            if name.starts_with("TRACEWARDEN_") || name.starts_with("OTEL_") {
                command.env_remove(&variable);
            }
        }
        command
    }

    pub fn peers(&self) -> &Peers {
        &self.options.peers
    }

    /// A throwaway cluster with default durability, started on first use. None if Postgres is
    /// not installed.
    pub fn cluster(&self) -> Result<Option<&Cluster>> {
        if self.cluster.get().is_none() && program("initdb").arg("--version").output().is_ok() {
            let cluster = Cluster::start()?;
            self.cluster.get_or_init(|| cluster);
        }
        Ok(self.cluster.get())
    }

    /// `full` under `--shrink`.
    pub fn sized(&self, full: usize) -> usize {
        full / usize::from(self.options.shrink)
    }

    pub fn repeat(&self, run: impl FnMut() -> Result<f64>) -> Result<Samples> {
        Samples::take(self.options.runs.get(), run)
    }

    /// Repeats two runs in turn, so that a change in the machine's load touches both alike.
    pub fn alternate(
        &self,
        mut first: impl FnMut() -> Result<f64>,
        mut second: impl FnMut() -> Result<f64>,
    ) -> Result<(f64, f64)> {
        let mut seconds = Samples::default();
        let firsts = self.repeat(|| second().map(|it| seconds.push(it)).and_then(|()| first()))?;
        Ok((firsts.median(), seconds.median()))
    }
}

/// An empty folder that is removed when it is dropped.
pub fn folder() -> Result<TempDir> {
    Ok(TempDir::with_prefix("tracewarden-bench-")?)
}

/// A file of this crate.
pub fn asset(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Builds the release binaries, and returns their folder.
fn build() -> Result<PathBuf> {
    let mut cargo = Command::new(env::var_os("CARGO").unwrap_or("cargo".into()));
    cargo.args(["build", "--release", "-p", CLI, "-p", SERVER]).current_dir(asset(".."));
    ensure!(cargo.status().context("cannot run cargo")?.success(), "the binaries do not build");
    let ourselves = env::current_exe()?;
    let target = ourselves.ancestors().nth(2).context("no target folder; pass --binaries")?;
    Ok(fs::canonicalize(target.join("release"))?)
}
