//! Particles on the host, one array for each quantity.

mod catalogue;
mod column;
mod kinds;
mod precision;
mod quantity;
mod shares;
mod sums;
mod table;

pub use catalogue::{Catalogue, OwnPiece};

pub(crate) use column::with_values;
pub use column::{Column, Real, remove_rows};
pub use kinds::Kinds;
pub use precision::Precision;
pub(crate) use precision::by_precision;
pub use quantity::{AXES, Quantity};
pub use sums::BlockSums;
pub use table::Particles;
