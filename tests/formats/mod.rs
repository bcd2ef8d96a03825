//! TODO

mod dialects;
mod files;
mod lammps_data;
mod types;
