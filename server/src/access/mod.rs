//! Who calls, what they may do, and how much of the server their tenant may use.

mod caller;
mod directory;
mod erased;
mod pace;
mod rate;
mod state;
mod tenant;
mod traffic;

pub use caller::Caller;
pub(crate) use caller::Need;
pub(crate) use directory::{DEFAULT_TENANT, Directory, NewToken};
pub(crate) use pace::Pace;
pub(crate) use rate::Admission;
pub(crate) use tenant::{Tenant, fill_quotas};
pub(crate) use traffic::{Held, Output, SMALL_BYTES, Traffic, detached};
