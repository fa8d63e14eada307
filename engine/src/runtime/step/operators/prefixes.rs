//! `E!` steps as `E` does, and may always end.

use crate::compiled::NodeId;
use crate::runtime::residual::{Term, Wrap, Wrapper};
use crate::runtime::step::{Context, Edit, Outcome, Planned, Planner};

impl Planner<'_> {
    #[inline(never)]
    pub fn unfold_prefixes(&mut self, body: NodeId, around: Context) -> Planned {
        let checkpoint = self.checkpoint();
        let outcome = self.unfold(body, Context { may_stop: true, ..around })?;
        if outcome == Outcome::Changed && !around.may_stop {
            let body = self.gather(checkpoint);
            self.emit(Wrapper::term(Wrap::Prefixes, body, self.env()));
        }
        Ok(outcome)
    }

    #[inline(always)]
    pub fn plan_prefixes(&mut self, body: &Term, around: Context) -> Planned {
        self.plan_under(Edit::Inside, body, Context { may_stop: true, ..around })
    }
}
