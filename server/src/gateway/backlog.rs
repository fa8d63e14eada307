//! A queue that is bounded by the bytes in it.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};

/// Roughly what an item takes besides its text, so that empty ones are not free.
const ITEM_BYTES: usize = 64;

pub(super) struct Sender<T> {
    items: mpsc::UnboundedSender<(T, OwnedSemaphorePermit)>,
    room: Arc<Semaphore>,
    capacity: usize,
}

pub(super) struct Receiver<T>(mpsc::UnboundedReceiver<(T, OwnedSemaphorePermit)>);

pub(super) fn backlog<T>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    let (items, receiver) = mpsc::unbounded_channel();
    (Sender { items, room: Arc::new(Semaphore::new(capacity)), capacity }, Receiver(receiver))
}

impl<T> Sender<T> {
    /// Waits for room, and says whether anyone is left to receive the item.
    pub async fn send(&self, item: T, bytes: usize) -> bool {
        let weight = (bytes + ITEM_BYTES).min(self.capacity) as u32;
        let room = self.room.clone().acquire_many_owned(weight).await;
        room.is_ok_and(|room| self.items.send((item, room)).is_ok())
    }

    pub fn is_half_empty(&self) -> bool {
        self.room.available_permits() >= self.capacity / 2
    }
}

impl<T> Receiver<T> {
    pub async fn next(&mut self) -> Option<T> {
        self.0.recv().await.map(|(item, _)| item)
    }

    /// The next item, if one waits already.
    pub fn waiting(&mut self) -> Option<T> {
        self.0.try_recv().ok().map(|(item, _)| item)
    }
}
