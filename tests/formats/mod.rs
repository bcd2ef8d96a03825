//! Tests of the particle files that Motes reads and writes.

mod dialects;
mod files;
mod lammps_data;
mod types;
