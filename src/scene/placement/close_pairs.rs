//! Finds pairs of particles that start too close together, for the checks of the pair laws in `scene/laws`.
//!
//! The two particles of a pair may have different home ranks. Space is therefore cut into cubes, called districts, and
//! each rank receives and checks the particles in and near its own districts.

use std::borrow::Cow;
use std::hash::BuildHasher;

use glam::DVec3;
use rustc_hash::FxBuildHasher;

use super::occupancy::Occupancy;
use crate::geometry::{Container, images};
use crate::particles::{Particles, Quantity};
use crate::random::scramble;
use crate::scene::definition::Scene;
use crate::world::World;

/// The width of a district, in units of the search distance. Wider districts duplicate fewer particles, but balance the
/// ranks less evenly.
const DISTRICT_WIDTH: f64 = 20.0;

/// A grid of cubes, each of which is assigned to a rank by a hash of its coordinates.
#[derive(Clone, Copy)]
struct Districts {
    width: f64,
    world: World,
}

impl Districts {
    fn rank_at(self, point: DVec3) -> usize {
        let district = (point / self.width).floor().as_i64vec3().to_array();
        scramble(FxBuildHasher.hash_one(district)) as usize % self.world.size()
    }
}

/// The particles in this rank's districts, and all particles within the search distance of those districts.
pub struct LocalParticles<'a> {
    pub particles: Cow<'a, Particles>,
    container: Option<Container>,
    districts: Districts,
}

impl<'a> LocalParticles<'a> {
    /// Sends each particle to the ranks that need it to find all pairs closer than `distance`. This is a collective
    /// operation.
    pub fn new(scene: &Scene, particles: &'a Particles, distance: f64) -> Self {
        let world = particles.world;
        let districts = Districts {
            width: DISTRICT_WIDTH * distance,
            world,
        };
        let mut local = Self {
            particles: Cow::Borrowed(particles),
            container: scene.container,
            districts,
        };
        if world.is_alone() {
            return local;
        }
        let mut rows_for: Vec<Vec<u32>> = vec![Vec::new(); world.size()];
        for row in 0..particles.len as u32 {
            let centre = particles.vector(Quantity::POSITION, row as usize).into();
            for image in images(scene.container.as_ref(), centre, distance) {
                for corner in 0..8 {
                    let way = DVec3::from([0, 1, 2].map(|axis| if corner >> axis & 1 == 1 { 1.001 } else { -1.001 }));
                    let rows = &mut rows_for[districts.rank_at(image + way * distance)];
                    if rows.last() != Some(&row) {
                        rows.push(row);
                    }
                }
            }
        }
        let fields = [Quantity::X, Quantity::Y, Quantity::Z, Quantity::Radius];
        local.particles = Cow::Owned(particles.all_to_all(&fields, &rows_for));
        local
    }

    /// Returns the two rows and the distance of some pair that overlaps, with the radii that `radius` gives, and that
    /// `counts` accepts. Each pair is tested on only one rank.
    pub fn first_overlap(
        &self,
        radius: impl Fn(usize) -> f64,
        counts: impl Fn(usize, usize, f64) -> bool,
    ) -> Option<(usize, usize, f64)> {
        let centre = |row: usize| self.particles.vector(Quantity::POSITION, row);
        let world = self.districts.world;
        let is_own = |row: usize| world.is_alone() || self.districts.rank_at(centre(row).into()) == world.rank();
        // Largest first, so that no sphere searches cells much smaller than itself.
        let mut rows: Vec<usize> = (0..self.particles.len).collect();
        rows.sort_by(|&a, &b| radius(b).total_cmp(&radius(a)));
        let mut taken = Occupancy::new(self.container);
        rows.into_iter().find_map(|row| {
            let search = || taken.find(centre(row), radius(row), |other, distance| counts(row, other, distance));
            let clash = is_own(row).then(search).flatten();
            taken.insert(row, centre(row), radius(row));
            clash.map(|(other, distance)| (row.min(other), row.max(other), distance))
        })
    }
}
