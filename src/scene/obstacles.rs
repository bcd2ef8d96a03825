//! The places that walls leave free for particles.

use glam::DVec3;
use rayon::prelude::*;

use super::definition::Scene;
use super::group::Group;
use super::lattice::{grid_cells, in_cell};
use crate::error::{Result, refuse};
use crate::geometry::{Enclosure, Region};
use crate::particles::{Field, Particles};
use crate::system::{Pose, Wall};
use crate::wording::grouped;

/// The walls that are there at one step, with their numbers.
pub struct Obstacles(Vec<(usize, Wall, Pose)>);

impl Obstacles {
    pub fn at(scene: &Scene, step: u64) -> Self {
        // At the start `dt` may not be known yet, so times cannot be rounded.
        let is_there = |(index, wall): &(usize, Wall)| match step {
            0 => scene.walls[*index].from.unwrap_or(0.0) == 0.0,
            _ => wall.is_there(step),
        };
        let posed = |(index, wall): (usize, Wall)| {
            let pose = wall.pose(step as f64, scene.dt());
            (index, wall, pose)
        };
        Self(
            scene
                .resolved_walls()
                .into_iter()
                .enumerate()
                .filter(is_there)
                .map(posed)
                .collect(),
        )
    }

    /// The number and distance of the closest wall within `reach`.
    pub fn closest(&self, point: DVec3, reach: f64) -> Option<(usize, f64)> {
        let distances = self
            .0
            .iter()
            .filter_map(|(index, wall, pose)| Some((*index, wall.distance(pose, point, reach)?)));
        distances.min_by(|a, b| a.1.total_cmp(&b.1))
    }
}

/// Whether one wall that has no opening, and is always there, has every particle inside it.
pub fn is_enclosed(scene: &Scene, particles: &Particles) -> bool {
    let lasting = scene
        .walls
        .iter()
        .filter(|wall| wall.from.is_none() && wall.until.is_none());
    let closed = lasting.filter(|wall| wall.mesh.is_some() || wall.caps);
    closed
        .filter_map(|wall| Enclosure::new(wall.surface.0.as_ref()?))
        .any(|inside| {
            let is_inside = |row| inside.holds(particles.vector(Field::POSITION, row).into());
            particles.world.all((0..particles.len).into_par_iter().all(is_inside))
        })
}

/// Where one group's particles may be placed.
pub struct Room {
    obstacles: Obstacles,
    enclosure: Option<Enclosure>,
}

impl Room {
    pub fn new(scene: &Scene, group: &Group) -> Result<Self> {
        let mut enclosure = None;
        if let Some(surface) = scene.vessel_of(group).and_then(|wall| wall.surface.0.as_ref()) {
            enclosure = Enclosure::new(surface);
            if enclosure.is_none() {
                refuse!(
                    "the wall `{}` is not closed, so it has no inside; give the group a region in its place",
                    group.inside.unwrap_or_default()
                );
            }
        }
        Ok(Self {
            obstacles: Obstacles::at(scene, 0),
            enclosure,
        })
    }

    /// Puts the walls where they are at a later step.
    pub fn move_to(&mut self, scene: &Scene, group: &Group, step: u64) {
        self.obstacles = Obstacles::at(scene, step);
        let vessel = scene.walls.iter().position(|wall| wall.name == group.inside);
        if let (Some(enclosure), Some(vessel)) = (&mut self.enclosure, vessel) {
            enclosure.move_to(scene.resolved_walls()[vessel].pose(step as f64, scene.dt()).placing);
        }
    }

    pub fn holds(&self, center: [f64; 3], radius: f64) -> bool {
        let center = DVec3::from(center);
        self.obstacles.closest(center, radius).is_none()
            && self.enclosure.as_ref().is_none_or(|inside| inside.holds(center))
    }

    /// The coarsest grid that has `count` free cells, and the first of those. `reach` is the radius with the jitter.
    pub fn free_cells(
        &self,
        region: Region,
        count: usize,
        radius: f64,
        reach: f64,
    ) -> Result<([usize; 3], Vec<usize>)> {
        let mut wanted = count;
        let mut most = 0;
        loop {
            let cells = grid_cells(region.sides(), wanted);
            let total = cells.into_iter().product();
            let is_too_fine =
                (0..3).any(|axis| cells[axis] > 1 && region.sides()[axis] < 2.0 * radius * cells[axis] as f64);
            if wanted > count && (is_too_fine || total / 1000 > count) {
                refuse!(
                    "only about {} of {} particles fit on a grid clear of the walls; enlarge the region, lower the count, or \
                     check the walls' `scale`",
                    grouped(most),
                    grouped(count)
                );
            }
            let is_free = |&cell: &usize| self.holds(region.at(in_cell(cells, cell, [0.5; 3])), reach);
            let free: Vec<usize> = (0..total).into_par_iter().filter(is_free).collect();
            if free.len() >= count {
                return Ok((cells, free));
            }
            most = most.max(free.len());
            // Half way to the guess, so as not to pass the last grid that is coarse enough.
            let guess = total as f64 * (count as f64 / free.len() as f64).min(8.0);
            wanted = (total + 1).max(guess.midpoint(total as f64) as usize);
        }
    }
}
