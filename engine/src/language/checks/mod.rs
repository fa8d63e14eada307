//! What can only be told once the whole program is known.

mod choice;
mod declarations;
mod guards;
mod recursion;
#[warn(clippy::wildcard_enum_match_arm)]
mod rules;
mod scope;
mod text;
mod unbound;
mod unselected;

pub(super) use self::guards::Guards;
pub(crate) use self::recursion::may_end;
pub(super) use self::text::{captures_as_numbers, misused_strings};
use super::lower::Lowered;
use super::names::Names;
use super::report::Report;
use crate::Semantics;

pub(super) fn run(names: &Names, lowered: &Lowered, report: &mut Report) {
    let program = &lowered.program;
    let may_end = may_end(program);
    recursion::check(program, names.module.notation, &may_end, report);
    let free = scope::check(names, lowered, report);
    unbound::check(lowered, &free, report);
    rules::check(program, &may_end, report);
    if report.has_errors() {
        return;
    }
    declarations::check(names.module, report);
    unselected::check(names.module, program, report);
    if names.module.notation.default_semantics() == Semantics::Ordered {
        choice::check(program, &may_end, report);
    }
}
