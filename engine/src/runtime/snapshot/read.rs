//! Bytes to a monitor's state.

use foldhash::HashMap;

use super::input::{CUT_SHORT, Input, Read};
use super::{
    DEADLINE_KINDS, ENDINGS, MAGIC, ROLES, SEMANTICS, VERSION, node_kind, slot_tag, term_tag,
    variable_name,
};
use crate::RestoreError::{self, Damaged};
use crate::Spec;
use crate::compiled::{Form, NodeId};
use crate::event::coverage::Counters;
use crate::program::{Span, Var};
use crate::runtime::clock::Held;
use crate::runtime::residual::{
    Closure, Deadline, Env, Filter, NEVER, Role, Sequence, Slot, Slots, Spine, Term, Timer, Wrap,
    Wrapper,
};
use crate::runtime::rules::Rules;
use crate::runtime::state::State;
use crate::runtime::step::Residuals;
use crate::stack::deeper;

pub(crate) fn read(spec: &Spec, snapshot: &[u8]) -> Read<State> {
    let mut input = Input(snapshot.strip_prefix(MAGIC).ok_or(Damaged("it is not a snapshot"))?);
    let version = input.number()?;
    match version {
        1..=VERSION => {}
        0 => return Err(Damaged("it has no format version")),
        newer => return Err(RestoreError::NewerVersion(newer)),
    }
    let (body, checksum) = input.0.split_last_chunk().ok_or(CUT_SHORT)?;
    if crc32fast::hash(&snapshot[..snapshot.len() - checksum.len()]).to_le_bytes() != *checksum {
        return Err(Damaged("its checksum is wrong"));
    }
    input.0 = body;
    let semantics = input.choice(&SEMANTICS)?;
    if input.array()? != crc32fast::hash(spec.text().as_bytes()).to_le_bytes() {
        return Err(RestoreError::OtherSpec);
    }
    let nodes = (0..).zip(&spec.code().nodes);
    let mut reader = Reader {
        spec,
        env: Env { code: spec.code(), semantics },
        input,
        by_place: nodes
            .map(|(id, node)| ((node_kind(&node.form), node.span), NodeId(id)))
            .collect(),
        described: Vec::new(),
    };
    let mut state = State::at_start(spec.program(), reader.env);
    state.main = Residuals::of(reader.terms()?);
    if state.main.is_some() != spec.has_main() {
        return Err(Damaged("it has no residual, or one too many"));
    }
    if version >= 2 {
        reader.rest(&mut state)?;
    }
    if reader.input.0.is_empty() { Ok(state) } else { Err(Damaged("more follows its last term")) }
}

pub(super) struct Reader<'a> {
    spec: &'a Spec,
    pub env: Env<'a>,
    pub input: Input<'a>,
    by_place: HashMap<(u8, Span), NodeId>,
    /// Each node so far, with the place in its captures of each stored slot that it still needs.
    described: Vec<(NodeId, Vec<Option<usize>>)>,
}

