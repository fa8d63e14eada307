//! Spec text to a checked [`Program`].
//!
//! Each notation has a parser that yields the same [`syntax`]. From there on the path is one:
//! [`names`] resolves it, [`lower`] builds the checked form, and [`checks`] inspects that. Every stage
//! runs despite earlier errors, so that all of them are reported together.

mod checks;
mod constants;
pub(crate) mod diagnostic;
pub(crate) mod encoding;
mod graph;
mod lower;
mod names;
mod prolog;
mod report;
mod rml;
mod size;
mod spelling;
mod syntax;
#[cfg(test)]
mod tests;
mod token;

pub(crate) use self::checks::may_end;
use self::names::Names;
use self::report::{Problem, Report};
use crate::program::{Program, Span};
use crate::{Diagnostic, Limits, Notation, SpecError};

/// Every recursion here has a depth limit, and the deepest fits in this with room to spare.
const STACK_BYTES: usize = 16 << 20;

/// The program and its warnings, or all of its errors.
pub(crate) fn compile(
    text: &str,
    notation: Notation,
) -> Result<(Program, Vec<Diagnostic>), SpecError> {
    let mut report = Report::default();
    let program = if text.len() > Limits::SPEC_BYTES {
        report.error(Problem::new(
            "too-large",
            Span::default(),
            format!("the spec has {} bytes, and the limit is {}", text.len(), Limits::SPEC_BYTES),
            "split it into several specs, each with a session of its own",
        ));
        None
    } else {
        stacker::maybe_grow(STACK_BYTES, STACK_BYTES, || run_stages(text, notation, &mut report))
    };
    match (program, report.has_errors()) {
        (Some(program), false) => Ok((program, report.into_warnings(text))),
        _ => Err(SpecError { diagnostics: report.into_errors(text) }),
    }
}

/// `None` only after an error.
fn run_stages(text: &str, notation: Notation, report: &mut Report) -> Option<Program> {
    let module = match notation {
        Notation::Rml => rml::parse(text, report),
        Notation::Prolog => prolog::parse(text, report),
    };
    let names = Names::resolve(&module, report);
    let lowered = lower::lower(&names, report)?;
    checks::run(&names, &lowered, report);
    Some(lowered.program)
}
