//! Splits Prolog text into tokens. What is no token becomes one that carries its error.

use crate::language::syntax::number;
use crate::language::token;
use crate::value::Value;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Kind {
    /// A word or a run of symbols, which may be an operator.
    Name,
    Quoted(String),
    Variable,
    Number(Value),
    /// A bracket.
    Punctuation,
    /// The full stop that ends a clause.
    Stop,
    Invalid {
        message: &'static str,
        help: &'static str,
    },
    End,
}

pub(super) type Token<'t> = token::Token<'t, Kind>;

/// The last token is the only `End`.
pub(super) fn tokens(text: &str) -> Vec<Token<'_>> {
    token::split(text, Kind::End, next)
}

/// The length of what `rest` starts with, and its kind unless it is space or a comment.
fn next(rest: &str, first: char) -> (usize, Option<Kind>) {
    let invalid = |message, help| Some(Kind::Invalid { message, help });
    let run = |belongs: fn(char) -> bool| rest.find(|it| !belongs(it)).unwrap_or(rest.len());
    let is_word_part = |it: char| it.is_alphanumeric() || it == '_';
    let is_symbol = |it| "+-*/\\^<>=~:.?@#&$".contains(it);
    match first {
        _ if first.is_whitespace() || first == '\u{feff}' => (first.len_utf8(), None),
        '%' => (run(|it| it != '\n' && it != '\r'), None),
        '/' if rest.starts_with("/*") => match rest[2..].find("*/") {
            Some(length) => (length + "/**/".len(), None),
            None => (rest.len(), invalid("this comment never ends", "close it with `*/`")),
        },
        '.' if rest[1..].chars().next().is_none_or(|it| it.is_whitespace() || it == '%') => {
            (1, Some(Kind::Stop))
        }
        '0'..='9' => {
            let (length, value) = number(rest);
            (length, Some(Kind::Number(value)))
        }
        '\'' | '"' => {
            let (length, kind) = quoted(rest, first);
            (length, Some(kind))
        }
        '(' | ')' | '[' | ']' | '{' | '}' => (1, Some(Kind::Punctuation)),
        ',' | '|' | ';' | '!' => (1, Some(Kind::Name)),
        _ if first == '_' || (first.is_uppercase() && is_word_part(first)) => {
            (run(is_word_part), Some(Kind::Variable))
        }
        _ if is_word_part(first) => (run(is_word_part), Some(Kind::Name)),
        _ if is_symbol(first) => (run(is_symbol), Some(Kind::Name)),
        _ => {
            let help = "remove it, or put it between plain quotes: 'text'";
            (first.len_utf8(), invalid("this character has no meaning here", help))
        }
    }
}

fn quoted(rest: &str, quote: char) -> (usize, Kind) {
    let mut text = Some(String::new());
    let mut unread = &rest[1..];
    loop {
        let mut characters = unread.chars();
        let (character, after) = match characters.next() {
            None | Some('\n') => {
                let (message, help) = ("this quoted text never ends", "add its closing quote");
                return (rest.len() - unread.len(), Kind::Invalid { message, help });
            }
            Some('\\') => escape(characters.as_str()),
            Some(it) if it != quote => (Ok(Some(it)), characters.as_str()),
            Some(_) if characters.as_str().starts_with(quote) => (Ok(Some(quote)), &unread[2..]),
            Some(_) => {
                let unknown_escape = Kind::Invalid {
                    message: "this quoted text has an escape that stands for no character",
                    help: r#"the escapes are \\ \' \" \n \r \t \b \f \xHH\ \uXXXX and \UXXXXXXXX"#,
                };
                return (rest.len() - unread.len() + 1, text.map_or(unknown_escape, Kind::Quoted));
            }
        };
        match (character, &mut text) {
            (Ok(character), Some(text)) => text.extend(character),
            _ => text = None,
        }
        unread = after;
    }
}

struct UnknownEscape;

/// What the escape after a backslash stands for, and the text that follows it.
fn escape(rest: &str) -> (Result<Option<char>, UnknownEscape>, &str) {
    let mut characters = rest.chars();
    let (first, after) = (characters.next(), characters.as_str());
    let hexadecimal = after.bytes().take(8).take_while(u8::is_ascii_hexdigit).count();
    let digits = match first {
        Some('n') => return (Ok(Some('\n')), after),
        Some('r') => return (Ok(Some('\r')), after),
        Some('t') => return (Ok(Some('\t')), after),
        Some('b') => return (Ok(Some('\u{8}')), after),
        Some('f') => return (Ok(Some('\u{c}')), after),
        Some('\\' | '\'' | '"' | '`') => return (Ok(first), after),
        Some('\n') => return (Ok(None), after),
        Some('\r') => return (Ok(None), after.strip_prefix('\n').unwrap_or(after)),
        Some('x') => hexadecimal,
        Some('u') if hexadecimal >= 4 => 4,
        Some('U') if hexadecimal == 8 => 8,
        _ => return (Err(UnknownEscape), after),
    };
    let (digits, after) = after.split_at(digits);
    let character = u32::from_str_radix(digits, 16).ok().and_then(char::from_u32);
    let closed = after.strip_prefix('\\').filter(|_| first == Some('x'));
    (character.map(Some).ok_or(UnknownEscape), closed.unwrap_or(after))
}
