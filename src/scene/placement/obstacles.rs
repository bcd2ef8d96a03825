//! Tests whether a place is clear of the walls and inside a group's vessel, for layouts, feeds and the overlap checks.

use std::sync::Arc;

use glam::DVec3;
use rayon::prelude::*;

use super::lattice::{grid_cells, in_cell};
use super::occupancy::Occupancy;
use super::surroundings::Surroundings;
use crate::error::{Result, refuse};
use crate::geometry::{Axis, Enclosure, Region};
use crate::particles::{Particles, Quantity};
use crate::scene::definition::Scene;
use crate::scene::interaction::first_interaction;
use crate::scene::keys::group::Group;
use crate::scene::keys::wall::WallShape;
use crate::scene::laws::wall_checks::resolved_walls;
use crate::system::{Image, Pose, Wall};
use crate::wording::grouped;

/// The walls that are present at one step, in their poses at that step.
pub struct Obstacles(Vec<Obstacle>);

struct Obstacle {
    /// The wall's index in the scene.
    index: usize,
    wall: Wall,
    pose: Pose,
    /// The translation from the wall to each of its periodic images, including a zero for the wall itself.
    shifts: Vec<DVec3>,
}

impl Obstacles {
    /// Poses the walls at `step`. `reach` is the largest radius that will be queried.
    pub fn at(scene: &Scene, step: u64, reach: f64) -> Self {
        // At the start `dt` may not be known yet, so a wall's times cannot be rounded to steps.
        let is_there = |(index, wall): &(usize, Wall)| match step {
            0 => scene.walls[*index].from.unwrap_or(0.0) == 0.0,
            _ => wall.is_there(step),
        };
        let posed = |(index, wall): (usize, Wall)| {
            let pose = wall.pose(step as f64, scene.dt());
            let images = Image::all(index, &wall, scene.container, scene.dt(), reach);
            let shifts = images.iter().map(|image| image.shift(pose.laps)).collect();
            Obstacle {
                index,
                wall,
                pose,
                shifts,
            }
        };
        Self(
            resolved_walls(scene)
                .into_iter()
                .enumerate()
                .filter(is_there)
                .map(posed)
                .collect(),
        )
    }

    /// Returns the index and the distance of the closest wall within `reach` of a point.
    pub fn closest(&self, point: DVec3, reach: f64) -> Option<(usize, f64)> {
        let distances = self.0.iter().flat_map(|obstacle| {
            let distance = move |shift: &DVec3| obstacle.wall.distance(&obstacle.pose, point - shift, reach);
            obstacle
                .shifts
                .iter()
                .filter_map(distance)
                .map(|distance| (obstacle.index, distance))
        });
        distances.min_by(|a, b| a.1.total_cmp(&b.1))
    }
}

/// Returns whether a single closed wall, present for the whole run, has every particle inside it.
pub fn is_enclosed(scene: &Scene, particles: &Particles) -> bool {
    let lasting = scene
        .walls
        .iter()
        .filter(|wall| wall.from.is_none() && wall.until.is_none());
    let closed = lasting.filter(|wall| {
        wall.mesh.is_some() || wall.caps || matches!(wall.shape, Some(WallShape::Box | WallShape::Sphere))
    });
    closed
        .filter_map(|wall| Enclosure::new(wall.surface.0.as_ref()?))
        .any(|inside| {
            let is_inside = |row| inside.holds(particles.vector(Quantity::POSITION, row).into());
            particles.world.all((0..particles.len).into_par_iter().all(is_inside))
        })
}

/// The space in which one group's particles may be placed: clear of all walls, and inside the group's vessel if it has
/// one.
pub struct Room {
    obstacles: Obstacles,
    enclosure: Option<Enclosure>,
    /// The index of the wall that the group's key `inside` names.
    vessel: Option<usize>,
    /// The particles that are already in the run, for a group that joins it.
    taken: Option<Arc<Occupancy>>,
}

/// Returns the largest radius that a particle of the group may need clear.
fn largest_radius(scene: &Scene, group: &Group) -> f64 {
    let radius = group.radius.as_ref().map_or(0.0, |radius| radius.ends().1);
    first_interaction(scene).map_or(radius, |law| law.clearance(scene, radius).max(radius))
}

fn vessel_of(scene: &Scene, group: &Group) -> Option<usize> {
    (scene.walls.iter()).position(|wall| wall.name.is_some() && wall.name == group.inside)
}

/// Returns the bounds of the group's vessel in its pose at `step`, within the box.
pub fn moved_vessel_region(scene: &Scene, group: &Group, step: u64) -> Option<Region> {
    let index = vessel_of(scene, group)?;
    let vessel = resolved_walls(scene).into_iter().nth(index)?;
    let bounds = vessel.surface.bounds_at(vessel.pose(step as f64, scene.dt()).placing)?;
    Some(
        scene
            .container
            .map_or(bounds, |container| bounds.within(&container.region())),
    )
}

