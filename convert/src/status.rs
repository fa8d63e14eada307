//! Converts what a monitor says of its state.

use tracewarden_engine::{self as engine, Explanation};
use tracewarden_proto::v1::{Coverage, EventCount, Instance, Obligations, RuleStatus, Warning};

use crate::explanation::Budget;
use crate::timestamp;
use crate::value::key;

/// The room for the obligations that a caller asks to see.
const OBLIGATIONS_BYTES: usize = 512 << 10;
/// The room for each list of an instance, of which a message may hold a thousand.
const INSTANCE_BYTES: usize = 2 << 10;

/// What a monitor is still owed.
pub fn obligations(explanation: &Explanation) -> Obligations {
    let (mut budget, mut expected) = (Budget::new(OBLIGATIONS_BYTES), Vec::new());
    budget.set_expected(&mut expected, &explanation.expected);
    Obligations { expected, truncated: explanation.truncated || budget.is_exceeded() }
}

/// How many instances a rule has.
pub fn rule_status(rule: &engine::RuleStatus) -> RuleStatus {
    RuleStatus {
        name: rule.name.clone(),
        instances: rule.instances as u64,
        owing: rule.owing as u64,
        marked: rule.marked as u64,
    }
}

/// What one rule holds for one key.
pub fn instance(instance: &engine::InstanceStatus) -> Instance {
    let (mut budget, mut expected, mut aggregates) = (Budget::new(INSTANCE_BYTES), vec![], vec![]);
    budget.set_expected(&mut expected, &instance.expected);
    budget.set_aggregates(&mut aggregates, &instance.aggregates);
    Instance {
        rule: instance.rule.clone(),
        key: key(&instance.key),
        owes: instance.owes,
        mark: instance.mark.map(|mark| mark.as_str().to_owned()).unwrap_or_default(),
        deadline: instance.deadline.map(timestamp),
        expected,
        attempts: instance.attempts as u64,
        aggregates,
    }
}

/// What a spec's types and rules have matched, and the reasons to doubt a clean result.
pub fn coverage(coverage: &engine::Coverage) -> Coverage {
    let count =
        |count: &engine::Count| EventCount { name: count.name.clone(), events: count.events };
    let warning = |warning: &engine::Warning| Warning {
        kind: warning.kind.as_str().to_owned(),
        count: warning.count,
        first_seq: warning.first_seq,
        message: warning.message.clone(),
        help: warning.help.clone(),
    };
    Coverage {
        events: coverage.events,
        types: coverage.types.iter().map(count).collect(),
        rules: coverage.rules.iter().map(count).collect(),
        warnings: coverage.warnings.iter().map(warning).collect(),
    }
}
