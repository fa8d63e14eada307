//! How operators combine what wakes their operands, in a node of the spec and in a residual alike.

use crate::compiled::Role;
use crate::program::DeadlineKind;

/// The events that can move something, and what it does with the others.
pub(crate) trait Waking: Sized {
    /// Wakes for every event.
    fn always() -> Self;

    fn is_always(&self) -> bool;

    /// Whether the other events are accepted with no change, and not rejected.
    fn ignores_others(&self) -> bool;

    /// Wakes for the events of both.
    fn with(self, other: Self, ignores_others: bool) -> Self;

    /// For an operand whose step changes the term around it even if the operand ignores the event.
    #[inline(always)]
    fn made_to_notice(self) -> Self {
        if self.ignores_others() { Self::always() } else { self }
    }

    /// A concatenation whose first part may end. An event that `later` takes drops that part.
    #[inline(always)]
    fn followed_by(self, later: Self) -> Self {
        let ignores_others = self.ignores_others();
        self.with(later.made_to_notice(), ignores_others)
    }

    /// A shuffle, an intersection, or a filter's second branch with its test as `other`.
    #[inline(always)]
    fn joined(self, role: Role, other: Self) -> Self {
        let ignores_others = match role {
            Role::Before | Role::After => self.ignores_others() || other.ignores_others(),
            Role::Intersect => self.ignores_others() && other.ignores_others(),
            Role::Filter => self.ignores_others(),
        };
        self.with(other, ignores_others)
    }

    /// A filter with this as its second branch. `then` is given if the test has no variables: such
    /// a test has no key, so the first branch says more, provided that the two branches agree.
    #[inline(always)]
    fn filtered(self, then: Option<Self>, test: impl FnOnce() -> Self) -> Self {
        let agrees =
            |then: &Self| !then.is_always() && then.ignores_others() == self.ignores_others();
        let gate = then.filter(agrees).unwrap_or_else(test);
        self.joined(Role::Filter, gate)
    }

    /// A deadline. An event that sets its timer changes it, even if the body ignores that event.
    #[inline(always)]
    fn timed(self, kind: DeadlineKind, has_started: bool) -> Self {
        if has_started && kind == DeadlineKind::Within { self } else { self.made_to_notice() }
    }
}
