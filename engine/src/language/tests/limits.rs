//! A spec of any size or shape compiles or is refused, on a small stack.

use fastrand::Rng;

use super::{ABC, compiled, errors, marks};
use crate::{Limits, Notation, Semantics, Spec};

const DEPTH: usize = Limits::SPEC_DEPTH;

/// A spec around the nested part, what opens and closes one level, and what stands innermost.
const NESTINGS: [(Notation, &str, &str, &str, &str); 19] = [
    (Notation::Rml, "Main = #;", "(", "any", ")"),
    (Notation::Rml, "Main = #;", "any (", "any?", ")"),
    (Notation::Rml, "Main = #;", "{let x; ", "any", "}"),
    (Notation::Rml, "Main = #;", "any >> ", "any", ""),
    (Notation::Rml, "Main = #;", "if (false) none else ", "any", ""),
    (Notation::Rml, "Main = #;", "", "any", "?"),
    (Notation::Rml, "Main = any{#};", "(", "1", ")"),
    (Notation::Rml, "Main = any{#};", "abs(", "1", ")"),
    (Notation::Rml, "Main = any{#};", "1 * ", "1", ""),
    (Notation::Rml, "Main = any{#};", "1 ^ ", "1", ""),
    (Notation::Rml, "t matches a(x) with # == 0; a(x) matches {a:x}; Main = t;", "-", "x", ""),
    (Notation::Rml, "t not matches #; Main = t;", "{k:", "1", "}"),
    (Notation::Rml, "t matches #; Main = t;", "(", "any", ")"),
    (Notation::Rml, "Main = if (# != 1) any else none;", "[", "1", "]"),
    (Notation::Prolog, "spec(T) :- T = #.", "(", "any:eps", ")"),
    (Notation::Prolog, "spec(T) :- T = #.", "var(X, ", "any:eps", ")"),
    (Notation::Prolog, "spec(t:eps). match(E, t) :- #.", "\\+ ", "match(E, any)", ""),
    (Notation::Prolog, "spec(t:eps). match(json(O), t) :- \\+ member(a=#, O).", "[", "1", "]"),
    (Notation::Prolog, "spec(t:eps). match(_, t) :- 1 =:= #.", "1 * ", "1", ""),
];

fn on_a_small_stack(run: impl FnOnce() + Send + 'static) {
    std::thread::Builder::new().stack_size(2 << 20).spawn(run).unwrap().join().unwrap();
}

fn nested(nesting: usize, depth: usize) -> (String, Notation) {
    let (notation, spec, open, innermost, close) = NESTINGS[nesting];
    (spec.replace('#', &[&open.repeat(depth), innermost, &close.repeat(depth)].concat()), notation)
}

#[track_caller]
fn refused_as(code: &str, text: &str) {
    let codes: Vec<_> = errors(text, Notation::Rml).iter().map(|error| error.code).collect();
    assert_eq!(codes, [code], "{text:.200}");
}

/// One declaration for each number up to `count`, with `#` for the number and `@` for the next.
fn numbered(declaration: &str, count: usize) -> String {
    let write =
        |n: usize| declaration.replace('#', &n.to_string()).replace('@', &(n + 1).to_string());
    (0..count).map(write).collect()
}

#[test]
fn nesting_runs_up_to_its_limit_and_is_refused_past_it() {
    on_a_small_stack(|| {
        for nesting in 0..NESTINGS.len() {
            let (text, notation) = nested(nesting, DEPTH - 2);
            assert_ne!(marks(&compiled(&text, notation), Semantics::Exact, "a"), "x", "{text}");
            for depth in [DEPTH + 4, 10_000] {
                let (text, notation) = nested(nesting, depth);
                assert_eq!(errors(&text, notation)[0].code, "too-deep", "{text:.100}");
            }
        }
        compiled(&nested(0, DEPTH).0, Notation::Rml);
        refused_as("too-deep", &nested(0, DEPTH + 1).0);
    });
}

#[test]
fn mixed_nesting_compiles_or_is_refused_as_too_deep() {
    const LEVELS: [(&str, &str); 8] = [
        ("(", ")"),
        ("(", ")?!"),
        ("a (", " b)*"),
        ("(a | b \\/ c /\\ ", ")"),
        ("{let x; a(x) ", "}"),
        ("(b >> ", " : c)"),
        ("(if (1 < 2) ", " else c)"),
        ("(", ")??????????"),
    ];
    on_a_small_stack(|| {
        let mut outcomes = [0, 0];
        for seed in 0..100 {
            let rng = &mut Rng::with_seed(seed);
            let levels: Vec<_> = (0..rng.usize(..DEPTH)).map(|_| LEVELS[rng.usize(..8)]).collect();
            let body =
                levels.iter().fold("a".to_owned(), |it, level| [level.0, &it, level.1].concat());
            let result = Spec::compile(&format!("{ABC}Main = {body};"), Notation::Rml);
            outcomes[usize::from(result.is_ok())] += 1;
            match result {
                Ok(spec) => assert_eq!(marks(&spec, Semantics::Ordered, "a b c").len(), 3),
                Err(error) => assert_eq!(error.diagnostics[0].code, "too-deep", "seed {seed}"),
            }
        }
        assert!(outcomes.iter().all(|count| *count > 10), "{outcomes:?}");
    });
}

