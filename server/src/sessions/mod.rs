//! The sessions that are in memory.
//!
//! Each has a task of its own, which starts on first use and ends when the session is idle. It
//! judges ahead of the store, but answers only with what has been committed. Start with [`task`].

mod account;
mod batch;
mod committer;
mod copies;
mod draft;
mod judge;
mod loaded;
mod recover;
mod resend;
mod server_time;
mod session_time;
mod show;
mod task;

pub(crate) use batch::{Origin, StreamGate, StreamPosition};
pub(crate) use loaded::new_monitor;
pub(crate) use server_time::{LEAST_STEP, ServerTime, Step};
pub(crate) use session_time::new_clock;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::{mpsc, oneshot};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tracewarden_engine::Time;
use tracewarden_proto::v1::{
    AdvanceSessionResponse, AppendEventsRequest, AppendEventsResponse, CloseSessionResponse,
    Session, UpdateSessionResponse,
};

use crate::access::Tenant;
use crate::compiler::{Compiled, Compiler};
use crate::error::{Error, Result};
use crate::memory::Memory;
use crate::metrics::Metrics;
use crate::store::{Store, TenantId};
use batch::Batch;
use committer::Committer;
use task::{Job, Task};

type Reply<T> = oneshot::Sender<Result<T>>;

/// How much of a session to show.
pub(crate) struct View {
    pub(crate) residual_bytes: usize,
    pub(crate) obligations: usize,
    /// A value, for the instances whose key has it.
    pub(crate) key: Option<String>,
}

/// The stored spec that a session is to move to.
#[derive(Clone)]
pub(crate) struct NextSpec {
    pub(crate) name: String,
    pub(crate) version: u32,
    pub(crate) compiled: Arc<Compiled>,
}

pub(crate) struct Timing {
    /// How long a session stays in memory unused.
    pub(crate) idle_timeout: Duration,
    /// How long events may go without a snapshot, which must cover them before they are pruned.
    pub(crate) snapshot_age: Duration,
}

pub(crate) struct Sessions {
    store: Arc<Store>,
    pub(crate) compiler: Compiler,
    pub(crate) memory: Arc<Memory>,
    committer: Committer,
    pub(crate) metrics: Metrics,
    timing: Timing,
    pub(crate) time: ServerTime,
    /// A job is sent, and a task leaves, only under this lock. So no job goes unanswered.
    inboxes: Mutex<HashMap<(TenantId, String), mpsc::UnboundedSender<Job>>>,
    tasks: TaskTracker,
    stopping: CancellationToken,
}

/// What a caller is told after a panic.
fn failed() -> Error {
    Error::Internal("the session failed; the server's log has the cause".to_owned())
}

/// Waits for a task's reply.
async fn answer<T>(reply: oneshot::Receiver<Result<T>>) -> Result<T> {
    reply.await.map_err(|_| failed())?
}

impl Sessions {
    pub(crate) fn new(
        store: Arc<Store>,
        timing: Timing,
        memory_budget: u64,
        time: ServerTime,
        stopping: CancellationToken,
    ) -> Sessions {
        let (metrics, memory) = (Metrics::new(), Memory::new(memory_budget));
        Sessions {
            committer: Committer::new(store.clone(), metrics.clone()),
            store,
            compiler: Compiler::new(memory.clone()),
            memory,
            metrics,
            timing,
            time,
            inboxes: Mutex::default(),
            tasks: TaskTracker::new(),
            stopping,
        }
    }

    /// Queues a batch behind the session's earlier ones. The future that it returns gives the
    /// outcome; dropping that does not withdraw the batch.
    pub(crate) async fn append(
        self: &Arc<Self>,
        tenant: &Arc<Tenant>,
        request: AppendEventsRequest,
        origin: Origin,
    ) -> Result<impl Future<Output = Result<AppendEventsResponse>> + use<>> {
        let (reply, answered) = oneshot::channel();
        let name = request.session.clone();
        let mut batch = Batch::enqueue(tenant, &self.memory, request, origin, reply).await?;
        batch.received = self.time.now();
        self.send(tenant, name, Job::Append(Box::new(batch)))?;
        Ok(answer(answered))
    }

