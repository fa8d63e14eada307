//! Checks streams of JSON events against parametric trace expressions.
//!
//! [`Spec::compile`] turns a spec's text into a checked form, and a [`Monitor`] judges events
//! against it one at a time. The crate is synchronous and does no I/O.

mod core;
mod data;
mod diagnostic;
mod explanation;
mod interest;
mod language;
pub mod library;
mod limits;
mod monitor;
#[cfg(test)]
mod plain;
#[cfg(test)]
mod properties;
mod spec;
mod text;
mod value;

pub use diagnostic::{Diagnostic, Severity, SpecError};
pub use explanation::{Binding, Expectation, Explanation, Json, Matched};
pub use limits::Limits;
pub use monitor::{Monitor, Residual, RestoreError, StepError, Verdict, validate_event};
pub use spec::{Notation, Semantics, Spec};
pub use text::{DecodeError, decode_text};
