//! A progress bar, shown only on a terminal and only once the work has proved long.

use std::io::{self, IsTerminal, Read};
use std::sync::OnceLock;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

const DELAY: Duration = Duration::from_millis(500);

/// The bar on the screen, which all other output has to step around.
static SHOWN: OnceLock<ProgressBar> = OnceLock::new();

/// Clears its bar when it is dropped.
pub struct Progress(Option<ProgressBar>);

impl Progress {
    /// No bar at all.
    pub fn none() -> Progress {
        Progress(None)
    }

    /// Progress through `size` bytes, if the size is known.
    pub fn of_bytes(size: Option<u64>) -> Progress {
        let template = match size {
            Some(_) => "{wide_bar} {bytes}/{total_bytes}, {eta} left",
            None => "{spinner} {bytes} read",
        };
        Progress::new(size, template)
    }

    /// Progress through events on their way to a file.
    pub fn of_events() -> Progress {
        if io::stdout().is_terminal() {
            return Progress::none();
        }
        Progress::new(None, "{spinner} {human_pos} events")
    }

    fn new(length: Option<u64>, template: &str) -> Progress {
        let style = ProgressStyle::with_template(template).ok();
        Progress(style.filter(|_| io::stderr().is_terminal()).map(|style| {
            ProgressBar::with_draw_target(length, ProgressDrawTarget::hidden()).with_style(style)
        }))
    }

    pub fn advance(&self, amount: usize) {
        self.0.iter().for_each(|bar| advance(bar, amount));
    }

    /// Advances as `input` is read.
    pub fn counting<R: Read>(&self, input: R) -> impl Read + use<R> {
        Counting(input, self.0.clone())
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.0.iter().for_each(ProgressBar::finish_and_clear);
    }
}

fn advance(bar: &ProgressBar, amount: usize) {
    if bar.elapsed() > DELAY && SHOWN.set(bar.clone()).is_ok() {
        bar.set_draw_target(ProgressDrawTarget::stderr());
    }
    bar.inc(amount as u64);
}

/// Runs `print` with the bar out of the way.
pub fn above<T>(print: impl FnOnce() -> T) -> T {
    match SHOWN.get() {
        Some(bar) => bar.suspend(print),
        None => print(),
    }
}

struct Counting<R>(R, Option<ProgressBar>);

impl<R: Read> Read for Counting<R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let length = self.0.read(into)?;
        self.1.iter().for_each(|bar| advance(bar, length));
        Ok(length)
    }
}
