//! Decides which of a run's numerical choices a change of its scene makes again.

use crate::particles::Particles;
use crate::scene::stages::time_step::Sampled;
use crate::scene::{Scene, digits_needed_by, steps_between_events, with_specimens};
use crate::system::store::rounding::Digits;
use crate::system::{PairLaw, System};

/// The numerical choices that a change calls for.
pub struct Retuning {
    /// The new interval between the events of feeds and sinks, or `None` to keep the old one.
    pub steps_between_events: Option<u64>,
    /// Whether the change brings forces too weak for f32 without Kahan compensation.
    pub needs_compensation: bool,
}

impl Retuning {
    /// Makes a choice again only if the change affects it, so that the run otherwise goes on exactly as it was.
    pub fn between(old: Sampled, new: Sampled) -> Self {
        let interval = |sampled: Sampled| {
            let Sampled { scene, particles } = sampled;
            (scene.has_events()).then(|| steps_between_events(scene, &with_specimens(scene, particles)).max(1))
        };
        let needs = |sampled: Sampled| {
            sampled.particles.len > 0 && digits_needed_by(sampled.scene, sampled.particles) != Digits::Plain
        };
        Self {
            steps_between_events: interval(new).filter(|&steps| Some(steps) != interval(old)),
            needs_compensation: needs(new) && !needs(old),
        }
    }
}

/// Returns whether two laws need the same kernels and the same memory.
pub fn has_same_shape(old: &PairLaw, new: &PairLaw) -> bool {
    match (old, new) {
        (PairLaw::Contact(old), PairLaw::Contact(new)) => {
            (old.model, old.friction_limit, old.twisting) == (new.model, new.friction_limit, new.twisting)
                && (old.pair_state(), &old.conduction) == (new.pair_state(), &new.conduction)
                && (old.materials, &old.sphere_materials) == (new.materials, &new.sphere_materials)
        }
        (PairLaw::LennardJones(old), PairLaw::LennardJones(new)) => old.pairs.side() == new.pairs.side(),
        (PairLaw::Contact(_) | PairLaw::LennardJones(_) | PairLaw::Spline(_), _) => old == new,
    }
}

/// Returns whether the neighbour search must be set up again, because the particles have new sizes or ranges, or the
/// first wall or sink has come.
pub fn needs_new_grid(old_scene: &Scene, old: &System, new_scene: &Scene, new: &System) -> bool {
    let ranges = |system: &System| {
        let law = system.pair_law()?;
        Some((law.cutoff()?, law.lengths(&Particles::default(), 0.0).size))
    };
    new_scene.groups.len() > old_scene.groups.len()
        || old.fed_radii != new.fed_radii
        || ranges(old) != ranges(new)
        || (old.walls.is_empty() && !new.walls.is_empty())
        || (old.walls.is_empty() && old_scene.sinks.is_empty() && !new_scene.sinks.is_empty())
}
