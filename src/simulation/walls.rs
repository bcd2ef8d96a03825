//! Reports the walls' poses and the loads that the particles put on them, for statistics, output files and pictures.

use glam::DVec3;

use super::running::Simulation;
use super::stats::Stats;
use crate::error::Result;
use crate::formats::LoadedTriangle;
use crate::particles::{Particles, Quantity};
use crate::scene::{space_of, with_specimens};
use crate::system::{Pose, Reaction, Requests, Wall};

impl Simulation {
    pub(crate) fn walls(&self) -> &[Wall] {
        &self.system.walls
    }

    pub(super) fn wall_named(&self, name: &str) -> Option<usize> {
        self.scene
            .walls
            .iter()
            .position(|wall| wall.name.as_deref() == Some(name))
    }

    /// Returns the wall's pose at this step, or `None` while the wall is absent.
    pub(crate) fn pose_of(&self, wall: &Wall) -> Option<Pose> {
        wall.is_there(self.step())
            .then(|| wall.pose(self.step() as f64, self.system.dt))
    }

    /// Returns the force of each contact on a wall. With several ranks, only the first gets them.
    fn reactions(&mut self) -> Result<Vec<Reaction>> {
        let requests = Requests {
            wall_loads: true,
            ..Requests::NONE
        };
        self.observe(requests, |snapshot| snapshot.reactions.clone())
    }

    /// Appends the force and the torque on each named wall to `stats`. The torque is taken about the centre of the
    /// wall's first rotation, or else about the origin. A wall of another stage has no load. A wall that reflects atoms
    /// has no such columns, since it feels only impulses, and no force at an instant.
    pub(super) fn add_wall_loads(&mut self, stats: &mut Stats) -> Result<()> {
        if !self.system.has_spheres() {
            return Ok(());
        }
        let reactions = if self.walls().is_empty() {
            Vec::new()
        } else {
            self.reactions()?
        };
        for name in &self.scene.roster().walls {
            let Some(index) = self.wall_named(name) else {
                stats.vector(&format!("{name}_f"), DVec3::ZERO);
                stats.vector(&format!("{name}_t"), DVec3::ZERO);
                continue;
            };
            let wall = &self.walls()[index];
            let pivot = self
                .pose_of(wall)
                .and_then(|pose| Some(pose.rotation_axes.first()?.center));
            // The origin does not wrap with the wall, so a lever arm from the origin ends at the contact's image inside
            // the box.
            let arm = |point: DVec3| match pivot {
                Some(pivot) => point - pivot,
                None => point - wall.wrapping.laps(point) * wall.wrapping.periods,
            };
            let mut force = DVec3::ZERO;
            let mut torque = DVec3::ZERO;
            for reaction in reactions.iter().filter(|reaction| reaction.wall == index) {
                force += reaction.force;
                torque += reaction.torque + arm(reaction.point).cross(reaction.force);
            }
            stats.vector(&format!("{name}_f"), force);
            stats.vector(&format!("{name}_t"), torque);
        }
        Ok(())
    }

    /// Returns the triangles of the walls that are present, each with a pressure: the normal force of its contacts over
    /// its area. The pressure of a wall that reflects atoms is not known, and is NaN.
    pub(crate) fn loaded_triangles(&mut self) -> Result<Vec<LoadedTriangle>> {
        let reactions = self.reactions()?;
        let foreseen = with_specimens(&self.scene, &Particles::default()).into_owned();
        let radius = self
            .properties
            .extent(Quantity::Radius)
            .1
            .max(foreseen.extent(Quantity::Radius).1);
        let space = if self.count() > 0 {
            self.bounds()?
        } else {
            space_of(&self.scene, &foreseen)
        }
        .widened(radius);
        let mut triangles = Vec::new();
        // Only the first rank has the reactions.
        if !self.world.is_first() {
            return Ok(triangles);
        }
        for (index, wall) in self.walls().iter().enumerate() {
            let Some(Pose { placing, .. }) = self.pose_of(wall) else {
                continue;
            };
            let facets = wall.surface.facets(placing, space);
            let mesh = facets.as_ref().unwrap_or(&wall.surface);
            // Flat facets lie a little inside the curved surface that they approximate, so the search reaches further.
            let reach = radius
                + facets
                    .as_ref()
                    .and_then(|facets| facets.own_bounds())
                    .map_or(0.0, |bounds| bounds.longest_side() / 500.0);
            let into_own = placing.inverse();
            let unloaded = if self.system.has_spheres() { 0.0 } else { f64::NAN };
            let mut forces = vec![unloaded; mesh.primitives.len()];
            for reaction in reactions.iter().filter(|reaction| reaction.wall == index) {
                if let Some((primitive, _)) = mesh.closest_primitive(into_own.transform_point3(reaction.point), reach) {
                    forces[primitive] += reaction.pressing;
                }
            }
            for (&[a, b, c], force) in mesh.triangles().zip(forces) {
                triangles.push(LoadedTriangle {
                    corners: [a, b, c].map(|corner| placing.transform_point3(corner)),
                    wall: index as u32 + 1,
                    pressure: 2.0 * force / (b - a).cross(c - a).length(),
                });
            }
        }
        Ok(triangles)
    }
}
