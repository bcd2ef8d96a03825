//! Checks that the particles of a scene in two dimensions are in the plane z = 0. `scene/plane.rs` checks its keys.

use crate::error::{Result, refuse};
use crate::particles::{Particles, Quantity};
use crate::scene::definition::Scene;
use crate::wording::rounded;

/// The quantities that are 0 for every particle in two dimensions.
const OUT_OF_PLANE: [Quantity; 4] = [
    Quantity::POSITION[2],
    Quantity::VELOCITY[2],
    Quantity::SPIN[0],
    Quantity::SPIN[1],
];

/// Refuses a particle that is outside the plane, is leaving it, or spins about an axis within it.
pub fn check_in_plane(scene: &Scene, particles: &Particles) -> Result<()> {
    if !scene.is_flat() {
        return Ok(());
    }
    for row in 0..particles.len {
        if let Some(&quantity) = OUT_OF_PLANE.iter().find(|&&own| particles.get(own, row) != 0.0) {
            refuse!(
                "{} has {} = {}, but dimensions = 2 keeps everything in the plane z = 0; make z, vz, wx and wy 0",
                scene.describe(particles.id(row)),
                quantity.name(),
                rounded(particles.get(quantity, row))
            );
        }
    }
    Ok(())
}
