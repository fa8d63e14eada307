//! Warns of a variable that occurs once in an event type, which is usually a slip.

use std::collections::BTreeMap;

use crate::core::Span;
use crate::language::report::{Problem, Report, quote};
use crate::language::syntax::Module;

pub(super) fn check(module: &Module, report: &mut Report) {
    for declaration in &module.declarations {
        let mut only_uses = BTreeMap::<&str, Option<Span>>::new();
        // An alternative need not mention every parameter.
        for parameter in &declaration.parameters {
            parameter.each_variable(&mut |name, _| _ = only_uses.insert(name, None));
        }
        declaration.condition.walk(&mut |condition| {
            for data in condition.data() {
                data.each_variable(&mut |name, span| {
                    only_uses.entry(name).and_modify(|only| *only = None).or_insert(Some(span));
                });
            }
        });
        for (name, only_use) in only_uses.into_iter().filter(|(name, _)| !name.starts_with('_')) {
            let Some(span) = only_use else { continue };
            report.warn(Problem::new(
                "single-use-variable",
                span,
                format!("the variable {} occurs only here, so any value will do", quote(name)),
                "check its spelling, quote it if it is a string, or write `_`",
            ));
        }
    }
}
