//! The statistics of heat conduction: the heat in the spheres, and the heat that each wall has given them.

use super::running::Simulation;
use super::stats::Stats;
use crate::error::Result;
use crate::particles::{BlockSums, Particles, Quantity};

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
        for (wall, total) in self.scene.walls.iter().zip(totals) {
            if let Some(name) = wall.name.filter(|_| wall.heat.is_some()) {
                stats.real(&format!("{name}_heat"), total.value() * self.numerics.units.mass);
            }
        }
        Ok(())
    }
}
