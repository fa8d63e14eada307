//! Lowers a rule: its key, the matcher that selects its events, its body and its message.

use std::collections::HashSet;

use super::matchers::Unbound;
use super::{Lowering, selection};
use crate::Limits;
use crate::language::constants::{compose, constant_duration};
use crate::language::report::{Problem, quote};
use crate::language::syntax::{self, Comment, Data, DataKind, Name, Selection, Use, span};
use crate::program::{Aggregate, Expr, MatcherId, Piece, Rule, RuleBody, Span, Var, VarSet};
use crate::value::Value;

impl Lowering<'_> {
    pub(super) fn rule(&mut self, rule: &syntax::Rule) -> Rule {
        let key_names = rule.key();
        let key = self.declare(&key_names);
        let names: Vec<&str> = key_names.iter().map(|name| &*name.text).collect();
        // Past this limit the spec has an error already, and looking names up would be slow.
        let names = &names[..names.len().min(Limits::SPEC_VARIABLES)];
        let selector = match &rule.selection {
            Selection::Everything => None,
            Selection::For(used) => Some(self.selector_for(used, names)),
            Selection::Per(_) => Some(self.selector_per(rule, names)),
        };
        self.covered = VarSet::of(&key);
        let body = match &rule.body {
            syntax::RuleBody::Expect(term) => RuleBody::Expect(self.term(term)),
            syntax::RuleBody::Never(term) => RuleBody::Never(self.term(term)),
            syntax::RuleBody::Window { length, aggregates, condition } => {
                if aggregates.is_empty() {
                    self.report.error(Problem::new(
                        "empty-window",
                        condition.span,
                        "this condition does not look at the window",
                        "compare an aggregate, as in `count(type(key)) < 5`",
                    ));
                }
                self.check_condition(condition);
                RuleBody::Window {
                    length: constant_duration(length)
                        .map_err(|it| self.report.error(it))
                        .unwrap_or(0),
                    aggregates: aggregates.iter().map(|it| self.aggregate(it, names)).collect(),
                    condition: self.window_expr(condition, names),
                }
            }
        };
        self.covered = VarSet::NONE;
        let message = self.message(&rule.message, names);
        Rule { name: rule.name.text.clone(), message, key, selector, body }
    }

    fn selector_for(&mut self, used: &Use, key: &[&str]) -> MatcherId {
        let uses = [selection::numbered(used, &|name| key.iter().position(|it| *it == name))];
        let explain = |Unbound { used, parameter }: Unbound| {
            let (name, variable) = (quote(&used.name.text), quote(key[parameter]));
            Problem::new(
                "missing-key",
                used.span,
                format!("an event can match {name} and give no value to the key {variable}"),
                format!("read {variable} from the event in each alternative of {name}"),
            )
        };
        self.matchers.union(&uses, key.len(), 0..key.len(), explain, self.report)
    }

    fn selector_per(&mut self, rule: &syntax::Rule, key: &[&str]) -> MatcherId {
        let example = quote(&format!("rule {} for about({}) = …;", rule.name.text, key.join(", ")));
        let help = format!(
            "give it the key as an argument that its pattern reads, as `{{id:x}}` and \
             re'(?<x>…)' do; or declare one event type for all the events of a \
             key, and select them with `for`: {example}"
        );
        let uses = selection::named_in(&rule.body, key, self.names, &mut self.selection_work);
        let Some(uses) = uses.filter(|uses| !uses.is_empty()) else {
            let message = match self.selection_work {
                0 => "`per` has too many ways through the equations to follow",
                _ => "`per` selects the event types that the body names, and this body names none",
            };
            let help = format!("select the events with `for`: {example}");
            self.report.error(Problem::new("missing-key", rule.name.span, message, help));
            return self.matchers.none(key.len());
        };
        let explain = |Unbound { used, parameter }: Unbound| {
            let message = format!(
                "this {} gives no value to {}, so `per` cannot tell which key its events belong to",
                quote(&used.name.text),
                quote(key[parameter])
            );
            Problem::new("missing-key", used.span, message, &help)
        };
        self.matchers.union(&uses, key.len(), 0..key.len(), explain, self.report)
    }

    fn aggregate(&mut self, aggregate: &syntax::Aggregate, key: &[&str]) -> Aggregate {
        let syntax::Aggregate { function, variable, events, text } = aggregate;
        if let Some(Name { text, span }) = variable.as_ref().filter(|it| key.contains(&&*it.text)) {
            let message = format!("{} is part of the key, so it has only one value", quote(text));
            let help = "aggregate another variable";
            self.report.error(Problem::new("duplicate-name", *span, message, help));
        }
        let names: Vec<_> =
            key.iter().copied().chain(variable.iter().map(|it| &*it.text)).collect();
        let place = |name: &str| names.iter().rposition(|it| *it == name);
        for argument in &events.arguments {
            argument.each_variable(&mut |name, span| {
                if place(name).is_none() {
                    let help = "write `_` to match any value, or add it to the key";
                    self.report.error(not_in_key(name, span, help));
                }
            });
        }
        let explain = |Unbound { used, parameter }: Unbound| {
            let (name, variable) = (quote(&used.name.text), quote(names[parameter]));
            Problem::new(
                "missing-value",
                used.span,
                format!(
                    "this {name} gives no value to {variable}, so there is nothing to aggregate"
                ),
                format!("pass {variable} as an argument that {name} reads from the event"),
            )
        };
        let uses = [selection::numbered(events, &place)];
        let needed = key.len()..names.len();
        let matcher = self.matchers.union(&uses, names.len(), needed, explain, self.report);
        Aggregate { function: *function, matcher, text: text.clone() }
    }

    /// A window's condition numbers its variables itself: the key, and then the aggregates.
    fn window_expr(&mut self, data: &Data, key: &[&str]) -> Expr {
        let parts = data.parts().into_iter().map(|part| self.window_expr(part, key)).collect();
        match &data.kind {
            DataKind::Aggregate(index) => Expr::Var(Var((key.len() + index) as u32)),
            DataKind::Var(name) => match key.iter().position(|it| it == name) {
                Some(place) => Expr::Var(Var(place as u32)),
                None => {
                    let help = "a window's condition sees the key, and aggregates such as \
                                `max(x in type(key, x))`";
                    self.report.error(not_in_key(name, data.span, help));
                    Expr::Const(Value::Undefined)
                }
            },
            _ => compose(data, parts, &self.names.module.clock.calendar),
        }
    }

    fn check_condition(&mut self, condition: &Data) {
        if !condition.may_be_boolean() {
            let (message, help) = ("this is a value, and no condition", "compare it: `… < 5`");
            self.report.error(Problem::new("not-a-condition", condition.span, message, help));
        }
    }

    /// Joins the comment's lines, and finds each `{x}` that names a variable of the key.
    fn message(&mut self, lines: &[Comment], key: &[&str]) -> Vec<Piece> {
        let (mut pieces, mut text, mut unknown) = (vec![], String::new(), HashSet::new());
        for (number, line) in lines.iter().filter(|line| !line.text.is_empty()).enumerate() {
            text += if number > 0 { " " } else { "" };
            let mut rest = &*line.text;
            while let Some((before, after)) = rest.split_once('{') {
                let length = after.find(|it: char| !it.is_alphanumeric() && !"_$".contains(it));
                let (name, tail) = after.split_at(length.unwrap_or(after.len()));
                let is_placeholder =
                    tail.starts_with('}') && name.starts_with(|it: char| !it.is_numeric());
                text += before;
                if let Some(place) = key.iter().position(|it| is_placeholder && *it == name) {
                    pieces.extend([Piece::Text(std::mem::take(&mut text)), Piece::Argument(place)]);
                    rest = &tail[1..];
                    continue;
                }
                if is_placeholder && unknown.insert(name) {
                    let start = line.span.end as usize - after.len() - 1;
                    self.report.warn(Problem::new(
                        "unknown-placeholder",
                        span(start, start + name.len() + "{}".len()),
                        format!("{} is not in the rule's key, so this stays as it is", quote(name)),
                        "a message can show only the variables that follow `per` or `for`",
                    ));
                }
                text.push('{');
                rest = after;
            }
            text += rest;
        }
        pieces.push(Piece::Text(text));
        pieces.retain(|piece| !matches!(piece, Piece::Text(text) if text.is_empty()));
        pieces
    }
}

fn not_in_key(name: &str, span: Span, help: &str) -> Problem {
    let message = format!("the variable {} is not in the rule's key", quote(name));
    Problem::new("uncovered-variable", span, message, help)
}
