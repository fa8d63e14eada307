//! Turns a failed call into a sentence and a remedy.

use std::error::Error;

use anyhow::{Result, anyhow};
use tonic::{Code, Response, Status};
use tracewarden_proto::v1::{ErrorDetail, ErrorReason};

use crate::output::with_help;

/// The result of a call.
pub trait Answer<T> {
    /// The server's message, or its refusal.
    fn answer(self) -> Result<T>;
}

impl<T> Answer<T> for Result<Response<T>, Status> {
    fn answer(self) -> Result<T> {
        self.map(Response::into_inner).map_err(refusal)
    }
}

pub fn refusal(status: Status) -> anyhow::Error {
    let Some(detail) = ErrorDetail::of(&status) else {
        let help = match status.code() {
            Code::Unimplemented => "the server is an older release, or is not Tracewarden",
            _ => "check that the server is running, and --server: one with TLS needs https://",
        };
        return with_help(format!("the call to the server failed: {}", cause(&status)), help);
    };
    let help: String = match detail.reason() {
        ErrorReason::Unauthenticated => "give a token in TRACEWARDEN_TOKEN or with --token".into(),
        ErrorReason::SessionClosed => "`tracewarden session reset NAME` opens it afresh".into(),
        ErrorReason::InvalidSpec => {
            let lines = detail.diagnostics.iter();
            lines.map(|it| format!("line {}: {}; {}\n", it.line, it.message, it.help)).collect()
        }
        _ => return anyhow!(detail.message),
    };
    with_help(detail.message, help)
}

/// What went wrong, without the layers that passed it on.
pub(super) fn cause(status: &Status) -> String {
    match status.source() {
        Some(source) => root_cause(source),
        None if status.message().is_empty() => status.code().description().to_owned(),
        None => status.message().to_owned(),
    }
}

pub(super) fn root_cause(mut error: &dyn Error) -> String {
    while let Some(source) = error.source() {
        error = source;
    }
    error.to_string()
}
