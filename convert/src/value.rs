//! Spells the values that a spec binds.
//!
//! A monitor can hold values far larger than the event that it rejects. They are cut, so that a
//! small event never makes a large violation.

use tracewarden_engine as engine;
use tracewarden_proto::v1::Binding;

/// A key tells one instance from another, so more of it is kept than of other values.
const KEY_VALUE_BYTES: usize = 1024;
/// The room for all the values of a key.
const KEY_BYTES: usize = 8 << 10;

/// Makes `out` hold the items of `from`, converted in the place of those that it had.
#[inline]
pub(crate) fn set_each<A, B: Default>(
    out: &mut Vec<B>,
    from: &[A],
    mut set: impl FnMut(&mut B, &A),
) {
    if out.len() != from.len() {
        out.resize_with(from.len(), B::default);
    }
    out.iter_mut().zip(from).for_each(|(out, from)| set(out, from));
}

/// Sets `out` to the text, or if that is longer than `most` bytes, to its start and its size.
#[inline]
pub(crate) fn set_cut(out: &mut String, text: &str, most: usize) {
    if text.len() <= most { text.clone_into(out) } else { *out = cut(text, most) }
}

#[cold]
fn cut(text: &str, most: usize) -> String {
    format!("{}… ({} bytes)", &text[..text.floor_char_boundary(most)], text.len())
}

/// A value of more than `most` bytes becomes a string, so that it is still JSON.
#[inline]
pub(crate) fn set_bindings(out: &mut Vec<Binding>, all: &[engine::Binding], most: usize) {
    let shortened = |text: &str| serde_json::Value::from(cut(text, most)).to_string();
    set_each(out, all, |out, bound| {
        let json = match bound.value.as_str() {
            Some(text) if text.len() > most => shortened(text),
            Some(_) => bound.value.to_json(),
            None => match bound.value.to_json() {
                json if json.len() > most => shortened(&json),
                json => json,
            },
        };
        out.name.clone_from(&bound.name);
        out.value = json.into();
    });
}

/// The API's form of an instance's key.
pub fn key(key: &[engine::Binding]) -> Vec<Binding> {
    let mut out = Vec::new();
    set_key(&mut out, key);
    out
}

pub(crate) fn set_key(out: &mut Vec<Binding>, key: &[engine::Binding]) {
    set_bindings(out, key, KEY_VALUE_BYTES.min(KEY_BYTES / key.len().max(1)));
}

/// A key as people write it: its values, without quotes and joined by commas.
pub fn key_text(key: &[Binding]) -> String {
    let text = |bound: &Binding| {
        let unquoted = serde_json::from_slice(&bound.value);
        unquoted.unwrap_or_else(|_| String::from_utf8_lossy(&bound.value).into_owned())
    };
    key.iter().map(text).collect::<Vec<String>>().join(",")
}
