//! Wall-clock times, as the microseconds since the Unix epoch that the store keeps.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use prost_types::Timestamp;

pub(crate) const MICROS_A_SECOND: u64 = 1_000_000;

/// A wall clock: the system's by default, or one that a test passes in. Spans of time are measured
/// on tokio's clock, which a test can pause.
#[derive(Clone)]
pub struct Clock(Arc<dyn Fn() -> u64 + Send + Sync>);

impl Default for Clock {
    fn default() -> Clock {
        Clock(Arc::new(now))
    }
}

impl Clock {
    #[cfg(test)]
    pub(crate) fn new(read: impl Fn() -> u64 + Send + Sync + 'static) -> Clock {
        Clock(Arc::new(read))
    }

    pub(crate) fn now(&self) -> u64 {
        (self.0)()
    }

    pub(crate) fn after(&self, wait: Duration) -> u64 {
        self.now() + micros(wait)
    }
}

/// The system's time, for a row's record of when it was written.
pub(crate) fn now() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |elapsed| elapsed.as_micros() as u64)
}

pub(crate) fn ago(age: Duration) -> u64 {
    now().saturating_sub(micros(age))
}

/// At most 2^62, so that it can be added to any time.
pub(crate) fn micros(span: Duration) -> u64 {
    span.as_micros().min(1 << 62) as u64
}

pub(crate) fn timestamp(time: u64) -> Option<Timestamp> {
    let nanos = (time % MICROS_A_SECOND * 1000) as i32;
    Some(Timestamp { seconds: (time / MICROS_A_SECOND) as i64, nanos })
}

/// For a time of a session's clock, which may be before the Unix epoch.
pub(crate) fn signed_timestamp(time: i64) -> Timestamp {
    tracewarden_convert::timestamp(tracewarden_engine::Time::from_micros(time))
}

/// The first stored time that is not before `time`.
pub(crate) fn at_or_after(time: &Timestamp) -> u64 {
    let nanos = i128::from(time.seconds) * 1_000_000_000 + i128::from(time.nanos);
    ((nanos + 999) / 1000).clamp(0, i64::MAX.into()) as u64
}
