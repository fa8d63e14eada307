//! Carries an [`ErrorDetail`] in a gRPC status, and finds it there again.

use std::time::Duration;

use prost::Message;
use prost_types::Any;
use tonic::{Code, Status};
use tonic_types::pb;

use crate::v1::ErrorDetail;

const DETAIL_URL: &str = "type.googleapis.com/tracewarden.v1.ErrorDetail";
const RETRY_URL: &str = "type.googleapis.com/google.rpc.RetryInfo";

/// gRPC libraries refuse trailers over 8 KiB. The message is in them three times, and all of it
/// grows when it is escaped.
const SENTENCE_BYTES: usize = 400;
const DETAIL_BYTES: usize = 4000;

impl ErrorDetail {
    /// The detail that a server attached to `status`, if it did.
    pub fn of(status: &Status) -> Option<ErrorDetail> {
        let details = pb::Status::decode(status.details()).ok()?.details;
        let any = details.into_iter().find(|any| any.type_url == DETAIL_URL)?;
        ErrorDetail::decode(any.value.as_slice()).ok()
    }

    /// How long the server advises waiting before another try.
    pub fn retry_after(&self) -> Option<Duration> {
        (self.retry_after_ms > 0).then(|| Duration::from_millis(self.retry_after_ms.into()))
    }

    /// A status that carries this detail, cut to fit gRPC's trailers.
    pub fn into_status(mut self, code: Code) -> Status {
        self.message.truncate(self.message.floor_char_boundary(SENTENCE_BYTES));
        let mut size = self.message.len();
        let fitting = self.diagnostics.iter().take_while(|diagnostic| {
            size += diagnostic.encoded_len() + 3;
            size <= DETAIL_BYTES
        });
        let kept = fitting.count();
        self.omitted_diagnostics += self.diagnostics.drain(kept..).len() as u32;

        let mut details = vec![Any { type_url: DETAIL_URL.into(), value: self.encode_to_vec() }];
        if let Some(delay) = self.retry_after() {
            let value = pb::RetryInfo { retry_delay: delay.try_into().ok() }.encode_to_vec();
            details.push(Any { type_url: RETRY_URL.into(), value });
        }
        let status = pb::Status { code: code.into(), message: self.message, details };
        Status::with_details(code, &status.message, status.encode_to_vec().into())
    }
}

#[cfg(test)]
mod tests {
    use tonic_types::StatusExt;

    use super::*;
    use crate::v1::Diagnostic;

    #[test]
    fn a_retry_hint_is_also_standard_retry_info() {
        let detail = ErrorDetail { retry_after_ms: 1500, ..ErrorDetail::default() };
        let status = detail.clone().into_status(Code::ResourceExhausted);
        assert_eq!(ErrorDetail::of(&status), Some(detail));
        let delay = status.get_details_retry_info().unwrap().retry_delay;
        assert_eq!(delay, Some(Duration::from_millis(1500)));
    }

    #[test]
    fn diagnostics_that_do_not_fit_the_trailers_are_counted() {
        let diagnostic = Diagnostic { message: "x".repeat(200), ..Diagnostic::default() };
        let detail = ErrorDetail { diagnostics: vec![diagnostic; 500], ..ErrorDetail::default() };
        let status = detail.into_status(Code::InvalidArgument);
        assert!(status.details().len() < 5000);
        let carried = ErrorDetail::of(&status).unwrap();
        assert_eq!((carried.diagnostics.len(), carried.omitted_diagnostics), (19, 481));
    }
}
