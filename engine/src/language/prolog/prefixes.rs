//! The paper's `:` binds tightest, and so it does here. SWI-Prolog's own table puts it looser than
//! `\/` and `/\`, so a few terms have a second reading that is a trace expression too.

use super::reader::Tree;
use crate::language::report::{Problem, Report};

/// Warns of each `a:T \/ U`. With a second `:` in the run, SWI-Prolog's reading is meaningless.
pub(super) fn warn_of_other_readings(tree: &Tree, report: &mut Report) {
    let mut operands = vec![];
    if matches!(tree.parts().0, "\\/" | "/\\") && tree.is_infix() {
        gather(tree, &mut operands);
        if operands.iter().rposition(|operand| is_bare_prefix(operand)) == Some(0) {
            report.warn(Problem::new(
                "prefix-precedence",
                tree.span,
                "`:` binds tightest here, as in the paper, but SWI-Prolog reads `a:T \\/ U` as \
                 `a:(T \\/ U)`, and likewise with `/\\`",
                "add parentheses to say which you mean, such as `(a:T) \\/ U`",
            ));
        }
    } else {
        operands.extend(tree.parts().1);
    }
    operands.into_iter().for_each(|operand| warn_of_other_readings(operand, report));
}

pub(super) fn is_bare_prefix(tree: &Tree) -> bool {
    tree.parts().0 == ":" && is_bare(tree)
}

/// Whether it is an infix operation with no parentheses around it.
fn is_bare(tree: &Tree) -> bool {
    tree.is_infix() && tree.outer == tree.span
}

/// The operands of a run of the operators that SWI-Prolog binds tighter than `:`.
fn gather<'t>(run: &'t Tree, operands: &mut Vec<&'t Tree>) {
    for operand in run.parts().1 {
        if matches!(operand.parts().0, "\\/" | "/\\" | "*" | ">>") && is_bare(operand) {
            gather(operand, operands);
        } else {
            operands.push(operand);
        }
    }
}
