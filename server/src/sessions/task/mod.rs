//! The task that owns one session.
//!
//! It has at most one change with the store, and meanwhile judges the next. A job is answered when
//! the change that it is part of commits. If that fails, the task drops its memory: after a lost
//! race it judges its unanswered jobs again, and after an error it fails them.
//!
//! An answer that writes nothing has no commit to vouch for it, so it is given only just after the
//! session has been compared with the store.

mod append;
mod commit;
mod race;

use std::collections::VecDeque;
use std::sync::Arc;

use tokio::sync::mpsc::UnboundedReceiver;
use tokio::time::sleep;
use tokio_util::task::AbortOnDropHandle;
use tracewarden_proto::v1::{CloseSessionResponse, Session, SessionState};

use super::batch::Batch;
use super::live::Live;
use super::{Reply, Sessions, View, explain};
use crate::access::Tenant;
use crate::error::{Error, Result};
use commit::{Failure, Flight};

/// A monitor smaller than this is saved or dropped on the async thread.
const SMALL_STATE_BYTES: usize = 16 << 10;

pub(super) enum Job {
    Append(Box<Batch>),
    Show(View, Reply<Session>),
    Close(Reply<CloseSessionResponse>),
    Forget,
}

impl Job {
    fn fail(self, cause: Error) {
        match self {
            Job::Append(batch) => batch.fail(cause),
            Job::Show(_, reply) => drop(reply.send(Err(cause))),
            Job::Close(reply) => drop(reply.send(Err(cause))),
            Job::Forget => {}
        }
    }
}

pub(super) struct Task {
    sessions: Arc<Sessions>,
    tenant: Arc<Tenant>,
    name: String,
    live: Option<Box<Live>>,
    /// Jobs not yet begun.
    backlog: VecDeque<Job>,
    /// Batches that have been judged into the draft.
    drafted: VecDeque<Box<Batch>>,
    flight: Option<Flight>,
    /// Whether the session was compared with the store after the next job arrived.
    is_proven: bool,
    /// Whether another replica has written to it. It is then cheaper to look before judging.
    is_contended: bool,
    /// Whether it has lost a race since it last claimed a turn.
    has_lost: bool,
    /// Renews its claim until that is spent, or this is dropped.
    renewal: Option<AbortOnDropHandle<()>>,
}

impl Task {
    pub(super) fn new(
        sessions: Arc<Sessions>,
        tenant: Arc<Tenant>,
        name: String,
        job: Job,
    ) -> Task {
        Task {
            sessions,
            tenant,
            name,
            live: None,
            backlog: VecDeque::from([job]),
            drafted: VecDeque::new(),
            flight: None,
            is_proven: false,
            is_contended: false,
            has_lost: false,
            renewal: None,
        }
    }

    pub(super) async fn run(mut self, mut inbox: UnboundedReceiver<Job>) {
        let stopping = self.sessions.stopping.child_token();
        loop {
            self.backlog.extend(std::iter::from_fn(|| inbox.try_recv().ok()));
            if let Err(failure) = self.turn().await {
                self.recover(failure).await;
            }
            if !self.backlog.is_empty() && !self.draft_is_full() {
                tokio::task::consume_budget().await;
                continue;
            }
            let is_idle = self.flight.is_none();
            if is_idle && self.live.is_none() {
                match self.sessions.leave(self.tenant.id, &self.name, &inbox) {
                    true => return,
                    false => continue,
                }
            }
            let idle_timeout = self.sessions.timing.idle_timeout;
            let ended = tokio::select! {
                biased;
                Some(outcome) = Flight::outcome(&mut self.flight) => self.land(outcome).map(drop),
                Some(job) = inbox.recv() => {
                    self.backlog.push_back(job);
                    Ok(())
                }
                () = stopping.cancelled(), if is_idle => self.evict().await,
                () = sleep(idle_timeout), if is_idle => self.evict().await,
            };
            if let Err(failure) = ended {
                self.recover(failure).await;
            }
        }
    }

