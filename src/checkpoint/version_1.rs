//! Upgrades a checkpoint of version 1, which has no ids, kinds or numerics. They are derived from its scene, by the
//! rules that version 1 used, so the constants here must not change.

use crate::error::Result;
use crate::formats::sections::{Section, Sections, damaged};
use crate::particles::{Particles, Quantity};
use crate::scene::{Scene, build_system, digits_needed_by};
use crate::system::store::rounding::Digits;
use crate::system::{Lengths, Numerics, PairLaw};

const SKIN_IN_RADII: f64 = 0.2;
const SKIN_IN_SIGMAS: f64 = 0.3;
const LARGEST_DIRECT_SUM: usize = 8192;

/// Returns the numerics of a version 1 checkpoint. It takes the sections that later versions lack, and leaves the
/// others in the form that later versions use.
pub fn upgrade(sections: &mut Sections, scene: &Scene, particles: &Particles) -> Result<Numerics> {
    let system = build_system(scene);
    if let Some(law) = system.pair_law() {
        let (smallest_radius, _) = particles.extent(Quantity::Radius);
        let lengths = match law {
            PairLaw::Contact(_) if smallest_radius <= 0.0 => return Err(damaged("radius")),
            PairLaw::Contact(_) => Lengths {
                size: 2.0 * smallest_radius,
                skin: SKIN_IN_RADII * smallest_radius,
            },
            PairLaw::Spline(_) => return Err(damaged("scene")),
            PairLaw::LennardJones(law) => Lengths {
                size: law.smallest_sigma(),
                skin: SKIN_IN_SIGMAS * law.smallest_sigma(),
            },
        };
        let origin = sections.take_floats::<3>("origin", 1)?[0];
        let mut numerics = Numerics::with_neighbours(&system, law, particles, lengths, origin)?;
        numerics.needs_compensation = digits_needed_by(scene, particles) != Digits::Plain;
        return Ok(numerics);
    }
    let Some(law) = system.mutual_gravity() else {
        return Numerics::choose(&system, particles, 0.0, false);
    };
    let origin = sections.take_floats::<3>("origin", 1)?[0];
    let [size] = sections.take_floats::<1>("size", 1)?[0];
    let mut numerics = Numerics::for_orbits(&system, law, particles, origin, size);
    if scene.has_auto_solver() {
        numerics.uses_tree = particles.len > LARGEST_DIRECT_SUM;
    }
    let offsets = sections.take("places").ok_or_else(|| damaged("places"))?;
    sections.put("offsets", offsets);
    sections.put("anchors", Section::U32(Vec::new()));
    sections.put("half_spins", Section::F64(Vec::new()));
    sections.put("spring_pairs", Section::U32(Vec::new()));
    sections.put("springs", Section::F64(Vec::new()));
    Ok(numerics)
}
