//! The Tracewarden server.

fn main() {}
