//! Load over gRPC, with every verdict checked.

use std::collections::VecDeque;
use std::fs;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use bytes::Bytes;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::transport::Channel;
use tracewarden_proto::v1::tracewarden_client::TracewardenClient;
use tracewarden_proto::v1::{self, Verdict};

use crate::server::Server;
use crate::source::Source;
use crate::timing::Samples;
use crate::workload::Workload;

pub type Client = TracewardenClient<Channel>;

pub async fn connect(server: &Server) -> Result<Client> {
    Ok(Client::new(Channel::from_shared(server.url())?.connect().await?))
}

/// Pushes a workload's spec under the workload's name.
pub async fn push(client: &Client, workload: Workload) -> Result<()> {
    let (name, text) = (workload.to_string(), fs::read_to_string(workload.spec())?);
    client.clone().push_spec(v1::PushSpecRequest { name, text, ..Default::default() }).await?;
    Ok(())
}

/// Creates a session on a spec that has been pushed.
pub async fn create(client: &Client, name: &str, workload: Workload) -> Result<()> {
    let (name, spec) = (name.to_owned(), workload.to_string());
    let request = v1::CreateSessionRequest { name, spec, ..Default::default() };
    client.clone().create_session(request).await?;
    Ok(())
}

/// Events with the verdicts that they must get.
#[derive(Clone, Default)]
pub struct Batch {
    events: Vec<Bytes>,
    verdicts: Vec<i32>,
}

impl Batch {
    /// The next `count` events of `source`.
    pub fn take(source: &mut Source, count: usize) -> Batch {
        let mut batch = Batch::default();
        for _ in 0..count {
            let verdict = source.advance();
            batch.push(source.event().to_owned(), verdict);
        }
        batch
    }

    pub fn push(&mut self, event: String, verdict: Verdict) {
        self.events.push(event.into());
        self.verdicts.push(verdict.into());
    }

    fn split(self, session: &str) -> (v1::AppendEventsRequest, Vec<i32>) {
        let (session, events) = (session.to_owned(), self.events);
        let request =
            v1::AppendEventsRequest { session, events, verdicts_only: true, ..Default::default() };
        (request, self.verdicts)
    }
}

fn require_verdicts(response: &v1::AppendEventsResponse, expected: &[i32]) -> Result<()> {
    ensure!(response.error.is_none(), "the server refused an event: {:?}", response.error);
    let first = response.first_seq;
    ensure!(response.verdicts == expected, "a wrong verdict in the batch from event {first}");
    Ok(())
}

pub async fn append(client: &Client, session: &str, batch: Batch) -> Result<()> {
    let (request, expected) = batch.split(session);
    require_verdicts(client.clone().append_events(request).await?.get_ref(), &expected)
}

/// Streams `batches` with at most `ahead` unanswered, and returns the seconds that each waited.
pub async fn stream(
    client: &Client,
    session: &str,
    mut batches: impl Iterator<Item = Batch>,
    ahead: usize,
) -> Result<Samples> {
    let (requests, outgoing) = mpsc::channel(ahead);
    let mut send_next = || -> Result<_> {
        let Some(batch) = batches.next() else { return Ok(None) };
        let (request, expected) = batch.split(session);
        requests.try_send(request).ok().context("the stream has ended")?;
        Ok(Some((Instant::now(), expected)))
    };
    let mut unanswered = VecDeque::new();
    for _ in 0..ahead {
        unanswered.extend(send_next()?);
    }
    let mut responses = client.clone().stream_events(ReceiverStream::new(outgoing)).await?;
    let mut waits = Samples::default();
    while let Some((sent, expected)) = unanswered.pop_front() {
        let response = responses.get_mut().message().await?.context("the stream ended early")?;
        waits.push(sent.elapsed().as_secs_f64());
        require_verdicts(&response, &expected)?;
        unanswered.extend(send_next()?);
    }
    // Ended from both sides, since a server takes many resets on one connection for an attack.
    drop(requests);
    ensure!(responses.get_mut().message().await?.is_none(), "more responses than requests");
    Ok(waits)
}
