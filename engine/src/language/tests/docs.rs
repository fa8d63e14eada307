//! The specs that the manual shows. `tests/manual` links to it, so that a packaged crate has it too.

use std::fs;
use std::path::Path;

use super::{compiled, marks};
use crate::Notation;

/// The first and the last line of a shown spec, by how the first starts and ends.
const FRAMES: [(&str, &str, &str, Notation); 4] = [
    ("```rml", "", "```", Notation::Rml),
    ("```prolog", "", "```", Notation::Prolog),
    ("cat >", ".rml <<'EOF'", "EOF", Notation::Rml),
    ("cat >", ".pl <<'EOF'", "EOF", Notation::Prolog),
];

fn shown_specs() -> Vec<(String, Notation)> {
    let manual = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/manual");
    let pages = fs::read_dir(manual.join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = pages.filter(|page| page.extension().is_some_and(|it| it == "md"));
    let mut specs = vec![];
    for page in pages.chain([manual.join("README.md")]) {
        let page = fs::read_to_string(page).unwrap();
        let mut lines = page.lines().map(|line| line.trim().trim_start_matches("$ "));
        while let Some(line) = lines.next() {
            let frame = FRAMES.iter().find(|it| line.starts_with(it.0) && line.ends_with(it.1));
            if let Some(&(_, _, last, notation)) = frame {
                let text: Vec<_> = lines.by_ref().take_while(|line| *line != last).collect();
                specs.push((text.join("\n"), notation));
            }
        }
    }
    specs
}

#[test]
fn every_spec_in_the_manual_compiles() {
    let specs = shown_specs();
    for notation in [Notation::Rml, Notation::Prolog] {
        assert!(specs.iter().any(|it| it.1 == notation), "no {notation:?} spec was found");
    }
    for (text, notation) in specs {
        compiled(&text, notation);
    }
}

#[test]
fn a_recipe_accepts_and_rejects_what_its_comments_say() {
    let mut recipes = shown_specs();
    recipes.retain(|(text, _)| text.contains("// accepts "));
    assert!(!recipes.is_empty());
    for (text, notation) in recipes {
        let spec = compiled(&text, notation);
        assert_eq!(spec.warnings(), [], "{text}");
        let judge = |label| {
            let trace = text.lines().find_map(|line| line.strip_prefix(label)).expect(&text);
            marks(&spec, notation.default_semantics(), trace)
        };
        let (good, bad) = (judge("// accepts "), judge("// rejects "));
        assert!(!good.contains('x') && good.ends_with('t'), "{good} for {text}");
        assert_eq!(bad.find('x'), Some(bad.len() - 1), "{bad} for {text}");
    }
}
