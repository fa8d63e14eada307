//! Waits out a server that is restarting or cannot reach its store.

use std::time::{Duration, Instant};

use anyhow::Result;
use tonic::{Code, Status};
use tracewarden_proto::v1::{ErrorDetail, ErrorReason};

use super::status::{cause, refusal};
use crate::output;

const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

/// Whether the same call may succeed later.
fn is_transient(status: &Status) -> bool {
    match ErrorDetail::of(status) {
        Some(detail) => {
            matches!(detail.reason(), ErrorReason::Unavailable | ErrorReason::QuotaExceeded)
        }
        // These come from the connection or a proxy, and not from the server.
        None => matches!(
            status.code(),
            Code::Unavailable
                | Code::Unknown
                | Code::Cancelled
                | Code::Internal
                | Code::DeadlineExceeded
        ),
    }
}

/// A run of failures with no success between them.
pub struct Outage {
    patience: Duration,
    began: Option<Instant>,
    pause: Duration,
}

impl Outage {
    /// No outage yet. One that lasts longer than `patience` is given up on.
    pub fn new(patience: Duration) -> Outage {
        Outage { patience, began: None, pause: FIRST_PAUSE }
    }

    /// Waits before the next try, or gives up with the failure.
    pub async fn wait(&mut self, status: Status) -> Result<()> {
        if !is_transient(&status) {
            return Err(refusal(status));
        }
        let is_new = !self.is_under_way();
        let lasted = self.began.get_or_insert_with(Instant::now).elapsed();
        if lasted >= self.patience {
            return Err(refusal(status));
        }
        if is_new {
            output::warn(&format!("{}; trying again", cause(&status)));
        }
        let advice = ErrorDetail::of(&status).and_then(|detail| detail.retry_after());
        tokio::time::sleep(self.pause.max(advice.unwrap_or_default()).min(self.patience - lasted))
            .await;
        self.pause = LONGEST_PAUSE.min(self.pause * 2);
        Ok(())
    }

    /// Whether the last try failed.
    pub fn is_under_way(&self) -> bool {
        self.began.is_some()
    }

    /// Notes a success.
    pub fn end(&mut self) {
        if self.began.take().is_some() {
            output::note("resumed");
            self.pause = FIRST_PAUSE;
        }
    }
}
