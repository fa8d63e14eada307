//! Computes data expressions and solves guards.

use crate::core::{Expr, Var};
use crate::value::Value;

/// A guard whose unknowns are constrained in a way that cannot be solved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Undecidable;

/// The value of `expr`. It is `Undefined` if it needs a variable that `lookup` has no value for,
/// applies an operator to the wrong type, or divides by zero.
pub(crate) fn evaluate<'a>(_expr: &Expr, _lookup: &impl Fn(Var) -> Option<&'a Value>) -> Value {
    todo!()
}

/// Whether `guard` holds for some values of the variables that have none. If it does, those that
/// its equalities define are filled in; if not, `variables` is unchanged.
pub(crate) fn solve(_guard: &Expr, _variables: &mut [Option<Value>]) -> Result<bool, Undecidable> {
    todo!()
}

/// Whether [`solve`] can decide `guard` whenever the variables marked in `known` have values.
pub(crate) fn check_decidable(_guard: &Expr, _known: &[bool]) -> Result<(), Undecidable> {
    todo!()
}
