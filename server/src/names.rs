//! What may name a tenant, a spec, a session or a producer.

use crate::error::{Error, Result};

const MOST_BYTES: usize = 200;

/// Any text will do that can stand in a URL's path and on one line.
pub(crate) fn check<'a>(kind: &str, name: &'a str) -> Result<&'a str> {
    let fault = match name {
        "" => "is missing".to_owned(),
        "." | ".." => format!("cannot be {name:?}"),
        _ if name.len() > MOST_BYTES => format!("is longer than {MOST_BYTES} bytes"),
        _ if name.contains(char::is_control) => "holds a control character".to_owned(),
        _ => return Ok(name),
    };
    Err(Error::InvalidRequest(format!("the {kind}'s name {fault}")))
}

/// As [`check`], for a name that may be left out.
pub(crate) fn check_optional<'a>(kind: &str, name: &'a str) -> Result<Option<&'a str>> {
    (!name.is_empty()).then(|| check(kind, name)).transpose()
}

/// A new tenant's name must also be able to travel in a header.
pub(crate) fn check_tenant(name: &str) -> Result<&str> {
    if check("tenant", name)?.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Ok(name);
    }
    Err(Error::InvalidRequest("a tenant's name must be ASCII, without spaces".to_owned()))
}
