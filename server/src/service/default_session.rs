//! The session `default`, which `--spec FILE` creates or resumes.

use std::path::Path;

use tracewarden_engine as engine;
use tracewarden_proto::v1::{CreateSessionRequest, Notation, ResetSessionRequest, SessionState};

use super::Service;
use crate::access::Need;
use crate::error::{Error, Result};
use crate::names;

const NAME: &str = "default";

impl Service {
    pub(super) async fn set_up_default_session(&self, file: &Path, text: &str) -> Result<()> {
        let caller = self.directory.own_caller().await?;
        let tenant = caller.allow(Need::ADMIN)?;
        let notation = match engine::Notation::of_path(file) {
            Some(engine::Notation::Prolog) => Notation::Prolog,
            _ => Notation::Rml,
        };
        let stem = file.file_stem().and_then(|stem| stem.to_str());
        let spec = stem.filter(|stem| names::check("spec", stem).is_ok()).unwrap_or(NAME);
        // Without this, an empty file would be taken for a spec given by name.
        self.sessions.compiler.compile(tenant, spec, text, notation).await?;

        let create = CreateSessionRequest {
            name: NAME.to_owned(),
            spec: spec.to_owned(),
            spec_text: text.to_owned(),
            notation: notation.into(),
            ..CreateSessionRequest::default()
        };
        match self.create_session(&caller, create.clone()).await {
            Ok(_) => {
                tracing::info!(spec, "created the session default");
                return Ok(());
            }
            Err(Error::AlreadyExists(_)) => {}
            Err(cause) => return Err(cause),
        }
        let old = self.store.session(tenant.id, NAME).await?;
        let events = old.progress.last_seq;
        if self.runs(tenant, &old, text, notation).await? {
            tracing::info!(spec = old.spec, events, "resumed the session default");
            if old.progress.state != SessionState::Open {
                tracing::warn!("the session default is closed or halted; reset it to judge events");
            }
            return Ok(());
        }
        let CreateSessionRequest { name, spec, spec_text, notation, .. } = create;
        let reset = ResetSessionRequest { name, spec, spec_text, notation, ..Default::default() };
        let new = self.reset_session(&caller, reset).await?;
        tracing::warn!(
            spec = new.spec,
            version = new.spec_version,
            events,
            "the spec has changed: the session default starts afresh, and keeps its history"
        );
        Ok(())
    }
}
