//! Changes a scene's particle count, as `-n` does. With `keep_density`, the box, regions and walls are scaled to match.

use super::lattice::{Funnel, fcc_around, fcc_sites, grid_cells};
use crate::error::{Result, Setting, refuse};
use crate::geometry::Region;
use crate::scene::definition::{Scene, in_group};
use crate::scene::keys::group::{Group, Layout};
use crate::scene::keys::values::Count;

impl Scene {
    /// Divides `count` particles between the groups in their present proportions, as `-n` does.
    pub fn set_count(&mut self, count: usize) -> Result<()> {
        self.check()?;
        if count == 0 {
            refuse!("the count is 0; give at least one particle");
        }
        if self.groups.iter().any(|group| group.file.is_some()) {
            refuse!(
                cause!("a file of particles sets its own count"),
                "drop {}",
                Setting::Particles
            );
        }
        self.count_funnels()?;
        if self.has_feeds() {
            return self.set_count_with_feeds(count);
        }
        if self.keep_density && count != self.count() {
            *self = self.scaled(self.scale_that_holds(count)?)?;
        }
        let keeps_count = |group: &Group| group.layout() == Some(Layout::Funnel) || (group.fixed && !self.keep_density);
        let (unscaled, shared): (Vec<_>, Vec<_>) = self.groups.iter_mut().partition(|group| keeps_count(group));
        let kept: usize = unscaled.iter().map(|group| group.len()).sum();
        if shared.is_empty() || count < kept + shared.len() {
            refuse!(
                "{count} particles are too few for this scene's groups; give at least {}",
                kept + shared.len().max(1)
            );
        }
        let mut particles_left = count - kept;
        let mut weight_left: f64 = shared.iter().map(|group| group.len() as f64).sum();
        let mut groups_left = shared.len();
        for group in shared {
            groups_left -= 1;
            let fair_share = (particles_left as f64 * group.len() as f64 / weight_left).round() as usize;
            let share = if groups_left == 0 {
                particles_left
            } else {
                fair_share.clamp(1, particles_left - groups_left)
            };
            particles_left -= share;
            weight_left -= group.len() as f64;
            group.count = Some(Count(share as u64));
        }
        Ok(())
    }

    /// Scales the scene so that the starting and inserted particles total about `count`. Each feed runs for as long as
    /// before, so its rate is scaled too.
    fn set_count_with_feeds(&mut self, count: usize) -> Result<()> {
        let is_endless = |group: &Group| group.count.is_none() && group.until.is_none();
        let is_timed = self.duration.is_some() || self.dt.is_some() || self.interaction().is_none();
        if !is_timed && self.feeding_groups().any(|(_, group)| is_endless(group)) {
            refuse!(
                cause!("a feed has no count, and the run's length is not known yet"),
                "give a duration, or drop {}",
                Setting::Particles
            );
        }
        let mut end = self.duration.unwrap_or(self.steps() as f64 * self.dt());
        let mut weight = 0.0;
        let mut kept = 0;
        // A feed that fills a vessel takes its region from the vessel's shape, so the walls must be loaded.
        self.load_walls(|| None)?;
        for feed in self.feeds() {
            if !is_endless(&feed.keys) {
                weight += feed.count_by(f64::INFINITY);
                continue;
            }
            if end == 0.0 {
                end = 1.0;
            }
            weight += feed.count_by(end).max(1.0);
        }
        let keeps_count = |group: &Group| group.fixed || group.layout() == Some(Layout::Funnel);
        for group in &self.groups {
            if keeps_count(group) {
                kept += group.len();
            } else {
                weight += group.len() as f64;
            }
        }
        if count <= kept || weight == 0.0 {
            refuse!("this scene's feeds cannot be scaled to {count} particles; change their rates instead");
        }
        let factor = (count - kept) as f64 / weight;
        if self.keep_density {
            *self = self.scaled(libm::cbrt(factor))?;
        }
        for group in self.groups.iter_mut().filter(|group| !keeps_count(group)) {
            group.count = group
                .count
                .map(|count| Count((count.0 as f64 * factor).round().max(1.0) as u64));
            group.rate = group.rate.map(|rate| rate * factor);
            group.mass_rate = group.mass_rate.map(|rate| rate * factor);
        }
        Ok(())
    }

    /// Returns the count nearest to `wanted` that fills the lattice exactly, if the scene is a single fcc group, and
    /// otherwise `wanted`.
    pub(crate) fn nearest_count(&self, wanted: usize) -> usize {
        match &self.groups[..] {
            [group] if group.layout() == Some(Layout::Fcc) => {
                let counts = self
                    .region_of(group)
                    .map(|region| fcc_around(region.sides(), wanted).map(fcc_sites));
                counts
                    .into_iter()
                    .flatten()
                    .min_by_key(|count| count.abs_diff(wanted))
                    .unwrap_or(wanted)
            }
            _ => wanted,
        }
    }

