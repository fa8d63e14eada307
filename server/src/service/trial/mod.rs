//! Tries a spec on some events, with a monitor that lives for one call. Nothing is stored.

mod run;
mod trace;

use tracewarden_engine::{Limits, Time};
use tracewarden_proto::v1::{TrySpecRequest, TrySpecResponse};

use self::run::Trial;
use self::trace::Trace;
use super::sessions::semantics_for;
use super::specs::notation;
use super::{Caller, Service};
use crate::access::{Need, Output, Traffic};
use crate::error::{Error, Result};
use crate::sessions::new_monitor;
use crate::{compiler, names};

/// The most state that a trial's monitor may have, unless a sixteenth of the budget is less.
const STATE_BYTES: u64 = 64 << 20;

impl Service {
    /// Compiles a spec, and judges some events or a session's retained ones against it.
    pub async fn try_spec(
        &self,
        caller: &Caller,
        request: TrySpecRequest,
    ) -> Result<TrySpecResponse> {
        let tenant = caller.allow(Need::READ)?;
        let TrySpecRequest { spec_text, events_text, format, session, .. } = request;
        let session = names::check_optional("session", &session)?;
        if session.is_some() && !(events_text.is_empty() && format.is_empty()) {
            let both = "give either `session`, or `events_text` with its `format`";
            return Err(Error::InvalidRequest(both.to_owned()));
        }
        let notation = notation(request.notation)?;
        let semantics = semantics_for(request.semantics, notation)?;

        let turn = Traffic::new(caller, Output::Reading).turn_to_try().await?;
        let compiled = match self.sessions.compiler.compile(tenant, "", &spec_text, notation).await
        {
            Err(Error::InvalidSpec { diagnostics, .. }) => {
                return Ok(TrySpecResponse { diagnostics, ..TrySpecResponse::default() });
            }
            compiled => compiled?,
        };
        let state_bytes = STATE_BYTES.min(self.sessions.memory.budget() / 16);
        let lease = self.sessions.memory.lease(state_bytes + trace::MOST_BYTES as u64).await?;
        let mut trace = match session {
            Some(name) => Trace::of_session(self, caller, name, compiled.spec.timing()).await?,
            None => tenant.compute(move || Trace::of_text(events_text, &format)).await??,
        };
        trace.charge_to(tenant)?;
        trace.ends &= !request.allow_unfinished;

        let now = Time::from_micros(self.sessions.time.now() as i64);
        let judge = move || {
            // The thread goes on if the caller leaves, so it keeps what it is counted by.
            let _held = (turn, lease);
            let mut monitor = new_monitor(&compiled.spec, semantics);
            let mut limits = Limits::default();
            limits.state_bytes = state_bytes as usize;
            monitor.set_limits(limits);
            let diagnostics = compiler::diagnostics(compiled.spec.warnings());
            Ok(TrySpecResponse { diagnostics, ..Trial::run(monitor, trace, now)? })
        };
        tenant.compute(judge).await?
    }
}
