//! A seeded, endless supply of a workload's events, each with the verdict that it must get.
//!
//! It starts `live` instances, and then moves one at random for each event, replacing those that
//! end. Spans and jobs have a fixed order, so they take turns to add one and to remove one.

use std::collections::VecDeque;
use std::fmt::Write;

use fastrand::Rng;
use tracewarden_proto::v1::Verdict;

use crate::workload::Workload;

const TEXT: &str = r#""one line of the log\n""#;
/// The descriptors below this one are the standard streams.
const FIRST_DESCRIPTOR: usize = 3;

/// One file or lease.
#[derive(Clone, Copy, Default)]
struct Life {
    events_done: u8,
    events: u8,
    /// The call that awaits its callback, or the lease's holder.
    partner: u64,
}

impl Life {
    fn is_over(self) -> bool {
        self.events_done == self.events
    }
}

pub struct Source {
    workload: Workload,
    live: usize,
    rng: Rng,
    last_id: u64,
    lives: Vec<Life>,
    /// The open spans or waiting jobs, oldest first.
    backlog: VecDeque<u64>,
    unfinished: usize,
    /// The places in `lives` that `wind_down` has yet to finish.
    winding_down: Option<Vec<usize>>,
    event: String,
}

impl Source {
    pub fn new(workload: Workload, live: usize) -> Source {
        Source {
            workload,
            live: live.max(1),
            rng: Rng::with_seed(1),
            last_id: 0,
            lives: Vec::new(),
            backlog: VecDeque::new(),
            unfinished: 0,
            winding_down: None,
            event: String::new(),
        }
    }

    /// The JSON text of the latest event.
    pub fn event(&self) -> &str {
        &self.event
    }

    /// Makes the next correct event.
    pub fn advance(&mut self) -> Verdict {
        match self.workload {
            Workload::Pingpong => {
                let id = self.fresh_id();
                self.rally(id, id);
            }
            Workload::Spans | Workload::Jobs if self.backlog.len() <= self.live => self.add(),
            Workload::Spans | Workload::Jobs => self.remove(),
            _ if self.lives.len() < self.live => {
                self.lives.push(Life::default());
                self.move_life(self.lives.len() - 1);
            }
            _ => {
                let place = self.rng.usize(..self.live);
                self.move_life(place);
            }
        }
        self.verdict()
    }

    /// Makes the next event that starts no instance, until none is left.
    pub fn wind_down(&mut self) -> Option<Verdict> {
        if self.unfinished == 0 {
            return None;
        }
        if self.lives.is_empty() {
            self.remove();
            return Some(self.verdict());
        }
        let places = self.winding_down.get_or_insert_with(|| {
            let mut places: Vec<_> = (0..self.lives.len()).collect();
            self.rng.shuffle(&mut places);
            places
        });
        while places.pop_if(|place| self.lives[*place].is_over()).is_some() {}
        let place = *places.last()?;
        self.move_life(place);
        Some(self.verdict())
    }

    /// Makes an event that the spec rejects. There must be an unfinished instance.
    pub fn misstep(&mut self) -> Verdict {
        let unopened = FIRST_DESCRIPTOR + self.live + self.rng.usize(..self.live);
        let unused_id = self.last_id + 1;
        match self.workload {
            Workload::Pingpong => self.rally(unused_id, 0),
            Workload::Files => self.write_file("fs.writeSync", unused_id, unopened),
            Workload::AsyncFiles => self.write_file("fs.write", unused_id, unopened),
            Workload::Leases => {
                let mut place = self.rng.usize(..self.lives.len());
                while self.unfinished > 0 && self.lives[place].is_over() {
                    place = self.rng.usize(..self.lives.len());
                }
                self.lease("command", place, 0);
            }
            Workload::Spans | Workload::Jobs => self.removal(unused_id),
        }
        Verdict::Violated
    }

    fn verdict(&self) -> Verdict {
        if self.unfinished == 0 { Verdict::Ok } else { Verdict::Pending }
    }

    fn fresh_id(&mut self) -> u64 {
        self.last_id += 1;
        self.last_id
    }

    fn set(&mut self, event: std::fmt::Arguments<'_>) {
        self.event.clear();
        // Writing to a string cannot fail.
        let _ = self.event.write_fmt(event);
    }

