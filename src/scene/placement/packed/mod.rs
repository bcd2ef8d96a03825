//! The `packed` layout: a dense random packing without overlaps.
//!
//! `counts` turns `packing` into a count. `place` scatters the particles over each group's `space`, and has
//! `relaxation` push them apart, with the lists in `neighbours`. `atom_sizes` gives atoms their radii for this.

mod atom_sizes;
pub mod counts;
mod neighbours;
pub mod place;
mod relaxation;
mod space;
