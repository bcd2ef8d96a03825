//! The radii with which atoms are packed.

use crate::scene::assembly::build_system;
use crate::scene::definition::Scene;
use crate::system::PairLaw;

/// Returns a radius for the atoms of each group, or `None` if the scene has no atoms. Two atoms that are the sum of
/// their radii apart hardly repel each other.
pub fn atom_radii(scene: &Scene) -> Option<Vec<f64>> {
    if let Some(pair) = &scene.pair {
        let loaded = pair.loaded.0.as_ref()?;
        let size_of = |index: usize| match &loaded.all[index] {
            potential if potential.depth() > 0.0 => potential.size(),
            repulsive => repulsive.spline.cutoff,
        };
        let sizes: Vec<f64> = (0..loaded.all.len()).map(size_of).collect();
        return Some(radii_for(scene.groups.len(), |a, b| sizes[*loaded.law.pairs.get(a, b)]));
    }
    scene.lennard_jones.as_ref()?;
    match build_system(scene).pair_law()? {
        PairLaw::LennardJones(law) => Some(radii_for(scene.groups.len(), |a, b| law.pairs.get(a, b).sigma)),
        PairLaw::Contact(_) | PairLaw::Spline(_) => None,
    }
}

/// Returns half of each group's own diameter, enlarged where unlike atoms need more than the mean of their diameters.
fn radii_for(groups: usize, diameter: impl Fn(usize, usize) -> f64) -> Vec<f64> {
    let radius = |own: usize| {
        let excess = |other: usize| 2.0 * diameter(own, other) / (diameter(own, own) + diameter(other, other));
        diameter(own, own) / 2.0 * (0..groups).map(excess).fold(1.0, f64::max)
    };
    (0..groups).map(radius).collect()
}
