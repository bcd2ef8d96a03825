//! Finds spheres that overlap each other or a wall at the start, for `laws::contact`.
//!
//! Beds from other programs often have overlaps, so only one that is certain to end the run is refused. Other deep
//! overlaps draw a warning.

use std::cell::Cell;

use serde::{Deserialize, Serialize};

use super::wall_checks::describe_wall;
use crate::error::{Remark, Result, Setting, message, refuse};
use crate::geometry::Boundary;
use crate::particles::{AXES, Particles, Quantity};
use crate::scene::definition::Scene;
use crate::scene::placement::close_pairs::LocalParticles;
use crate::scene::placement::obstacles::Obstacles;

use crate::system::Kind;
use crate::wording::{grouped, plain, rounded};
use crate::world::World;

/// An overlap is deep, and draws a warning, if it exceeds this fraction of the smaller radius.
const DEEP_OVERLAP: f64 = 0.2;

/// The object that a sphere overlaps.
#[derive(Clone, Copy, Serialize, Deserialize)]
enum Partner {
    /// Another sphere, given by its id.
    Sphere(usize),
    /// A side of the box.
    Side { axis: usize },
    /// A wall, given by its index in the scene.
    Wall(usize),
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Overlap {
    id: usize,
    partner: Partner,
    /// The depth of the overlap, as a fraction of the smaller radius.
    share: f64,
}

/// The number of deep overlaps found so far, and the deepest of them.
#[derive(Clone, Copy, Default)]
struct DeepOverlaps {
    count: usize,
    deepest: Option<Overlap>,
}

impl DeepOverlaps {
    /// Adds an overlap if it is deep.
    fn with(self, overlap: Overlap) -> Self {
        if overlap.share <= DEEP_OVERLAP {
            return self;
        }
        let deepest = self
            .deepest
            .filter(|deepest| deepest.share >= overlap.share)
            .unwrap_or(overlap);
        Self {
            count: self.count + 1,
            deepest: Some(deepest),
        }
    }

