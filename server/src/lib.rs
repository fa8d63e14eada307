//! The Tracewarden server: transports, then the service, then sessions, then the store.

mod access;
mod clock;
mod compiler;
pub mod error;
mod metrics;
mod names;
pub mod service;
mod sessions;
mod store;
