//! Turns the violations after an alert's cursor into its next message.
//!
//! Throttling goes by when violations were recorded, so an outage of the receiver does not change
//! which are sent.

use std::collections::{HashMap, HashSet};

use prost::Message as _;
use sha2::{Digest as _, Sha256};
use tracewarden_proto::v1::{AlertFormat, Violation, ViolationKind};

use crate::clock::{self, Clock};
use crate::error::Result;
use crate::store::{AlertRow, AlertSettings, Staging, Store, ThrottleKey};

/// A message is full at this many violations, or at this size as it is stored.
const MOST_VIOLATIONS: usize = 1000;
const MOST_BYTES: usize = 256 << 10;
/// A larger event is left out, so that no one violation can be too large for its receiver.
const LARGEST_EVENT: usize = 32 << 10;
/// A message for Slack lists this many, and counts the others.
const SLACK_LINES: usize = 15;
/// The reading that one message may take.
const PAGES: usize = 10;
const PAGE_ROWS: usize = 1000;
const PAGE_BYTES: usize = 1 << 20;

/// What a receiver is told, in the form that is staged.
#[derive(Clone, PartialEq, prost::Message)]
pub(super) struct Message {
    #[prost(string, tag = "1")]
    pub(super) id: String,
    #[prost(message, repeated, tag = "2")]
    pub(super) violations: Vec<Violation>,
    /// How many more there were than a message for people lists.
    #[prost(uint64, tag = "3")]
    pub(super) unlisted: u64,
    /// How many were throttled since the last message.
    #[prost(uint64, tag = "4")]
    pub(super) suppressed: u64,
    /// How many were pruned unsent since the last message.
    #[prost(uint64, tag = "5")]
    pub(super) lost: u64,
}

impl Message {
    fn new() -> Message {
        Message { id: format!("msg_{:032x}", rand::random::<u128>()), ..Message::default() }
    }

    /// Has the alert's own session and rule, if it has any, so that it is routed as real ones are.
    pub(super) fn sample(alert: &AlertSettings, now: u64) -> Message {
        let or_test = |name: &str| if name.is_empty() { "test" } else { name }.to_owned();
        let violation = Violation {
            session: or_test(&alert.session),
            rule: or_test(&alert.rule),
            kind: ViolationKind::Unexpected.into(),
            time: clock::timestamp(now),
            message: format!("This is a test of the alert {}. Nothing is wrong.", alert.name),
            ..Violation::default()
        };
        Message { violations: vec![violation], ..Message::new() }
    }
}

fn throttle_key(violation: &Violation) -> ThrottleKey {
    let names = [violation.session.as_bytes(), violation.rule.as_bytes()];
    let parts = names.into_iter().chain(violation.key.iter().map(|part| &part.value[..]));
    let add = |hash: Sha256, part: &[u8]| {
        hash.chain_update((part.len() as u64).to_le_bytes()).chain_update(part)
    };
    parts.fold(Sha256::new(), add).finalize()[..16].to_vec()
}

struct Digest<'a> {
    alert: &'a AlertSettings,
    staging: Staging,
    message: Message,
    bytes: usize,
}

impl Digest<'_> {
    fn is_full(&self) -> bool {
        let is_large = self.bytes >= MOST_BYTES || self.message.violations.len() >= MOST_VIOLATIONS;
        is_large && self.alert.format != AlertFormat::Slack
    }

    /// `stored` has the throttles that earlier messages began.
    fn take(&mut self, violation: Violation, stored: &HashMap<ThrottleKey, u64>) {
        let (staging, key) = (&mut self.staging, throttle_key(&violation));
        let time = violation.time.as_ref().map_or(0, clock::at_or_after);
        (staging.cursor, staging.read_time) = (violation.id, time);
        let end = staging.throttled.get(&key).or(stored.get(&key));
        if let Some(&end) = end.filter(|&&end| time < end) {
            staging.suppressed += 1;
            staging.report_time.get_or_insert(end);
            return;
        }
        if self.alert.throttle > 0 {
            staging.throttled.insert(key, time + self.alert.throttle);
        }
        self.list(violation);
    }

    fn list(&mut self, mut violation: Violation) {
        if self.alert.format == AlertFormat::Slack && self.message.violations.len() >= SLACK_LINES {
            self.message.unlisted += 1;
            return;
        }
        if violation.event.len() > LARGEST_EVENT {
            (violation.event, violation.truncated) = (Default::default(), true);
        }
        self.bytes += violation.encoded_len();
        self.message.violations.push(violation);
    }

    /// Counts ride on the next message, or go alone once their throttle has ended.
    fn finish(self, row: &AlertRow, now: u64) -> Staging {
        let Digest { alert, mut staging, mut message, .. } = self;
        let is_reporting = staging.report_time.take_if(|time| *time <= now).is_some();
        // Alertmanager takes only alerts, and one that said "no new violation" would wake someone.
        let sends_count = is_reporting && alert.format != AlertFormat::Alertmanager;
        if !message.violations.is_empty() || sends_count || row.lost > row.reported_lost {
            message.suppressed = std::mem::take(&mut staging.suppressed);
            message.lost = row.lost - row.reported_lost;
            (staging.report_time, staging.reported_lost) = (None, row.lost);
            let size = message.violations.len() as u64 + message.unlisted;
            staging.message = Some((message.encode_to_vec(), size));
        }
        staging
    }
}

/// Returns what to stage, and whether more violations were waiting than it covers.
pub(super) async fn read_on(
    store: &Store,
    row: &AlertRow,
    clock: &Clock,
) -> Result<(Staging, bool)> {
    let (staging, message) = (Staging::of(row), Message::new());
    let mut digest = Digest { alert: &row.settings, staging, message, bytes: 0 };
    let last = store.extent(row.key.tenant).await?.last_position;
    for _ in 0..PAGES {
        let unread = digest.staging.cursor + 1..=last;
        let Some(search) = store.alert_search(row, unread).await? else {
            digest.staging.cursor = last;
            break;
        };
        let page = store.search(&search, false, PAGE_ROWS, PAGE_BYTES).await?;
        let keys: HashSet<_> = page.violations.iter().map(throttle_key).collect();
        let stored = store.throttles(row, keys).await?;
        for violation in page.violations {
            if digest.is_full() {
                return Ok((digest.finish(row, clock.now()), true));
            }
            digest.take(violation, &stored);
        }
        digest.staging.cursor = page.cut_at.unwrap_or(last);
        if page.cut_at.is_none() {
            break;
        }
    }
    let has_more = digest.staging.cursor < last;
    Ok((digest.finish(row, clock.now()), has_more))
}
