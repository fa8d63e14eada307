//! Finds the programs that tests run.

use std::env;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

static FOLDER: LazyLock<PathBuf> = LazyLock::new(|| match env::var_os("TRACEWARDEN_BINARIES") {
    Some(folder) => repository().join(folder),
    None => build(),
});

/// The root of the checkout.
pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// A command for `tracewarden` or `tracewarden-server`, free of the user's own settings.
pub fn binary(name: &str) -> Command {
    let mut command = Command::new(FOLDER.join(name));
    remove_variables(&mut command, &["TRACEWARDEN_", "OTEL_"]);
    command
}

/// The place of a program on the `PATH`.
pub fn which(program: &str) -> Option<PathBuf> {
    let path = env::var_os("PATH")?;
    env::split_paths(&path).map(|folder| folder.join(program)).find(|file| file.is_file())
}

/// Says that the running test is skipped for want of `tool`. In CI it fails instead.
pub fn skip(tool: &str) {
    assert!(!env::var("CI").is_ok_and(|ci| ci == "true"), "this test needs {tool}");
    let test = std::thread::current();
    // Not `eprintln!`, whose output the test runner hides.
    let _ = writeln!(io::stderr(), "skipped for want of {tool}: {}", test.name().unwrap_or("?"));
}

/// Cargo builds only a package's own binaries for its tests.
fn build() -> PathBuf {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["build", "--workspace", "--bins", "--message-format=json-render-diagnostics"]);
    // Build scripts watch these, so passing on this package's would rebuild dependencies.
    remove_variables(&mut cargo, &["CARGO_PKG_", "CARGO_MANIFEST_"]);
    let built = cargo.current_dir(repository()).output().unwrap();
    assert!(built.status.success(), "{}", String::from_utf8_lossy(&built.stderr));
    let messages = serde_json::Deserializer::from_slice(&built.stdout).into_iter();
    let executable = messages
        .map(Result::unwrap)
        .find_map(|message: serde_json::Value| message["executable"].as_str().map(PathBuf::from));
    executable.expect("Cargo built no binary").parent().unwrap().to_owned()
}

fn remove_variables(command: &mut Command, prefixes: &[&str]) {
    for (name, _) in env::vars_os() {
        if prefixes.iter().any(|prefix| name.to_string_lossy().starts_with(prefix)) {
            command.env_remove(name);
        }
    }
}
