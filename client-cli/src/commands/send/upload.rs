//! Streams numbered events to a session, ahead of the replies, until each has a committed verdict.
//!
//! Every event carries its producer's number. So after any failure it is safe to open a new stream
//! and send again all that was not answered: the server applies nothing twice.

use std::time::Duration;

use anyhow::{Result, anyhow};
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{Code, Status};
use tracewarden_proto::Word;
use tracewarden_proto::v1::{self, ErrorDetail, ErrorReason, Verdict};

use super::backlog::{Backlog, Chunk};
use crate::client::{Client, Outage, PAGE_SIZE, refusal};
use crate::output::{self, Report};

/// Enough requests ahead that the server judges one batch while it commits others.
const REQUESTS_AHEAD: usize = 8;
/// After a rate quota has refused a batch. A shorter wait would spend more on streams than events.
const SHORTEST_WAIT: Duration = Duration::from_millis(20);

type OnReply<'a> = Box<dyn FnMut(&v1::AppendEventsResponse) + 'a>;

/// Where the events go, and in whose name.
pub struct Target {
    pub client: Client,
    pub session: String,
    pub producer: String,
}

pub struct Upload<'a> {
    target: Target,
    /// What messages call the trace.
    trace: String,
    report: &'a mut Report,
    backlog: Backlog,
    /// How many requests await their replies.
    awaited: usize,
    /// The most events in a batch. It shrinks to fit a rate quota, and grows back.
    batch: usize,
    slowed: bool,
    outage: Outage,
    /// Whether the server has ever replied. Until then a failure is taken for a wrong address.
    reached: bool,
    /// How many events the server had from an earlier run.
    pub duplicates: u64,
    pub last_verdict: Option<Verdict>,
    /// Called with each reply, once it has been reported.
    pub on_reply: Option<OnReply<'a>>,
}

impl<'a> Upload<'a> {
    pub fn new(target: Target, trace: String, report: &'a mut Report, patience: Duration) -> Self {
        Upload {
            target,
            trace,
            report,
            backlog: Backlog::default(),
            awaited: 0,
            batch: usize::MAX,
            slowed: false,
            outage: Outage::new(patience),
            reached: false,
            duplicates: 0,
            last_verdict: None,
            on_reply: None,
        }
    }

    /// Whether the session may have taken any event.
    pub fn has_begun(&self) -> bool {
        self.report.events > 0 || (self.outage.is_under_way() && !self.backlog.is_empty())
    }

    pub async fn run(&mut self, input: &mut mpsc::Receiver<Chunk>) -> Result<()> {
        while let Some(status) = self.stream(input).await? {
            let detail = ErrorDetail::of(&status).unwrap_or_default();
            if detail.reason() == ErrorReason::RateLimited {
                if !std::mem::replace(&mut self.slowed, true) {
                    output::warn(&format!("{}; slowing down", detail.message));
                }
                tokio::time::sleep(detail.retry_after().unwrap_or_default().max(SHORTEST_WAIT))
                    .await;
            } else if detail.reason() == ErrorReason::NotFound {
                let help = "`tracewarden session create NAME --spec SPEC` starts one";
                return Err(output::with_help(detail.message, help));
            } else if self.reached || detail.reason() != ErrorReason::Unspecified {
                self.outage.wait(status).await?;
            } else {
                return Err(refusal(status));
            }
        }
        Ok(())
    }

    /// Runs one stream to the end of the input, or to the status that breaks it.
    async fn stream(&mut self, input: &mut mpsc::Receiver<Chunk>) -> Result<Option<Status>> {
        self.backlog.rewind();
        self.awaited = 0;
        let (requests, queued) = mpsc::unbounded_channel();
        // An empty batch finds a wrong session or token before a slow pipe's first event does.
        self.request(&requests, 0);
        let opened = self.target.client.stream_events(UnboundedReceiverStream::new(queued)).await;
        let mut replies = match opened {
            Ok(replies) => replies.into_inner(),
            Err(status) => return Ok(Some(status)),
        };
        let mut input_ended = false;
        loop {
            while self.backlog.has_room()
                && let Ok(chunk) = input.try_recv()
            {
                self.backlog.add(chunk);
            }
            while self.backlog.has_unsent() && self.awaited < REQUESTS_AHEAD {
                self.request(&requests, self.batch);
            }
            if input_ended && self.awaited == 0 {
                return Ok(None);
            }
            tokio::select! {
                chunk = input.recv(), if !input_ended && self.backlog.has_room() => match chunk {
                    Some(chunk) => self.backlog.add(chunk),
                    None => input_ended = true,
                },
                reply = replies.message() => {
                    let broken = match reply {
                        Ok(Some(reply)) => self.accept(reply).await?,
                        Ok(None) => Some(Status::unavailable("the server ended the stream")),
                        Err(status) => Some(status),
                    };
                    if broken.is_some() {
                        return Ok(broken);
                    }
                }
            }
        }
    }

