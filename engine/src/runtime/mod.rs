//! Runs a compiled spec: the state that remains of it, and what events and the clock do to that.
//!
//! Each module imports only those before it. [`residual`] has the terms, and [`step`] moves them.
//! [`explain`] says what they await, and [`findings`] makes violations of that. [`rules`] keeps
//! instances apart by key, and [`state`] joins the rules, `Main` and the [`clock`]. [`show`] prints
//! the state, and [`snapshot`] saves and restores it.

pub(crate) mod clock;
pub(crate) mod explain;
pub(crate) mod findings;
pub(crate) mod residual;
pub(crate) mod rules;
pub(crate) mod show;
#[warn(clippy::wildcard_enum_match_arm)]
pub(crate) mod snapshot;
pub(crate) mod state;
pub(crate) mod step;
pub(crate) mod verdict;
