//! What a monitor refuses to exceed.

/// Bounds on one monitor. Passing one is a [`StepError`](crate::StepError), never a violation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// The size of the monitor's state in bytes, as [`Monitor::size`](crate::Monitor::size)
    /// counts it. An event that does not grow the state is always taken.
    pub state_bytes: usize,
    /// The residuals that `exact` semantics may hold at once.
    pub residuals: usize,
    /// The terms and patterns that one event may visit or build.
    pub work: u64,
}

impl Limits {
    /// The size of one event's JSON text.
    pub const EVENT_BYTES: usize = 3 << 20;
    /// How deep an event's lists and objects may nest.
    pub const EVENT_DEPTH: usize = 128;
    /// The size of a spec's text.
    pub const SPEC_BYTES: usize = 1 << 20;
    /// How deep a spec's brackets and operators may nest.
    pub const SPEC_DEPTH: usize = 200;
    /// How many different names a spec's equations may use for variables.
    pub const SPEC_VARIABLES: usize = 255;
}

impl Default for Limits {
    fn default() -> Limits {
        Limits { state_bytes: 1 << 30, residuals: 10_000, work: 20_000_000 }
    }
}
