//! Short ways to make the calls that most tests need.

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use tracewarden_proto::Word;
use tracewarden_proto::v1::*;

use super::database::ADMIN_TOKEN;
use crate::clock;
use crate::error::Result;
use crate::service::{Caller, Service, Settings};

pub(super) const PUMPS: &str = "start(id) matches {start:id};
stop(id) matches {stop:id};
Main = {let id; start(id) (stop(id) | Main)}?;
";

/// `+1` starts pump 1 and `-1` stops it. Any other word is sent as it is.
pub(super) fn events(words: &str) -> Vec<Bytes> {
    let event = |word: &str| match word.split_at(1) {
        ("+", id) => format!(r#"{{"start":{id}}}"#),
        ("-", id) => format!(r#"{{"stop":{id}}}"#),
        _ => word.to_owned(),
    };
    words.split_whitespace().map(event).map(Bytes::from).collect()
}

/// The events of `sign` for a range of pumps.
pub(super) fn each(sign: char, ids: std::ops::RangeInclusive<u32>) -> String {
    ids.map(|id| format!("{sign}{id} ")).collect()
}

pub(super) fn batch(session: &str, words: &str) -> AppendEventsRequest {
    request!(AppendEventsRequest { session: session, events: events(words) })
}

pub(super) fn numbered(session: &str, first_number: u64, words: &str) -> AppendEventsRequest {
    AppendEventsRequest { producer: "gateway".to_owned(), first_number, ..batch(session, words) }
}

pub(super) fn words(verdicts: &[i32]) -> String {
    let word = |&verdict: &i32| Verdict::try_from(verdict).unwrap().word();
    verdicts.iter().map(word).collect::<Vec<_>>().join(" ")
}

pub(super) fn ids(violations: &[Violation]) -> Vec<u64> {
    violations.iter().map(|violation| violation.id).collect()
}

pub(super) fn reason<T>(outcome: Result<T>) -> ErrorReason {
    outcome.err().expect("the call succeeded").detail().reason()
}

/// The place and the cause of what ended a batch early.
pub(super) fn stop_of(response: &AppendEventsResponse) -> (u32, ErrorReason) {
    let error = response.error.as_ref().expect("the batch ran to its end");
    (error.index, error.detail.as_ref().unwrap().reason())
}

/// One caller of one replica.
#[derive(Clone)]
pub(super) struct Client {
    pub(super) service: Service,
    pub(super) caller: Caller,
}

impl Client {
    pub(super) async fn open(settings: Settings) -> Client {
        let service = Service::open(settings).await.unwrap();
        Client { caller: service.authenticate(Some(ADMIN_TOKEN), None).await.unwrap(), service }
    }

    pub(super) async fn holding(&self, secret: &str) -> Result<Client> {
        let caller = self.service.authenticate(Some(secret), None).await?;
        Ok(Client { service: self.service.clone(), caller })
    }

    pub(super) async fn token(&self, tenant: &str, role: Role) -> CreateTokenResponse {
        let create = request!(CreateTokenRequest { tenant: tenant, role: role });
        self.service.create_token(&self.caller, create).await.unwrap()
    }

    /// Creates a tenant, and returns its admin.
    pub(super) async fn tenant(&self, name: &str, quotas: Quotas) -> Client {
        let create = request!(CreateTenantRequest { name: name, quotas: quotas });
        self.service.create_tenant(&self.caller, create).await.unwrap();
        self.holding(&self.token(name, Role::Admin).await.secret).await.unwrap()
    }

    pub(super) async fn push(&self, name: &str, text: &str) -> Result<PushSpecResponse> {
        let push = request!(PushSpecRequest { name: name, text: text });
        self.service.push_spec(&self.caller, push).await
    }

    pub(super) async fn create(&self, request: CreateSessionRequest) -> Result<Session> {
        self.service.create_session(&self.caller, request).await
    }

    /// Creates a session of the spec `pumps`.
    pub(super) async fn pumps(&self, name: &str) -> Session {
        let create = request!(CreateSessionRequest { name: name, spec: "pumps", spec_text: PUMPS });
        self.create(create).await.unwrap()
    }

    pub(super) async fn session(&self, name: &str) -> Result<Session> {
        self.service.get_session(&self.caller, request!(GetSessionRequest { name: name })).await
    }

    pub(super) async fn close(&self, name: &str) -> Result<CloseSessionResponse> {
        self.service.close_session(&self.caller, request!(CloseSessionRequest { name: name })).await
    }

    pub(super) async fn reset(&self, name: &str) -> Result<Session> {
        self.service.reset_session(&self.caller, request!(ResetSessionRequest { name: name })).await
    }

    pub(super) async fn delete(&self, name: &str) -> Result<DeleteSessionResponse> {
        let delete = request!(DeleteSessionRequest { name: name });
        self.service.delete_session(&self.caller, delete).await
    }

    pub(super) async fn append(&self, batch: AppendEventsRequest) -> Result<AppendEventsResponse> {
        self.service.append_events(&self.caller, batch).await
    }

    /// Returns the verdicts of a batch that must run to its end.
    pub(super) async fn judge(&self, batch: AppendEventsRequest) -> String {
        let response = self.append(batch).await.unwrap();
        assert_eq!(response.error, None);
        words(&response.verdicts)
    }

    pub(super) async fn send(&self, session: &str, words: &str) -> String {
        self.judge(batch(session, words)).await
    }

    pub(super) async fn stream(
        &self,
        batches: Vec<AppendEventsRequest>,
    ) -> Vec<Result<AppendEventsResponse>> {
        self.service.stream_events(&self.caller, stream::iter(batches).map(Ok)).collect().await
    }

    pub(super) async fn export(&self, session: &str) -> Result<Vec<ExportEventsResponse>> {
        let export = request!(ExportEventsRequest { session: session });
        self.service.export_events(&self.caller, export).await?.try_collect().await
    }

    pub(super) async fn stored_events(&self, session: &str) -> Vec<Bytes> {
        self.export(session).await.unwrap().into_iter().flat_map(|run| run.events).collect()
    }

    pub(super) async fn list(&self, list: ListViolationsRequest) -> Result<ListViolationsResponse> {
        self.service.list_violations(&self.caller, list).await
    }

    /// Follows the pages to their end.
    pub(super) async fn pages(&self, mut list: ListViolationsRequest) -> Vec<Vec<Violation>> {
        let mut pages = Vec::new();
        loop {
            let page = self.list(list.clone()).await.unwrap();
            pages.push(page.violations);
            list.page_token = page.next_page_token;
            if list.page_token.is_empty() {
                return pages;
            }
        }
    }

    pub(super) async fn find(&self, filter: ViolationFilter) -> Vec<Violation> {
        self.pages(request!(ListViolationsRequest { filter: filter })).await.concat()
    }

    pub(super) async fn violations(&self) -> Vec<Violation> {
        self.find(ViolationFilter::default()).await
    }

    pub(super) async fn violation(&self, id: u64) -> Result<GetViolationResponse> {
        self.service.get_violation(&self.caller, GetViolationRequest { id }).await
    }

    /// Prunes as if the events' retention had passed.
    pub(super) async fn prune_events(&self) {
        self.service.prune(Some(clock::now() + 1), None).await.unwrap();
    }

    /// Prunes as if the violations' retention had passed.
    pub(super) async fn prune_violations(&self) {
        self.service.prune(None, Some(clock::now() + 1)).await.unwrap();
    }
}
