//! The RML reference monitor, on the very specs and events that Tracewarden gets.

use std::fs;
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Result, ensure};

use crate::process::{self, Running};
use crate::trace::{Shape, Trace};
use crate::workload::Workload;

/// As published, the server listens on every interface, and each of its ten workers has a state
/// of its own. This keeps it to loopback and to one worker.
const SERVER_SETTINGS: &str = "user:goal_expansion(http_server(Goal, [port(Port), workers(10)]), \
     http_server(Goal, [port('127.0.0.1':Port), workers(1)])).\n";

pub struct Reference<'a> {
    pub(super) monitor: &'a Path,
    pub(super) specs: &'a Path,
}

impl Reference<'_> {
    pub const FLAGS: &'static str = "the RML reference (--rml-monitor and --rml-specs)";

    /// Its events a second, without the time to compile the spec.
    pub fn speed(&self, shape: Shape) -> Result<f64> {
        let spec = self.compiled(shape.workload)?;
        let run = |shape: Shape| -> Result<f64> {
            let trace = Trace::new(shape)?;
            let mut swipl = self.swipl();
            swipl.arg(self.monitor.join("monitor.pl")).arg("--").args([&spec, &trace.path]);
            Ok(trace.time(swipl.arg("--silent"), i32::from(shape.faulty))?.0)
        };
        run(Shape { events: 20, faulty: true, ..shape })?;
        run(shape)
    }

    /// Starts its HTTP server with files in `folder`, and returns it with its address.
    pub fn serve(&self, workload: Workload, folder: &Path) -> Result<(Running, String)> {
        let spec = self.compiled(workload)?;
        let settings = folder.join("settings.pl");
        fs::write(&settings, SERVER_SETTINGS)?;
        let port = process::free_port()?;
        let mut swipl = self.swipl();
        swipl.arg("-f").arg(settings).arg(self.monitor.join("http_monitor.pl"));
        swipl.arg("--").arg(spec).arg(port.to_string());
        // It ends with its standard input.
        swipl.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        let mut server = Running::spawn(&mut swipl)?;
        let address = format!("127.0.0.1:{port}");
        server.wait_until("the reference's server", || TcpStream::connect(&address).is_ok())?;
        Ok((server, address))
    }

    fn swipl(&self) -> Command {
        let mut swipl = Command::new("swipl");
        swipl.args(["-O", "-p", &format!("monitor={}", self.monitor.display())]);
        swipl
    }

    fn compiled(&self, workload: Workload) -> Result<PathBuf> {
        let spec = self.specs.join(format!("{workload}.pl"));
        ensure!(spec.is_file(), "--rml-specs has no {}", spec.display());
        Ok(spec)
    }
}
