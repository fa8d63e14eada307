//! Finds the events that a rule selects.
//!
//! A selector is built from uses of event types in which each variable of the key is renamed to its
//! place in the key, `0`, `1` and so on, and every other variable is `_`.

use std::collections::{BTreeMap, HashSet};

use crate::language::names::Names;
use crate::language::syntax::{Data, DataKind, Name, Named, RuleBody, Term, Use};

/// The terms that `per` may visit in one spec. An equation is visited once for each way in which
/// the key is passed to it, and those can be very many.
pub(super) const MOST_WORK: usize = 1_000_000;

/// The names that stand for variables of the key at some place, each with its place in the key.
type Aliases<'m> = BTreeMap<&'m str, usize>;

/// `used` with each variable replaced by the number that `place` gives it, or else by `_`.
pub(super) fn numbered(used: &Use, place: &impl Fn(&str) -> Option<usize>) -> Use {
    let mut numbered = used.clone();
    numbered.arguments.iter_mut().for_each(|argument| renumber(argument, place));
    numbered
}

fn renumber(data: &mut Data, place: &impl Fn(&str) -> Option<usize>) {
    let mut is_of_the_key = true;
    data.each_variable(&mut |name, _| is_of_the_key &= place(name).is_some());
    match &mut data.kind {
        DataKind::Var(name) if let Some(place) = place(name) => *name = place.to_string(),
        // What is computed from any value is any value.
        DataKind::Var(_) | DataKind::Unary(..) | DataKind::Binary(..) | DataKind::Time(..)
            if !is_of_the_key =>
        {
            *data = Data::leaf(DataKind::Wildcard, data.span);
        }
        _ => data.parts_mut().into_iter().for_each(|part| renumber(part, place)),
    }
}

/// The event types that `body` names, through equations too, in the order in which it names them.
/// `None` if that takes more than `work`.
pub(super) fn named_in<'m>(
    body: &'m RuleBody,
    key: &[&'m str],
    names: &Names<'m>,
    work: &mut usize,
) -> Option<Vec<Use>> {
    let aliases: Aliases = key.iter().copied().zip(0..).collect();
    let numbered_by = |used, aliases: &Aliases| numbered(used, &|name| aliases.get(name).copied());
    let term: &Term = match body {
        RuleBody::Expect(term) | RuleBody::Never(term) => term,
        RuleBody::Window { aggregates, .. } => {
            return Some(aggregates.iter().map(|it| numbered_by(&it.events, &aliases)).collect());
        }
    };
    let (mut uses, mut entered) = (vec![], HashSet::new());
    let mut pending = vec![(term, aliases)];
    while let Some((term, mut aliases)) = pending.pop() {
        let own_size = match term.named() {
            Some(Named::EventType(used) | Named::Equation(used)) => used.span,
            Some(Named::Variables(_)) | None => Default::default(),
        };
        let operands: Vec<_> = term.operands().collect();
        let cost = (1 + aliases.len()) * (1 + operands.len());
        *work = work.saturating_sub(cost + (own_size.end - own_size.start) as usize / 4);
        if *work == 0 {
            return None;
        }
        match term.named() {
            Some(Named::EventType(used)) => uses.push(numbered_by(used, &aliases)),
            Some(Named::Variables(hidden)) => {
                hidden.iter().for_each(|it| _ = aliases.remove(&*it.text))
            }
            Some(Named::Equation(call)) => {
                if let Some(id) = names.definition(call) {
                    let callee = &names.module.definitions[id];
                    let inner = passed(&aliases, &callee.parameters, &call.arguments);
                    if entered.insert((id, inner.clone())) {
                        pending.push((&callee.body, inner));
                    }
                }
            }
            None => {}
        }
        pending.extend(operands.into_iter().rev().map(|operand| (operand, aliases.clone())));
    }
    Some(uses)
}

/// The aliases inside a call. A parameter hides an outer name, and is an alias if its argument is.
fn passed<'m>(outer: &Aliases<'m>, parameters: &'m [Name], arguments: &[Data]) -> Aliases<'m> {
    let mut inner = outer.clone();
    for (parameter, argument) in parameters.iter().zip(arguments) {
        match &argument.kind {
            DataKind::Var(name) if let Some(place) = outer.get(&**name) => {
                inner.insert(&parameter.text, *place)
            }
            _ => inner.remove(&*parameter.text),
        };
    }
    inner
}
