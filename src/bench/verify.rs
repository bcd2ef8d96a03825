//! A fast wrong answer is worth nothing, so each device's state is compared with the CPU's.

use std::collections::BTreeMap;

use glam::DVec3;

use crate::error::Result;
use crate::particles::Quantity;
use crate::simulation::Simulation;

/// Enough of a simulation to compare.
pub struct State {
    /// Of a sample, by id.
    positions: BTreeMap<usize, DVec3>,
    kinetic: f64,
}

impl State {
    pub fn of(simulation: &mut Simulation) -> Result<Self> {
        let mut positions = BTreeMap::new();
        // The same on every device, though a sink may have taken a few more on one.
        let stride = (simulation.scene().count_ever() as usize).div_ceil(200_000).min(1001) | 1;
        simulation.each_piece(&Quantity::POSITION, |piece| {
            positions.extend(
                (0..piece.len)
                    .filter(|&row| piece.id(row) % stride == 0)
                    .map(|row| (piece.id(row), DVec3::from(piece.vector(Quantity::POSITION, row)))),
            );
        })?;
        Ok(Self {
            positions,
            kinetic: simulation.stats()?.get("kinetic").unwrap_or_default(),
        })
    }

    /// True if 99% of the particles are where the reference has them, to within `share` of the way that it
    /// typically moved since `start`. Rounding makes a few bounce a step apart.
    pub fn follows(&self, reference: &Self, start: &Self, share: f64) -> bool {
        let way = |(id, now): (&usize, &DVec3)| Some(now.distance(*start.positions.get(id)?));
        let moved: Vec<f64> = reference.positions.iter().filter_map(way).collect();
        let tolerance = share * moved.iter().sum::<f64>() / moved.len().max(1) as f64;
        // Where a feed finds room may hang on the last digit, so only those that were there at the start count.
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

    /// For chaotic systems, whose particles part ways while their totals stay together.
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
