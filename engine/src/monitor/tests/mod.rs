//! What the public interface promises beyond verdicts, which the property tests cover.

mod clock;
mod findings;
mod limits;
mod memory;
mod prefetch;
mod reports;
mod update;

use std::panic::{RefUnwindSafe, UnwindSafe};

use crate::{Explanation, Monitor, RestoreError, Spec, SpecError, StepError};

// Callers rely on these traits, and a private field can take one away.
const _: () = {
    const fn has_auto_traits<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe>() {}
    has_auto_traits::<(Spec, Monitor, Explanation, SpecError, StepError, RestoreError)>();
};
