//! The methods of [`Scene`] that the library exports.

use std::path::Path;

use super::definition::Scene;
use super::parse::load::{load_built_in, load_file, parse_scene};
use super::placement::rescale::set_count;
use crate::error::Result;

impl Scene {
    /// Loads one of the scenes that `motes scene` lists.
    pub fn built_in(name: &str) -> Result<Self> {
        load_built_in(name)
    }

    /// Reads a scene file. Paths in it are relative to its folder.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        load_file(path.as_ref())
    }

    /// Parses the text of a scene file. Paths in it are relative to the working folder.
    pub fn from_toml(text: &str) -> Result<Self> {
        parse_scene(text)
    }

    /// Divides `count` particles between the groups in their present proportions, as `-n` does.
    pub fn set_count(&mut self, count: usize) -> Result<()> {
        set_count(self, count)
    }
}
