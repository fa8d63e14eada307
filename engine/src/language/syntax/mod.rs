//! A spec as written, in a form common to both notations.
//!
//! No tree is higher than [`Limits::SPEC_DEPTH`], which the constructors enforce, so later stages
//! may recurse. A run of one operator is a list and adds one level.

mod data;
mod rule;

use std::collections::HashSet;

pub(super) use self::data::{Data, DataKind};
pub(super) use self::rule::{Aggregate, Clock, Comment, Rule, RuleBody, Selection};
use super::report::Problem;
use crate::program::{DeadlineKind, Span, Suffix};
use crate::value::Value;
use crate::{Limits, Notation};

pub(super) struct Module {
    pub notation: Notation,
    pub declarations: Vec<Declaration>,
    /// Declaring one of these adds an alternative in RML, and replaces it in the paper's notation.
    pub predefined: Vec<Declaration>,
    pub definitions: Vec<Definition>,
    /// The equation to start from, if there is one.
    pub main: Option<String>,
    pub rules: Vec<Rule>,
    pub clock: Clock,
    /// The memory that its regular expressions take.
    pub regex_bytes: usize,
    /// Names that may be declared by text that did not parse. Their uses draw no further error.
    pub unreadable: HashSet<String>,
}

impl Module {
    pub fn new(notation: Notation) -> Module {
        let always = Declaration::predefined("any", &[], Condition::AllOf(vec![]));
        let never = Declaration::predefined("none", &[], Condition::AnyOf(vec![]));
        Module {
            notation,
            declarations: vec![],
            predefined: vec![always, never],
            definitions: vec![],
            main: None,
            rules: vec![],
            clock: Clock::default(),
            regex_bytes: 0,
            unreadable: HashSet::new(),
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Name {
    pub text: String,
    pub span: Span,
}

/// One alternative of an event type.
pub(super) struct Declaration {
    pub name: Name,
    pub parameters: Vec<Data>,
    pub condition: Condition,
}

impl Declaration {
    pub fn predefined(name: &str, parameters: &[&str], condition: Condition) -> Declaration {
        let name = Name { text: name.to_owned(), span: Span::default() };
        let parameters = parameters.iter().map(|name| Data::variable(name, Span::default()));
        Declaration { name, parameters: parameters.collect(), condition }
    }
}

/// What an event type asks of an event.
pub(super) enum Condition {
    /// The event fits the pattern.
    Pattern(Data),
    Type(Use),
    /// The value of the first fits the second.
    Fits(Data, Data),
    /// The key may be a parameter, if every use gives a constant for it.
    Field {
        object: Data,
        key: Data,
        value: Data,
    },
    Guard(Data),
    AllOf(Vec<Condition>),
    AnyOf(Vec<Condition>),
    Not(Box<Condition>),
}

impl Condition {
    /// Visits this condition and those inside it.
    pub fn walk<'c>(&'c self, visit: &mut impl FnMut(&'c Condition)) {
        visit(self);
        match self {
            Condition::AllOf(parts) | Condition::AnyOf(parts) => {
                parts.iter().for_each(|part| part.walk(visit));
            }
            Condition::Not(inner) => inner.walk(visit),
            Condition::Pattern(_)
            | Condition::Type(_)
            | Condition::Fits(..)
            | Condition::Field { .. }
            | Condition::Guard(_) => {}
        }
    }

    /// The data that it holds itself.
    pub fn data(&self) -> Vec<&Data> {
        match self {
            Condition::Pattern(data) | Condition::Guard(data) => vec![data],
            Condition::Type(used) => used.arguments.iter().collect(),
            Condition::Fits(subject, pattern) => vec![subject, pattern],
            Condition::Field { object, key, value } => vec![object, key, value],
            Condition::AllOf(_) | Condition::AnyOf(_) | Condition::Not(_) => vec![],
        }
    }
}

/// An event type or an equation, with its arguments.
#[derive(Clone, Debug)]
pub(super) struct Use {
    pub name: Name,
    pub arguments: Vec<Data>,
    pub span: Span,
}

/// An equation.
pub(super) struct Definition {
    pub name: Name,
    pub parameters: Vec<Name>,
    pub body: Term,
}

/// A trace expression.
pub(super) struct Term {
    pub kind: TermKind,
    pub span: Span,
    /// `span` with the parentheses around it.
    pub outer: Span,
    height: usize,
}

pub(super) enum TermKind {
    Empty,
    All,
    Event(Use),
    Call(Use),
    /// At least two operands.
    Run(Operator, Vec<Term>),
    Suffixed(Suffix, Box<Term>),
    Times(Box<Term>, Data),
    Filter(Use, Box<Term>, Option<Box<Term>>),
    If(Data, Box<Term>, Box<Term>),
    Let(Vec<Name>, Box<Term>),
    /// The data gives seconds.
    Deadline(DeadlineKind, Box<Term>, Data),
}

#[derive(Clone, Copy)]
pub(super) enum Operator {
    Concat,
    Intersect,
    Union,
    Shuffle,
}

/// What a term names itself, apart from its operands and its data.
pub(super) enum Named<'t> {
    EventType(&'t Use),
    Equation(&'t Use),
    /// It binds these in its operands.
    Variables(&'t [Name]),
}

impl Term {
    pub fn new(kind: TermKind, span: Span) -> Result<Term, Problem> {
        let mut term = Term { kind, span, outer: span, height: 0 };
        term.height = height_above(term.operands().map(|operand| operand.height), span)?;
        Ok(term)
    }

    /// `first` alone, or joined with `rest`.
    pub fn run(operator: Operator, first: Term, mut rest: Vec<Term>) -> Result<Term, Problem> {
        let Some(last) = rest.last() else { return Ok(first) };
        let span = join(first.outer, last.outer);
        rest.insert(0, first);
        Term::new(TermKind::Run(operator, rest), span)
    }

    pub fn operands(&self) -> impl Iterator<Item = &Term> {
        let (several, last): (&[Term], Option<&Term>) = match &self.kind {
            TermKind::Empty | TermKind::All | TermKind::Event(_) | TermKind::Call(_) => (&[], None),
            TermKind::Run(_, operands) => (operands, None),
            TermKind::Suffixed(_, inner)
            | TermKind::Times(inner, _)
            | TermKind::Let(_, inner)
            | TermKind::Deadline(_, inner, _) => (&[], Some(inner)),
            TermKind::Filter(_, a, b) => (std::slice::from_ref(a), b.as_deref()),
            TermKind::If(_, a, b) => (std::slice::from_ref(a), Some(b)),
        };
        several.iter().chain(last)
    }

    pub fn named(&self) -> Option<Named<'_>> {
        use TermKind::*;
        match &self.kind {
            Event(used) | Filter(used, ..) => Some(Named::EventType(used)),
            Call(call) => Some(Named::Equation(call)),
            Let(variables, _) => Some(Named::Variables(variables)),
            Empty | All | Run(..) | Suffixed(..) | Times(..) | If(..) | Deadline(..) => None,
        }
    }

    /// Visits this term and those inside it.
    pub fn walk<'t>(&'t self, visit: &mut impl FnMut(&'t Term)) {
        visit(self);
        self.operands().for_each(|operand| operand.walk(visit));
    }
}

fn height_above(parts: impl Iterator<Item = usize>, span: Span) -> Result<usize, Problem> {
    match parts.max() {
        Some(Limits::SPEC_DEPTH..) => Err(Problem::too_deep(span)),
        highest => Ok(highest.map_or(0, |height| height + 1)),
    }
}

/// Joins `items` by an associative operator into a tree of logarithmic height.
pub(super) fn balanced<T, E>(
    mut items: Vec<T>,
    join: &impl Fn(T, T) -> Result<T, E>,
) -> Result<Option<T>, E> {
    if items.len() < 2 {
        return Ok(items.pop());
    }
    let right = items.split_off(items.len().div_ceil(2));
    balanced(items, join)?.zip(balanced(right, join)?).map(|(a, b)| join(a, b)).transpose()
}

/// The length and the value of the decimal number at the start of `text`, which starts with a digit.
pub(super) fn number(text: &str) -> (usize, Value) {
    let digits_from = |at: usize| text[at..].bytes().take_while(u8::is_ascii_digit).count();
    let mut length = digits_from(0);
    for marks in [&["."][..], &["e", "E", "e+", "E+", "e-", "E-"]] {
        let present = marks.iter().filter(|mark| text[length..].starts_with(**mark));
        let part = present.map(|mark| (mark.len(), digits_from(length + mark.len())));
        length += part.filter(|part| part.1 > 0).map(|(mark, digits)| mark + digits).sum::<usize>();
    }
    let written = &text[..length];
    let real = |_| written.parse().map_or(Value::Undefined, Value::float);
    (length, written.parse().map_or_else(real, Value::integer))
}

pub(super) fn span(start: usize, end: usize) -> Span {
    Span { start: start as u32, end: end as u32 }
}

/// From the start of `first` to the end of `last`.
pub(super) fn join(first: Span, last: Span) -> Span {
    Span { start: first.start, end: last.end }
}