    fn rally(&mut self, turn: u64, payload: u64) {
        let kind = if turn % 2 == 1 { "ping" } else { "pong" };
        self.set(format_args!(r#"{{"type":"{kind}","payload":{payload}}}"#));
    }

    fn add(&mut self) {
        let id = self.fresh_id();
        self.backlog.push_back(id);
        self.unfinished += 1;
        match self.workload {
            Workload::Spans => self.set(format_args!(r#"{{"op":"enter","span":{id}}}"#)),
            _ => self.set(format_args!(r#"{{"op":"submit","job":{id}}}"#)),
        }
    }

    fn remove(&mut self) {
        let id = match self.workload {
            Workload::Spans => self.backlog.pop_back(),
            _ => self.backlog.pop_front(),
        };
        self.unfinished = self.backlog.len();
        self.removal(id.unwrap_or_default());
    }

    fn removal(&mut self, id: u64) {
        match self.workload {
            Workload::Spans => self.set(format_args!(r#"{{"op":"leave","span":{id}}}"#)),
            _ => self.set(format_args!(r#"{{"op":"start","job":{id}}}"#)),
        }
    }

    fn move_life(&mut self, place: usize) {
        let mut life = self.lives[place];
        if life.is_over() {
            let events = match self.workload {
                Workload::AsyncFiles => 4 + 2 * self.rng.u8(1..=7),
                _ => 2 + self.rng.u8(1..=15),
            };
            life = Life { events_done: 0, events, partner: self.rng.u64(1..=99) };
            self.unfinished += 1;
        }
        let (done, left) = (life.events_done, life.events - life.events_done);
        match (self.workload, done, left) {
            (Workload::Files, ..) => self.sync_file(place, done, left),
            (Workload::AsyncFiles, ..) => {
                if done.is_multiple_of(2) {
                    life.partner = self.fresh_id();
                }
                self.async_file(place, done, left, life.partner);
            }
            (_, 0, _) => self.lease("lease", place, life.partner),
            (_, _, 1) => self.lease("release", place, life.partner),
            _ => self.lease("command", place, life.partner),
        }
        life.events_done += 1;
        self.unfinished -= usize::from(life.is_over());
        self.lives[place] = life;
    }

    fn sync_file(&mut self, place: usize, done: u8, left: u8) {
        let (id, fd) = (self.fresh_id(), FIRST_DESCRIPTOR + place);
        match (done, left) {
            (0, _) => {
                let rest = format_args!(r#"["/data/{place}.log","w"],"res":{fd}"#);
                self.call("func_post", "fs.openSync", id, rest);
            }
            (_, 1) => self.call("func_pre", "fs.closeSync", id, format_args!("[{fd}]")),
            _ => self.write_file("fs.writeSync", id, fd),
        }
    }

    fn async_file(&mut self, place: usize, done: u8, left: u8, id: u64) {
        let fd = FIRST_DESCRIPTOR + place;
        match (done, left) {
            (0, _) => {
                self.call("func_pre", "fs.open", id, format_args!(r#"["/data/{place}.log","w"]"#));
            }
            (1, _) => self.call("cb_pre", "fs.open", id, format_args!("[null,{fd}]")),
            (_, 2) => self.call("func_pre", "fs.close", id, format_args!("[{fd}]")),
            (_, 1) => self.call("cb_pre", "fs.close", id, format_args!("[null]")),
            _ if done.is_multiple_of(2) => self.write_file("fs.write", id, fd),
            _ => self.call("cb_pre", "fs.write", id, format_args!("[null,20]")),
        }
    }

    fn write_file(&mut self, name: &str, id: u64, fd: usize) {
        self.call("func_pre", name, id, format_args!("[{fd},{TEXT}]"));
    }

    fn call(&mut self, event: &str, name: &str, id: u64, rest: std::fmt::Arguments<'_>) {
        self.set(format_args!(r#"{{"event":"{event}","name":"{name}","id":{id},"args":{rest}}}"#));
    }

    fn lease(&mut self, op: &str, place: usize, holder: u64) {
        self.set(format_args!(
            r#"{{"op":"{op}","device":"pump-{place}","holder":"client-{holder}"}}"#
        ));
    }
}
