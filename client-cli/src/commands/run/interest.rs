//! Tells the preload which events it may leave out.

use anyhow::{Context, Result};
use tracewarden_engine::Spec;

/// Each kind of event in the order of its bit, with the key that names the called function.
const KINDS: [(&str, &str); 4] =
    [("func_pre", "name"), ("func_post", "name"), ("cb_pre", "call"), ("cb_post", "call")];

/// The events that matter. By default, all do.
#[derive(Default)]
pub struct Interest(Option<Spec>);

impl Interest {
    /// A spec that ignores every event can only be meant for collecting them.
    pub fn of(spec: Spec) -> Interest {
        Interest(Some(spec).filter(|spec| !spec.ignores(&[])))
    }

    /// Answers `[module, [function, …]]` with a hex digit for each function.
    pub fn answer(&self, question: &[u8]) -> Result<String> {
        let (module, functions): (String, Vec<String>) =
            serde_json::from_slice(question).context("the program sent a broken question")?;
        Ok(functions
            .iter()
            .map(|function| format!("{:x}", self.kinds(&module, function)))
            .collect())
    }

    fn kinds(&self, module: &str, function: &str) -> u8 {
        let matters = |&(kind, key): &(&str, &str)| {
            let fields = [("event", kind), ("module", module), (key, function)];
            !self.0.as_ref().is_some_and(|spec| spec.ignores(&fields))
        };
        KINDS.iter().enumerate().map(|(bit, kind)| u8::from(matters(kind)) << bit).sum()
    }
}
