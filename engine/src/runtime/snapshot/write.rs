//! A monitor's state to bytes.

use std::io::{self, Write};

use super::output::Output;
use super::{
    DEADLINE_KINDS, ENDINGS, MAGIC, ROLES, SEMANTICS, VERSION, node_kind, slot_tag, term_tag,
    variable_name,
};
use crate::Spec;
use crate::compiled::NodeId;
use crate::runtime::residual::{Closure, Deadline, NEVER, Slot, Term, Wrap};
use crate::runtime::state::State;
use crate::runtime::step::Residuals;
use crate::stack::deeper;

pub(crate) fn write(spec: &Spec, state: &State, sink: &mut dyn Write) -> io::Result<()> {
    let indices = vec![None; spec.code().nodes.len()];
    let mut writer = Writer { spec, out: Output::new(sink), indices, described: 0 };
    writer.out.raw(MAGIC);
    writer.out.number(VERSION);
    writer.out.choice(&SEMANTICS, state.semantics);
    writer.out.raw(&crc32fast::hash(spec.text().as_bytes()).to_le_bytes());
    writer.terms(state.main.as_ref().map_or(&[], Residuals::terms));
    writer.rest(state);
    writer.out.finish()
}

pub(super) struct Writer<'a> {
    pub spec: &'a Spec,
    pub out: Output<'a>,
    /// For each node that has been described, its index in the snapshot.
    indices: Vec<Option<u32>>,
    described: u32,
}

impl Writer<'_> {
    fn rest(&mut self, state: &State) {
        let (out, clock) = (&mut self.out, &state.clock);
        out.number(state.last_seq);
        out.length(state.incomplete);
        [clock.now, clock.latest, clock.started].into_iter().for_each(|time| out.time(time));
        out.length(clock.held().len());
        for event in clock.held() {
            out.time(Some(event.time));
            out.number(event.seq);
            out.bytes(&event.text);
        }
        state.rules.all().iter().for_each(|instances| self.instances(instances));
        self.out.bytes(&state.counters.to_bytes(self.spec.program(), &self.spec.code().reader));
    }

    pub fn terms(&mut self, terms: &[Term]) {
        self.out.length(terms.len());
        terms.iter().for_each(|term| self.term(term));
    }

    pub fn term(&mut self, term: &Term) {
        match term {
            Term::Empty => self.out.byte(term_tag::EMPTY),
            Term::All => self.out.byte(term_tag::ALL),
            Term::Leaf(closure) => {
                self.out.byte(term_tag::LEAF);
                self.closure(closure);
            }
            Term::Sequence(sequence) => deeper(|| {
                self.out.byte(term_tag::SEQUENCE);
                self.out.length(sequence.len());
                sequence.iter().for_each(|operand| self.term(operand));
            }),
            Term::Spine(spine) => deeper(|| {
                self.out.byte(term_tag::SPINE);
                self.term(spine.core());
                self.out.length(spine.layer_count());
                for (role, operand) in spine.layers() {
                    self.out.choice(&ROLES, role);
                    self.term(operand);
                }
            }),
            Term::Filter(filter) => deeper(|| {
                self.out.byte(term_tag::FILTER);
                self.closure(&filter.test);
                self.term(&filter.then);
                self.term(&filter.otherwise);
            }),
            Term::Wrapper(wrapper) => deeper(|| {
                self.wrap(&wrapper.wrap);
                self.term(&wrapper.body);
            }),
            Term::Deadline(deadline) => deeper(|| {
                let Deadline { body, timer, .. } = &**deadline;
                self.out.byte(term_tag::DEADLINE);
                self.out.choice(&DEADLINE_KINDS, timer.kind());
                self.out.number(timer.length().unsigned_abs());
                self.out.time(Some(timer.due).filter(|due| *due != NEVER));
                self.out.number(timer.set_by);
                self.term(body);
            }),
        }
    }

    fn wrap(&mut self, wrap: &Wrap) {
        match wrap {
            Wrap::Prefixes => self.out.byte(term_tag::PREFIXES),
            Wrap::Binder(variables) => {
                self.out.byte(term_tag::BINDER);
                self.out.length(variables.len());
                for &(var, id) in variables {
                    self.out.bytes(variable_name(self.spec.program(), var));
                    self.out.number(id.into());
                }
            }
        }
    }

    fn closure(&mut self, closure: &Closure) {
        self.node(closure.node);
        self.out.choice(&ENDINGS, closure.ending);
        self.out.number(closure.moved);
        for slot in &closure.slots {
            match slot {
                Slot::Known(value) => self.out.value(value),
                Slot::Open(id) => self.out.tagged(slot_tag::OPEN, (*id).into()),
            }
        }
    }

    fn node(&mut self, id: NodeId) {
        if let Some(index) = self.indices[id.index()] {
            return self.out.number(index.into());
        }
        self.indices[id.index()] = Some(self.described);
        self.out.number(self.described.into());
        self.described += 1;
        let node = &self.spec.code()[id];
        self.out.tagged(node_kind(&node.form), node.span.start.into());
        self.out.number(node.span.end.into());
        self.out.length(node.captures.len());
        node.captures
            .iter()
            .for_each(|var| self.out.bytes(variable_name(self.spec.program(), *var)));
    }
}
