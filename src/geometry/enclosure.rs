//! Tests whether a point is inside a closed wall, for groups that fill a vessel.
//!
//! A vessel from CAD may be a single surface or a thick shell, and may contain fins and solid parts, so the parity of
//! one ray's crossings is not enough. A point is inside if none of several rays from it escapes, unless the parities of
//! all the rays agree that the point is in one of the solids.

use std::f64::consts::PI;
use std::sync::Arc;

use glam::{DAffine3, DVec3};

use super::surface::Surface;
use crate::random::Random;

/// The number of rays that are cast from each point.
const RAYS: usize = 12;
/// The number of random points in the bounding box with which a mesh's interior is sampled.
const SAMPLES: usize = 2000;
/// The number of enclosed samples that each cast `RAYS` more rays to look for an opening.
const SEARCHERS: usize = 200;
/// The largest fraction of rays that may escape from a closed mesh, through cracks between unwelded triangles.
const CRACKS: f64 = 0.002;

pub struct Enclosure {
    surface: Arc<Surface>,
    /// The transform from the scene's frame to the surface's own frame.
    into_own: DAffine3,
    directions: [DVec3; RAYS],
    /// The parity of a ray's crossings from the free interior, which is assumed to be larger than the solids.
    parity: usize,
}

/// Returns a point or a direction, projected onto the plane if the surface has two dimensions.
fn in_space_of(surface: &Surface, vector: DVec3) -> DVec3 {
    if surface.is_section { vector.with_z(0.0) } else { vector }
}

/// Draws random directions in opposite pairs.
fn random_directions(surface: &Surface, random: &mut Random) -> [DVec3; RAYS] {
    let halves: [DVec3; RAYS / 2] = std::array::from_fn(|_| in_space_of(surface, random.within_cone(DVec3::Y, PI)));
    std::array::from_fn(|ray| halves[ray / 2] * if ray % 2 == 0 { 1.0 } else { -1.0 })
}

impl Enclosure {
    /// Returns `None` if the surface is flat or is a mesh with an opening. A cylinder or a cone counts as closed at its
    /// rims.
    pub fn new(surface: &Arc<Surface>) -> Option<Self> {
        let bounds = surface.own_bounds().filter(|bounds| !bounds.sides().contains(&0.0))?;
        let mut random = Random::new(0);
        let directions = random_directions(surface, &mut random);
        let mut enclosure = Self {
            surface: surface.clone(),
            into_own: surface.placing.inverse(),
            directions,
            parity: 0,
        };
        if !surface.is_mesh() {
            return Some(enclosure);
        }
        let mut enclosed = Vec::new();
        let mut odd_rays = 0;
        for _ in 0..SAMPLES {
            let point = in_space_of(surface, bounds.at(random.uniform3()).into());
            if let Some(crossings) = enclosure.crossings(point) {
                enclosed.push(point);
                odd_rays += crossings.iter().filter(|&count| count % 2 == 1).count();
            }
        }
        enclosure.parity = usize::from(2 * odd_rays >= RAYS * enclosed.len());
        let mut escapes = 0;
        for &point in enclosed.iter().cycle().take(SEARCHERS) {
            escapes += random_directions(surface, &mut random)
                .iter()
                .filter(|&&ray| surface.crossings(point, ray) == 0)
                .count();
        }
        // The thick wall of an open vessel is itself closed, but nobody wants to fill it, so the interior must be
        // large.
        let is_roomy = enclosed.len() >= SAMPLES / 8;
        (is_roomy && escapes as f64 <= CRACKS * (SEARCHERS * RAYS) as f64).then_some(enclosure)
    }

    /// Counts the triangles that each ray from `point` crosses, or returns `None` if some ray escapes.
    fn crossings(&self, point: DVec3) -> Option<[usize; RAYS]> {
        let mut crossings = [0; RAYS];
        for (count, &direction) in crossings.iter_mut().zip(&self.directions) {
            *count = Some(self.surface.crossings(point, direction)).filter(|&count| count > 0)?;
        }
        Some(crossings)
    }

    /// Moves the enclosure to `placing`, the transform of the wall's pose.
    pub fn move_to(&mut self, placing: DAffine3) {
        self.into_own = placing.inverse();
    }

    /// Returns whether a point in the scene's frame is inside.
    pub fn holds(&self, point: DVec3) -> bool {
        let point = in_space_of(&self.surface, self.into_own.transform_point3(point));
        if let Some(radius) = self.surface.sphere_radius() {
            return point.length() < radius;
        }
        if self.surface.is_mesh() {
            return self
                .crossings(point)
                .is_some_and(|counts| counts.iter().any(|count| count % 2 == self.parity));
        }
        self.surface.rings().any(|[start, end]| {
            let fraction = (point.z - start.z) / (end.z - start.z);
            (0.0..=1.0).contains(&fraction) && point.truncate().length() < start.lerp(end, fraction).x
        })
    }
}
