//! Standard error, which Node.js makes non-blocking for all who share it if it is a pipe.

use std::io::{self, ErrorKind, Write};
use std::thread;
use std::time::Duration;

/// Waits when the pipe is full.
pub struct PatientStderr;

impl Write for PatientStderr {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        loop {
            match io::stderr().write(bytes) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => {
                    thread::sleep(Duration::from_millis(2))
                }
                written => return written,
            }
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
