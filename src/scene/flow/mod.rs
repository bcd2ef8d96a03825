//! TODO

pub mod events;
pub mod feed;
pub mod feed_checks;
pub mod zone_checks;
