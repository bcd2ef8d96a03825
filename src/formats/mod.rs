//! Reads and writes file formats. Nothing here depends on a scene or a back end.
//!
//! - `particles` has a module for each format of particle file, and `meshes` one for each format of mesh.
//! - `reading` detects a file's format and interprets its columns, and `writing` encodes frames.
//! - `text` handles lines, rows and numbers for the text formats, and `scalar` decodes binary numbers.
//! - `sections` is the container of a checkpoint, `pair_table` reads tabulated potentials, and `series` reads
//!   `--stats`.

mod meshes;
mod pair_table;
mod particles;
mod reading;
mod scalar;
pub mod sections;
mod series;
#[cfg(test)]
mod tests;
mod text;
mod writing;

pub use meshes::detect::read_mesh;
#[cfg(fuzzing)]
pub use meshes::detect::read_mesh_from;
#[cfg(fuzzing)]
pub use pair_table::read_pair_table_from;
pub use pair_table::{TableRow, read_pair_table};
pub use particles::atom_style::AtomStyle;
pub use reading::detect::read;
#[cfg(fuzzing)]
pub use reading::detect::read_from;
pub use reading::file_rows::{FileRows, types_among};
pub use reading::loaded::{Loaded, ReadOptions, only_frame, peek, refuse_columns, source_name, unreadable};
pub use reading::origins::Origins;
pub use reading::rank_rows::RankRows;
pub use reading::types::TypeLegend;
pub use series::Series;
pub use text::lines::{decode, unicode};
pub use text::numbers::DecimalMark;
pub use writing::atomic::AtomicFile;
pub use writing::encode::Encoder;
pub use writing::frame::{Encoded, Format, Frame, Layout, interleave};
pub use writing::vtp::series_index;
pub use writing::vtp_walls::{LoadedTriangle, encode_walls};
