//! Bytes to and from columns, with one module for each format. None of them knows a scene or a back end.

mod atom_style;
mod atomic;
mod data_section;
mod digits;
mod encode;
mod file_rows;
mod frame;
mod lammps;
mod lammps_data;
mod loaded;
mod mesh;
mod names;
mod npy;
mod numbers;
mod obj;
mod origins;
mod pair_table;
mod quoting;
mod read;
mod rows;
pub mod sections;
mod series;
mod share;
mod stl;
mod table;
mod text;
mod vertex;
mod vtp;
mod vtp_reader;
mod vtp_walls;
mod xyz;

pub use atom_style::AtomStyle;
pub use atomic::AtomicFile;
pub use encode::Encoder;
pub use frame::{Encoded, Format, Frame, Layout, interleave};
pub use loaded::{Loaded, ReadOptions, only_frame, peek, refuse_columns, source_name, unreadable};
pub use mesh::read_mesh;
#[cfg(fuzzing)]
pub use mesh::read_mesh_from;
pub use numbers::DecimalMark;
pub use origins::Origins;
#[cfg(fuzzing)]
pub use pair_table::read_pair_table_from;
pub use pair_table::{TableRow, read_pair_table};
pub use read::read;
#[cfg(fuzzing)]
pub use read::read_from;
pub use series::Series;
pub use share::Share;
pub use text::{decode, unicode};
pub use vtp::series_index;
pub use vtp_walls::{LoadedTriangle, encode_walls};
