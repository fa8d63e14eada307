//! Starts the program, passes signals on to it, and passes its exit status back.

use std::ffi::OsString;
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, ExitCode, ExitStatus};
use std::sync::{Arc, OnceLock};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use signal_hook::consts::{SIGHUP, SIGINT, SIGKILL, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2};
use signal_hook::iterator::SignalsInfo;
use signal_hook::iterator::exfiltrator::WithOrigin;
use signal_hook::low_level::emulate_default_handler;
use signal_hook::low_level::siginfo::Cause;

use super::channel::Closer;

const PASSED_ON: [i32; 6] = [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2];
/// A signal this soon after the program's end was meant for both of us, and its last events are
/// still to be judged. A later one stops this process.
const GRACE: Duration = Duration::from_secs(1);

pub struct Program(JoinHandle<std::io::Result<ExitStatus>>);

/// Starts the program on this process's own standard streams. `closer` is used when it ends.
pub fn start(
    command: &[OsString],
    environment: impl IntoIterator<Item = (&'static str, OsString)>,
    closer: Closer,
) -> Result<Program> {
    let (name, arguments) = command.split_first().context("no command is given")?;
    let signals = SignalsInfo::<WithOrigin>::new(PASSED_ON).context("cannot handle signals")?;
    let child = Command::new(name).args(arguments).envs(environment).spawn();
    let mut child = child.with_context(|| format!("cannot start {}", name.display()))?;

    let pid = Pid::from_raw(child.id().cast_signed());
    let ended = Arc::new(OnceLock::new());
    thread::spawn({
        let ended = ended.clone();
        move || forward(signals, pid, &ended)
    });
    Ok(Program(thread::spawn(move || {
        let status = child.wait();
        ended.get_or_init(Instant::now);
        closer.close();
        status
    })))
}

fn forward(mut signals: SignalsInfo<WithOrigin>, program: Pid, ended: &OnceLock<Instant>) {
    for origin in &mut signals {
        // A terminal sends these to the whole process group, so the program has had its own.
        let from_keyboard =
            matches!(origin.signal, SIGINT | SIGQUIT) && origin.cause == Cause::Kernel;
        match ended.get() {
            None if !from_keyboard => drop(kill(program, Signal::try_from(origin.signal).ok())),
            Some(time) if time.elapsed() > GRACE => drop(emulate_default_handler(origin.signal)),
            _ => {}
        }
    }
}

impl Program {
    pub fn wait(self) -> Result<ExitStatus> {
        self.0
            .join()
            .map_err(|_| anyhow!("lost track of the program"))?
            .context("cannot wait for the program")
    }
}

/// Ends as the program did. A signal that would dump this process's core becomes a shell's 128 + n.
pub fn pass_on(status: ExitStatus) -> ExitCode {
    if let Some(signal @ (SIGHUP | SIGINT | SIGKILL | SIGTERM | SIGUSR1 | SIGUSR2)) =
        status.signal()
    {
        let _ = emulate_default_handler(signal);
    }
    let code = status.code().or(status.signal().map(|signal| 128 + signal));
    code.and_then(|code| u8::try_from(code).ok()).map_or(ExitCode::FAILURE, ExitCode::from)
}