#[test]
fn a_long_run_is_not_nesting() {
    const LONG: usize = 20_000;
    on_a_small_stack(|| {
        let gives = |text: String, notation, trace, expected| {
            assert_eq!(marks(&compiled(&text, notation), Semantics::Ordered, trace), expected);
        };
        let rml = |text: String, trace, expected| {
            gives(ABC.to_owned() + &text, Notation::Rml, trace, expected)
        };
        rml(format!("Main = {}b;", "a ".repeat(LONG)), "a b", "fx");
        rml(format!("Main = {}b;", "a? ".repeat(LONG)), "b", "t");
        rml(format!("Main = {}b;", "a \\/ ".repeat(LONG)), "c b", "xt");
        rml(format!("Main = {}b;", "a | ".repeat(LONG)), "c b", "xf");
        rml(format!("Main = {}a(1);", "a /\\ ".repeat(LONG)), "a2 a1", "xt");
        rml(format!("t matches {}b; Main = t*;", numbered("a(#) | ", LONG)), "a19999 a-1", "tx");
        rml(
            format!("t matches a(x) with {}true; Main = t*;", numbered("x != # && ", LONG)),
            "a7 a-1",
            "xt",
        );
        rml(format!("Main = G0; {} G{LONG} = a;", numbered("G# = G@;", LONG)), "b a", "xt");
        gives(format!("spec({}eps).", "any:".repeat(LONG)), Notation::Prolog, "a", "f");
        gives(format!("spec({}eps).", "any:eps \\/ ".repeat(LONG)), Notation::Prolog, "a", "t");
    });
}

#[test]
fn size_is_limited() {
    let padded = |length: usize| format!("Main = any;{}", " ".repeat(length - "Main = any;".len()));
    compiled(&padded(Limits::SPEC_BYTES), Notation::Rml);
    refused_as("too-large", &padded(Limits::SPEC_BYTES + 1));
}

#[test]
fn variable_names_are_limited() {
    let spec = |count| format!("{ABC}Main = {};", numbered("{let x#; a(x#) b(x#)} ", count));
    let most = compiled(&spec(Limits::SPEC_VARIABLES), Notation::Rml);
    assert_eq!(marks(&most, Semantics::Ordered, &"a1 b1 ".repeat(255)).pop(), Some('t'));
    refused_as("too-many-variables", &spec(Limits::SPEC_VARIABLES + 1));
}

#[test]
fn event_types_that_blow_up_are_refused() {
    on_a_small_stack(|| {
        let derived = |step: &str, count, last: &str| {
            format!("Main = t0(_); {} t{count}(x) matches {last};", numbered(step, count))
        };
        refused_as("too-large", &derived("t#(x) matches t@(x) | t@(x);", 60, "{k:x}"));
        refused_as("too-large", &derived("t#(x) matches t@(x + x);", 60, "{k:x}"));
        let long_text = format!("{{k:'{}'}}", "z".repeat(500_000));
        refused_as("too-large", &derived("t#(x) matches t@(x) | t@(x);", 12, &long_text));
        refused_as(
            "too-large",
            &format!("Main = t; t matches {{{}}};", numbered("k#:[] | {},", 60)),
        );
        refused_as("too-deep", &derived("t#(x) matches t@(x);", 5000, "{k:x}"));
        refused_as("too-deep", &derived("t#(x) matches t@(-x + 1);", 150, "{k:x}"));
        let deepest = compiled(&derived("t#(x) matches t@(x);", DEPTH, "{k:x}"), Notation::Rml);
        assert_eq!(marks(&deepest, Semantics::Ordered, "a k"), "xt");
    });
}

#[test]
fn errors_are_listed_up_to_a_limit() {
    for text in [format!("Main = {};", numbered("unknown# ", 20_000)), "\\'\n;".repeat(100_000)] {
        let codes: Vec<_> = errors(&text, Notation::Rml).iter().map(|error| error.code).collect();
        assert!(codes.len() <= 1001, "{}", codes.len());
        assert_eq!(codes.len() == 1001, codes.contains(&"too-many-problems"));
    }
}
