//! Computes the statistics of each gauge: the count, mass, packing fraction and mean velocity of the particles in its
//! zone.

use std::f64::consts::PI;

use glam::DVec3;

use crate::error::Result;
use crate::geometry::{Zone, ball_volume};
use crate::particles::{BlockSums, Particles, Quantity};
use crate::simulation::running::Simulation;
use crate::simulation::stats::Stats;
use crate::system::Amount;

/// The conditions that a particle must meet to be counted by a gauge.
struct Filter {
    zone: Zone,
    material: Option<usize>,
    /// Whether the gauge counts each group, indexed by group.
    takes_group: Vec<bool>,
    /// Whether the scene has two dimensions, so that areas in the plane z = 0 take the place of volumes.
    is_flat: bool,
}

impl Filter {
    fn zone_volume(&self) -> f64 {
        if !self.is_flat {
            return self.zone.volume();
        }
        let [width, height, _] = self.zone.region.sides();
        let round = self.zone.round_axes();
        width * height * if round.x * round.y > 0.0 { PI / 4.0 } else { 1.0 }
    }

    fn particle_volume(&self, radius: f64) -> f64 {
        if self.is_flat {
            PI * radius * radius
        } else {
            ball_volume(radius)
        }
    }

    /// Sums the count, the mass, the volume and the three velocity components over the matching particles of a chunk.
    fn sums(&self, chunk: &Particles) -> BlockSums<6> {
        BlockSums::of(chunk, |row| {
            let counts = self.zone.holds(chunk.vector(Quantity::POSITION, row))
                && self
                    .material
                    .is_none_or(|material| chunk.get(Quantity::Material, row) == material as f64)
                && self.takes_group[chunk.get(Quantity::Group, row) as usize - 1];
            if !counts {
                return [0.0; 6];
            }
            let [x, y, z] = chunk.vector(Quantity::VELOCITY, row);
            [
                1.0,
                chunk.get(Quantity::Mass, row),
                self.particle_volume(chunk.get(Quantity::Radius, row)),
                x,
                y,
                z,
            ]
        })
    }
}

impl Simulation {
    fn filters(&self) -> Vec<Filter> {
        let scene = &self.scene;
        let filters = scene.gauges.iter().map(|gauge| Filter {
            zone: gauge.zone(scene.up()),
            material: gauge.material.map(|name| scene.material_number(Some(name))),
            takes_group: scene
                .groups
                .iter()
                .map(|group| gauge.group.is_none() || group.name == gauge.group)
                .collect(),
            is_flat: scene.is_flat(),
        });
        filters.collect()
    }

    /// Appends the columns of every gauge to `stats`. A gauge of another stage counts nothing.
    pub(in crate::simulation) fn add_gauges(&mut self, stats: &mut Stats) -> Result<()> {
        let filters = self.filters();
        let mut all: Vec<BlockSums<6>> = filters.iter().map(|_| BlockSums::default()).collect();
        if !filters.is_empty() {
            self.map_chunks(
                &[&Quantity::READ[..], &[Quantity::Group]].concat(),
                |chunk| filters.iter().map(|filter| filter.sums(&chunk)).collect::<Vec<_>>(),
                |parts| all.iter_mut().zip(parts).for_each(|(sums, part)| sums.join(&part)),
            )?;
        }
        let totals: Vec<[f64; 6]> = all.into_iter().map(|sums| sums.totals(self.properties.world)).collect();
        let present = self.scene.gauge_names();
        for name in &self.scene.roster().gauges {
            let index = present.iter().position(|own| own == name);
            let [count, mass, volume, x, y, z] = index.map_or([0.0; 6], |index| totals[index]);
            stats.amount(
                name,
                Amount {
                    count: count as u64,
                    mass,
                },
            );
            let packing = index.map_or(0.0, |index| volume / filters[index].zone_volume());
            stats.real(&format!("{name}_packing"), packing);
            stats.vector(&format!("{name}_v"), DVec3::new(x, y, z) / count.max(1.0));
        }
        Ok(())
    }
}
