//! Finds and runs Postgres's programs.

use std::io;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

/// Debian keeps the server's programs off the `PATH`, in a folder for each major version.
const DEBIAN_VERSIONS: &str = "/usr/lib/postgresql";

pub(crate) fn path(name: &str) -> PathBuf {
    let versions = std::fs::read_dir(DEBIAN_VERSIONS).into_iter().flatten().flatten();
    let numbers = versions.filter_map(|entry| entry.file_name().to_str()?.parse::<u32>().ok());
    let within = |number| Path::new(DEBIAN_VERSIONS).join(format!("{number}/bin/{name}"));
    numbers.filter(|&number| within(number).exists()).max().map_or_else(|| name.into(), within)
}

/// One of Postgres's programs, such as `pg_dump`.
pub fn program(name: &str) -> Command {
    Command::new(path(name))
}

/// Returns what the command prints, or an error with its complaint.
pub(crate) fn run(command: &mut Command) -> io::Result<String> {
    let name = command.get_program().display().to_string();
    let output = command.stdin(Stdio::null()).output().map_err(|cause| {
        io::Error::other(format!("cannot run {name}: {cause}; is Postgres installed?"))
    })?;
    if !output.status.success() {
        let complaint = String::from_utf8_lossy(&output.stderr);
        return Err(io::Error::other(format!("{name} failed: {complaint}")));
    }
    Ok(String::from_utf8_lossy(&output.stdout).trim_end().to_owned())
}
