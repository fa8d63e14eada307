//! From the socket to the service: connections, the guard, statuses and the gRPC adapter.

mod discard;
mod drain;
mod failure;
mod grpc;
mod guard;
mod listener;
mod origins;
pub(crate) mod schema;
mod tls;

pub(crate) use discard::{decline, discard};
pub(crate) use drain::Drain;
pub(crate) use failure::Failure;
pub(crate) use grpc::{grpc_routes, is_grpc};
pub(crate) use guard::{guard, is_websocket};
pub(crate) use listener::Listener;
pub(crate) use origins::Origins;
pub(crate) use tls::tls_acceptor;
