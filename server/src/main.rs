//! The `tracewarden-server` binary.

fn main() -> std::process::ExitCode {
    tracewarden_server::main()
}
