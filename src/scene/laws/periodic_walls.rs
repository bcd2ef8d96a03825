//! Warns of walls that do not continue across a periodic side, so that a sphere which crosses the side would meet a
//! different surface. `setup` calls this check.

use glam::DVec3;

use super::wall_checks::{describe_wall, resolved_walls, space_of};
use crate::error::{Remark, message};
use crate::geometry::Region;
use crate::particles::{AXES, Particles, Quantity};
use crate::scene::definition::Scene;
use crate::scene::flow::feed_checks::with_specimens;
use crate::system::Wall;
use crate::system::walls::images::Sweep;
use crate::wording::rounded;

/// The number of sample points along each axis of a periodic side at which a wall is compared with the opposite side.
const SAMPLES: usize = 48;
/// A wall draws a warning if its position differs between opposite periodic sides by more than this fraction of the
/// smallest radius.
const NOTICEABLE_STEP: f64 = 0.01;

/// Returns a warning for each wall and axis that cannot be periodic, and a note for each wall that wraps round.
pub fn warn_of_periodic_walls(scene: &Scene, particles: &Particles) -> Vec<Remark> {
    if scene.walls.is_empty() {
        return Vec::new();
    }
    let particles = with_specimens(scene, particles);
    let (smallest, largest) = particles.extent(Quantity::Radius);
    let mut space = space_of(scene, &particles);
    if scene.is_flat() {
        (space.min.0[2], space.max.0[2]) = (0.0, 0.0);
    }
    // The engines repeat a wall that ends within a radius plus a skin of a side, and the skin is at least a fifth of
    // the smallest radius.
    let reach = largest + 0.2 * smallest;
    let mut remarks = Vec::new();
    for (index, wall) in resolved_walls(scene).iter().enumerate() {
        if wall.wrapping.periods != DVec3::ZERO {
            remarks.push(Remark::Note(message!(
                "{} moves across a periodic boundary, and re-enters on the opposite side; to remove the wall instead, \
                 give it an `until` time",
                describe_wall(scene, index)
            )));
        }
        for sweep in Sweep::all(wall, scene.container, scene.dt()) {
            let period = rounded(sweep.period());
            let reason = if sweep.stays_outside(reach) {
                "it lies outside the box, where nothing touches it; move it between the two periodic boundaries"
                    .to_owned()
            } else if sweep.tilts && (sweep.length() > 0.999 || wall.surface.bounds().is_none()) {
                "it spans the box and rotates about another axis; make it smaller than the box, or make the periodic \
                 axis's boundary \"wall\""
                    .to_owned()
            } else if sweep.repeats(reach) && sweep.length() <= 1.0 + 2.0 * reach / sweep.period() {
                continue;
            } else if !sweep.repeats(reach) && !sweep.covers(0.5 * reach) {
                format!(
                    "it is too long to be repeated periodically, and one of its ends is in the box or moves into it; \
                     make it {period} long, as the box is, or give it a `surface_velocity` in place of a `velocity`"
                )
            } else if differs_between_sides(wall, &sweep, space, NOTICEABLE_STEP * smallest) {
                "its shape differs between the two periodic boundaries, so spheres that cross them will jump into it \
                 or drop off it; for a slope, lay the wall along that axis and tilt `gravity`"
                    .to_owned()
            } else {
                continue;
            };
            remarks.push(Remark::Warning(message!(
                "{} cannot be periodic along {}: {reason}",
                describe_wall(scene, index),
                AXES[sweep.axis]
            )));
        }
    }
    remarks
}

/// Returns whether the distance to the wall differs by more than `tolerance` between matching points on the two
/// periodic sides.
fn differs_between_sides(wall: &Wall, sweep: &Sweep, space: Region, tolerance: f64) -> bool {
    let pose = wall.unwrapped_pose(0.0, 0.0);
    let across = [1, 2].map(|turn| (sweep.axis + turn) % 3);
    let spacing = across.map(|axis| space.sides()[axis] / SAMPLES as f64);
    // Distances are capped, because a larger one could be to a part of the wall that lies well beyond the side.
    let reach = spacing[0].hypot(spacing[1]).max(4.0 * tolerance);
    (0..SAMPLES * SAMPLES).any(|sample| {
        let mut fractions = [0.0; 3];
        fractions[across[0]] = ((sample % SAMPLES) as f64 + 0.5) / SAMPLES as f64;
        fractions[across[1]] = ((sample / SAMPLES) as f64 + 0.5) / SAMPLES as f64;
        let [low, high] = sweep.sides.map(|side| {
            let mut point = DVec3::from(space.at(fractions));
            point[sweep.axis] = side;
            wall.distance(&pose, point, reach).unwrap_or(reach)
        });
        (low - high).abs() > tolerance
    })
}
