//! The Tracewarden server: transports, then the service, then sessions, then the store.
