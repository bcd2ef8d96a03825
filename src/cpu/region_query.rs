//! Region queries on the CPU, which find the particles inside given zones for feeds and sinks.

use glam::DVec3;
use rayon::prelude::*;

use crate::geometry::Zone;
use crate::system::{Found, Hit, RegionReport};

/// Tests `count` particles against the zones, and finds the highest speed along each axis. Each closure takes a
/// particle's index. A hit names the first zone that holds the particle, and its radius is left at 0.
pub fn find(
    zones: &[Zone],
    count: usize,
    position: impl Fn(usize) -> [f64; 3] + Sync,
    velocity: impl Fn(usize) -> DVec3 + Sync,
    id: impl Fn(usize) -> Option<u32> + Sync,
) -> RegionReport<Hit> {
    let hit = |index: usize| {
        zones.first()?;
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
