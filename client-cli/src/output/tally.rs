//! Counts a trace's violations by spec, rule and kind.

use std::collections::BTreeMap;

use anyhow::Result;
use tracewarden_convert::MAIN;
use tracewarden_proto::{Word, v1};
use unicode_width::UnicodeWidthStr;

use super::Out;

/// A rule of a spec, or its `Main`.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct RuleId {
    pub(super) spec: String,
    pub(super) rule: String,
}

impl RuleId {
    /// The empty `rule` is `Main`.
    pub(super) fn new(spec: &str, rule: &str) -> RuleId {
        RuleId { spec: spec.to_owned(), rule: name_of(rule).to_owned() }
    }

    pub(super) fn of(violation: &v1::Violation) -> RuleId {
        RuleId::new(&violation.spec, &violation.rule)
    }

    fn is_of(&self, violation: &v1::Violation) -> bool {
        self.spec == violation.spec && self.rule == name_of(&violation.rule)
    }
}

fn name_of(rule: &str) -> &str {
    if rule.is_empty() { MAIN } else { rule }
}

/// How many violations a rule has of each kind.
#[derive(Default)]
pub(super) struct Kinds(BTreeMap<v1::ViolationKind, u64>);

impl Kinds {
    pub(super) fn total(&self) -> u64 {
        self.0.values().sum()
    }

    /// Such as `2 unexpected, 35 late`.
    pub(super) fn describe(&self) -> String {
        let kinds = self.0.iter().map(|(kind, count)| format!("{count} {}", kind.word()));
        kinds.collect::<Vec<_>>().join(", ")
    }
}

#[derive(Default)]
pub(super) struct Tally {
    /// Has every rule that is known to be checked, violated or not.
    pub(super) rules: BTreeMap<RuleId, Kinds>,
    pub(super) total: u64,
    /// The rule of the last violation, which is often that of the next.
    last: RuleId,
}

impl Tally {
    pub(super) fn add(&mut self, violation: &v1::Violation) {
        if !self.last.is_of(violation) {
            self.last = RuleId::of(violation);
        }
        let kinds = match self.rules.get_mut(&self.last) {
            Some(kinds) => kinds,
            None => self.rules.entry(self.last.clone()).or_default(),
        };
        *kinds.0.entry(violation.kind()).or_default() += 1;
        self.total += 1;
    }

    /// Writes a line for each violated rule, unless one `Main` is all that there is.
    pub(super) fn write(&self, out: &mut Out) -> Result<()> {
        let Some(first) = self.rules.keys().next() else { return Ok(()) };
        if self.rules.len() == 1 && first.rule == MAIN {
            return Ok(());
        }
        let is_one_spec = self.rules.keys().all(|id| id.spec == first.spec);
        let name = |id: &RuleId| match (is_one_spec, id.rule.as_str()) {
            (true, rule) => rule.to_owned(),
            (false, MAIN) => id.spec.clone(),
            (false, rule) => format!("{} {rule}", id.spec),
        };
        let violated = self.rules.iter().filter(|(_, kinds)| kinds.total() > 0);
        let lines: Vec<_> = violated.map(|(id, kinds)| (name(id), kinds.describe())).collect();
        let width = lines.iter().map(|(name, _)| name.width()).max().unwrap_or_default();
        lines.iter().try_for_each(|(name, kinds)| {
            out.line(format_args!("{name}{}  {kinds}", " ".repeat(width - name.width())))
        })
    }
}
