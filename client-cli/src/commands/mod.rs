//! One module for each command.

pub mod check;
pub mod completions;
pub mod lint;
pub mod run;
pub mod send;
pub mod session;
pub mod spec;
pub mod tenant;
pub mod token;
pub mod violations;
pub mod watch;
