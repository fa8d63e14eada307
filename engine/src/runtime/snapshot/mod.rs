//! Saves and restores a monitor's state. The format describes terms and not their indices, and names parts
//! of the spec by where they stand in its text, so it outlives changes to the compiler.
//!
//! Format 2. A `number` is an unsigned LEB128; `bytes` and `list` start with their length as one.
//! A `time` is a number: 0 for none, or else 1 more than its microseconds, zigzag-encoded.
//!
//! ```text
//! snapshot = "TWRS" version:number semantics:u8 crc32(spec text):u32le main:list(term) rest crc32(all before):u32le
//! rest     = last_seq:number incomplete:number now:time latest:time started:time
//!            list(time seq:number event:bytes)             the held events
//!            rule* coverage:bytes                          one for each rule; JSON, by name
//! rule     = list(key:value mark:u8 list(term))            and then its entries, by index:
//!            by_deadline:list(number) marked:list(number)  in the order in which they are due
//!          | list(key:value attempts:list(term))                                   for `never`
//!          | list(key:value last:time broken:u8 list(time value)*)    for `over`, by aggregate
//! term     = EMPTY | ALL | LEAF closure | SEQUENCE list(term) | PREFIXES term
//!          | SPINE core:term list(role:u8 term)            layers from the outside in
//!          | FILTER closure then:term otherwise:term
//!          | BINDER list(name:bytes id:number) term
//!          | DEADLINE kind:u8 length:number due:time set_by:number term
//! closure  = node ending:u8 moved:number slot*             one slot for each name of the node
//! node     = index:number                                  counted in the order of first use,
//!            [kind:u8 start:number end:number list(name:bytes)]            and described there
//! slot     = OPEN id:number | value
//! value    = NULL | FALSE | TRUE | UNDEFINED | NATURAL number | NEGATIVE (-1 - value):number
//!          | FLOAT bits:u64le | TEXT bytes | LIST list(value) | OBJECT list(key:bytes value)
//! ```
//!
//! `start` and `end` are byte offsets in the spec's text. The count of `E{n}` has the empty name.
//! A key is `NULL` for no variable, the value of one, or a list. Format 1 has no `rest`.

mod input;
mod output;
mod read;
mod rules;
#[cfg(test)]
mod tests;
mod write;

pub(crate) use read::read;
pub(crate) use write::write;

use crate::Semantics;
use crate::compiled::{Form, Operator};
use crate::program::{DeadlineKind, Program, Suffix, Var};
use crate::runtime::residual::{Ending, Role};

const MAGIC: &[u8; 4] = b"TWRS";
const VERSION: u64 = 2;

/// Each of these is stored as its place in the table.
const SEMANTICS: [Semantics; 2] = [Semantics::Ordered, Semantics::Exact];
const ROLES: [Role; 4] = [Role::Intersect, Role::Before, Role::After, Role::Filter];
const ENDINGS: [Ending; 3] = [Ending::No, Ending::Yes, Ending::ForNow];
const DEADLINE_KINDS: [DeadlineKind; 2] = [DeadlineKind::Within, DeadlineKind::Every];

mod term_tag {
    pub const EMPTY: u8 = 0;
    pub const ALL: u8 = 1;
    pub const LEAF: u8 = 2;
    pub const SEQUENCE: u8 = 3;
    pub const SPINE: u8 = 4;
    pub const FILTER: u8 = 5;
    pub const PREFIXES: u8 = 6;
    pub const BINDER: u8 = 7;
    pub const DEADLINE: u8 = 8;
}

mod slot_tag {
    pub const OPEN: u8 = 0;
    pub const NULL: u8 = 1;
    pub const FALSE: u8 = 2;
    pub const TRUE: u8 = 3;
    pub const UNDEFINED: u8 = 4;
    pub const NATURAL: u8 = 5;
    pub const NEGATIVE: u8 = 6;
    pub const FLOAT: u8 = 7;
    pub const TEXT: u8 = 8;
    pub const LIST: u8 = 9;
    pub const OBJECT: u8 = 10;
}

/// Tells apart the nodes that share a span, such as `E+` and the `E*` that it becomes.
fn node_kind(form: &Form) -> u8 {
    match form {
        Form::Empty => 0,
        Form::All => 1,
        Form::Atom(_) => 2,
        Form::Concat(..) => 3,
        Form::Union(..) => 4,
        Form::Pair(pair) if pair.operator == Operator::Shuffle => 5,
        Form::Pair(_) => 6,
        Form::Suffixed(Suffix::Star, ..) => 7,
        Form::Suffixed(Suffix::Plus, ..) => 8,
        Form::Suffixed(Suffix::Optional, ..) => 9,
        Form::Suffixed(Suffix::Prefixes, ..) => 10,
        Form::Repeat(_) => 11,
        Form::Filter { .. } => 12,
        Form::If(..) => 13,
        Form::Let(..) => 14,
        Form::Call(..) => 15,
        Form::Deadline(..) => 16,
    }
}

fn variable_name(program: &Program, var: Var) -> &[u8] {
    program.variables.get(var.0 as usize).map_or(b"", String::as_bytes)
}
