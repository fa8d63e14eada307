//! Sets of the variables that equations use.

use std::ops::{BitAnd, BitOr, Sub};

use super::{Expr, Var};
use crate::Limits;

/// The compiled form adds one variable, for the rounds of `E{n}`.
const WORDS: usize = (Limits::SPEC_VARIABLES + 1).div_ceil(64);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct VarSet([u64; WORDS]);

impl VarSet {
    pub const NONE: VarSet = VarSet([0; WORDS]);
    pub const ALL: VarSet = VarSet([u64::MAX; WORDS]);

    pub fn of(variables: &[Var]) -> VarSet {
        variables.iter().fold(VarSet::NONE, |set, var| set.with(*var))
    }

    pub fn mentioned_in(exprs: &[Expr]) -> VarSet {
        let mut set = VarSet::NONE;
        exprs.iter().for_each(|expr| expr.each_variable(&mut |var| set = set.with(var)));
        set
    }

    pub fn with(mut self, var: Var) -> VarSet {
        self.0[var.0 as usize / 64] |= 1 << (var.0 % 64);
        self
    }

    pub fn contains(self, var: Var) -> bool {
        self.0[var.0 as usize / 64] & (1 << (var.0 % 64)) != 0
    }

    pub fn iter(self) -> impl Iterator<Item = Var> {
        (0..Limits::SPEC_VARIABLES as u32).map(Var).filter(move |var| self.contains(*var))
    }

    fn combine(mut self, other: VarSet, word: impl Fn(u64, u64) -> u64) -> VarSet {
        for place in 0..WORDS {
            self.0[place] = word(self.0[place], other.0[place]);
        }
        self
    }
}

impl BitOr for VarSet {
    type Output = VarSet;

    fn bitor(self, other: VarSet) -> VarSet {
        self.combine(other, |a, b| a | b)
    }
}

impl BitAnd for VarSet {
    type Output = VarSet;

    fn bitand(self, other: VarSet) -> VarSet {
        self.combine(other, |a, b| a & b)
    }
}

impl Sub for VarSet {
    type Output = VarSet;

    fn sub(self, other: VarSet) -> VarSet {
        self.combine(other, |a, b| a & !b)
    }
}
