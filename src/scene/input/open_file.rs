//! A file of particles between the time that it is read and the time that its rows are divided between the groups.

use std::sync::Arc;

use crate::formats::{FileRows, Origins, TypeLegend};
use crate::geometry::Name;

/// A file that has been read, and whose rows the groups have yet to take.
pub struct OpenFile {
    pub name: String,
    pub rows: FileRows,
    /// The number of rows on all ranks.
    pub total: usize,
    pub legend: TypeLegend,
    /// Whether the file has a column of materials.
    pub has_materials: bool,
    /// The names of a checkpoint's materials, each with whether a particle uses it (see [`Loaded::materials`]).
    pub materials: Vec<(Name, bool)>,
    /// Where in the file each row came from, for error messages.
    pub origins: Option<Arc<Origins>>,
}
