//! Particles on the host, one array for each quantity.

mod catalogue;
mod column;
mod field;
mod kinds;
mod precision;
mod shares;
mod sums;
mod table;

pub use catalogue::{Catalogue, OwnPiece};

pub(crate) use column::with_values;
pub use column::{Column, Real, remove_rows};
pub use field::{AXES, Field};
pub use kinds::Kinds;
pub use precision::Precision;
pub(crate) use precision::by_precision;
pub use sums::BlockSums;
pub use table::Particles;
