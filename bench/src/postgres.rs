//! A throwaway Postgres cluster with its default settings, on loopback.

use std::cell::Cell;
use std::os::unix::fs::chown;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::Result;
use rustix::process::{Signal, geteuid};
use tempfile::TempDir;

use crate::process::{self, Running};

/// Postgres refuses to run as root.
const NOBODY: u32 = 65_534;

pub struct Cluster {
    postgres: Running,
    programs: PathBuf,
    port: u16,
    databases: Cell<u32>,
    folder: TempDir,
}

impl Cluster {
    pub fn start(programs: &Path, folder: TempDir) -> Result<Cluster> {
        let programs = std::path::absolute(programs)?;
        let owner = geteuid().is_root().then_some(NOBODY);
        chown(folder.path(), owner, owner)?;
        let data = folder.path().join("data");
        let program = |name: &str| {
            let mut command = Command::new(programs.join(name));
            if let Some(owner) = owner {
                command.uid(owner).gid(owner);
            }
            command.current_dir(folder.path()).arg("-D").arg(&data);
            command
        };
        let mut initdb = program("initdb");
        initdb.args(["--username=bench", "--auth=trust", "--encoding=UTF8", "--no-sync"]);
        process::time(&mut initdb, 0, &folder.path().join("output"))?;

        let port = process::free_port()?;
        let mut postgres = program("postgres");
        postgres.args(["-h", "127.0.0.1", "-k", "", "-p", &port.to_string()]).stderr(Stdio::null());
        let mut postgres = Running::spawn(&mut postgres)?;
        let mut probe = client(&programs, "pg_isready", port);
        postgres.wait_until("Postgres", || probe.output().is_ok_and(|it| it.status.success()))?;
        Ok(Cluster { postgres, programs, port, databases: Cell::new(0), folder })
    }

    /// Makes an empty database, and returns its URL.
    pub fn database(&self) -> Result<String> {
        let name = format!("run{}", self.databases.replace(self.databases.get() + 1));
        let mut createdb = client(&self.programs, "createdb", self.port);
        process::time(createdb.arg(&name), 0, &self.folder.path().join("output"))?;
        Ok(format!("postgres://bench@127.0.0.1:{}/{name}", self.port))
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        // An immediate shutdown, which unlike a kill also ends the backends.
        let _ = self.postgres.stop(Signal::QUIT);
    }
}

fn client(programs: &Path, name: &str, port: u16) -> Command {
    let mut command = Command::new(programs.join(name));
    command.args(["--host=127.0.0.1", "--username=bench", &format!("--port={port}")]);
    command
}
