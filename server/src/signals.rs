//! The signals that the server handles.

use std::io;

#[cfg(unix)]
use tokio::signal::unix::{SignalKind, signal};

/// Catches SIGTERM and SIGINT from now on, and resolves at the first.
#[cfg(unix)]
pub(crate) fn stop() -> io::Result<impl Future<Output = ()>> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(windows)]
pub(crate) fn stop() -> io::Result<impl Future<Output = ()>> {
    let mut interrupt = tokio::signal::windows::ctrl_c()?;
    Ok(async move {
        interrupt.recv().await;
    })
}

/// Makes a write past the limit on a file's size fail as on a full disk, and not end the process.
pub(crate) fn survive_file_size_limit() -> io::Result<()> {
    // The handler stays in place when its stream is dropped.
    #[cfg(unix)]
    drop(signal(SignalKind::from_raw(libc::SIGXFSZ))?);
    Ok(())
}
