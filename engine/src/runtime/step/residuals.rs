//! The state of one instance: one residual under `ordered`, and all that it can reach under `exact`.

use super::{Checkpoint, Distinct, Edit, Halt, Planned, Planner, SoleWay};
use crate::runtime::residual::{Deadline, NEVER, Term};
use crate::{Semantics, Verdict};

/// How many deadlines one step of the clock passes, so that a caller can stop within a flood.
/// A server stores how many steps it has taken, so this is part of the stored format.
const MOST_PASSED: usize = 16;

pub(crate) enum Residuals {
    One(Term),
    /// Two or more, all distinct.
    Many(Vec<Term>),
}

/// How residuals take an event. Applying it cannot fail.
pub(crate) enum Plan {
    /// They do not notice it.
    Keep,
    /// The only residual has one way, whose edits start here in the scratch space.
    Edit(usize),
    /// Boxed, so that the usual plans fit in registers.
    Branching(Box<Branching>),
}

/// A plan for several residuals, or for one with several ways.
pub(crate) enum Branching {
    /// Each residual's last way is applied to the residual itself, and the others to copies.
    Ways(Vec<Way>),
    Become(Vec<Term>),
}

/// One way for one residual to step.
pub(crate) struct Way {
    residual: usize,
    edits: Vec<Edit>,
    built: Vec<Term>,
}

impl Residuals {
    /// `None` if there is no term.
    pub fn of(mut terms: Vec<Term>) -> Option<Residuals> {
        if terms.len() > 1 { Some(Residuals::Many(terms)) } else { terms.pop().map(Residuals::One) }
    }

    #[inline(always)]
    pub fn terms(&self) -> &[Term] {
        match self {
            Residuals::One(only) => std::slice::from_ref(only),
            Residuals::Many(terms) => terms,
        }
    }

    #[inline(always)]
    pub fn terms_mut(&mut self) -> &mut [Term] {
        match self {
            Residuals::One(only) => std::slice::from_mut(only),
            Residuals::Many(terms) => terms,
        }
    }

    #[inline(always)]
    pub fn bytes(&self) -> usize {
        match self {
            Residuals::One(only) => only.bytes(),
            Residuals::Many(terms) => bytes(terms),
        }
    }

    #[inline]
    pub fn status(&self) -> Verdict {
        let mut status = Verdict::Pending;
        for term in self.terms() {
            match term {
                Term::All => return Verdict::Satisfied,
                _ if term.ends() => status = Verdict::Ok,
                _ => {}
            }
        }
        status
    }

    #[inline]
    pub fn may_end(&self) -> bool {
        self.terms().iter().any(Term::ends)
    }

    /// Whether some residual may end, and none can go on.
    #[inline]
    pub fn is_finished(&self, planner: &mut Planner) -> bool {
        self.may_end() && self.terms().iter().all(|term| planner.is_spent(term))
    }

    /// The earliest deadline that is running.
    #[inline]
    pub fn due(&self) -> i64 {
        self.terms().iter().fold(NEVER, |due, term| due.min(term.due()))
    }

    /// `None` if the event is rejected.
    #[inline(always)]
    pub fn plan(&self, planner: &mut Planner) -> Planned<Option<Plan>> {
        let start = planner.checkpoint();
        if let Residuals::One(only) = self {
            match planner.plan_sole_way(only)? {
                Some(SoleWay::Rejected) => return Ok(None),
                Some(SoleWay::Keep) => return Ok(Some(Plan::Keep)),
                Some(SoleWay::Edit(first)) => {
                    planner.reserve_for_edits(start)?;
                    return Ok(Some(Plan::Edit(first as usize)));
                }
                None => planner.go_back(start),
            }
        }
        Ok(self.plan_every_way(planner)?.map(Plan::Branching))
    }

