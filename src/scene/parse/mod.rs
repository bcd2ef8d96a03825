//! TODO

pub mod lines;
pub mod load;
pub mod overrides;
pub mod typed_numbers;
