//! Running totals over a term's closures, so that no question about a whole term needs a walk.

use std::ops::{Add, AddAssign, SubAssign};

use super::{Closure, Ending, Slot, Term};
use crate::Semantics;
use crate::compiled::Code;

/// The compiled spec with its semantics, which a term needs to keep its totals and indices.
#[derive(Clone, Copy)]
pub(crate) struct Env<'a> {
    pub code: &'a Code,
    pub semantics: Semantics,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Totals {
    /// The closures that keep the trace from ending.
    pub owing: u32,
    /// The closures that let it end now, but may not once a variable gets its value.
    pub doubtful: u32,
    pub bytes: usize,
    /// Equal for equal terms. Kept under `exact` alone, which must find duplicates.
    pub fingerprint: u64,
}

/// The memory that one operand takes in its parent.
pub(crate) const OPERAND_BYTES: usize = 64;

impl Totals {
    /// What a term other than a leaf adds to its operands.
    pub const BRANCH: Totals =
        Totals { owing: 0, doubtful: 0, bytes: 3 * OPERAND_BYTES, fingerprint: 0 };

    pub fn surely_ends(self) -> bool {
        self.owing == 0 && self.doubtful == 0
    }
}

impl Slot {
    #[inline(always)]
    fn heap_bytes(&self) -> usize {
        if let Slot::Known(value) = self { value.heap_bytes() } else { 0 }
    }
}

impl Closure {
    #[inline(always)]
    pub fn bytes(&self) -> usize {
        OPERAND_BYTES
            + match self.slots.as_slice() {
                _ if self.slots.spilled() => self.spilled_bytes(),
                [first, second] => first.heap_bytes() + second.heap_bytes(),
                [only] => only.heap_bytes(),
                _ => 0,
            }
    }

    #[inline(never)]
    fn spilled_bytes(&self) -> usize {
        size_of_val(self.slots.as_slice()) + self.slots.iter().map(Slot::heap_bytes).sum::<usize>()
    }

    #[inline(always)]
    pub fn totals(&self, env: Env) -> Totals {
        Totals {
            owing: u32::from(self.ending == Ending::No),
            doubtful: u32::from(self.ending == Ending::ForNow),
            bytes: self.bytes(),
            fingerprint: match env.semantics {
                Semantics::Ordered => 0,
                Semantics::Exact => self.fingerprint(env.code),
            },
        }
    }

    #[inline(never)]
    fn fingerprint(&self, code: &Code) -> u64 {
        let start = u64::from(code[self.node].structure)
            .wrapping_add(1)
            .wrapping_mul(0x9e37_79b9_7f4a_7c15);
        self.values().fold(start, |print, value| code.hash((print >> 32) as u32, value))
    }
}

impl Term {
    #[inline(always)]
    pub fn totals(&self, env: Env) -> Totals {
        if let Term::Leaf(closure) = self { closure.totals(env) } else { self.kept_totals() }
    }

    #[inline(always)]
    pub fn bytes(&self) -> usize {
        if let Term::Leaf(closure) = self { closure.bytes() } else { self.kept_totals().bytes }
    }

    /// What explanations, which cannot change the totals, have added to the outermost spines. The
    /// next step that changes a spine counts it.
    pub fn uncounted_bytes(&self) -> usize {
        let outermost = std::iter::successors(Some(self), |term| term.leading_operand());
        let of = |term: &Term| if let Term::Spine(it) = term { it.uncounted_bytes() } else { 0 };
        outermost.take(Term::MOST_LEVELS_GLANCED_AT).map(of).sum()
    }

    /// Zero for a leaf, which keeps none.
    #[inline(always)]
    pub(super) fn kept_totals(&self) -> Totals {
        match self {
            Term::Empty | Term::All | Term::Leaf(_) => Totals::default(),
            Term::Sequence(sequence) => sequence.totals,
            Term::Spine(spine) => spine.totals,
            Term::Filter(filter) => filter.totals,
            Term::Wrapper(wrapper) => wrapper.totals,
            Term::Deadline(deadline) => deadline.totals,
        }
    }
}

impl AddAssign for Totals {
    #[inline]
    fn add_assign(&mut self, other: Totals) {
        self.owing += other.owing;
        self.doubtful += other.doubtful;
        self.bytes += other.bytes;
        self.fingerprint = self.fingerprint.wrapping_add(other.fingerprint);
    }
}

impl SubAssign for Totals {
    #[inline]
    fn sub_assign(&mut self, other: Totals) {
        self.owing -= other.owing;
        self.doubtful -= other.doubtful;
        self.bytes -= other.bytes;
        self.fingerprint = self.fingerprint.wrapping_sub(other.fingerprint);
    }
}

impl Add for Totals {
    type Output = Totals;
    fn add(mut self, other: Totals) -> Totals {
        self += other;
        self
    }
}
