//! Questions about a monitor's state. None of them changes it.

use super::{Monitor, Workspace};
use crate::program::{Rule, RuleBody};
use crate::runtime::explain::{self, MOST_EXPECTED};
use crate::runtime::residual::Env;
use crate::runtime::rules::{self, Instances, Kept, Slot, Table, key_values, subject};
use crate::runtime::show;
use crate::runtime::step::Planner;
use crate::value::Value;
use crate::{
    Binding, Coverage, Expectation, Explanation, Mark, Residual, Semantics, Time, Verdict,
};

/// How many instances a rule has.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RuleStatus {
    /// The rule's name.
    pub name: String,
    /// The keys for which it keeps anything.
    pub instances: usize,
    /// Those that may not end.
    pub owing: usize,
    /// Those that carry a [`Mark`].
    pub marked: usize,
}

/// What a rule keeps for one key.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct InstanceStatus {
    /// The rule's name.
    pub rule: String,
    /// The values of its key.
    pub key: Vec<Binding>,
    /// Whether an event must come before the trace may end.
    pub owes: bool,
    /// The mark of its last fault, if it has accepted no event since.
    pub mark: Option<Mark>,
    /// Its earliest deadline.
    pub deadline: Option<Time>,
    /// What it owes, or if it may end, what it can take next.
    pub expected: Vec<Expectation>,
    /// For a `never` rule, how many attempts are under way.
    pub attempts: usize,
    /// For a window, the values of its aggregates at its latest event.
    pub aggregates: Vec<Binding>,
}

impl Monitor {
    /// Whether the trace may end here. Never [`Verdict::Violated`].
    pub fn status(&self) -> Verdict {
        if self.held_events() > 0 { Verdict::Pending } else { self.state.status() }
    }

    /// Says why `event`, which [`step`](Monitor::step) has just rejected, does not fit `Main`, or
    /// else the first instance of a rule that cannot take it.
    pub fn explain(&mut self, event: &[u8]) -> Explanation {
        if self.read(event).is_err() {
            return Explanation::default();
        }
        let (program, state) = (self.spec.program(), &self.state);
        let planner = &mut self.workspace.planner(&self.spec, state.semantics);
        let mut candidates = Vec::from_iter(&state.main);
        for (rule, instances) in program.rules.iter().zip(state.rules.all()) {
            if let (Instances::Expect(expect), Ok(Some(key))) =
                (instances, rules::select(rule, planner))
            {
                candidates.extend(expect.table.find(&key).map(|slot| &expect.table[slot].state));
            }
        }
        let mut terms = candidates.iter().map(|residuals| residuals.terms());
        let rejecting = match program.rules.is_empty() {
            true => terms.next(),
            false => terms
                .find(|terms| !terms.iter().any(|term| matches!(planner.accepts(term), Ok(true)))),
        };
        explain::violation(program, planner, rejecting.unwrap_or_default(), &mut Default::default())
    }

    /// Lists at most `most` of the events that are owed before the trace may end: those of `Main`,
    /// and then those of the rules.
    pub fn obligations(&self, most: usize) -> Explanation {
        let of_rules = self.state.rules.all().iter().filter_map(|instances| match instances {
            Instances::Expect(expect) if expect.owing > 0 => Some(expect.table.iter()),
            _ => None,
        });
        let of_rules = of_rules.flatten().filter(|(_, it)| it.owes()).map(|(_, it)| &it.state);
        let mut all = Explanation::default();
        self.asking(|planner| {
            for residuals in self.state.main.iter().filter(|main| !main.may_end()).chain(of_rules) {
                let room = most - all.expected.len();
                let owed = explain::awaited(self.spec.program(), planner, residuals.terms(), room);
                all.expected.extend(owed.expected);
                all.truncated = owed.truncated;
                if all.truncated {
                    break;
                }
            }
        });
        all
    }

    /// Shows what remains of the spec, in at most `most_bytes`: `Main`, and then a line for each
    /// instance of a rule.
    pub fn residual(&self, most_bytes: usize) -> Residual {
        show::state(&self.spec, &self.state, most_bytes)
    }

    /// How many events each type and rule has matched, and what suggests a false all-clear.
    pub fn coverage(&self) -> Coverage {
        self.state.counters.coverage(self.spec.program(), &self.spec.code().reader)
    }

    /// Counts the instances of each rule, in source order.
    pub fn rules(&self) -> Vec<RuleStatus> {
        let status = |(name, instances): (&str, &Instances)| {
            let (instances, owing, marked) = match instances {
                Instances::Expect(expect) => {
                    (expect.table.len(), expect.owing, expect.marked.len())
                }
                Instances::Never(table) => (table.len(), 0, 0),
                Instances::Window(table) => (table.len(), 0, 0),
            };
            RuleStatus { name: name.to_owned(), instances, owing, marked }
        };
        self.spec.rule_names().zip(self.state.rules.all()).map(status).collect()
    }

