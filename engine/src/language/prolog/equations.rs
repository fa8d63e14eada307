//! The `spec/1` clause: each of its goals is an equation.

use super::data::Patterns;
use super::prefixes::{is_bare_prefix, warn_of_other_readings};
use super::reader::{Form, Read, Tree};
use super::unsupported;
use crate::language::report::{Problem, Report};
use crate::language::syntax::{Definition, Module, Name, Operator, Term, TermKind, Use};

/// The equation that a term in the clause's head becomes. No variable has this name.
const HEAD: &str = "spec";
const TERMS: &str = "a trace expression is `eps`, `type:T`, `T*U`, `T/\\U`, `T\\/U`, `(T|U)`, \
                     `var(X, T)`, `type>>T` or a variable";

pub(super) fn add(start: &Tree, goals: &[&Tree], module: &mut Module, report: &mut Report) {
    let mut equations = vec![];
    for goal in goals {
        match equation(goal) {
            Ok(equation) => equations.push(equation),
            Err(problem) => {
                report.error(problem);
                let leftmost = std::iter::successors(Some(*goal), |tree| tree.parts().1.first());
                module.unreadable.extend(leftmost.filter_map(Tree::variable).map(str::to_owned));
            }
        }
    }
    let main = start.variable().filter(|start| equations.iter().any(|it| it.0.text == *start));
    if main.is_none() {
        equations.push((Name { text: HEAD.to_owned(), span: start.span }, start));
    }
    module.main = Some(main.unwrap_or(HEAD).to_owned());
    for (name, body) in equations {
        warn_of_other_readings(body, report);
        match term(body, report) {
            Some(body) => module.definitions.push(Definition { name, parameters: vec![], body }),
            None => _ = module.unreadable.insert(name.text),
        }
    }
}

fn equation(goal: &Tree) -> Read<(Name, &Tree)> {
    match goal.parts() {
        ("=", [left, right]) => {
            [(left, right), (right, left)].into_iter().find_map(|(name, body)| {
                Some((Name { text: name.variable()?.to_owned(), span: name.span }, body))
            })
        }
        ("|", [_, ..]) => {
            let message = "`|` binds less tightly than `=` and `,`";
            return Err(Problem::syntax(
                goal.span,
                message,
                "put it in parentheses: `T = (A | B)`",
            ));
        }
        _ => None,
    }
    .ok_or_else(|| unsupported(goal, "goal", "the goals of `spec/1` are equations such as `T = …`"))
}

/// Reports all that is wrong with `tree`.
fn term(tree: &Tree, report: &mut Report) -> Option<Term> {
    let built = match tree.parts() {
        ("eps", []) => Term::new(TermKind::Empty, tree.span),
        (":", [events @ .., last]) if !events.is_empty() => {
            let mut operands: Vec<_> = events.iter().map(|event| prefix(event, report)).collect();
            operands.push(term(last, report));
            run(Operator::Concat, operands, tree)?
        }
        (symbol @ ("*" | "/\\" | "\\/" | "|"), operands @ [_, _, ..]) => {
            let operator = match symbol {
                "*" => Operator::Concat,
                "/\\" => Operator::Intersect,
                "\\/" => Operator::Union,
                _ => Operator::Shuffle,
            };
            run(operator, operands.iter().map(|operand| term(operand, report)).collect(), tree)?
        }
        (">>", [event, _]) if is_bare_prefix(event) => {
            let help = "put the filter in parentheses: `a:(b >> T)`";
            Err(Problem::syntax(tree.span, "`:` binds tighter than `>>`", help))
        }
        (">>", [event, body]) => {
            let (used, body) = (event_type(event, report), term(body, report));
            Term::new(TermKind::Filter(used?, Box::new(body?), None), tree.span)
        }
        (">>", [_, _, ..]) => {
            let help = "put the inner filter in parentheses: `a >> (b >> T)`";
            Err(Problem::syntax(tree.span, "`>>` groups to the left in Prolog", help))
        }
        ("var", [variable, body]) => match (variable.variable(), term(body, report)) {
            (Some(name), body) => {
                let name = Name { text: name.to_owned(), span: variable.span };
                Term::new(TermKind::Let(vec![name], Box::new(body?)), tree.span)
            }
            _ => Err(unsupported(variable, "binder", "`var` binds a variable, as in `var(FD, T)`")),
        },
        (name, _) => match tree.variable() {
            Some(name) => {
                let name = Name { text: name.to_owned(), span: tree.span };
                Term::new(
                    TermKind::Call(Use { name, arguments: vec![], span: tree.span }),
                    tree.span,
                )
            }
            None if name.starts_with(char::is_alphabetic) => {
                let help = format!("if it is an event type, add `:eps` after it; {TERMS}");
                Err(unsupported(tree, "trace expression", &help))
            }
            None => Err(unsupported(tree, "trace expression", TERMS)),
        },
    };
    placed(built, tree, report)
}

fn run(operator: Operator, operands: Vec<Option<Term>>, tree: &Tree) -> Option<Read<Term>> {
    let operands = operands.into_iter().collect::<Option<_>>()?;
    Some(Term::new(TermKind::Run(operator, operands), tree.span))
}

fn prefix(tree: &Tree, report: &mut Report) -> Option<Term> {
    let used = event_type(tree, report)?;
    placed(Term::new(TermKind::Event(used), tree.span), tree, report)
}

fn placed(built: Read<Term>, tree: &Tree, report: &mut Report) -> Option<Term> {
    let mut term = built.map_err(|problem| report.error(problem)).ok()?;
    term.outer = tree.outer;
    Some(term)
}

fn event_type(tree: &Tree, report: &mut Report) -> Option<Use> {
    let used = match tree.form {
        Form::Variable(_) => {
            let help =
                "`:` and `>>` need an event type on their left; join two expressions with `*`";
            Err(unsupported(tree, "event type", help))
        }
        _ => Patterns::outside_clauses(report).event_type(tree),
    };
    used.map_err(|problem| report.error(problem)).ok()
}
