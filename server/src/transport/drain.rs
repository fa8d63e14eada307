//! Tells connections and streams that the server is stopping, and waits for them.

use futures_util::stream::{self, BoxStream};
use futures_util::{Stream, StreamExt};
use tokio_util::sync::{CancellationToken, WaitForCancellationFutureOwned};
use tokio_util::task::TaskTracker;
use tokio_util::task::task_tracker::TaskTrackerToken;

use crate::error::Error;

#[derive(Clone, Default)]
pub(crate) struct Drain {
    stopping: CancellationToken,
    work: TaskTracker,
}

impl Drain {
    /// Makes [`finish`](Drain::finish) wait until the result is dropped.
    pub fn hold(&self) -> TaskTrackerToken {
        self.work.token()
    }

    /// Resolves once the server is stopping.
    pub fn started(&self) -> WaitForCancellationFutureOwned {
        self.stopping.clone().cancelled_owned()
    }

    /// Fails once the server is stopping.
    pub fn check(&self) -> Result<(), Error> {
        if self.stopping.is_cancelled() { Err(Error::stopping()) } else { Ok(()) }
    }

    /// Passes `messages` on until the server stops, and then fails, so that nobody takes a cut
    /// stream for a whole one.
    pub fn cut_short<T: Send + 'static>(
        &self,
        messages: impl Stream<Item = Result<T, Error>> + Send + 'static,
    ) -> BoxStream<'static, Result<T, Error>> {
        let drain = self.clone();
        let ending = stream::once(async move { stream::iter(drain.check().err().map(Err)) });
        messages.take_until(self.started()).chain(ending.flatten()).boxed()
    }

    /// Starts draining, and waits until nothing is held.
    pub async fn finish(&self) {
        self.stopping.cancel();
        self.work.close();
        self.work.wait().await;
    }
}