    #[inline(never)]
    fn plan_every_way(&self, planner: &mut Planner) -> Planned<Option<Box<Branching>>> {
        let (terms, mut ways) = (self.terms(), Vec::new());
        for (residual, term) in terms.iter().enumerate() {
            planner.each_way(term, |planner, start| {
                // The edits name new terms by their place, so those of other plans leave a gap.
                let mut built = vec![Term::Empty; start.built as usize];
                built.extend(planner.scratch.built.drain(start.built as usize..));
                let edits = planner.scratch.edits[start.edits as usize..].to_vec();
                ways.push(Way { residual, edits, built });
                Ok(())
            })?;
        }
        if ways.is_empty() {
            return Ok(None);
        }
        let before = self.bytes();
        let most =
            ways.iter().map(|way| terms[way.residual].bytes() + bytes(&way.built)).sum::<usize>();
        if ways.len() <= planner.most_residuals
            && planner.reserve(most.saturating_sub(before)).is_ok()
        {
            let copied = ways.windows(2).filter(|pair| pair[0].residual == pair[1].residual);
            planner
                .spend(copied.map(|pair| Planner::work_to_copy(&terms[pair[0].residual])).sum())?;
            return Ok(Some(Box::new(Branching::Ways(ways))));
        }
        // Whether the limits hold is known only once duplicates are merged, so all work on copies.
        let mut distinct = Distinct::default();
        for mut way in ways {
            planner.spend(Planner::work_to_copy(&terms[way.residual]))?;
            let mut term = terms[way.residual].clone();
            planner.apply_kept(&way.edits, &mut way.built, &mut term);
            distinct.add(term, planner.env());
            if distinct.terms.len() > planner.most_residuals {
                return Err(Halt::TooManyResiduals);
            }
            if distinct.bytes.saturating_sub(before) > planner.room {
                return Err(Halt::OutOfRoom);
            }
        }
        planner.reserve(distinct.bytes.saturating_sub(before))?;
        Ok(Some(Box::new(Branching::Become(distinct.terms))))
    }

    #[inline(always)]
    pub fn apply(&mut self, plan: Plan, planner: &mut Planner) {
        match plan {
            Plan::Keep => {}
            Plan::Edit(first) => planner.apply(first as u32, &mut self.terms_mut()[0]),
            Plan::Branching(plan) => self.apply_branching(*plan, planner),
        }
    }

    #[inline(never)]
    fn apply_branching(&mut self, plan: Branching, planner: &Planner) {
        let ways = match plan {
            Branching::Ways(ways) => ways,
            Branching::Become(terms) => return self.replace(terms),
        };
        let (mut ways, mut distinct) = (ways.into_iter().peekable(), Distinct::default());
        while let Some(mut way) = ways.next() {
            let source = &mut self.terms_mut()[way.residual];
            let is_last = ways.peek().is_none_or(|next| next.residual != way.residual);
            let mut term = if is_last { source.take() } else { source.clone() };
            planner.apply_kept(&way.edits, &mut way.built, &mut term);
            distinct.add(term, planner.env());
        }
        self.replace(distinct.terms);
    }

    fn replace(&mut self, terms: Vec<Term>) {
        *self = Residuals::of(terms).unwrap_or(Residuals::One(Term::Empty));
    }

    /// Passes the deadlines at `time`, before which none is running, and gives those that count as
    /// missed. Residuals that miss one are dropped if any other is left. Under `ordered`, those
    /// past [`MOST_PASSED`] stay due.
    pub fn pass_deadlines<M>(
        &mut self,
        planner: &mut Planner,
        time: i64,
        mut describe: impl FnMut(&mut Planner, &Deadline) -> M,
    ) -> Vec<M> {
        let mut missed = Vec::new();
        if let Residuals::One(only) = self
            && planner.semantics == Semantics::Ordered
        {
            planner.pass_deadlines(only, time, &mut { MOST_PASSED }, &mut |planner, it| {
                missed.push(describe(planner, it))
            });
            return missed;
        }
        let (mut in_time, mut late) = (Distinct::default(), Distinct::default());
        for term in self.terms_mut() {
            let mut is_late = false;
            planner.pass_deadlines(term, time, &mut { usize::MAX }, &mut |planner, deadline| {
                is_late = true;
                if missed.is_empty() {
                    missed.push(describe(planner, deadline));
                }
            });
            if is_late { &mut late } else { &mut in_time }.add(term.take(), planner.env());
        }
        if in_time.terms.is_empty() {
            self.replace(late.terms);
            return missed;
        }
        self.replace(in_time.terms);
        Vec::new()
    }
}

impl Planner<'_> {
    /// Counts what the plan after `start` adds to the state, less what it frees.
    #[inline(always)]
    fn reserve_for_edits(&mut self, start: Checkpoint) -> Planned<()> {
        let added = bytes(&self.scratch.built[start.built as usize..]);
        self.reserve(added).or_else(|_| {
            let freed = self.scratch.edits[start.edits as usize..].iter().map(|edit| {
                if let Edit::Replace { freed, .. } = edit { *freed as usize } else { 0 }
            });
            self.reserve(added.saturating_sub(freed.sum()))
        })
    }
}

#[inline(always)]
fn bytes(terms: &[Term]) -> usize {
    match terms {
        [] => 0,
        [only] => only.bytes(),
        _ => terms.iter().map(Term::bytes).sum(),
    }
}
