//! Spec text to a checked [`Program`].

use crate::core::Program;
use crate::{Diagnostic, Notation, SpecError};

/// The program and its warnings, or all of its errors.
pub(crate) fn compile(_text: &str, _: Notation) -> Result<(Program, Vec<Diagnostic>), SpecError> {
    todo!()
}
