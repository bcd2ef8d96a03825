//! Ties a scene's table to the text that it was parsed from, so that errors name the user's own lines even after units
//! have been converted and vectors completed.

use std::ops::Range;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::key_table::Step;

/// Returns the offset in `text` of the value that `steps` lead to, or of the nearest value around it.
pub fn offset_of(text: &str, steps: &[Step]) -> Option<usize> {
    let document = DeTable::parse(text).ok()?;
    let top = Spanned::new(document.span(), DeValue::Table(document.into_inner()));
    let mut value = &top;
    for step in steps {
        let inner = match step {
            Step::Key(key) => value.get_ref().get(key.as_str()),
            Step::Index(index) => value.get_ref().get(*index),
        };
        let Some(inner) = inner else { break };
        value = inner;
    }
    Some(value.span().start)
}

/// Gives each key and value of `new` the span of its counterpart in `old`. One that has none gets the span `around`.
pub fn with_spans_of<'a>(new: DeTable<'a>, old: Option<&DeTable>, around: &Range<usize>) -> DeTable<'a> {
    let mut table = DeTable::new();
    for (key, value) in new {
        let counterpart = old.and_then(|old| old.get_key_value(key.get_ref().as_ref()));
        let span = counterpart.map_or(around.clone(), |(key, _)| key.span());
        let value = value_with_spans_of(value.into_inner(), counterpart.map(|(_, value)| value), around);
        table.insert(Spanned::new(span, key.into_inner()), value);
    }
    table
}

fn value_with_spans_of<'a>(
    new: DeValue<'a>,
    old: Option<&Spanned<DeValue>>,
    around: &Range<usize>,
) -> Spanned<DeValue<'a>> {
    let span = old.map_or(around.clone(), Spanned::span);
    let old = old.map(Spanned::get_ref);
    let value = match new {
        DeValue::Table(table) => DeValue::Table(with_spans_of(table, old.and_then(DeValue::as_table), &span)),
        DeValue::Array(items) => {
            let items = items.into_iter().enumerate();
            let placed = |(index, item): (usize, Spanned<DeValue<'a>>)| {
                value_with_spans_of(item.into_inner(), old.and_then(|old| old.get(index)), &span)
            };
            DeValue::Array(items.map(placed).collect())
        }
        other => other,
    };
    Spanned::new(span, value)
}
