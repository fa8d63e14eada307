//! Checks streams of JSON events against parametric trace expressions.
//!
//! [`Spec::compile`] turns a spec's text into a checked form, and a [`Monitor`] judges events
//! against it one at a time. The crate is synchronous and does no I/O.

mod code;
mod core;
mod data;
mod diagnostic;
mod event;
mod explain;
mod explanation;
mod interest;
mod language;
pub mod library;
mod limits;
mod matching;
mod monitor;
#[cfg(test)]
mod plain;
#[cfg(test)]
mod properties;
mod residual;
mod show;
mod snapshot;
mod spec;
mod stack;
mod step;
#[cfg(test)]
mod testing;
mod text;
mod value;

pub use diagnostic::{Annotation, Diagnostic, Severity, SpecError};
pub use event::validate_event;
pub use explanation::{Binding, Expectation, Explanation, Json, Matched};
pub use limits::Limits;
pub use monitor::{Monitor, Residual, RestoreError, StepError, Verdict};
pub use spec::{Notation, Semantics, Spec};
pub use text::{DecodeError, decode_text};
