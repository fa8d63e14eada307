//! Keeps up with other replicas that write to the session, and takes turns with them.
//!
//! A replica that must reload after each lost race would never catch one that commits without a
//! pause. So it claims the next commit, and the others wait. A claim is only a courtesy: the
//! revision alone decides which commit stands.

use std::time::Duration;

use tokio::time::{Instant, sleep};
use tokio_util::task::AbortOnDropHandle;

use super::{Live, Task};
use crate::error::Result;

/// A replica that has not renewed its claim for this long is taken for dead.
const LONGEST_SILENCE: Duration = Duration::from_secs(1);
const RENEW_EVERY: Duration = Duration::from_millis(200);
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
        if self.live.is_none() {
            self.compare_with_store().await?;
            let loaded = self.live()?.row.progress.revision;
            if loaded > 0 {
                // One who has committed during the load would win the race too.
                self.compare_with_store().await?;
                self.has_lost |= self.live()?.row.progress.revision != loaded;
            }
        } else {
            self.compare_with_store().await?;
        }
        let mut awaited = None;
        loop {
            let has_lost = self.has_lost;
            let row = &self.live()?.row;
            if row.claim == 0 && !has_lost && awaited.is_none() {
                return Ok(());
            }
            let sign_of_life = (row.progress.revision, row.claim);
            awaited.take_if(|(last, _)| *last != sign_of_life);
            let (_, seen_at) = *awaited.get_or_insert((sign_of_life, Instant::now()));
            if row.claim > 0 && seen_at.elapsed() < LONGEST_SILENCE {
                sleep(LOOK_EVERY).await;
            } else if self.claim().await? {
                return Ok(());
            }
            self.compare_with_store().await?;
        }
    }

    /// Returns false if another replica was first.
    async fn claim(&mut self) -> Result<bool> {
        let store = self.sessions.store.clone();
        let row = &self.live()?.row;
        let key = row.key;
        let Some(revision) = store.claim_session(row).await? else { return Ok(false) };
        let renewal = AbortOnDropHandle::new(tokio::spawn(async move {
            sleep(RENEW_EVERY).await;
            while store.renew_claim(key, revision).await.unwrap_or(false) {
                sleep(RENEW_EVERY).await;
            }
        }));
        self.compare_with_store().await?;
        (self.has_lost, self.renewal) = (false, Some(renewal));
        // Only a commit ends the claim, so there is one even if the job writes nothing.
        self.live()?.draft.has_progress = true;
        Ok(true)
    }
}
