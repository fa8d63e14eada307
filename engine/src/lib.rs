//! Checks streams of JSON events against parametric trace expressions.
//!
//! [`Spec::compile`] turns a spec's text into a checked form, and a [`Monitor`] judges events
//! against it one at a time. The crate is synchronous and does no I/O, and its caller passes the time.
//!
//! ```
//! use tracewarden_engine::{Findings, Monitor, Notation, Semantics, Spec, Time, Verdict};
//!
//! let spec = Spec::compile(
//!     "time ts;
//!      command(id) matches {type:'command', id:id};
//!      ack(id) matches {type:'ack', id:id};
//!      rule acknowledged per id = command(id) ack(id) within 30s;",
//!     Notation::Rml,
//! )?;
//! let mut monitor = Monitor::new(&spec, Semantics::Ordered);
//! let mut found = Findings::default();
//!
//! let event = br#"{"ts": 0, "type": "command", "id": 7}"#;
//! assert_eq!(monitor.judge(1, event, None, &mut found)?, Verdict::Pending);
//!
//! // A minute goes by in silence.
//! monitor.advance(Time::from_micros(60_000_000), usize::MAX, &mut found);
//! assert_eq!(
//!     found.violations[0].summary,
//!     "acknowledged (id = 7): Expected ack(7) by 1970-01-01T00:00:30Z, 30s after event 1."
//! );
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// A wildcard would hide a new kind of term. Modules that match on little else refuse all of them.
#![warn(clippy::match_wildcard_for_single_variants)]

mod compiled;
mod error;
#[allow(clippy::match_wildcard_for_single_variants, reason = "it matches on no kind of term")]
mod event;
mod language;
mod limits;
mod monitor;
#[warn(clippy::wildcard_enum_match_arm)]
mod program;
mod runtime;
mod solver;
mod spec;
mod stack;
#[cfg(test)]
mod testing;
mod time;
mod value;

pub use error::{RestoreError, StepError};
pub use event::coverage::{Count, Coverage, Warning, WarningKind};
pub use event::validate_event;
pub use language::diagnostic::{Annotation, Diagnostic, Severity, SpecError, needs_escape};
pub use language::encoding::{DecodeError, decode_text};
pub use limits::Limits;
pub use monitor::{InstanceStatus, Judged, Monitor, RuleStatus, Update};
pub use program::{Notation, Semantics};
pub use runtime::explain::{Binding, Expectation, Explanation, Json, Matched};
pub use runtime::findings::{Findings, Violation, ViolationKind};
pub use runtime::rules::Mark;
pub use runtime::show::Residual;
pub use runtime::verdict::Verdict;
pub use spec::{Spec, TimeReader, Timing, library};
pub use time::{Time, TimeError};
