//! Compares a device's state with the CPU's, so that the benchmark never reports the speed of a wrong result.

use std::collections::BTreeMap;

use glam::DVec3;

use crate::error::Result;
use crate::particles::Quantity;
use crate::scene::count_ever;
use crate::simulation::Simulation;

/// The part of a simulation's state that is compared between devices.
pub struct State {
    /// The positions of a sample of the particles, keyed by id.
    positions: BTreeMap<usize, DVec3>,
    kinetic: f64,
}

impl State {
    pub fn of(simulation: &mut Simulation) -> Result<Self> {
        let mut positions = BTreeMap::new();
        // Sample by id, so that every device picks the same particles even if a sink has removed a few more on one.
        let stride = (count_ever(simulation.scene()) as usize).div_ceil(200_000).min(1001) | 1;
        simulation.each_chunk(&Quantity::POSITION, |chunk| {
            positions.extend(
                (0..chunk.len)
                    .filter(|&row| chunk.id(row) % stride == 0)
                    .map(|row| (chunk.id(row), DVec3::from(chunk.vector(Quantity::POSITION, row)))),
            );
        })?;
        Ok(Self {
            positions,
            kinetic: simulation.stats()?.get("kinetic").unwrap_or_default(),
        })
    }

    /// Returns whether 99% of the particles match `reference`, to within `fraction` of its mean displacement since
    /// `start`. The rest may differ because rounding makes a few particles bounce one step earlier or later.
    pub fn follows(&self, reference: &Self, start: &Self, fraction: f64) -> bool {
        let displacement = |(id, now): (&usize, &DVec3)| Some(now.distance(*start.positions.get(id)?));
        let moved: Vec<f64> = reference.positions.iter().filter_map(displacement).collect();
        let tolerance = fraction * moved.iter().sum::<f64>() / moved.len().max(1) as f64;
        // Rounding can change where a feed inserts a particle, so only the particles present at the start are compared.
        let compared = reference
            .positions
            .iter()
            .filter(|(id, _)| start.positions.contains_key(id));
        let is_close = |(id, other): &(&usize, &DVec3)| {
            self.positions
                .get(id)
                .is_some_and(|own| own.distance(**other) <= tolerance + 1e-6 * other.length())
        };
        100 * compared.filter(is_close).count() >= 99 * moved.len()
    }

    /// Returns whether the kinetic energy is close to that of `reference`. This suits chaotic systems, whose
    /// trajectories diverge while their totals agree.
    pub fn resembles(&self, reference: &Self, start: &Self) -> bool {
        let tolerance = 0.02 + 4.0 / (self.positions.len() as f64).sqrt();
        (self.kinetic - reference.kinetic).abs() <= tolerance * reference.kinetic.max(start.kinetic)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Backend, Precision, Scene};

    #[test]
    fn one_step_in_a_thousand_is_noticed() {
        let after = |steps| {
            let mut simulation =
                Simulation::new(&Scene::built_in("box").unwrap(), Backend::Cpu, Precision::F32).unwrap();
            simulation.advance(steps).unwrap();
            State::of(&mut simulation).unwrap()
        };
        assert!(after(1000).follows(&after(1000), &after(0), 1e-4));
        assert!(!after(999).follows(&after(1000), &after(0), 1e-4));
        assert!(!after(0).resembles(&after(1000), &after(0)));
    }
}
