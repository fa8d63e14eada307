//! Rebuilds a term with its closures, timers or variables changed.

use super::{Closure, Deadline, Env, Filter, Sequence, Spine, Term, Timer, Wrapper};
use crate::program::Var;
use crate::stack::deeper;

/// Parts are visited from the outside in, and otherwise in the order written.
pub(crate) trait Rewrite {
    type Error;

    fn leaf(&mut self, closure: Closure) -> Result<Term, Self::Error>;

    fn filter_test(&mut self, _test: &mut Closure) {}

    fn timer(&mut self, _timer: &mut Timer) {}

    fn binder_variable(&mut self, _variable: &mut Var) {}
}

impl Term {
    #[inline]
    pub fn rewritten<R: Rewrite>(self, rewrite: &mut R, env: Env) -> Result<Term, R::Error> {
        match self {
            Term::Leaf(closure) => rewrite.leaf(closure),
            branch => deeper(|| branch.rewritten_in_full(rewrite, env)),
        }
    }

    fn rewritten_in_full<R: Rewrite>(self, rewrite: &mut R, env: Env) -> Result<Term, R::Error> {
        Ok(match self {
            Term::Empty | Term::All => self,
            Term::Leaf(closure) => rewrite.leaf(closure)?,
            Term::Sequence(sequence) => {
                let operands = sequence.into_inner().into_operands();
                let operands = operands.map(|operand| operand.rewritten(rewrite, env));
                Sequence::term(&mut operands.collect::<Result<Vec<_>, _>>()?, env)
            }
            Term::Spine(spine) => {
                let (layers, core) = spine.into_inner().into_parts();
                let mut spine = Spine::around(Term::Empty, env);
                for (role, operand) in layers {
                    spine.push(role, operand.rewritten(rewrite, env)?, env);
                }
                let core = core.rewritten(rewrite, env)?;
                spine.change_core(env, |empty| *empty = core);
                spine.into_term(env)
            }
            Term::Filter(filter) => {
                let Filter { mut test, then, otherwise, .. } = filter.into_inner();
                rewrite.filter_test(&mut test);
                let then = then.rewritten(rewrite, env)?;
                Filter::term(test, then, otherwise.rewritten(rewrite, env)?, env)
            }
            Term::Wrapper(wrapper) => {
                let Wrapper { mut wrap, body, .. } = wrapper.into_inner();
                wrap.variables_mut().iter_mut().for_each(|(var, _)| rewrite.binder_variable(var));
                Wrapper::term(wrap, body.rewritten(rewrite, env)?, env)
            }
            Term::Deadline(mut deadline) => {
                rewrite.timer(&mut deadline.timer);
                deadline.body = deadline.body.take().rewritten(rewrite, env)?;
                Deadline::settle(&mut deadline, env).unwrap_or(Term::Deadline(deadline))
            }
        })
    }
}
