//! The file formats that hold particles, with one reader for each. `reading::detect` chooses among them.
//!
//! - `table` reads CSV and other delimited text, and `mercury` reads MercuryDPM's files.
//! - `xyz`, `lammps_dump` and `npy` read their formats, and also make the headers that `writing::encode` writes.
//! - `lammps_data` reads LAMMPS data files, using `data_section` and `atom_style`.
//! - `vtk_legacy` and `vtk_xml` read VTK files through `point_arrays`. `vtp_reader` streams Motes's own `.vtp` frames.

pub mod atom_style;
pub mod data_section;
pub mod lammps_data;
pub mod lammps_dump;
pub mod mercury;
pub mod npy;
pub mod point_arrays;
pub mod table;
pub mod vtk_legacy;
pub mod vtk_xml;
pub mod vtp_reader;
pub mod xyz;
