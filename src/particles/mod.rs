//! Particles on the host, stored as one array for each quantity.
//!
//! `table` defines [`Particles`], which is built from `column`, `kinds`, `quantity` and `precision`. `distributed`,
//! `sums` and `catalogue` work on a table whose rows are spread over several ranks.

mod catalogue;
mod column;
mod distributed;
mod kinds;
mod precision;
mod quantity;
mod sums;
mod table;

pub use catalogue::{Catalogue, OwnChunk};

pub(crate) use column::with_values;
pub use column::{Column, Real, remove_rows};
pub use kinds::Kinds;
pub use precision::Precision;
pub(crate) use precision::by_precision;
pub use quantity::{AXES, Quantity};
pub use sums::BlockSums;
pub use table::Particles;
