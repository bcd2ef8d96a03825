//! Remembers where the particles started, for colouring by that.

use super::look::Extent;
use crate::error::Result;
use crate::particles::Quantity;
use crate::simulation::Simulation;

#[derive(Clone)]
pub struct StartingShades {
    pub extent: Extent,
    /// By id, of the particles that the scene starts with.
    pub shades: Vec<f32>,
}

impl StartingShades {
    /// The simulation must be at its start.
    pub fn of(simulation: &mut Simulation) -> Result<Self> {
        Self::along(Extent::widest_of(simulation)?, simulation)
    }

    pub fn along(extent: Extent, simulation: &mut Simulation) -> Result<Self> {
        let field = Quantity::POSITION[extent.axis];
        let mut shades = vec![0.5; simulation.scene().count()];
        simulation.each_piece(&[field], |piece| {
            for row in 0..piece.len {
                if let Some(shade) = shades.get_mut(piece.id(row)) {
                    *shade = extent.shade(piece.get(field, row));
                }
            }
        })?;
        Ok(Self { extent, shades })
    }
}