    pub(crate) async fn show(
        self: &Arc<Self>,
        tenant: &Arc<Tenant>,
        name: &str,
        view: View,
    ) -> Result<Session> {
        self.ask(tenant, name, |reply| Job::Show(view, reply)).await
    }

    pub(crate) async fn close(
        self: &Arc<Self>,
        tenant: &Arc<Tenant>,
        name: &str,
    ) -> Result<CloseSessionResponse> {
        self.ask(tenant, name, Job::Close).await
    }

    pub(crate) async fn advance(
        self: &Arc<Self>,
        tenant: &Arc<Tenant>,
        name: &str,
        to: Time,
    ) -> Result<AdvanceSessionResponse> {
        self.ask(tenant, name, |reply| Job::Advance(to, reply)).await
    }

    pub(crate) async fn update(
        self: &Arc<Self>,
        tenant: &Arc<Tenant>,
        name: &str,
        next: NextSpec,
    ) -> Result<UpdateSessionResponse> {
        self.ask(tenant, name, |reply| Job::Update(next, reply)).await
    }

    /// Records what is due by now, unless another replica does so first.
    pub(crate) async fn tick(self: &Arc<Self>, tenant: &Arc<Tenant>, name: &str) -> Result<()> {
        self.ask(tenant, name, |reply| Job::Tick(self.time.now(), reply)).await
    }

    /// Brings the session's snapshot up to its last event, and unloads it.
    pub(crate) async fn save(self: &Arc<Self>, tenant: &Arc<Tenant>, name: &str) -> Result<()> {
        self.ask(tenant, name, Job::Save).await
    }

    /// Frees the memory of a session that has been reset or deleted. Its task would notice by
    /// itself at its next commit.
    pub(crate) fn forget(&self, tenant: TenantId, name: &str) {
        if let Some(inbox) = self.inboxes.lock().get(&(tenant, name.to_owned())) {
            let _ = inbox.send(Job::Forget);
        }
    }

    /// Waits until every task has answered its jobs and saved its monitor.
    pub(crate) async fn stop(&self) {
        self.stopping.cancel();
        // A `send` that saw the server running has started its task once the lock is free.
        drop(self.inboxes.lock());
        self.tasks.close();
        self.tasks.wait().await;
    }

    pub(crate) fn is_in_memory(&self, tenant: TenantId, name: &str) -> bool {
        self.inboxes.lock().contains_key(&(tenant, name.to_owned()))
    }

    #[cfg(test)]
    pub(crate) fn in_memory(&self) -> usize {
        self.inboxes.lock().len()
    }

    async fn ask<T>(
        self: &Arc<Self>,
        tenant: &Arc<Tenant>,
        name: &str,
        job: impl FnOnce(Reply<T>) -> Job,
    ) -> Result<T> {
        let (reply, answered) = oneshot::channel();
        self.send(tenant, name.to_owned(), job(reply))?;
        answer(answered).await
    }

    fn send(self: &Arc<Self>, tenant: &Arc<Tenant>, name: String, job: Job) -> Result<()> {
        let key = (tenant.id, name);
        let mut inboxes = self.inboxes.lock();
        if self.stopping.is_cancelled() {
            return Err(Error::stopping());
        }
        let unsent = match inboxes.get(&key) {
            Some(inbox) => inbox.send(job).err().map(|refused| refused.0),
            None => Some(job),
        };
        if let Some(job) = unsent {
            let (inbox, jobs) = mpsc::unbounded_channel();
            self.tasks.spawn(Task::new(self.clone(), tenant.clone(), key.1.clone(), job).run(jobs));
            inboxes.insert(key, inbox);
        }
        Ok(())
    }

    /// Removes a task's inbox, unless a job has just arrived in it.
    fn leave(&self, tenant: TenantId, name: &str, jobs: &mpsc::UnboundedReceiver<Job>) -> bool {
        let mut inboxes = self.inboxes.lock();
        let left = jobs.is_empty();
        if left {
            inboxes.remove(&(tenant, name.to_owned()));
        }
        left
    }
}