    /// Does the next job, and keeps the store busy.
    async fn turn(&mut self) -> Result<(), Failure> {
        self.land_if_ready()?;
        if !self.draft_is_full()
            && let Some(job) = self.backlog.pop_front()
        {
            self.work(job).await?;
            self.land_if_ready()?;
        }
        // Small batches that are waiting cost little to judge, and then share the commit.
        let more_is_cheap =
            matches!(self.backlog.front(), Some(Job::Append(next)) if next.is_small());
        // A commit between a proof and its job would spend the claim that was made for that job.
        if self.flight.is_none() && !self.is_proven && (!more_is_cheap || self.draft_is_full()) {
            self.take_off().await?;
        }
        Ok(())
    }

    fn draft_is_full(&self) -> bool {
        self.live.as_ref().is_some_and(|live| live.draft.is_full())
    }

    async fn work(&mut self, job: Job) -> Result<(), Failure> {
        let is_proven = std::mem::take(&mut self.is_proven);
        match job {
            Job::Forget => {
                self.drain().await?;
                self.unload();
                Ok(())
            }
            Job::Append(batch) if is_proven || self.can_judge_ahead(&batch) => {
                self.append(batch, is_proven).await
            }
            Job::Show(view, reply) if is_proven => {
                let shown = self.on_thread(move |live| live.show(view)).await;
                let _ = reply.send(shown);
                Ok(())
            }
            Job::Close(reply) if is_proven => self.close(reply).await,
            unproven => {
                let only_reads = matches!(unproven, Job::Show(..));
                self.backlog.push_front(unproven);
                self.drain().await?;
                let compared = if only_reads {
                    self.compare_with_store().await
                } else {
                    self.take_turn().await
                };
                match compared {
                    Ok(()) => self.is_proven = true,
                    // Every job here arrived before the store was asked.
                    Err(cause) => self.backlog.drain(..).for_each(|job| job.fail(cause.clone())),
                }
                Ok(())
            }
        }
    }

    async fn close(&mut self, reply: Reply<CloseSessionResponse>) -> Result<(), Failure> {
        match self.commit_close().await {
            Ok(outcome) => drop(reply.send(outcome)),
            Err(failure) => {
                match &failure {
                    Failure::Lost => self.backlog.push_front(Job::Close(reply)),
                    Failure::Error(cause) => drop(reply.send(Err(cause.clone()))),
                }
                return Err(failure);
            }
        }
        Ok(())
    }

    async fn commit_close(&mut self) -> Result<Result<CloseSessionResponse>, Failure> {
        if self.live()?.row.progress.state == SessionState::Closed {
            return Ok(Err(Error::SessionClosed(self.name.clone())));
        }
        let mut response = self.on_thread(Live::close).await?;
        let stamp = self.drain().await?;
        response.violation.iter_mut().for_each(|violation| stamp.apply(violation));
        response.session = Some(explain::describe(&self.live()?.row));
        self.unload();
        Ok(Ok(response))
    }

    async fn evict(&mut self) -> Result<(), Failure> {
        if self.live()?.has_tail() {
            self.draft_snapshot().await?;
            self.drain().await?;
        }
        self.unload();
        Ok(())
    }

    async fn draft_snapshot(&mut self) -> Result<()> {
        let live = self.live()?;
        if live.monitor.size() < SMALL_STATE_BYTES {
            live.draft_snapshot();
            return Ok(());
        }
        self.on_thread(Live::draft_snapshot).await
    }

    fn unload(&mut self) {
        (self.is_proven, self.renewal) = (false, None);
        if let Some(live) = self.live.take().filter(|live| live.monitor.size() >= SMALL_STATE_BYTES)
        {
            tokio::task::spawn_blocking(move || drop(live));
        }
    }

    fn live(&mut self) -> Result<&mut Live> {
        self.live.as_deref_mut().ok_or_else(not_loaded)
    }

    async fn on_thread<T: Send + 'static>(
        &mut self,
        work: impl FnOnce(&mut Live) -> T + Send + 'static,
    ) -> Result<T> {
        let mut live = self.live.take().ok_or_else(not_loaded)?;
        let (result, live) = self.tenant.compute(move || (work(&mut live), live)).await?;
        self.live = Some(live);
        Ok(result)
    }
}

fn not_loaded() -> Error {
    Error::Internal("the session is not in memory".to_owned())
}