impl Reader<'_> {
    fn rest(&mut self, state: &mut State) -> Read<()> {
        let (program, input, clock) = (self.spec.program(), &mut self.input, &mut state.clock);
        (state.last_seq, state.incomplete) = (input.number()?, input.small()? as usize);
        (clock.now, clock.latest, clock.started) = (input.time()?, input.time()?, input.time()?);
        for _ in 0..input.number()? {
            clock.hold(Held {
                time: input.known_time()?,
                seq: input.number()?,
                text: input.bytes()?.into(),
            });
        }
        state.rules =
            Rules::of(program.rules.iter().map(|rule| self.instances(rule)).collect::<Read<_>>()?);
        let counters = Counters::from_bytes(program, self.input.bytes()?);
        state.counters = counters.ok_or(Damaged("its counts cannot be read"))?;
        Ok(())
    }

    pub fn terms(&mut self) -> Read<Vec<Term>> {
        (0..self.input.number()?).map(|_| self.term()).collect()
    }

    fn term(&mut self) -> Read<Term> {
        match self.input.byte()? {
            term_tag::EMPTY => Ok(Term::Empty),
            term_tag::ALL => Ok(Term::All),
            term_tag::LEAF => self.closure().map(Term::Leaf),
            tag => deeper(|| self.branch(tag)),
        }
    }

    fn branch(&mut self, tag: u8) -> Read<Term> {
        let env = self.env;
        Ok(match tag {
            term_tag::SEQUENCE => Sequence::term(&mut self.terms()?, env),
            term_tag::SPINE => {
                let core = self.term()?;
                let layers = (0..self.input.number()?).map(|_| self.layer());
                Spine::of_layers(core, layers, env)?.into_term(env)
            }
            term_tag::FILTER => {
                let test = self.closure()?;
                if !matches!(env.code[test.node].form, Form::Atom(_)) {
                    return Err(Damaged("a filter has no event type"));
                }
                Filter::term(test, self.term()?, self.term()?, env)
            }
            term_tag::PREFIXES => Wrapper::term(Wrap::Prefixes, self.term()?, env),
            term_tag::BINDER => {
                let variables =
                    (0..self.input.number()?).map(|_| Ok((self.variable()?, self.input.small()?)));
                Wrapper::term(Wrap::Binder(variables.collect::<Read<_>>()?), self.term()?, env)
            }
            term_tag::DEADLINE => {
                let (kind, length) = (self.input.choice(&DEADLINE_KINDS)?, self.input.number()?);
                if length > 1 << 60 {
                    return Err(Damaged("a duration is out of range"));
                }
                let mut timer = Timer::new(kind, length as i64);
                (timer.due, timer.set_by) =
                    (self.input.time()?.unwrap_or(NEVER), self.input.number()?);
                Deadline::term(self.term()?, timer, env)
            }
            _ => return Err(Damaged("a term is of an unknown kind")),
        })
    }

    fn variable(&mut self) -> Read<Var> {
        let name = self.input.bytes()?;
        let mut variables = (0..=self.env.code.counter.0).map(Var);
        let found = variables.find(|var| variable_name(self.spec.program(), *var) == name);
        found.ok_or(Damaged("it names a variable that the spec lacks"))
    }

    fn layer(&mut self) -> Read<(Role, Term)> {
        let (role, operand) = (self.input.choice(&ROLES)?, self.term()?);
        if role == Role::Filter
            && !matches!(&operand, Term::Filter(filter) if filter.otherwise.is_empty())
        {
            return Err(Damaged("a chain of filters holds another kind of term"));
        }
        Ok((role, operand))
    }

    fn closure(&mut self) -> Read<Closure> {
        let index = self.input.small()? as usize;
        if index == self.described.len() {
            self.describe_node()?;
        }
        let (node, places) = self.described.get(index).ok_or(Damaged("a node is not described"))?;
        let (ending, moved) = (self.input.choice(&ENDINGS)?, self.input.number()?);
        let mut slots = Slots::from_elem(Slot::Open(0), self.env.code[*node].captures.len());
        for place in places {
            let slot = match self.input.byte()? {
                slot_tag::OPEN => Slot::Open(self.input.small()?),
                tag => Slot::Known(self.input.value(tag, 0)?),
            };
            if let Some(place) = place {
                slots[*place] = slot;
            }
        }
        Ok(Closure { node: *node, ending, moved, slots })
    }

    fn describe_node(&mut self) -> Read<()> {
        let kind = self.input.byte()?;
        let span = Span { start: self.input.small()?, end: self.input.small()? };
        let node = *self
            .by_place
            .get(&(kind, span))
            .ok_or(Damaged("it names a term that the spec lacks"))?;
        let stored =
            (0..self.input.number()?).map(|_| self.variable()).collect::<Read<Vec<_>>>()?;
        let captures = &self.env.code[node].captures;
        if !captures.iter().all(|var| stored.contains(var)) {
            return Err(Damaged("a term lacks one of its variables"));
        }
        self.described
            .push((node, stored.iter().map(|var| captures.binary_search(var).ok()).collect()));
        Ok(())
    }
}
