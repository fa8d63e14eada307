//! Converts the lists of an explanation, cut to a given size.

use tracewarden_engine as engine;
use tracewarden_proto::v1::{Binding, Expectation, Match};

use crate::value::{set_bindings, set_cut, set_each};

/// The longest value that an explanation holds whole.
const VALUE_BYTES: usize = 256;
/// The longest event type, with its values, that an explanation holds whole.
const EVENT_TYPE_BYTES: usize = 512;
/// The most that protobuf adds to the text of an item of a list, and to that of one of its values.
const ITEM_FRAMING: usize = 24;
const BINDING_FRAMING: usize = 12;

/// Converts items for as long as one explanation has room for them.
pub(crate) struct Budget {
    bytes: usize,
    exceeded: bool,
}

impl Budget {
    pub(crate) fn new(bytes: usize) -> Budget {
        Budget { bytes, exceeded: false }
    }

    /// Whether an item was left out.
    pub(crate) fn is_exceeded(&self) -> bool {
        self.exceeded
    }

    pub(crate) fn set_matches(&mut self, out: &mut Vec<Match>, all: &[engine::Matched]) {
        set_each(out, all, |out, matched| {
            set_cut(&mut out.event_type, &matched.event_type, EVENT_TYPE_BYTES);
            set_bindings(&mut out.values, &matched.values, VALUE_BYTES);
        });
        self.keep_what_fits(out, |it| size(&it.event_type, &it.values));
    }

    pub(crate) fn set_expected(&mut self, out: &mut Vec<Expectation>, all: &[engine::Expectation]) {
        set_each(out, all, |out, expected| {
            let Expectation { event_type, values, line, since, site, request } = out;
            set_cut(event_type, &expected.event_type, EVENT_TYPE_BYTES);
            set_bindings(values, &expected.values, VALUE_BYTES);
            (*line, *since, *site, *request) = (expected.line, expected.since, None, None);
        });
        self.keep_what_fits(out, |it| size(&it.event_type, &it.values));
    }

    pub(crate) fn set_aggregates(&mut self, out: &mut Vec<Binding>, all: &[engine::Binding]) {
        set_bindings(out, all, VALUE_BYTES);
        self.keep_what_fits(out, binding_size);
    }

    fn keep_what_fits<T>(&mut self, items: &mut Vec<T>, size: impl Fn(&T) -> usize) {
        items.retain(|item| {
            let left = self.bytes.checked_sub(size(item));
            self.bytes = left.unwrap_or(self.bytes);
            self.exceeded |= left.is_none();
            left.is_some()
        });
    }
}

fn size(event_type: &str, values: &[Binding]) -> usize {
    ITEM_FRAMING + event_type.len() + values.iter().map(binding_size).sum::<usize>()
}

fn binding_size(Binding { name, value }: &Binding) -> usize {
    BINDING_FRAMING + name.len() + value.len()
}
