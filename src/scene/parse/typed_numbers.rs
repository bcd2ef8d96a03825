//! Recognises numbers that people type but TOML forbids, such as `.5`, `1d-3` and `2/3`.
//!
//! Such numbers are never accepted. `load.rs` uses this module only to say in its error what to write instead.

use super::unit_names::{Reading, Unit};
use crate::wording::excerpt;

/// The longest value that gets advice, in bytes. Trying the spellings takes quadratic time, and nobody types a longer
/// number.
const LONGEST_NUMBER: usize = 200;

/// Returns advice on what to write in place of the value at byte `at` of a line, if that value looks like a number.
pub fn advice(line: &str, at: usize) -> Option<String> {
    let (start, typed) = value_around(line, at)?;
    if typed.is_empty() || typed.len() > LONGEST_NUMBER || is_toml_number(typed) {
        return None;
    }
    let key = line[..start]
        .trim_end()
        .strip_suffix('=')
        .map(str::trim_end)
        .unwrap_or_default();
    let is_count = ["count", "steps", "every", "skip"]
        .iter()
        .any(|count| key.ends_with(count));
    let advice = respell(typed, is_count)?;
    Some(format!("{} is not a number in a scene file; {advice}", excerpt(typed)))
}

/// Returns the start and the text of the value that contains byte `at`. Outside brackets, a comma is part of the value.
fn value_around(line: &str, at: usize) -> Option<(usize, &str)> {
    let at = line.floor_char_boundary(at);
    let first = line
        .find('=')
        .filter(|&equals| equals < at)
        .map_or(0, |equals| equals + 1);
    let is_list = first == 0 || line[first..].trim_start().starts_with(['[', '{']);
    let is_edge = |c: char| c == '#' || (is_list && "=,[]{}".contains(c));
    let start = line[first..at].rfind(is_edge).map_or(first, |edge| first + edge + 1);
    let end = line[start..].find(is_edge).map_or(line.len(), |edge| start + edge);
    Some((start, line.get(start..end)?.trim()))
}

fn is_toml_number(text: &str) -> bool {
    let parsed = format!("value = {text}").parse::<toml::Table>();
    parsed.is_ok_and(|table| table["value"].is_float() || table["value"].is_integer())
}

/// Returns the advice "write …" for a value, or `None` if the value is not finite.
fn write(value: f64) -> Option<String> {
    let text = if value == 0.0 || (1e-3..1e15).contains(&value.abs()) {
        format!("{value}")
    } else {
        format!("{value:e}")
    };
    value.is_finite().then(|| format!("write {text}"))
}

/// Tries each known way of writing a number, and returns the advice for the first that fits.
fn respell(typed: &str, is_count: bool) -> Option<String> {
    let text = plain_characters(typed);
    let text = text.trim_matches(['"', '\'']).trim_end_matches([';', ',']).trim();
    if is_count && let Ok(count) = crate::scene::keys::values::parse_count(text) {
        return write(count as f64);
    }
    if let Some(value) = arithmetic(text) {
        return write(value);
    }
    if let Some(percent) = text.strip_suffix('%').and_then(number) {
        let fraction = write(format!("{percent}e-2").parse().ok()?)?;
        return Some(format!("{fraction}, or \"{percent} %\" in quotes"));
    }
    if let Some((whole, rest)) = text.split_once(',') {
        return with_commas(text, whole, rest);
    }
    if text.split(' ').count() == 3
        && text.split(' ').all(|part| number(part).is_some())
        && digit_groups(text).is_none()
    {
        return Some(format!("write [{}]", text.replace(' ', ", ")));
    }
    if let Some(value) = digit_groups(text) {
        return write(value);
    }
    with_unit(text, is_count, typed.starts_with(['"', '\'']))
}

