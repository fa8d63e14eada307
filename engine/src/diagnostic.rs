//! What the compiler has to say about a spec.

use std::ops::Range;

/// Whether a diagnostic stops compilation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    /// The spec cannot run.
    Error,
    /// The spec runs, but probably not as its author meant.
    Warning,
}

/// One error or warning, tied to a place in the spec's text.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Diagnostic {
    /// Whether it stops compilation.
    pub severity: Severity,
    /// A stable name for this kind of problem, such as `unknown-name`.
    pub code: &'static str,
    /// What is wrong.
    pub message: String,
    /// How to fix it.
    pub help: String,
    /// The offending bytes of the text.
    pub span: Range<usize>,
    /// The line where the span starts, from 1.
    pub line: u32,
    /// The character in that line where the span starts, from 1.
    pub column: u32,
}

/// Why a spec does not compile: all of its errors, in source order.
#[derive(Clone, Debug, thiserror::Error)]
#[error("the spec has {} error(s)", .diagnostics.len())]
#[non_exhaustive]
pub struct SpecError {
    /// Never empty.
    pub diagnostics: Vec<Diagnostic>,
}
