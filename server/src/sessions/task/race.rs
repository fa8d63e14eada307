//! Keeps up with other replicas that write to the session, and takes turns with them.
//!
//! A replica that must reload after each lost race would never catch one that commits without a
//! pause. So it claims the next commit, and the others wait. A claim is only a courtesy: the
//! revision alone decides which commit stands.

use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::{Live, Task};
use crate::error::Result;

/// After this long, the replica that made a claim is taken for dead.
const LONGEST_CLAIM: Duration = Duration::from_secs(3);
const LOOK_EVERY: Duration = Duration::from_millis(5);

impl Task {
    pub(super) async fn compare_with_store(&mut self) -> Result<()> {
        if let Some(live) = self.live.take() {
            let revision = live.row.progress.revision;
            self.live = self.sessions.catch_up(&self.tenant, live).await?;
            let has_moved = |live: &Live| live.row.progress.revision != revision;
            self.is_contended |= self.live.as_deref().is_some_and(has_moved);
        }
        if self.live.is_none() {
            let loaded = self.sessions.load(&self.tenant, &self.name).await?;
            self.live = Some(loaded);
        }
        Ok(())
    }

    /// Compares with the store for a job that may write.
    pub(super) async fn take_turn(&mut self) -> Result<()> {
        let store = self.sessions.store.clone();
        let mut awaited = None;
        loop {
            self.compare_with_store().await?;
            let has_lost = self.has_lost;
            let row = &self.live()?.row;
            if row.is_claimed() {
                let revision = row.progress.revision;
                awaited.take_if(|(claim, _)| *claim != revision);
                if awaited.get_or_insert((revision, Instant::now())).1.elapsed() < LONGEST_CLAIM {
                    sleep(LOOK_EVERY).await;
                    continue;
                }
            } else if !has_lost && awaited.is_none() {
                return Ok(());
            }
            // Having waited for another's turn, it claims the next, or that one would keep it.
            if store.claim_session(row).await? {
                self.has_lost = false;
                self.compare_with_store().await?;
                // Only a commit ends the claim, so there is one even if the job writes nothing.
                self.live()?.draft.has_progress = true;
                return Ok(());
            }
        }
    }
}