    /// At most `most` of the instances whose key has a value, given as a user types it: it finds
    /// the string, and also the number or other JSON that it spells.
    ///
    /// A rule whose key has several variables is searched from end to end.
    pub fn instances(&self, value: &str, most: usize) -> Vec<InstanceStatus> {
        let spelled = serde_json::from_str(value).ok().map(|json| value_of(&json));
        let values: Vec<Value> = [Value::text(value)].into_iter().chain(spelled).collect();
        let rules = self.spec.program().rules.iter().zip(self.state.rules.all());
        let holders = rules.flat_map(|(rule, instances)| {
            let slots = match instances {
                Instances::Expect(expect) => holders(rule, &expect.table, &values, most),
                Instances::Never(table) => holders(rule, table, &values, most),
                Instances::Window(table) => holders(rule, table, &values, most),
            };
            slots.into_iter().map(move |slot| (rule, instances, slot))
        });
        self.asking(|planner| {
            holders
                .take(most)
                .map(|(rule, instances, slot)| self.instance(rule, instances, slot, planner))
                .collect()
        })
    }

    fn instance(
        &self,
        rule: &Rule,
        instances: &Instances,
        slot: Slot,
        planner: &mut Planner,
    ) -> InstanceStatus {
        let (program, mut status) = (self.spec.program(), InstanceStatus::default());
        let key = match instances {
            Instances::Expect(expect) => {
                let instance = &expect.table[slot];
                (status.owes, status.mark) = (instance.owes(), instance.mark);
                status.deadline = Time::of_due(instance.state.due());
                status.expected =
                    explain::awaited(program, planner, instance.state.terms(), MOST_EXPECTED)
                        .expected;
                expect.table.key(slot)
            }
            Instances::Never(table) => {
                let env = Env { code: planner.code, semantics: Semantics::Exact };
                let attempts = table[slot].terms(env);
                status.attempts =
                    attempts.filter(|it| Some(it.due()) >= self.state.clock.now).count();
                table.key(slot)
            }
            Instances::Window(table) => {
                if let RuleBody::Window { aggregates, .. } = &rule.body {
                    status.aggregates = table[slot].values(aggregates);
                }
                table.key(slot)
            }
        };
        InstanceStatus {
            rule: rule.name.clone(),
            key: subject(rule, key).bindings(program),
            ..status
        }
    }

    /// The key under which the rule of that name selects `event`, if it does.
    pub fn key_of(&mut self, rule: &str, event: &[u8]) -> Option<Vec<Binding>> {
        self.read(event).ok()?;
        let program = self.spec.program();
        let rule = program.rules.iter().find(|known| known.name == rule)?;
        let key =
            rules::select(rule, &mut self.workspace.planner(&self.spec, self.state.semantics))
                .ok()??;
        Some(subject(rule, &key).bindings(program))
    }

    /// Lends a planner that has no event, and its own scratch space.
    fn asking<T>(&self, question: impl FnOnce(&mut Planner) -> T) -> T {
        let mut workspace = Workspace::new(&self.spec, &self.limits, &self.state);
        question(&mut workspace.planner(&self.spec, self.state.semantics))
    }
}

fn holders<T: Kept>(rule: &Rule, table: &Table<T>, values: &[Value], most: usize) -> Vec<Slot> {
    if rule.key.len() == 1 {
        return values.iter().filter_map(|value| table.find(value)).collect();
    }
    let holds = |key| key_values(rule, key).iter().any(|value| values.contains(value));
    (0..)
        .zip(table.iter())
        .filter(|(_, (key, _))| holds(key))
        .map(|(slot, _)| slot)
        .take(most)
        .collect()
}

pub(crate) fn value_of(json: &serde_json::Value) -> Value {
    use serde_json::Value as Json;
    match json {
        Json::Null => Value::Null,
        Json::Bool(truth) => Value::Bool(*truth),
        Json::Number(number) => match number.as_i128() {
            Some(integer) => Value::integer(integer),
            None => number.as_f64().map_or(Value::Undefined, Value::float),
        },
        Json::String(text) => Value::text(text),
        Json::Array(items) => Value::list(items.iter().map(value_of).collect()),
        Json::Object(fields) => {
            Value::object(fields.iter().map(|(k, item)| (Value::text(k), value_of(item))).collect())
        }
    }
}
