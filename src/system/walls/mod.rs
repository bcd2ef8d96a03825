//! Walls and their prescribed motions. Their shapes are in `geometry`.
//!
//! `motion` gives a wall's pose at any step, `images` repeats walls across periodic sides, and `wall_set` presents both
//! to the engines in internal units.

pub mod images;
pub mod motion;
pub mod wall_set;