    /// Combines the results of all ranks. This is a collective operation.
    fn of_all(self, world: World) -> Self {
        let deepest = world.all_gather_values(self.deepest).into_iter().flatten();
        Self {
            count: world.all_reduce_sum(self.count),
            ..deepest.fold(Self::default(), Self::with)
        }
    }
}

fn deep_overlaps(scene: &Scene, particles: &Particles, step: u64) -> Result<DeepOverlaps> {
    let deep_overlaps = Cell::new(check_walls(scene, particles, check_sides(scene, particles)?, step)?);
    check_pairs(scene, particles, &deep_overlaps)?;
    Ok(deep_overlaps.get().of_all(particles.world))
}

/// Checks all overlaps, and returns how many are deep.
pub fn count_deep(scene: &Scene, particles: &Particles, step: u64) -> Result<usize> {
    deep_overlaps(scene, particles, step).map(|found| found.count)
}

/// Checks all overlaps. Returns the deepest as a fraction of the smaller radius, or 0 if none is deep.
pub fn check(scene: &Scene, particles: &Particles, step: u64, remarks: &mut Vec<Remark>) -> Result<f64> {
    let DeepOverlaps {
        count,
        deepest: Some(deepest),
    } = deep_overlaps(scene, particles, step)?
    else {
        return Ok(0.0);
    };
    let partner = match deepest.partner {
        Partner::Sphere(id) => scene.describe(id),
        Partner::Side { axis } => format!("a wall along {}", AXES[axis]),
        Partner::Wall(wall) => describe_wall(scene, wall),
    };
    let others = match count - 1 {
        0 => String::new(),
        others => format!(
            ", and {} more contacts overlap by over a fifth of the smaller radius",
            grouped(others)
        ),
    };
    remarks.push(Remark::Warning(message!(
        "{} and {partner} start overlapping by {:.0}% of the smaller radius{others}. They will spring apart, unless \
         [contact] is as soft as the contact model that produced these positions",
        scene.describe(deepest.id),
        100.0 * deepest.share
    )));
    Ok(deepest.share)
}

fn is_fixed(particles: &Particles, row: usize) -> bool {
    Kind::of_sphere(particles.kinds.of(row)).is_fixed
}

fn check_walls(
    scene: &Scene,
    particles: &Particles,
    mut deep_overlaps: DeepOverlaps,
    step: u64,
) -> Result<DeepOverlaps> {
    let obstacles = Obstacles::at(scene, step, particles.extent(Quantity::Radius).1);
    for row in (0..particles.len).filter(|&row| !scene.walls.is_empty() && !is_fixed(particles, row)) {
        let radius = particles.get(Quantity::Radius, row);
        let Some((wall, distance)) = obstacles.closest(particles.vector(Quantity::POSITION, row).into(), radius) else {
            continue;
        };
        // At so small a distance, rounding would decide which side of the wall the sphere is on.
        if distance < 1e-3 * radius {
            refuse!(
                "{} starts with its centre on {}; move it at least one radius away",
                scene.describe(particles.id(row)),
                describe_wall(scene, wall)
            );
        }
        deep_overlaps = deep_overlaps.with(Overlap {
            id: particles.id(row),
            partner: Partner::Wall(wall),
            share: 1.0 - distance / radius,
        });
    }
    Ok(deep_overlaps)
}

/// Checks the overlaps with the sides of the box, and that each periodic side is at least two diameters long.
fn check_sides(scene: &Scene, particles: &Particles) -> Result<DeepOverlaps> {
    let mut deep_overlaps = DeepOverlaps::default();
    let Some(container) = scene.container else {
        return Ok(deep_overlaps);
    };
    for (axis, axis_name) in AXES.into_iter().enumerate() {
        let low = container.min.0[axis];
        let high = container.max.0[axis];
        for row in 0..particles.len {
            let radius = particles.get(Quantity::Radius, row);
            let centre = particles.get(Quantity::POSITION[axis], row);
            let share = 1.0 - (centre - low).min(high - centre) / radius;
            match container.boundary[axis] {
                Boundary::Periodic if high - low < 4.0 * radius => refuse!(
                    "the periodic box is under two diameters of {} along {axis_name}; make it at least {}",
                    scene.describe(particles.id(row)),
                    plain(4.0 * radius)
                ),
                Boundary::Wall if share > DEEP_OVERLAP && !is_fixed(particles, row) => {
                    if share >= 1.0 {
                        refuse!(
                            cause!(
                                "{} starts with its centre on a wall along {axis_name}",
                                scene.describe(particles.id(row))
                            ),
                            "move it at least one radius from the wall, or use {}",
                            Setting::Box.to("fit")
                        );
                    }
                    deep_overlaps = deep_overlaps.with(Overlap {
                        id: particles.id(row),
                        partner: Partner::Side { axis },
                        share,
                    });
                }
                _ => {}
            }
        }
    }
    Ok(deep_overlaps)
}

fn check_pairs(scene: &Scene, particles: &Particles, deep_overlaps: &Cell<DeepOverlaps>) -> Result<()> {
    let local = LocalParticles::new(scene, particles, 2.0 * particles.extent(Quantity::Radius).1);
    let particles = &*local.particles;
    let radius = |row| particles.get(Quantity::Radius, row);
    let is_fatal = |a: usize, b: usize, distance: f64| {
        let share = (radius(a) + radius(b) - distance) / radius(a).min(radius(b));
        if share <= DEEP_OVERLAP || (is_fixed(particles, a) && is_fixed(particles, b)) {
            return false;
        }
        deep_overlaps.set(deep_overlaps.get().with(Overlap {
            id: particles.id(a.min(b)),
            partner: Partner::Sphere(particles.id(a.max(b))),
            share,
        }));
        // An overlap of a whole radius would end the run in its first step.
        share >= 1.0
    };
    let Some((a, b, distance)) = local.first_overlap(radius, is_fatal) else {
        return Ok(());
    };
    let fault = match distance {
        0.0 => "have the same centre".to_owned(),
        _ => format!(
            "overlap by {}, which is at least the radius of the smaller one",
            rounded(radius(a) + radius(b) - distance)
        ),
    };
    refuse!(
        "{} and {} {fault}; move them apart, shrink them, or make both fixed",
        scene.describe(particles.id(a)),
        scene.describe(particles.id(b))
    )
}
