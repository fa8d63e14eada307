//! Pages of lists.

use crate::error::{Error, Result};

/// What was asked for, or `usual` if that is 0, and never more than `most`.
pub(super) fn bounded(asked: u32, usual: usize, most: usize) -> usize {
    if asked == 0 { usual } else { most.min(asked as usize) }
}

pub(super) fn page_size(asked: u32) -> usize {
    bounded(asked, 100, 1000)
}

pub(super) fn foreign(field: &str) -> Error {
    Error::InvalidRequest(format!("the {field} is not one that this call gave"))
}

/// The name after which a list by name resumes.
pub(super) fn after_name(token: &str) -> Result<&str> {
    if token.contains(char::is_control) { Err(foreign("page token")) } else { Ok(token) }
}

/// The number after which a list by number resumes.
pub(super) fn after_number(token: &str) -> Result<Option<u64>> {
    (!token.is_empty()).then(|| token.parse().map_err(|_| foreign("page token"))).transpose()
}

/// Cuts a list that was fetched with one item too many, and returns the next page's token.
pub(super) fn cut<T>(items: &mut Vec<T>, size: usize, token: impl Fn(&T) -> String) -> String {
    let has_more = items.len() > size;
    items.truncate(size);
    items.last().filter(|_| has_more).map(token).unwrap_or_default()
}
