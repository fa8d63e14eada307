//! Trace expressions.

use super::lexer::Kind;
use super::parser::{Parsed, Parser};
use super::slips::Spot;
use crate::language::report::Problem;
use crate::language::syntax::{Data, DataKind, Operator, Term, TermKind, Use};
use crate::program::{DeadlineKind, Span, Suffix};

/// Loosest first. Deadlines are tighter than all of them, and concatenation tighter still.
const OPERATORS: [(&str, Operator); 3] =
    [("|", Operator::Shuffle), ("\\/", Operator::Union), ("/\\", Operator::Intersect)];

impl Parser<'_> {
    pub(super) fn expression(&mut self) -> Parsed<Term> {
        self.run(&OPERATORS)
    }

    fn run(&mut self, operators: &[(&str, Operator)]) -> Parsed<Term> {
        let Some(((symbol, operator), tighter)) = operators.split_first() else {
            return self.deadlines();
        };
        let (first, mut rest) = (self.run(tighter)?, vec![]);
        while self.eat(symbol) {
            rest.push(self.run(tighter)?);
        }
        Term::run(*operator, first, rest)
    }

    fn deadlines(&mut self) -> Parsed<Term> {
        let mut term = self.concatenation()?;
        while let Some(kind) = self.deadline_keyword() {
            self.advance();
            let seconds = self.duration()?;
            let span = self.since(term.outer);
            term = Term::new(TermKind::Deadline(kind, Box::new(term), seconds), span)?;
            if self.at_term() || Suffix::written_as(self.peek().text).is_some() {
                let help = "a deadline follows all the events that it covers: `a b within 5s`; \
                            to go on after it, write `(a b within 5s) c`";
                return Err(self.unexpected_at(Spot::AfterDeadline, "`;`", help));
            }
        }
        Ok(term)
    }

    /// A spec may have an event type `within` or `every`, but no number can follow one.
    fn deadline_keyword(&self) -> Option<DeadlineKind> {
        let kind = match self.peek().text {
            "within" => DeadlineKind::Within,
            "every" => DeadlineKind::Every,
            _ => return None,
        };
        let has_number = matches!(self.ahead(1).kind, Kind::Number(_));
        (has_number || !self.declared.contains(self.peek().text)).then_some(kind)
    }

    fn concatenation(&mut self) -> Parsed<Term> {
        let (first, mut rest) = (self.repetition()?, vec![]);
        while self.at_term() {
            rest.push(self.repetition()?);
        }
        Term::run(Operator::Concat, first, rest)
    }

    fn at_term(&self) -> bool {
        let token = self.peek();
        let is_name = token.is_lower_name() || token.is_upper_name();
        (is_name && !self.at_declaration() && self.deadline_keyword().is_none())
            || matches!(token.text, "(" | "{" | "if" | "empty" | "all")
    }

    fn repetition(&mut self) -> Parsed<Term> {
        let mut term = self.primary()?;
        loop {
            let start = term.outer;
            let kind = if let Some(suffix) = Suffix::written_as(self.peek().text) {
                self.advance();
                TermKind::Suffixed(suffix, Box::new(term))
            } else if self.at("{") && !matches!(self.ahead(1).text, "let" | "var") {
                TermKind::Times(Box::new(term), self.count()?)
            } else {
                return Ok(term);
            };
            term = Term::new(kind, self.since(start))?;
        }
    }

    fn count(&mut self) -> Parsed<Data> {
        self.advance();
        let count = self.value()?;
        let help = if self.at(",") {
            "a count is one number: write `E{2} E*` for two or more times, and `E{2} E?{3}` for \
             two to five"
        } else {
            "braces hold a count, `E{3}`, or a binder, `{let x; E}`"
        };
        self.expect("}", help)?;
        Ok(count)
    }

    fn primary(&mut self) -> Parsed<Term> {
        if !self.at_term() {
            let help = "write an event type, an equation, `empty`, `all`, `(…)` or `{let x; …}`";
            let help = match self.deadline_keyword() {
                Some(_) => "a deadline follows its events, as in `a b within 5s` and `a+ every 5s`",
                None => help,
            };
            return Err(self.unexpected_at(Spot::BeforeTerm, "an expression", help));
        }
        let start = self.peek().span;
        let term = if self.eat("(") {
            let mut inner = self.nested(Self::expression)?;
            self.expect_at(Spot::AfterTerm, ")", "close the parenthesis")?;
            inner.outer = self.since(start);
            inner
        } else {
            let kind = self.unbracketed()?;
            Term::new(kind, self.since(start))?
        };
        if self.eat(">>") { self.filter(term) } else { Ok(term) }
    }

    fn unbracketed(&mut self) -> Parsed<TermKind> {
        if self.eat("empty") {
            Ok(TermKind::Empty)
        } else if self.eat("all") {
            Ok(TermKind::All)
        } else if self.eat("{") {
            self.nested(Self::binder)
        } else if self.eat("if") {
            self.nested(Self::conditional)
        } else if self.peek().is_upper_name() {
            self.call()
        } else {
            self.refuse_foreign_word()?;
            let name = self.name();
            let arguments = self.arguments_if_any(&name.text);
            Ok(TermKind::Event(Use { span: self.since(name.span), name, arguments }))
        }
    }

    fn binder(&mut self) -> Parsed<TermKind> {
        if !self.eat("let") && !self.eat("var") {
            let help =
                "braces here hold a binder, `{let x; E}`; a pattern belongs in an event type";
            return Err(self.unexpected("`let`", help));
        }
        let variables = self.separated(",", Self::variable)?;
        self.expect(";", "write a binder as `{let x, y; E}`")?;
        let body = self.expression()?;
        self.expect_at(Spot::AfterTerm, "}", "close the binder")?;
        Ok(TermKind::Let(variables, Box::new(body)))
    }

    fn conditional(&mut self) -> Parsed<TermKind> {
        let help = "write `if (condition) E else F`, with `empty` for a branch that does nothing";
        self.expect("(", help)?;
        let condition = self.value()?;
        self.expect_at(Spot::AfterCondition, ")", help)?;
        let then = self.expression()?;
        self.expect("else", help)?;
        Ok(TermKind::If(condition, Box::new(then), Box::new(self.expression()?)))
    }

    fn call(&mut self) -> Parsed<TermKind> {
        let name = self.name();
        let mut arguments = vec![];
        if self.eat("<") {
            arguments = self.separated(",", Self::generic_argument)?;
            self.expect(">", "write arguments as in `Name<x, 1>`")?;
        } else if self.at("(") && matches!(self.ahead(1).kind, Kind::Number(_) | Kind::Text(_)) {
            let help = "arguments of an equation go in angle brackets: `Name<1>`";
            return Err(self.unexpected("`<`", help));
        }
        Ok(TermKind::Call(Use { span: self.since(name.span), name, arguments }))
    }

    fn filter(&mut self, subject: Term) -> Parsed<Term> {
        let TermKind::Event(used) = subject.kind else { return Err(not_a_filter(subject.outer)) };
        let matching = Box::new(self.nested(Self::expression)?);
        let others = if self.eat(":") { Some(self.nested(Self::expression)?) } else { None };
        Term::new(TermKind::Filter(used, matching, others.map(Box::new)), self.since(subject.outer))
    }

    /// A parenthesis after an event type holds its arguments if it can be read that way.
    /// Otherwise it is left for concatenation.
    fn arguments_if_any(&mut self, name: &str) -> Vec<Data> {
        if !self.at("(") {
            return vec![];
        }
        let (position, warnings, ambiguities) =
            (self.position, self.warnings.len(), self.ambiguities);
        match self.arguments() {
            Ok(_) if self.ambiguities > ambiguities && self.nullary_types.contains(name) => {}
            Ok(arguments) if !self.are_events(name, &arguments) => return arguments,
            Ok(_) => {}
            Err(problem) => self.abandoned = Some((self.position, problem)),
        }
        self.position = position;
        self.warnings.truncate(warnings);
        vec![]
    }

    /// `a (b* c)` and `a (b | c)` look like arguments, but are not if no name can be a variable.
    fn are_events(&self, name: &str, arguments: &[Data]) -> bool {
        match arguments {
            [Data { kind: DataKind::Var(only), .. }] if only != "any" && only != "none" => false,
            [only] => self.plain_types.contains(name) && self.is_made_of_events(only),
            _ => false,
        }
    }

    fn is_made_of_events(&self, data: &Data) -> bool {
        use crate::program::BinaryOp::{Add, Multiply};
        match &data.kind {
            DataKind::Var(name) => self.plain_types.contains(name.as_str()),
            DataKind::Choice(_) | DataKind::Binary(Add | Multiply, ..) => {
                data.parts().into_iter().all(|part| self.is_made_of_events(part))
            }
            _ => false,
        }
    }
}

fn not_a_filter(span: Span) -> Problem {
    Problem::syntax(
        span,
        "only an event type can stand before `>>`",
        "declare one that covers these events, such as `relevant matches a | b;`",
    )
}
