//! Hides the type of work that is handed to tokio, and of its result.
//!
//! tokio's code for a task is compiled anew for each type. With types of their own for every RPC,
//! that would be a third of the server's code, and of the time to build it.

use std::any::Any;

use crate::error::{Error, Result};

pub(super) type Value = Box<dyn Any + Send>;
pub(super) type Work = Box<dyn FnOnce() -> Value + Send>;

pub(super) fn work<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Work {
    Box::new(move || Box::new(work()))
}

/// The result of [`work`] that returns a `T`.
pub(super) fn result<T: 'static>(value: Value) -> Result<T> {
    let mistaken = |_| Error::Internal("a thread's result has another type".to_owned());
    value.downcast().map(|result| *result).map_err(mistaken)
}