impl Room {
    pub fn new(scene: &Scene, group: &Group) -> Result<Self> {
        let mut enclosure = None;
        if let Some(surface) = scene.enclosing_wall(group).and_then(|wall| wall.surface.0.as_ref()) {
            enclosure = Enclosure::new(surface);
            if enclosure.is_none() {
                refuse!(
                    "the wall `{}` is not closed, so it has no inside; give the group a region instead of `inside`",
                    group.inside.unwrap_or_default()
                );
            }
        }
        Ok(Self {
            obstacles: Obstacles::at(scene, 0, largest_radius(scene, group)),
            vessel: vessel_of(scene, group),
            enclosure,
            taken: None,
        })
    }

    /// Returns the room among the walls and the particles of a run.
    pub fn among(scene: &Scene, group: &Group, surroundings: &Surroundings) -> Result<Self> {
        let mut room = Self::new(scene, group)?;
        if surroundings.step > 0 {
            room.move_to(scene, group, surroundings.step);
        }
        room.taken.clone_from(&surroundings.taken);
        Ok(room)
    }

    /// Moves the walls to their poses at `step`.
    pub fn move_to(&mut self, scene: &Scene, group: &Group, step: u64) {
        self.obstacles = Obstacles::at(scene, step, largest_radius(scene, group));
        if let (Some(enclosure), Some(vessel)) = (&mut self.enclosure, self.vessel) {
            enclosure.move_to(resolved_walls(scene)[vessel].pose(step as f64, scene.dt()).placing);
        }
    }

    /// Returns whether a sphere is clear of all walls and of the run's particles, and inside the vessel.
    pub fn holds(&self, center: [f64; 3], radius: f64) -> bool {
        self.obstacles.closest(center.into(), radius).is_none()
            && (self.taken.as_ref()).is_none_or(|taken| taken.find(center, radius, |_, _| true).is_none())
            && self.encloses(center.into())
    }

    /// Returns the vector from a point to the closest wall within `reach`.
    pub fn offset_to_wall(&self, point: DVec3, reach: f64) -> Option<DVec3> {
        let offsets = self.obstacles.0.iter().flat_map(|obstacle| {
            let (surface, placing) = (&obstacle.wall.surface, obstacle.pose.placing);
            obstacle.shifts.iter().filter_map(move |shift| {
                let own = placing.matrix3.transpose() * (point - shift - placing.translation);
                let (primitive, _) = surface.closest_primitive(own, reach)?;
                Some(placing.matrix3 * surface.primitives[primitive].offset_from(own))
            })
        });
        offsets.min_by(|a, b| a.length_squared().total_cmp(&b.length_squared()))
    }

    /// Returns whether a point is inside the vessel or one of its periodic images. Without a vessel, every point is.
    pub fn encloses(&self, center: DVec3) -> bool {
        let is_inside = |inside: &Enclosure| {
            let vessel = self
                .obstacles
                .0
                .iter()
                .filter(|obstacle| Some(obstacle.index) == self.vessel);
            let mut to_copies = vessel
                .flat_map(|obstacle| &obstacle.shifts)
                .filter(|&&shift| shift != DVec3::ZERO);
            inside.holds(center) || to_copies.any(|shift| inside.holds(center - shift))
        };
        self.enclosure.as_ref().is_none_or(is_inside)
    }

    /// Finds the coarsest grid that has at least `count` free cells. Returns its cell counts and the indices of its
    /// free cells, in order. `reach` is the radius plus the largest jitter.
    pub fn free_cells(
        &self,
        region: Region,
        up: Axis,
        count: usize,
        radius: f64,
        reach: f64,
    ) -> Result<([usize; 3], Vec<usize>)> {
        let mut wanted = count;
        let mut most = 0;
        loop {
            let cells = grid_cells(region.sides(), up, wanted);
            let total = cells.into_iter().product();
            let is_too_fine =
                (0..3).any(|axis| cells[axis] > 1 && region.sides()[axis] < 2.0 * radius * cells[axis] as f64);
            if wanted > count && (is_too_fine || total / 1000 > count) {
                refuse!(
                    "only about {} of {} particles fit on a grid clear of the walls{}; enlarge the region, lower the count, or \
                     check the walls' `scale`",
                    grouped(most),
                    grouped(count),
                    if self.taken.is_some() {
                        " and of the particles that are already there"
                    } else {
                        ""
                    }
                );
            }
            let is_free = |&cell: &usize| self.holds(region.at(in_cell(cells, up, cell, [0.5; 3])), reach);
            let free: Vec<usize> = (0..total).into_par_iter().filter(is_free).collect();
            if free.len() >= count {
                return Ok((cells, free));
            }
            most = most.max(free.len());
            // Go only half way to the estimate, so as not to skip the last grid that is coarse enough.
            let guess = total as f64 * (count as f64 / free.len() as f64).min(8.0);
            wanted = (total + 1).max(guess.midpoint(total as f64) as usize);
        }
    }
}
