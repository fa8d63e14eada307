//! Finds what each name refers to, and reports those that are unknown, misused or unused.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::graph::{Edges, explore};
use super::report::{Problem, Report, arguments, quote};
use super::spelling::Speller;
use super::syntax::{Condition, Declaration, Module, Name, Named, RuleBody, Selection, Term, Use};
use crate::program::Span;
use crate::{Limits, Notation};

/// The declarations of one name and arity.
pub(super) struct Type<'m> {
    /// Never empty.
    pub declarations: Vec<&'m Declaration>,
    pub is_predefined: bool,
    /// The types that it is derived from.
    pub parents: Vec<usize>,
    /// Whether it has an error of its own.
    pub is_faulty: bool,
}

impl<'m> Type<'m> {
    pub fn name(&self) -> &'m Name {
        &self.declarations[0].name
    }
}

pub(super) struct Names<'m> {
    pub module: &'m Module,
    /// In source order.
    pub types: Vec<Type<'m>>,
    /// Each type after its parents.
    pub type_order: Vec<usize>,
    /// The definitions that the main one or a rule reaches, in source order.
    pub reachable: Vec<usize>,
    pub speller: Speller,
    /// By name, then by arity.
    type_ids: HashMap<&'m str, HashMap<usize, usize>>,
    definition_ids: HashMap<&'m str, usize>,
}

