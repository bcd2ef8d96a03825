//! Records where the particles started, for `--color start`.

use super::look::Extent;
use crate::error::Result;
use crate::particles::Quantity;
use crate::simulation::Simulation;

/// Each particle's starting coordinate along one axis, as a shade: a position from 0 to 1 on the colour map.
#[derive(Clone)]
pub struct StartingShades {
    pub extent: Extent,
    /// The shade of each particle that the scene starts with, indexed by id.
    pub shades: Vec<f32>,
}

impl StartingShades {
    /// Records the shades along the axis of the widest spread. Call this before the simulation advances.
    pub fn of(simulation: &mut Simulation) -> Result<Self> {
        Self::along(Extent::widest_of(simulation)?, simulation)
    }

    pub fn along(extent: Extent, simulation: &mut Simulation) -> Result<Self> {
        let quantity = Quantity::POSITION[extent.axis];
        let mut shades = vec![0.5; simulation.scene().count()];
        simulation.each_chunk(&[quantity], |chunk| {
            for row in 0..chunk.len {
                if let Some(shade) = shades.get_mut(chunk.id(row)) {
                    *shade = extent.shade(chunk.get(quantity, row));
                }
            }
        })?;
        Ok(Self { extent, shades })
    }
}
