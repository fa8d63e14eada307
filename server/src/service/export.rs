//! Streams out the events that a session retains.

use futures_util::{TryStreamExt, stream};
use tracewarden_proto::v1::{ExportEventsRequest, ExportEventsResponse};

use super::{Caller, Responses, Service};
use crate::access::Need;
use crate::error::{Error, Result};
use crate::names;
use crate::store::{Entry, SessionRow};

/// A response takes no more events once it is this large. The largest event still fits.
const RESPONSE_BYTES: usize = 512 << 10;

/// Puts the events after `after_seq` into responses, each a run with no gap.
fn responses(entries: &[Entry], mut after_seq: u64) -> Result<Vec<ExportEventsResponse>> {
    let (mut all, mut bytes) = (Vec::<ExportEventsResponse>::new(), 0);
    for entry in entries {
        entry.for_each_after(after_seq, |seq, _, event| {
            let pruned_count = seq - after_seq - 1;
            match all.last_mut().filter(|_| pruned_count == 0 && bytes < RESPONSE_BYTES) {
                Some(open) => open.events.push(event.to_vec().into()),
                None => {
                    let events = vec![event.to_vec().into()];
                    all.push(ExportEventsResponse { first_seq: seq, events, pruned_count });
                    bytes = 0;
                }
            }
            bytes += event.len() + 4;
            after_seq = seq;
            Ok(())
        })?;
    }
    Ok(all)
}

impl Service {
    /// Streams the retained events, up to the session's last one at the time of the call.
    pub async fn export_events(
        &self,
        caller: &Caller,
        request: ExportEventsRequest,
    ) -> Result<Responses<ExportEventsResponse>> {
        let tenant = caller.allow(Need::READ)?;
        let name = names::check("session", &request.session)?;
        let session = self.store.session(tenant.id, name).await?;
        let service = self.clone();
        let first = request.after_seq.min(session.progress.last_seq);
        let pages = stream::try_unfold(Some(first), move |after_seq| {
            let (service, session) = (service.clone(), session.clone());
            async move {
                let Some(after_seq) = after_seq else { return Ok::<_, Error>(None) };
                let (page, rest) = service.export_page(&session, after_seq).await?;
                Ok(Some((stream::iter(page.into_iter().map(Ok)), rest)))
            }
        });
        Ok(self.serve(caller, pages.try_flatten()))
    }

    /// Returns at least one response, and the event after which to go on if there are more.
    async fn export_page(
        &self,
        session: &SessionRow,
        after_seq: u64,
    ) -> Result<(Vec<ExportEventsResponse>, Option<u64>)> {
        let last_seq = session.progress.last_seq;
        let entries = self.store.entries(session.key, after_seq + 1..=last_seq).await?;
        let Some(reached) = entries.last().map(|entry| entry.last_seq) else {
            self.store.same_session(session).await?;
            let (first_seq, pruned_count) = (last_seq + 1, last_seq - after_seq);
            let nothing = ExportEventsResponse { first_seq, events: Vec::new(), pruned_count };
            return Ok((vec![nothing], None));
        };
        let page = tokio::task::spawn_blocking(move || responses(&entries, after_seq)).await??;
        Ok((page, (reached < last_seq).then_some(reached)))
    }
}
