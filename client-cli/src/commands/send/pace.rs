//! Fits the size of batches to a tenant's rate quota, which the server states only by refusing.

use std::time::Duration;

/// Batches shrink until one is let through about this often, so verdicts keep coming.
const LONGEST_WAIT: Duration = Duration::from_secs(1);
const SHORTEST_WAIT: Duration = Duration::from_millis(10);

pub struct Pace {
    /// The most events in a batch.
    pub batch: usize,
    just_refused: bool,
}

impl Pace {
    pub fn new() -> Pace {
        Pace { batch: usize::MAX, just_refused: false }
    }

    pub fn has_slowed(&self) -> bool {
        self.batch < usize::MAX
    }

    pub fn accepted(&mut self) {
        self.just_refused = false;
        self.batch = self.batch.saturating_add(self.batch / 8 + 1);
    }

    /// Notes that `size` events were refused, and says how long to wait.
    pub fn refused(&mut self, size: usize, advice: Duration) -> Duration {
        let fitting =
            (size as f64 * LONGEST_WAIT.div_duration_f64(advice.max(LONGEST_WAIT))) as usize;
        // A batch that is refused again after the wait may be more than the quota ever allows.
        self.batch = if self.just_refused { fitting / 2 } else { fitting }.max(1);
        self.just_refused = true;
        advice.clamp(SHORTEST_WAIT, LONGEST_WAIT)
    }
}
