//! The operators that are written as one symbol after their operand.
//!
//! A suffix takes as its first event just what its operand does, and has no data of its own. That
//! and its [`Properties`] are all that the parser, the checks and the analyses need to know of it.
//! Only optimisations and advice single out particular suffixes.

/// The parser knows only those that [`Suffix::written_as`] lists.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Suffix {
    Star,
    Plus,
    Optional,
    Prefixes,
}

pub(crate) struct Properties {
    pub symbol: &'static str,
    pub ends: Ends,
    pub afterwards: Afterwards,
}

/// Whether it may end before any event.
#[derive(Clone, Copy)]
pub(crate) enum Ends {
    Always,
    AsOperand,
}

/// What becomes of the operator when its operand takes an event.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Afterwards {
    Goes,
    /// More rounds of the operand may follow this one.
    Repeats,
    /// It stays around the operand, and ignores the events that the operand ignores.
    Stays,
}

impl Suffix {
    pub fn written_as(symbol: &str) -> Option<Suffix> {
        let all = [Suffix::Star, Suffix::Plus, Suffix::Optional, Suffix::Prefixes];
        all.into_iter().find(|suffix| suffix.properties().symbol == symbol)
    }

    #[inline(always)]
    pub fn properties(self) -> Properties {
        let (symbol, ends, afterwards) = match self {
            Suffix::Star => ("*", Ends::Always, Afterwards::Repeats),
            Suffix::Plus => ("+", Ends::AsOperand, Afterwards::Repeats),
            Suffix::Optional => ("?", Ends::Always, Afterwards::Goes),
            Suffix::Prefixes => ("!", Ends::Always, Afterwards::Stays),
        };
        Properties { symbol, ends, afterwards }
    }
}
