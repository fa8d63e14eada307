//! Whether a node may end or can go on, with the values of the frame, and likewise a term.

use super::{Planned, Planner};
use crate::compiled::{Answer, Formula, NodeId, Question};
use crate::runtime::residual::{Role, Spine, Term};
use crate::stack::deeper;

impl Planner<'_> {
    /// Whether a node accepts the empty trace, with the frame's values.
    #[inline(always)]
    pub fn ends(&mut self, id: NodeId) -> Planned<bool> {
        self.answer(Question::MayEnd, id, 0)
    }

    /// Whether the term cannot go on. If that takes too much work to tell, it can.
    #[inline]
    pub fn is_spent(&mut self, term: &Term) -> bool {
        term.is_empty()
            || (!term.surely_goes_on(self.code)
                && self.ask(|this| matches!(this.goes_on(term), Ok(false))))
    }

    fn goes_on(&mut self, term: &Term) -> Planned<bool> {
        deeper(|| match term {
            Term::Empty => Ok(false),
            Term::All => Ok(true),
            Term::Leaf(closure) => {
                self.load(closure);
                self.answer(Question::CanGoOn, closure.node, 0)
            }
            Term::Sequence(sequence) => {
                for operand in sequence.iter() {
                    let goes_on = self.goes_on(operand)?;
                    if goes_on || !operand.ends() {
                        return Ok(goes_on);
                    }
                }
                Ok(false)
            }
            Term::Spine(spine) => self.spine_goes_on(spine),
            Term::Filter(filter) => {
                Ok(self.goes_on(&filter.otherwise)? || self.goes_on(&filter.then)?)
            }
            Term::Wrapper(wrapper) => self.goes_on(&wrapper.body),
            Term::Deadline(deadline) => self.goes_on(&deadline.body),
        })
    }

    fn spine_goes_on(&mut self, spine: &Spine) -> Planned<bool> {
        let core_goes_on = self.goes_on(spine.core())?;
        if core_goes_on && spine.intersections_surely_go_on() {
            return Ok(true);
        }
        for (role, operand) in spine.layers() {
            let goes_on = self.goes_on(operand)?;
            if goes_on != (role == Role::Intersect) {
                return Ok(goes_on);
            }
        }
        Ok(core_goes_on)
    }

    #[inline(always)]
    fn answer(&mut self, question: Question, id: NodeId, depth: u32) -> Planned<bool> {
        match self.code[id].answer(question) {
            Answer::Yes => Ok(true),
            Answer::No => Ok(false),
            Answer::Depends => deeper(|| self.evaluate_formula(question, id, depth)),
        }
    }

    #[inline(never)]
    fn evaluate_formula(&mut self, question: Question, id: NodeId, depth: u32) -> Planned<bool> {
        let (code, depth) = (self.code, self.descend(depth)?);
        let of = |this: &mut Self, id| this.answer(question, id, depth);
        Ok(match code[id].form.formula(question) {
            Formula::Known(answer) => answer,
            Formula::Same(body) => of(self, body)?,
            Formula::Both(first, second) => of(self, first)? && of(self, second)?,
            Formula::Either(first, second) => of(self, first)? || of(self, second)?,
            Formula::InTurn(first, second) => {
                of(self, first)?
                    || (self.answer(Question::MayEnd, first, depth)? && of(self, second)?)
            }
            Formula::Branch(condition, yes, no) => {
                let branch = self.branch(condition, yes, no)?;
                of(self, branch)?
            }
            Formula::Rounds(body) => match self.rounds() {
                None => false,
                Some(0) => question == Question::MayEnd,
                Some(_) => of(self, body)?,
            },
            Formula::Opening(variables, body) => {
                self.opening(variables, 0, |this| of(this, body))?
            }
            Formula::Calling(target, arguments) => {
                self.calling(arguments, |this| of(this, target))?
            }
        })
    }
}
