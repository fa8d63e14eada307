//! Runs the `tracewarden` command.

use std::ffi::OsStr;
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::process::Command;
use std::sync::LazyLock;

use crate::{Output, Process, binary, repository};

/// The calling end of a connection holds its port, and refuses whoever calls it.
static DEAD_END: LazyLock<(TcpStream, TcpListener)> = LazyLock::new(|| {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    (TcpStream::connect(listener.local_addr().unwrap()).unwrap(), listener)
});

/// A loopback address that refuses every connection.
pub fn dead_end() -> SocketAddr {
    DEAD_END.0.local_addr().unwrap()
}

/// One call of `tracewarden`, not yet started.
#[must_use]
pub struct Cli {
    command: Command,
    input: Vec<u8>,
}

/// A call from the root of the checkout. It reaches no server, not even one that the user runs.
pub fn tracewarden(args: &[&str]) -> Cli {
    let mut command = binary("tracewarden");
    let nowhere = format!("http://{}", dead_end());
    command.args(args).current_dir(repository()).env("TRACEWARDEN_SERVER", nowhere);
    Cli { command, input: Vec::new() }
}

impl Cli {
    /// Adds arguments.
    pub fn args(mut self, args: &[&str]) -> Cli {
        self.command.args(args);
        self
    }

    /// Sets a variable.
    pub fn env(mut self, name: &str, value: impl AsRef<OsStr>) -> Cli {
        self.command.env(name, value);
        self
    }

    /// Presents this token.
    pub fn token(self, token: &str) -> Cli {
        self.env("TRACEWARDEN_TOKEN", token)
    }

    /// Sets what [`run`](Cli::run) gives as standard input.
    pub fn stdin(self, input: impl Into<Vec<u8>>) -> Cli {
        Cli { input: input.into(), ..self }
    }

    /// Runs it to its end.
    #[track_caller]
    pub fn run(mut self) -> Output {
        Process::spawn(&mut self.command).finish_with(self.input)
    }

    /// Runs it to its end, and requires exit status 0.
    #[track_caller]
    pub fn ok(self) -> Output {
        self.run().exits(0)
    }

    /// Starts it, with its standard input open.
    pub fn spawn(mut self) -> Process {
        Process::spawn(&mut self.command)
    }

    /// The command, for a test that connects its streams in another way.
    pub fn into_command(self) -> Command {
        self.command
    }
}
