//! The statistics of heat conduction: the heat in the spheres, and the heat that each wall has given them.

use super::running::Simulation;
use super::stats::Stats;
use crate::error::Result;
use crate::particles::{BlockSums, Particles, Quantity};
use crate::world::ExactSum;

impl Simulation {
    /// Appends the column `heat`, and `NAME_heat` for each named wall that is heated, if the scene conducts heat.
    pub(super) fn add_heat(&mut self, stats: &mut Stats) -> Result<()> {
        let Some(materials) = self.system.conduction().map(|law| law.materials.clone()) else {
            return Ok(());
        };
        let of_chunk = |chunk: Particles| {
            BlockSums::of(&chunk, |row| {
                let material = materials[chunk.get(Quantity::Material, row) as usize];
                [chunk.get(Quantity::Mass, row) * material.heat_capacity * chunk.get(Quantity::Temperature, row)]
            })
        };
        let mut sums = BlockSums::default();
        let quantities = [Quantity::Mass, Quantity::Material, Quantity::Temperature];
        self.map_chunks(&quantities, of_chunk, |part| sums.join(&part))?;
        let [heat] = sums.totals(self.properties.world);
        stats.real("heat", heat);
        let totals = self.totals()?;
        for name in &self.scene.roster().heated_walls {
            let present = self.wall_named(name).and_then(|index| totals.get(index));
            let earlier = self.scene.course.earlier_heat.get(name).copied().unwrap_or(0.0);
            let total = earlier + present.map_or(0.0, ExactSum::value);
            stats.real(&format!("{name}_heat"), total * self.numerics.units.mass);
        }
        Ok(())
    }
}