/// Returns the advice for a number that is followed by a unit. Merely dropping the unit would give a different
/// quantity.
fn with_unit(text: &str, is_count: bool, is_quoted: bool) -> Option<String> {
    let unit = Reading::of(text)?.unit;
    if is_count {
        return Some("give a whole number with no unit".to_owned());
    }
    (!is_quoted).then(|| match Unit::parse(unit) {
        Some(_) => format!("a number with a unit needs quotes, so write \"{text}\""),
        None => format!(
            "a number with a unit needs quotes, as in \"2 mm\", and {} is not a known unit",
            excerpt(unit)
        ),
    })
}

/// Replaces typographic signs, superscripts and full-width characters with ASCII, and writes every power with `^`.
pub fn plain_characters(typed: &str) -> String {
    let mut text = String::new();
    let mut is_raised = false;
    for character in typed.chars() {
        let raised = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
            .chars()
            .zip("0123456789-".chars())
            .find(|pair| pair.0 == character);
        if raised.is_some() && !is_raised {
            text.push('^');
        }
        is_raised = raised.is_some();
        text.push(match character {
            '−' | '–' | '—' => '-',
            '×' | '·' | '⋅' => '*',
            '\u{a0}' | '\u{202f}' | '\u{2009}' => ' ',
            '！'..='～' => char::from_u32(character as u32 - 0xfee0).unwrap_or(character),
            _ => raised.map_or(character, |pair| pair.1),
        });
    }
    text.replace("**", "^").replace("x10^", "*10^").replace("x 10^", "*10^")
}

/// Parses a number as Rust, C or Fortran would write it: `.5`, `5.`, `007`, `1.e3`, `1d-3`, `1.5f` and `- 3`.
fn number(text: &str) -> Option<f64> {
    let text = text
        .trim()
        .replace(['d', 'D'], "e")
        .replace("- ", "-")
        .replace("+ ", "+")
        .replace('_', "");
    let text = text.trim_start_matches('(').trim_end_matches([')', 'f']);
    if text == "pi" {
        return Some(std::f64::consts::PI);
    }
    text.parse()
        .ok()
        .filter(|_| text.contains(|c: char| c.is_ascii_digit()))
}

/// Evaluates products, quotients and powers from left to right, and rounds the result to 15 digits.
fn arithmetic(text: &str) -> Option<f64> {
    let value = if let Some(at) = text.rfind(['*', '/']) {
        let left = arithmetic(&text[..at])?;
        let right = arithmetic(&text[at + 1..])?;
        if text[at..].starts_with('*') {
            left * right
        } else {
            left / right
        }
    } else if let Some((base, exponent)) = text.split_once('^') {
        let base = number(base)?;
        base.abs().powf(number(exponent)?).copysign(base)
    } else {
        return number(text);
    };
    format!("{value:.14e}").parse().ok()
}

/// Parses a number with thousands separators, such as `1 000 000`, `1'000` or `1.000.000`.
fn digit_groups(text: &str) -> Option<f64> {
    let groups: Vec<&str> = text.split([' ', '\'', '’', '.', ',']).collect();
    let is_grouped = groups.len() > 1 && groups[0].len() <= 3 && groups[1..].iter().all(|group| group.len() == 3);
    groups.concat().parse().ok().filter(|_| is_grouped)
}

/// Returns the advice for a value with commas, which may mark decimals, thousands or the components of a vector.
/// `whole` and `rest` are the text before and after the first comma.
fn with_commas(text: &str, whole: &str, rest: &str) -> Option<String> {
    let as_decimal = number(&format!("{whole}.{rest}")).and_then(write);
    let as_thousands = digit_groups(text).filter(|_| !text.starts_with('0')).and_then(write);
    match (as_decimal, as_thousands) {
        (Some(decimal), Some(thousands)) => Some(format!("{decimal}, or {thousands}")),
        (Some(advice), None) | (None, Some(advice)) => Some(advice),
        (None, None) if text.split(',').count() == 3 && text.split(',').all(|part| number(part).is_some()) => {
            Some(format!("write [{}]", text.trim_matches(['(', ')'])))
        }
        (None, None) => number(&text.replace(',', "")).and_then(write),
    }
}