impl<'m> Names<'m> {
    pub fn resolve(module: &'m Module, report: &mut Report) -> Names<'m> {
        let mut names = Names {
            module,
            types: vec![],
            type_order: vec![],
            reachable: vec![],
            speller: Speller::new(),
            type_ids: HashMap::new(),
            definition_ids: HashMap::new(),
        };
        names.declare_types();
        names.declare_definitions(report);
        names.declare_rules(report);
        names.link_types(report);
        names.link_definitions(report);
        names
    }

    pub fn event_type(&self, name: &str, arity: usize) -> Option<usize> {
        self.type_ids.get(name)?.get(&arity).copied()
    }

    /// The definition that `call` enters, if it gives the right number of arguments.
    pub fn definition(&self, call: &Use) -> Option<usize> {
        let id = *self.definition_ids.get(&*call.name.text)?;
        (self.module.definitions[id].parameters.len() == call.arguments.len()).then_some(id)
    }

    pub fn main(&self) -> Option<usize> {
        self.definition_ids.get(self.module.main.as_deref()?).copied()
    }

    fn declare_types(&mut self) {
        let own = self.module.declarations.iter().map(|declaration| (declaration, false));
        let predefined = self.module.predefined.iter().map(|declaration| (declaration, true));
        for (declaration, is_predefined) in own.chain(predefined) {
            let arities = self.type_ids.entry(&declaration.name.text).or_default();
            let id = *arities.entry(declaration.parameters.len()).or_insert(self.types.len());
            match self.types.get_mut(id) {
                Some(_) if is_predefined && self.module.notation == Notation::Prolog => {}
                Some(known) => known.declarations.push(declaration),
                None => self.types.push(Type {
                    declarations: vec![declaration],
                    is_predefined,
                    parents: vec![],
                    is_faulty: false,
                }),
            }
        }
    }

    fn declare_definitions(&mut self, report: &mut Report) {
        for (id, definition) in self.module.definitions.iter().enumerate() {
            let Name { text, span } = &definition.name;
            if *self.definition_ids.entry(text).or_insert(id) != id {
                report.error(Problem::new(
                    "duplicate-name",
                    *span,
                    format!("the equation {} is defined twice", quote(text)),
                    "rename one, or join the two bodies with `\\/`",
                ));
            }
        }
        if let Some(main) = self.main().map(|id| &self.module.definitions[id])
            && let Some(parameter) = main.parameters.first()
        {
            report.error(Problem::new(
                "wrong-arity",
                parameter.span,
                "`Main` cannot have parameters",
                "give this equation another name, and call it from `Main` with values",
            ));
        }
    }

    fn declare_rules(&self, report: &mut Report) {
        let mut seen = HashSet::new();
        for Name { text, span } in self.module.rules.iter().map(|rule| &rule.name) {
            if text == "Main" {
                let message = "no rule can be named `Main`, which is how reports name the equation";
                let help = "name the rule for what it checks, as in `rule answered …`";
                report.error(Problem::new("duplicate-name", *span, message, help));
            } else if !seen.insert(text) {
                let message = format!("there are two rules named {}", quote(text));
                report.error(Problem::new("duplicate-name", *span, message, "rename one"));
            }
        }
    }

    fn link_types(&mut self, report: &mut Report) {
        let mut edges: Edges = vec![vec![]; self.types.len()];
        for (id, edges) in edges.iter_mut().enumerate() {
            let mut is_faulty = false;
            for declaration in &self.types[id].declarations {
                declaration.condition.walk(&mut |condition| {
                    if let Condition::Type(used) = condition {
                        let parent = self.require_type(used, report);
                        is_faulty |= parent.is_none();
                        edges.extend(parent.map(|parent| (parent, used.span)));
                    }
                });
            }
            self.types[id].is_faulty = is_faulty;
            self.types[id].parents = edges.iter().map(|edge| edge.0).collect();
        }
        let (order, cycles) = explore(&edges, 0..edges.len());
        for cycle in cycles {
            let steps = cycle.describe(|id| quote(&self.types[id].name().text));
            report.error(Problem::new(
                "recursive-event-type",
                cycle.span,
                format!("an event type is derived from itself: {steps}"),
                "an event type describes one event; write recursion in an equation",
            ));
            self.types[cycle.from].is_faulty = true;
        }
        let mut depths = vec![0; edges.len()];
        for &id in &order {
            let derived = &mut self.types[id];
            depths[id] = derived.parents.iter().map(|id| depths[*id] + 1).max().unwrap_or(0);
            if depths[id] == Limits::SPEC_DEPTH + 1 {
                derived.is_faulty = true;
                let help = "derive it from fewer event types in a row".to_owned();
                report.error(Problem { help, ..Problem::too_deep(derived.name().span) });
            }
        }
        self.type_order = order;
    }

    fn link_definitions(&mut self, report: &mut Report) {
        let mut is_used = vec![false; self.types.len()];
        self.types.iter().flat_map(|it| &it.parents).for_each(|parent| is_used[*parent] = true);
        let bodies = self.module.definitions.iter().map(|definition| &definition.body);
        let edges: Edges = bodies.map(|body| self.link_term(body, &mut is_used, report)).collect();
        let mut roots = Vec::from_iter(self.main());
        for rule in &self.module.rules {
            if let Selection::For(used) = &rule.selection {
                self.link_use(used, &mut is_used, report);
            }
            match &rule.body {
                RuleBody::Expect(body) | RuleBody::Never(body) => {
                    roots.extend(self.link_term(body, &mut is_used, report).iter().map(|it| it.0));
                }
                RuleBody::Window { aggregates, .. } => {
                    aggregates
                        .iter()
                        .for_each(|it| self.link_use(&it.events, &mut is_used, report));
                }
            }
        }
        self.reachable = explore(&edges, roots).0;
        self.reachable.sort_unstable();

        for (unused, _) in self.types.iter().zip(is_used).filter(|it| !it.1 && !it.0.is_predefined)
        {
            let Name { text, span } = unused.name();
            let message = format!("the event type {} is never used", quote(text));
            report.warn(Problem::new("unused-event-type", *span, message, "use it or remove it"));
        }
        let main = quote(self.module.main.as_deref().unwrap_or_default());
        let nothing_reaches = match (&self.module.main, self.module.rules.is_empty()) {
            (_, true) => format!("{main} never reaches"),
            (None, false) => "no rule reaches".to_owned(),
            (Some(_), false) => format!("neither {main} nor a rule reaches"),
        };
        for (id, definition) in self.module.definitions.iter().enumerate() {
            if self.reachable.binary_search(&id).is_err() {
                report.warn(Problem::new(
                    "unused-equation",
                    definition.name.span,
                    format!("{nothing_reaches} the equation {}", quote(&definition.name.text)),
                    "use it or remove it",
                ));
            }
        }
    }

    /// Marks the event types that `body` uses, and gives its calls.
    fn link_term(
        &self,
        body: &Term,
        is_used: &mut [bool],
        report: &mut Report,
    ) -> Vec<(usize, Span)> {
        let mut calls = vec![];
        body.walk(&mut |term| match term.named() {
            Some(Named::EventType(used)) => self.link_use(used, is_used, report),
            Some(Named::Equation(call)) => {
                calls.extend(self.require_definition(call, report).map(|id| (id, call.span)));
            }
            Some(Named::Variables(_)) | None => {}
        });
        calls
    }

    fn link_use(&self, used: &Use, is_used: &mut [bool], report: &mut Report) {
        if let Some(id) = self.require_type(used, report) {
            is_used[id] = true;
        }
    }

    fn require_type(&self, used: &Use, report: &mut Report) -> Option<usize> {
        let name = &*used.name.text;
        let found = self.event_type(name, used.arguments.len());
        if found.is_none() && !self.module.unreadable.contains(name) && !report.is_full() {
            report.error(match self.type_ids.get(name) {
                Some(arities) => self.wrong_type_arity(used, &arities.keys().copied().collect()),
                None => {
                    self.unknown(&used.name, "event type", "{} matches {…};", "match(E, {}) :- …")
                }
            });
        }
        found
    }

    fn wrong_type_arity(&self, used: &Use, arities: &BTreeSet<usize>) -> Problem {
        let (name, given) = (quote(&used.name.text), used.arguments.len());
        let takes: Vec<_> = arities.iter().take(4).map(|arity| arguments(*arity)).collect();
        let help = if arities.last().is_some_and(|most| *most > given) {
            "give each argument, with `_` for one whose value does not matter".to_owned()
        } else if arities.contains(&0) && given == 1 && self.module.notation == Notation::Rml {
            format!("remove the argument; if it is an event that follows {name}, drop its `( )`")
        } else {
            format!("remove the extra arguments, or declare {name} with {}", arguments(given))
        };
        let message = format!("{name} takes {}, but is given {given}", takes.join(" or "));
        Problem::new("wrong-arity", used.span, message, help)
    }

    fn require_definition(&self, call: &Use, report: &mut Report) -> Option<usize> {
        let name = &*call.name.text;
        let found = self.definition_ids.get(name).copied();
        let is_known = self.definition(call).is_some() || self.module.unreadable.contains(name);
        if !is_known && !report.is_full() {
            report.error(match found.map(|id| &self.module.definitions[id].parameters) {
                None => self.unknown(&call.name, "equation", "{} = …;", "{} = …"),
                Some(parameters) => {
                    let (takes, given) = (arguments(parameters.len()), call.arguments.len());
                    let shown: Vec<_> = parameters.iter().take(20).map(|it| &*it.text).collect();
                    let form = format!("{name}<{}>", shown.join(", "));
                    Problem::new(
                        "wrong-arity",
                        call.span,
                        format!("{} takes {takes}, but is given {given}", quote(name)),
                        format!("call it as {}", quote(form.trim_end_matches("<>"))),
                    )
                }
            });
        }
        found
    }

    /// The two forms show how to declare it in each notation, with `{}` for the name.
    fn unknown(&self, name: &Name, kind: &str, rml_form: &str, prolog_form: &str) -> Problem {
        let types = self.types.iter().map(|it| &*it.name().text);
        let definitions = self.module.definitions.iter().map(|it| &*it.name.text);
        let (form, keywords) = match self.module.notation {
            Notation::Rml => (rml_form, &["empty", "all"][..]),
            Notation::Prolog => (prolog_form, &["eps"][..]),
        };
        let keywords = keywords.iter().copied();
        // Of two that are equally near, one of the same kind is the better guess.
        let nearest = if kind == "equation" {
            self.speller.nearest(&name.text, definitions.chain(types).chain(keywords))
        } else {
            self.speller.nearest(&name.text, types.chain(definitions).chain(keywords))
        };
        let help = match nearest {
            Some(nearest) => format!("did you mean {}?", quote(nearest)),
            None => format!("declare it: {}", quote(&form.replacen("{}", &name.text, 1))),
        };
        let message = format!("there is no {kind} named {}", quote(&name.text));
        Problem::new("unknown-name", name.span, message, help)
    }
}
