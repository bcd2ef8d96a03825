//! TODO

pub mod images;
pub mod motion;
pub mod wall_set;
