//! Finds the line of a key in the scene's text, so that an error found after parsing can point to it.

use toml::de::DeTable;

use crate::error::{Error, Result};
use crate::scene::definition::Scene;

/// One entry of a list such as `[[sinks]]`.
#[derive(Clone, Copy)]
pub struct Entry<'a> {
    pub scene: &'a Scene,
    pub table: &'static str,
    pub index: usize,
}

impl Entry<'_> {
    /// Returns the line number of `key`, from 1, or the line of the entry itself if the entry lacks that key.
    fn line_of(self, key: &str) -> Option<usize> {
        let text = self.scene.text.0.as_deref()?;
        let document = DeTable::parse(text).ok()?;
        let (_, entries) = document
            .get_ref()
            .iter()
            .find(|(name, _)| name.get_ref() == self.table)?;
        let entry = entries.get_ref().as_array()?.get(self.index)?;
        let own = entry.get_ref().as_table()?.keys().find(|name| name.get_ref() == key);
        let start = own.map_or(entry.span(), |name| name.span()).start;
        Some(text.get(..start)?.matches('\n').count() + 1)
    }

    /// Runs a check of one key, and prefixes any error with the entry's table, number and line.
    pub fn check(self, key: &str, check: impl FnOnce() -> Result<()>) -> Result<()> {
        let noun = if self.table == "particles" { "group" } else { "entry" };
        let placed = |error: Error| {
            let line = self.line_of(key).map_or(String::new(), |line| format!(", line {line}"));
            error.within(format_args!("[[{}]] {noun} {}{line}", self.table, self.index + 1))
        };
        check().map_err(placed)
    }
}