    fn request(&mut self, requests: &mpsc::UnboundedSender<v1::AppendEventsRequest>, most: usize) {
        let (first_number, events) = self.backlog.next_batch(most);
        self.awaited += 1;
        // If the stream has ended, its replies say why.
        let _ = requests.send(v1::AppendEventsRequest {
            session: self.target.session.clone(),
            producer: self.target.producer.clone(),
            first_number: if events.is_empty() { 0 } else { first_number },
            events,
            skip_invalid: false,
            verdicts_only: self.report.room() == 0,
        });
    }

    /// Reports one reply. Returns a status if the stream has to be opened again.
    async fn accept(&mut self, reply: v1::AppendEventsResponse) -> Result<Option<Status>> {
        if !std::mem::replace(&mut self.reached, true) {
            self.duplicates = reply.next_number.saturating_sub(1);
        }
        for verdict in reply.verdicts() {
            self.report.verdict(verdict.word(), verdict == Verdict::Violated)?;
            self.last_verdict = Some(verdict);
        }
        reply.violations.iter().try_for_each(|violation| self.report.recorded(violation))?;
        self.report_omitted(&reply).await?;
        self.report.out.flush()?;
        if let Some(on_reply) = &mut self.on_reply {
            on_reply(&reply);
        }
        self.backlog.answer(reply.verdicts.len());
        self.batch = match (reply.verdicts.len(), &reply.error) {
            (0, _) => self.batch,
            // The server cuts a batch that its quota could never hold.
            (taken, Some(_)) => taken.div_ceil(2),
            (_, None) => self.batch.saturating_add(self.batch / 8 + 1),
        };
        if !reply.verdicts.is_empty() || self.backlog.is_empty() {
            self.outage.end();
        }
        let Some(error) = reply.error else {
            self.awaited = self.awaited.saturating_sub(1);
            return Ok(None);
        };
        let mut detail = error.detail.unwrap_or_default();
        let line = self.backlog.next_line().unwrap_or_default();
        detail.message = format!("{}, line {line}: {}", self.trace, detail.message);
        match detail.reason() {
            ErrorReason::RateLimited | ErrorReason::QuotaExceeded | ErrorReason::Unavailable => {
                Ok(Some(detail.into_status(Code::Unavailable)))
            }
            _ => Err(anyhow!(detail.message)),
        }
    }

    /// Fetches the violations that did not fit in a reply, if the token may read them.
    async fn report_omitted(&mut self, reply: &v1::AppendEventsResponse) -> Result<()> {
        let room = self.report.room().try_into().unwrap_or(u32::MAX);
        let mut missing = reply.omitted_violations.min(room);
        let mut after = reply.violations.last().map(|violation| violation.id);
        while let (Some(after_id), 1..) = (after, missing) {
            let session = self.target.session.clone();
            let request = v1::ListViolationsRequest {
                filter: Some(v1::ViolationFilter { session, after_id, ..Default::default() }),
                page_size: missing.min(PAGE_SIZE),
                ..Default::default()
            };
            let page = self.target.client.list_violations(request).await;
            let violations = page.map(|page| page.into_inner().violations).unwrap_or_default();
            violations.iter().try_for_each(|violation| self.report.recorded(violation))?;
            missing = missing.saturating_sub(violations.len() as u32);
            after = violations.last().map(|violation| violation.id);
        }
        if missing > 0 {
            let count = output::count(missing.into(), "more violation");
            output::warn(&format!("{count} recorded but not shown; see `tracewarden violations`"));
        }
        Ok(())
    }
}
