//! A thread that sends a seeded trace without end, and notes each verdict that it is given.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use fastrand::Rng;

use super::courier::Courier;

/// Producers share these pumps, so verdicts depend on how their events interleave.
const PUMPS: u32 = 2000;
const MOST_RUNNING: usize = 400;

/// What a producer sent, and what it was told.
pub struct Record {
    pub session: &'static str,
    pub producer: u64,
    pub events: Vec<String>,
    pub verdicts: Vec<String>,
}

/// Mostly in order, with a stray stop in every hundred events or so.
fn trace(producer: u64, seed: u64) -> impl Iterator<Item = String> {
    let (mut random, mut running) = (Rng::with_seed(seed << 8 | producer), Vec::new());
    (1..).map(move |number: u64| {
        let (action, pump) = if random.u8(..100) == 0 {
            ("stop", random.u32(..PUMPS))
        } else if random.usize(..MOST_RUNNING) < running.len() {
            ("stop", running.swap_remove(random.usize(..running.len())))
        } else {
            ("start", *running.push_mut(random.u32(..PUMPS)))
        };
        format!(r#"{{"by":{producer},"number":{number},"{action}":{pump}}}"#)
    })
}

pub struct Producer {
    /// The thread stops when it alone holds this.
    acknowledged: Arc<AtomicUsize>,
    thread: JoinHandle<Record>,
}

impl Producer {
    pub fn start(session: &'static str, id: u64, seed: u64, mut courier: impl Courier) -> Producer {
        let acknowledged = Arc::<AtomicUsize>::default();
        let count = acknowledged.clone();
        let thread = thread::spawn(move || {
            let (mut trace, mut random) = (trace(id, seed), Rng::with_seed(seed + id));
            let (mut events, mut verdicts) = (Vec::new(), Vec::new());
            while Arc::strong_count(&count) > 1 {
                let (first, size) = (events.len(), [1, 5, 40, 200][random.usize(..4)]);
                events.extend(trace.by_ref().take(size));
                verdicts.extend(courier.carry(&events[first..]));
                count.store(verdicts.len(), Relaxed);
                thread::sleep(Duration::from_millis(random.u64(..25)));
            }
            verdicts.extend(courier.finish());
            Record { session, producer: id, events, verdicts }
        });
        Producer { acknowledged, thread }
    }

    pub fn acknowledged(&self) -> usize {
        assert!(!self.thread.is_finished(), "a producer has failed");
        self.acknowledged.load(Relaxed)
    }

    pub fn finish(self) -> Record {
        drop(self.acknowledged);
        self.thread.join().unwrap()
    }
}