    /// Returns the group's `region`, or else the bounds of its vessel within the box, or else the box.
    pub(crate) fn region_of(&self, group: &Group) -> Result<Region> {
        let of_box = self.container.map(|container| container.region());
        let of_vessel = self
            .enclosing_wall(group)
            .and_then(|wall| wall.surface.0.as_ref()?.bounds());
        let shared = of_vessel.zip(of_box).map(|(vessel, of_box)| vessel.within(&of_box));
        match group.region.or(shared).or(of_vessel).or(of_box) {
            Some(region) => Ok(region),
            None if group.inside.is_some() => refuse!("a plane has no inside; give the group a region in its place"),
            None => refuse!(
                "with no [box], a group needs a region, such as region = {{ min = [0, 0, 0], max = [1, 1, 1] }}"
            ),
        }
    }

    pub(crate) fn funnel(&self, group: &Group) -> Result<Funnel> {
        match (group.opening, &group.radius) {
            (Some(opening), Some(radius)) => Funnel::new(self.region_of(group)?, self.up(), opening, radius.ends().0),
            _ => refuse!("a funnel needs the diameter of its hole, `opening`, and the `radius` of its spheres"),
        }
    }

    /// Sets the count of each funnel group to the number of spheres that its shape needs.
    pub(crate) fn count_funnels(&mut self) -> Result<()> {
        for index in 0..self.groups.len() {
            if self.groups[index].layout() == Some(Layout::Funnel) {
                let count = Count(
                    self.funnel(&self.groups[index])
                        .map_err(|e| in_group(e, index))?
                        .count() as u64,
                );
                if *self.groups[index].count.get_or_insert(count) != count {
                    refuse!(
                        "the funnel of group {} takes {} spheres; remove its count",
                        index + 1,
                        count.0
                    );
                }
            }
        }
        Ok(())
    }

    /// Returns the scene with its box, regions and walls scaled by `factor`. The particles keep their sizes.
    fn scaled(&self, factor: f64) -> Result<Self> {
        let mut scene = self.clone();
        let regions = scene
            .groups
            .iter_mut()
            .filter_map(|group| group.region.as_mut())
            .chain(scene.sinks.iter_mut().map(|sink| &mut sink.region))
            .chain(scene.gauges.iter_mut().map(|gauge| &mut gauge.region));
        let corners = regions.flat_map(|region| [&mut region.min, &mut region.max]);
        for corner in corners.chain(
            scene
                .container
                .iter_mut()
                .flat_map(|container| [&mut container.min, &mut container.max]),
        ) {
            corner.0 = corner.0.map(|coordinate| coordinate * factor);
        }
        for group in scene
            .groups
            .iter_mut()
            .filter(|group| group.layout() == Some(Layout::Funnel))
        {
            // A smaller hole would jam.
            group.opening = group.opening.map(|opening| opening * factor.max(1.0));
            group.count = None;
        }
        for wall in &mut scene.walls {
            wall.enlarge(factor);
        }
        scene.count_funnels()?;
        Ok(scene)
    }

    /// Returns the factor by which the scene's lengths must be scaled to hold `count` particles at its present density.
    fn scale_that_holds(&self, count: usize) -> Result<f64> {
        let by_volume = libm::cbrt(count as f64 / self.count() as f64);
        if self.groups.iter().all(|group| group.radius.is_none()) {
            return Ok(by_volume);
        }
        // Only whole spheres fit, so a region holds a little less than its volume suggests.
        let mut factor = by_volume / 2.0;
        while factor < 1e3 * by_volume.max(1.0) {
            if self.capacity_at(factor).is_ok_and(|capacity| capacity >= count as f64) {
                return Ok(factor);
            }
            factor *= 1.002;
        }
        refuse!("this scene cannot be scaled to {count} particles; remove keep_density and size the box yourself")
    }

    /// Estimates how many particles the scene holds when its lengths are scaled by `factor`.
    fn capacity_at(&self, factor: f64) -> Result<f64> {
        let scaled = self.scaled(factor)?;
        let mut capacity = 0.0;
        for (group, larger) in self.groups.iter().zip(&scaled.groups) {
            if group.inside.is_some() && group.region.is_none() {
                capacity += group.len() as f64 * factor.powi(3);
                continue;
            }
            let sides = self.region_of(group)?.sides();
            let diameter = group.radius.as_ref().map_or(0.0, |radius| 2.0 * radius.ends().1);
            capacity += match group.layout() {
                Some(Layout::Funnel) => larger.len() as f64,
                Some(Layout::Grid) => {
                    let cells = grid_cells(sides, self.up(), group.len());
                    let layers = |axis: usize| {
                        if sides[axis] == 0.0 {
                            1.0
                        } else {
                            (cells[axis] as f64 * factor).floor()
                        }
                    };
                    layers(0) * layers(1) * layers(2)
                }
                _ => {
                    let room = |side: f64| (side * factor - diameter).max(0.0) / (side - diameter);
                    group.len() as f64
                        * sides
                            .into_iter()
                            .filter(|&side| side > diameter)
                            .map(room)
                            .product::<f64>()
                }
            };
        }
        Ok(capacity)
    }
}
