//! TODO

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
