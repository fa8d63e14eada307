//! A cluster in a temporary folder, listening on the loopback address.

use std::io;
use std::net::{Ipv4Addr, TcpListener};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use crate::Database;
use crate::programs::{path, run};

/// Another program may hold the port for a moment.
const START_ATTEMPTS: usize = 20;
/// Waits for its input to close, which it does however this process ends, and then cleans up.
const JANITOR: &str = r#"read -r _; "$0" stop -D "$1" -m immediate; rm -rf "$1""#;

/// A Postgres server of one's own. It is removed when dropped, or when this process ends.
#[derive(Debug)]
pub struct Cluster {
    folder: PathBuf,
    port: u16,
    options: &'static str,
    /// The user and group that run it, if not ours. Postgres refuses to run as root.
    owner: Option<(u32, u32)>,
    janitor: Child,
}

fn unprivileged_owner() -> io::Result<Option<(u32, u32)>> {
    let id = |arguments: &[&str]| -> io::Result<u32> {
        run(Command::new("id").args(arguments))?.parse().map_err(io::Error::other)
    };
    if id(&["-u"])? != 0 {
        return Ok(None);
    }
    Ok(Some((id(&["-u", "nobody"])?, id(&["-g", "nobody"])?)))
}

fn command_as(owner: Option<(u32, u32)>, program: impl AsRef<Path>) -> Command {
    let mut command = Command::new(program.as_ref());
    // Its own process group keeps Ctrl-C from ending it before it is cleaned up.
    command.current_dir("/").process_group(0);
    if let Some((user, group)) = owner {
        command.uid(user).gid(group);
    }
    command
}

fn free_port() -> io::Result<u16> {
    Ok(TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?.local_addr()?.port())
}

impl Cluster {
    /// Starts one with Postgres's default durability.
    pub fn start() -> io::Result<Cluster> {
        Cluster::start_with("")
    }

    pub(crate) fn start_with(options: &'static str) -> io::Result<Cluster> {
        let owner = unprivileged_owner()?;
        let folder = PathBuf::from(run(command_as(owner, "mktemp").arg("-d"))?);
        let janitor = command_as(owner, "sh")
            .args(["-c", JANITOR])
            .args([&path("pg_ctl"), &folder])
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()?;
        let mut cluster = Cluster { folder, port: 0, options, owner, janitor };
        let settings = ["--no-sync", "--no-locale", "-E", "UTF8", "-A", "trust", "-U", "postgres"];
        run(cluster.command("initdb").args(settings))?;
        cluster.port = free_port()?;
        cluster.resume()?;
        Ok(cluster)
    }

    /// Its TCP port on 127.0.0.1.
    pub fn port(&self) -> u16 {
        self.port
    }

    /// Creates an empty database in it.
    pub fn database(&self) -> io::Result<Database> {
        Database::create_at(&format!("postgres://postgres@127.0.0.1:{}/postgres", self.port))
    }

    /// Stops it without a checkpoint, so that it must recover from its log.
    pub fn crash(&self) -> io::Result<()> {
        run(self.command("pg_ctl").args(["stop", "-m", "immediate"])).map(drop)
    }

    /// Starts it on the same port, and waits until it answers.
    pub fn resume(&self) -> io::Result<()> {
        let options = format!(
            "-p {} -c listen_addresses=127.0.0.1 -c unix_socket_directories= \
             -c max_connections=300 {}",
            self.port, self.options
        );
        let log = self.folder.join("server.log");
        for _ in 0..START_ATTEMPTS {
            if run(self.command("pg_ctl").args(["start", "-o", &options, "-l"]).arg(&log)).is_ok() {
                return Ok(());
            }
            std::thread::sleep(Duration::from_millis(250));
        }
        Err(io::Error::other(format!("Postgres does not start: {}", std::fs::read_to_string(log)?)))
    }

    fn command(&self, name: &str) -> Command {
        let mut command = command_as(self.owner, path(name));
        command.env("PGDATA", &self.folder);
        command
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        // Waiting closes its input first.
        let _ = self.janitor.wait();
    }
}
