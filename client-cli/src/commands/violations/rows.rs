//! Violations and their counts as rows.

use tracewarden_proto::{Word, v1};

use crate::output::{self, Format, Row, compact, shorten};

const TYPES_BYTES: usize = 36;
const EVENT_BYTES: usize = 80;
/// A spreadsheet's cell holds 32,767 characters, and spills the rest into new rows.
const CSV_CELL_BYTES: usize = 32_000;

impl Row for v1::Violation {
    const PLURAL: &str = "violations";
    const COLUMNS: &[&str] =
        &["id", "time", "session", "spec", "seq", "kind", "matched", "expected", "event"];

    fn cells(&self, format: Format) -> Vec<String> {
        let cut = |text: &str, most| {
            shorten(text, if format == Format::Text { most } else { CSV_CELL_BYTES }).into_owned()
        };
        let matched: Vec<_> = self.matched.iter().map(|it| it.event_type.as_str()).collect();
        let expected: Vec<_> = self.expected.iter().map(|it| it.event_type.as_str()).collect();
        vec![
            self.id.to_string(),
            output::time(self.time),
            self.session.clone(),
            output::versioned(&self.spec, self.spec_version),
            self.seq.to_string(),
            self.kind().word().into(),
            cut(&matched.join(", "), TYPES_BYTES),
            cut(&expected.join(", "), TYPES_BYTES),
            cut(&compact(&self.event), EVENT_BYTES),
        ]
    }
}

impl Row for v1::ViolationCount {
    const PLURAL: &str = "violations";
    const COLUMNS: &[&str] = &["group", "count"];

    fn cells(&self, _: Format) -> Vec<String> {
        let group =
            if self.key.is_empty() { output::time(self.start_time) } else { self.key.clone() };
        vec![group, self.count.to_string()]
    }
}
