//! Finds the particles that are in some zones.

use glam::DVec3;
use rayon::prelude::*;

use crate::geometry::Zone;
use crate::system::{Engine, Exchanging, Found, RegionReport, Subdomain};

/// In the user's units.
pub struct Hit {
    pub found: Found,
    pub position: [f64; 3],
    /// Of a sphere in contact, and else 0.
    pub radius: f64,
}

pub trait HostEngine: Engine + Exchanging {
    /// In the engine's own order.
    fn find(&self, zones: &[Zone]) -> RegionReport<Hit>;
}

/// One rank's share of a run on the CPU.
pub trait HostSubdomain: Subdomain {
    /// Among its own particles.
    fn find(&self, zones: &[Zone]) -> RegionReport<Hit>;
}

/// `position`, `velocity` and `id` are given a particle's index.
pub fn find(
    zones: &[Zone],
    count: usize,
    position: impl Fn(usize) -> [f64; 3] + Sync,
    velocity: impl Fn(usize) -> DVec3 + Sync,
    id: impl Fn(usize) -> Option<u32> + Sync,
) -> RegionReport<Hit> {
    let hit = |index: usize| {
        let position = position(index);
        let zone = zones.iter().position(|zone| zone.holds(position))?;
        Some(Hit {
            found: Found {
                index,
                id: id(index),
                zone,
            },
            position,
            radius: 0.0,
        })
    };
    let add = |mut report: RegionReport<Hit>, index: usize| {
        report.found.extend(hit(index));
        report.top_speeds = report.top_speeds.max(velocity(index).abs());
        report
    };
    let join = |mut earlier: RegionReport<Hit>, later: RegionReport<Hit>| {
        earlier.found.extend(later.found);
        earlier.top_speeds = earlier.top_speeds.max(later.top_speeds);
        earlier
    };
    (0..count)
        .into_par_iter()
        .with_min_len(4096)
        .fold(RegionReport::default, add)
        .reduce(RegionReport::default, join)
}
