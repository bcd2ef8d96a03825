//! The region queries of sinks and feeds: which particles are in a zone, and whether a place is occupied.
//!
//! A GPU answers them on the device, with `gpu/sources/region_query.rs`.

use crate::error::Result;
use crate::geometry::{Ball, Region, Zone, images};
use crate::scene::{Occupancy, clearance_of};
use crate::simulation::back_end::BackEnd;
use crate::simulation::running::Simulation;
use crate::system::{Hit, RegionReport};

fn find_on_host(back_end: &BackEnd, zones: &[Zone]) -> RegionReport<Hit> {
    back_end
        .engine()
        .find(zones)
        .expect("an engine that is not on a GPU searches its own particles")
}

impl Simulation {
    /// Finds this rank's particles that are in any of `zones`, in the engine's order.
    pub(in crate::simulation) fn find_in(&mut self, zones: &[Zone]) -> Result<RegionReport> {
        self.with_back_end(|back_end| match back_end.on_device() {
            Some((source, region_query)) => Ok(region_query.find(&source, zones)?),
            None => {
                let RegionReport { found, top_speeds } = find_on_host(back_end, zones);
                let found = found.iter().map(|hit| hit.found).collect();
                Ok(RegionReport { found, top_speeds })
            }
        })
    }

    /// Returns whether each ball, or a periodic image of it, overlaps a particle on any rank.
    pub(in crate::simulation) fn blocked(&mut self, balls: &[Ball]) -> Result<Vec<bool>> {
        let of_points = clearance_of(&self.scene, 0.0);
        let of_spheres = self
            .numerics
            .grid
            .as_ref()
            .filter(|_| of_points == 0.0)
            .map_or(0.0, |grid| grid.levels[0].reach * self.numerics.units.length);
        let largest = of_points.max(1.001 * of_spheres);
        let mut owners = Vec::new();
        let mut all = Vec::new();
        for (index, ball) in balls.iter().enumerate() {
            for center in images(self.system.container.as_ref(), ball.center, ball.radius + largest) {
                owners.push(index);
                all.push(Ball { center, ..*ball });
            }
        }
        let overlaps = match self.back_end.on_device() {
            Some((source, region_query)) => region_query.blocked(&source, &all, of_points)?,
            None => {
                let near = Region::around(all.iter().map(|ball| ball.center)).widened(2.0 * largest);
                let mut taken = Occupancy::new(None);
                for hit in find_on_host(&self.back_end, &[Zone::of(near)]).found {
                    taken.insert(0, hit.position, hit.radius.max(of_points));
                }
                all.iter()
                    .map(|ball| taken.find(ball.center.into(), ball.radius, |_, _| true).is_some())
                    .collect()
            }
        };
        let mut blocked = vec![false; balls.len()];
        for (owner, overlaps) in owners.into_iter().zip(overlaps) {
            blocked[owner] |= overlaps;
        }
        Ok(self.properties.world.all_reduce_or(blocked))
    }
}
