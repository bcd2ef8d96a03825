//! Finds the particles that are in some zones.

use rayon::prelude::*;

use crate::geometry::Zone;
use crate::system::{Engine, Exchanging, Found, Part};

/// In the user's units.
pub struct Sighting {
    pub found: Found,
    pub position: [f64; 3],
    /// Of a sphere in contact, and else 0.
    pub radius: f64,
}

pub trait HostEngine: Engine + Exchanging {
    /// In the engine's own order.
    fn find(&self, zones: &[Zone]) -> Vec<Sighting>;
}

/// One rank's share of a run on the CPU.
pub trait HostPart: Part {
    /// Among its own particles.
    fn find(&self, zones: &[Zone]) -> Vec<Sighting>;
}

/// `position` and `id` are given an index.
pub fn find(
    zones: &[Zone],
    count: usize,
    position: impl Fn(usize) -> [f64; 3] + Sync,
    id: impl Fn(usize) -> Option<u32> + Sync,
) -> Vec<Sighting> {
    let sighting = |index: usize| {
        let position = position(index);
        let zone = zones.iter().position(|zone| zone.holds(position))?;
        Some(Sighting {
            found: Found {
                index,
                id: id(index),
                zone,
            },
            position,
            radius: 0.0,
        })
    };
    (0..count)
        .into_par_iter()
        .with_min_len(4096)
        .filter_map(sighting)
        .collect()
}
