//! The file that `--spec` names, and what is said when it does not compile.

use std::error::Error;
use std::io::ErrorKind;
use std::path::Path;

use tracewarden_engine::{Annotation, Severity, decode_text, library};
use tracewarden_proto::v1::Diagnostic;

/// The file's text. If there is no such file, that of the library's spec of this name.
pub(crate) fn read(path: &Path) -> Result<String, String> {
    let unreadable = |cause: &dyn Error| format!("cannot read {}: {cause}", path.display());
    match (std::fs::read(path), path.to_str().and_then(library::get)) {
        (Ok(bytes), _) => decode_text(&bytes).map_err(|cause| unreadable(&cause)),
        (Err(cause), Some(entry)) if cause.kind() == ErrorKind::NotFound => Ok(entry.text.into()),
        (Err(cause), _) => Err(unreadable(&cause)),
    }
}

/// Each error with its place and its line of `text`.
pub(crate) fn describe_errors(path: &Path, text: &str, errors: &[Diagnostic]) -> String {
    let origin = &path.to_string_lossy();
    let annotations =
        errors.iter().map(|Diagnostic { code, message, help, start, end, .. }| {
            let (severity, span) = (Severity::Error, *start as usize..*end as usize);
            format!("\n\n{}", Annotation { severity, code, message, help, span, origin, text })
        });
    format!("{origin} does not compile{}", annotations.collect::<String>())
}
