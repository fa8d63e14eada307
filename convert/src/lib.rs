//! Puts what the engine finds into the API's messages.
//!
//! The CLI and the server both convert here, so `check` and a session say the same of one trace.
//! The engine and the API know nothing of each other.

mod explanation;
mod mark;
mod status;
#[cfg(test)]
mod tests;
mod value;
mod violation;

use prost_types::Timestamp;
use tracewarden_engine::{self as engine, Time};
use tracewarden_proto::v1::Verdict;

pub use self::mark::{MARK_START, doubt_of_reset, read_mark, time_source, write_mark};
pub use self::status::{coverage, instance, obligations, rule_status};
pub use self::value::{key, key_text};
pub use self::violation::{found, search_values, set_found};

/// What filters and counts call the rule of a violation that has none.
pub const MAIN: &str = "Main";

const MICROS_A_SECOND: i64 = 1_000_000;
const NANOS_A_MICRO: i32 = 1000;
/// 9999-12-31T23:59:59Z. Protobuf's libraries refuse a later time.
const LAST_SECOND: i64 = 253_402_300_799;

/// The API's form of a verdict.
#[inline]
pub fn verdict(verdict: engine::Verdict) -> Verdict {
    match verdict {
        engine::Verdict::Ok => Verdict::Ok,
        engine::Verdict::Pending => Verdict::Pending,
        engine::Verdict::Satisfied => Verdict::Satisfied,
        engine::Verdict::Violated => Verdict::Violated,
    }
}

/// The API's form of a time. A deadline beyond the year 9999 is put at the end of that.
pub fn timestamp(time: Time) -> Timestamp {
    let micros = time.as_micros().min(LAST_SECOND * MICROS_A_SECOND);
    let nanos = micros.rem_euclid(MICROS_A_SECOND) as i32 * NANOS_A_MICRO;
    Timestamp { seconds: micros.div_euclid(MICROS_A_SECOND), nanos }
}

/// The engine's form of a time, rounded down.
pub fn time(Timestamp { seconds, nanos }: Timestamp) -> Time {
    let micros = i64::from(nanos.div_euclid(NANOS_A_MICRO));
    Time::from_micros(seconds.saturating_mul(MICROS_A_SECOND).saturating_add(micros))
}
