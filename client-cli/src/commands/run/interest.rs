//! Tells the preload which events it may leave out.

use anyhow::{Context, Result};
use tracewarden_engine::Spec;

/// Each kind of event in the order of its bit, with the key that names the called function.
const KINDS: [(&str, &str); 4] =
    [("func_pre", "name"), ("func_post", "name"), ("cb_pre", "call"), ("cb_post", "call")];

/// What all the events of one function have in common.
#[derive(serde::Deserialize)]
struct Function {
    module: String,
    class: Option<String>,
    name: String,
}

/// The events that matter. By default, all do.
#[derive(Default)]
pub struct Interest(Option<Spec>);

impl Interest {
    /// A spec that ignores every event can only be meant for collecting them.
    pub fn of(spec: Spec) -> Interest {
        Interest(Some(spec).filter(|spec| !spec.ignores(&[])))
    }

    /// Answers a list of functions with a hex digit for each.
    pub fn answer(&self, question: &[u8]) -> Result<String> {
        let functions: Vec<Function> =
            serde_json::from_slice(question).context("the program sent a broken question")?;
        Ok(functions.iter().map(|function| format!("{:x}", self.kinds(function))).collect())
    }

    fn kinds(&self, Function { module, class, name }: &Function) -> u8 {
        let matters = |&(kind, key): &(&str, &str)| {
            let mut fields = vec![("event", kind), ("module", module), (key, name)];
            fields.extend(class.as_deref().map(|class| ("class", class)));
            !self.0.as_ref().is_some_and(|spec| spec.ignores(&fields))
        };
        KINDS.iter().enumerate().map(|(bit, kind)| u8::from(matters(kind)) << bit).sum()
    }
}
