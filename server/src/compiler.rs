//! Compiles specs off the async threads, once for all the sessions that share a text.

use std::collections::HashMap;

use parking_lot::Mutex;
use tracewarden_engine::{self as engine, Limits};
use tracewarden_proto::v1::{Diagnostic, Notation, Severity};

use crate::access::Tenant;
use crate::error::{Error, Result};
use crate::store::TenantId;

const CACHED_SPECS: usize = 1024;
const CACHED_BYTES: usize = 16 << 20;
/// More than this would not fit in a reply.
const MOST_DIAGNOSTICS: usize = 200;

/// Tenants share no entry, so that timing does not tell one what another has pushed.
type Key = (TenantId, engine::Notation, String);

#[derive(Default)]
pub(crate) struct Compiler {
    cache: Mutex<HashMap<Key, engine::Spec>>,
}

impl Compiler {
    pub(crate) async fn compile(
        &self,
        tenant: &Tenant,
        name: &str,
        text: &str,
        notation: Notation,
    ) -> Result<engine::Spec> {
        if text.len() > Limits::SPEC_BYTES {
            let most = Limits::SPEC_BYTES;
            return Err(Error::LimitExceeded(format!(
                "the spec is larger than the limit of {most} bytes"
            )));
        }
        let notation = match notation {
            Notation::Prolog => engine::Notation::Prolog,
            Notation::Rml | Notation::Unspecified => engine::Notation::Rml,
        };
        let key = (tenant.id, notation, text.to_owned());
        if let Some(spec) = self.cache.lock().get(&key) {
            return Ok(spec.clone());
        }
        let text = text.to_owned();
        let compiled = tenant.compute(move || engine::Spec::compile(&text, notation)).await?;
        let spec = compiled.map_err(|error| Error::InvalidSpec {
            name: name.to_owned(),
            diagnostics: diagnostics(&error.diagnostics),
        })?;
        let mut cache = self.cache.lock();
        let bytes: usize = cache.keys().map(|(_, _, text)| text.len()).sum();
        if cache.len() >= CACHED_SPECS || bytes >= CACHED_BYTES {
            cache.clear();
        }
        Ok(cache.entry(key).or_insert(spec).clone())
    }
}

pub(crate) fn diagnostics(all: &[engine::Diagnostic]) -> Vec<Diagnostic> {
    let convert = |found: &engine::Diagnostic| Diagnostic {
        severity: match found.severity {
            engine::Severity::Error => Severity::Error,
            engine::Severity::Warning => Severity::Warning,
        } as i32,
        code: found.code.to_owned(),
        message: found.message.clone(),
        help: found.help.clone(),
        line: found.line,
        column: found.column,
        start: found.span.start as u32,
        end: found.span.end as u32,
    };
    all.iter().take(MOST_DIAGNOSTICS).map(convert).collect()
}
