//! Splits a formula into tokens for `parse`, and formats errors that point at a character of the formula.

use crate::error::{Error, Result};
use crate::wording::{excerpt, printable};

/// The operators and punctuation. Those of two characters come first, so that the longest one matches.
const SYMBOLS: [&str; 15] = [
    "**", "<=", ">=", "==", "!=", "+", "-", "*", "/", "^", "(", ")", ",", "<", ">",
];
/// The number of characters that an error shows on each side of its position.
const CONTEXT_CHARACTERS: usize = 36;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Token<'a> {
    Number(f64),
    Name(&'a str),
    Symbol(&'static str),
    End,
}

/// Returns an error that quotes the formula with a caret under the byte offset `at`.
pub fn error_at(text: &str, at: usize, problem: impl std::fmt::Display) -> Error {
    let before: Vec<char> = text[..at].chars().collect();
    let shown: String = before[before.len().saturating_sub(CONTEXT_CHARACTERS)..]
        .iter()
        .collect();
    let after: String = text[at..].chars().take(CONTEXT_CHARACTERS).collect();
    let line = printable(&format!("{shown}{after}"));
    let margin = " ".repeat(shown.chars().count());
    Error::input(format!(
        "at character {}, {problem}\n    {line}\n    {margin}^",
        before.len() + 1
    ))
}

pub fn is_name(text: &str) -> bool {
    text.starts_with(|first: char| first.is_alphabetic() || first == '_') && name_length(text) == text.len()
}

fn name_length(text: &str) -> usize {
    text.find(|letter: char| !(letter.is_alphabetic() || letter.is_ascii_digit() || letter == '_'))
        .unwrap_or(text.len())
}

fn number_length(text: &str) -> usize {
    let digits = |text: &str| {
        text.find(|letter: char| !letter.is_ascii_digit() && letter != '.')
            .unwrap_or(text.len())
    };
    let end = digits(text);
    let Some(signed) = text[end..].strip_prefix(['e', 'E']) else {
        return end;
    };
    let exponent = signed.strip_prefix(['+', '-']).unwrap_or(signed);
    match digits(exponent) {
        0 => end,
        length => text.len() - exponent.len() + length,
    }
}

/// Returns advice on what to write in place of a character that formulas do not allow.
fn advice_on(letter: char) -> &'static str {
    match letter {
        '−' | '–' | '—' => "write -",
        '×' | '·' | '⋅' => "write *",
        '÷' => "write /",
        '²' | '³' => "write a power as r^2",
        '=' => "compare with ==, and give only the right-hand side of an equation",
        '[' | ']' | '{' | '}' => "use round brackets",
        '&' | '|' => "for `and`, write (a < b) * (c < d), and for `or`, write max(a < b, c < d)",
        '?' | ':' => "write if(test, a, b)",
        _ => "use only numbers, names, brackets, comparisons and + - * / ^",
    }
}

/// Returns the tokens of a formula, each with its byte offset. The last token is `End`.
pub fn tokens(text: &str) -> Result<Vec<(Token<'_>, usize)>> {
    let mut tokens = Vec::new();
    let mut rest = text.trim_start();
    while let Some(first) = rest.chars().next() {
        let at = text.len() - rest.len();
        let (token, length) = if first.is_ascii_digit() || first == '.' {
            let digits = &rest[..number_length(rest)];
            let Some(number) = digits.parse().ok().filter(|number: &f64| number.is_finite()) else {
                let digits = excerpt(digits);
                return Err(error_at(
                    text,
                    at,
                    format_args!("{digits} is not a finite number; write a number such as 0.25 or 1e-3"),
                ));
            };
            (Token::Number(number), digits.len())
        } else if first.is_alphabetic() || first == '_' {
            (Token::Name(&rest[..name_length(rest)]), name_length(rest))
        } else if let Some(symbol) = SYMBOLS.into_iter().find(|symbol| rest.starts_with(symbol)) {
            (Token::Symbol(symbol), symbol.len())
        } else {
            let shown = excerpt(&first.to_string());
            return Err(error_at(
                text,
                at,
                format_args!("{shown} is not allowed in a formula; {}", advice_on(first)),
            ));
        };
        tokens.push((token, at));
        rest = rest[length..].trim_start();
    }
    tokens.push((Token::End, text.len()));
    Ok(tokens)
}
