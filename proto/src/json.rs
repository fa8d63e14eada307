//! How fields appear in JSON. The build script picks among these by each field's type.

use std::borrow::Cow;

use bytes::Bytes;
use prost_types::Timestamp;
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::value::RawValue;

/// An enum of the API, whose values are spelled as lower-case words.
pub trait Word: Copy + Into<i32> + TryFrom<i32> {
    /// The words by value, starting with `unspecified`.
    const WORDS: &[&str];

    /// The value's word, such as `violated`.
    fn word(self) -> &'static str {
        word_of::<Self>(self.into())
    }

    /// The value that a word spells.
    fn from_word(word: &str) -> Option<Self> {
        let index = Self::WORDS.iter().position(|known| *known == word)?;
        Self::try_from(i32::try_from(index).ok()?).ok()
    }
}

fn word_of<E: Word>(value: i32) -> &'static str {
    usize::try_from(value).ok().and_then(|index| E::WORDS.get(index)).unwrap_or(&"unspecified")
}

pub(crate) fn write_word<E: Word, S: Serializer>(value: &i32, out: S) -> Result<S::Ok, S::Error> {
    out.serialize_str(word_of::<E>(*value))
}

pub(crate) fn write_words<E: Word, S: Serializer>(list: &[i32], out: S) -> Result<S::Ok, S::Error> {
    out.collect_seq(list.iter().map(|value| word_of::<E>(*value)))
}

pub(crate) fn read_word<'de, E: Word, D: Deserializer<'de>>(input: D) -> Result<i32, D::Error> {
    let word = String::deserialize(input)?;
    let value = E::from_word(&word).map(Into::into);
    value.ok_or_else(|| D::Error::unknown_variant(&word, &E::WORDS[1..]))
}

pub(crate) fn write_time<S: Serializer>(
    time: &Option<Timestamp>,
    out: S,
) -> Result<S::Ok, S::Error> {
    time.map(|time| time.to_string()).serialize(out)
}

pub(crate) fn read_time<'de, D: Deserializer<'de>>(
    input: D,
) -> Result<Option<Timestamp>, D::Error> {
    let parse = |text: String| {
        text.parse().map_err(|_| D::Error::custom(format!("{text:?} is not a time in RFC 3339")))
    };
    Option::<String>::deserialize(input)?.map(parse).transpose()
}

/// JSON text that is written as the value it spells, digit for digit, on one line.
struct Embedded<'a>(&'a [u8]);

impl Serialize for Embedded<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        if self.0.is_empty() {
            return out.serialize_none();
        }
        let mut text = String::from_utf8_lossy(self.0);
        // Valid JSON has line breaks only between its tokens.
        if text.contains(['\n', '\r']) {
            text = Cow::Owned(text.replace(['\n', '\r'], " "));
        }
        match serde_json::from_str::<&RawValue>(&text) {
            Ok(value) => value.serialize(out),
            Err(_) => out.serialize_str(&text),
        }
    }
}

pub(crate) fn write_embedded<S: Serializer>(text: &Bytes, out: S) -> Result<S::Ok, S::Error> {
    Embedded(text).serialize(out)
}

pub(crate) fn write_embedded_list<S: Serializer>(
    list: &[Bytes],
    out: S,
) -> Result<S::Ok, S::Error> {
    out.collect_seq(list.iter().map(|text| Embedded(text)))
}

pub(crate) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

#[cfg(test)]
mod tests {
    use crate::v1::{CreateSessionRequest, Semantics, Violation, ViolationKind};

    #[test]
    fn a_violation_embeds_its_event_on_one_line_with_every_digit() {
        let violation = Violation {
            seq: u64::MAX,
            kind: ViolationKind::Unexpected.into(),
            spec: "files".into(),
            event: "{\"id\":\n9007199254740993}".into(),
            time: Some(prost_types::Timestamp { seconds: 86_400, nanos: 0 }),
            ..Violation::default()
        };
        let expected = concat!(
            r#"{"seq":18446744073709551615,"time":"1970-01-02T00:00:00Z","kind":"unexpected","#,
            r#""spec":"files","event":{"id": 9007199254740993},"matched":[],"expected":[],"#,
            r#""truncated":false}"#
        );
        assert_eq!(serde_json::to_string(&violation).unwrap(), expected);
    }

    #[test]
    fn a_request_reads_words_and_names_the_known_ones() {
        let read = serde_json::from_str::<CreateSessionRequest>;
        assert_eq!(read(r#"{"semantics":"exact"}"#).unwrap().semantics(), Semantics::Exact);
        let error = read(r#"{"semantics":"loose"}"#).unwrap_err().to_string();
        assert!(error.contains("`ordered` or `exact`"), "{error}");
    }
}
