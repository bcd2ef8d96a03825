//! Writes output files. `frame` has the types that all formats share, and `encode` turns particles into bytes. `vtp`
//! and `vtp_walls` lay out VTK files of particles and of walls, and `atomic` makes a file appear only when complete.
//! The headers of XYZ, LAMMPS dumps and `.npy` are made beside their readers, in `formats::particles`.

pub mod atomic;
pub mod encode;
pub mod frame;
pub mod vtp;
pub mod vtp_walls;
