//! Checks a group's layout and sizes against the rest of the scene.

use crate::error::{Remark, Result, message, refuse};
use crate::scene::definition::Scene;
use crate::scene::keys::group::{Group, Layout};
use crate::scene::keys::sieves;
use crate::scene::keys::sizes::Sizes;
use crate::wording::{grouped, plain, rounded};

/// The fewest grains that represent a class of a sieve curve. The mass of that many is uncertain by about a fifth.
const FEWEST_IN_CLASS: f64 = 25.0;

pub fn check_layout(scene: &Scene, group: &Group) -> Result<()> {
    let has_atoms = scene.lennard_jones.is_some() || scene.pair.is_some();
    match (group.layout(), scene.is_flat()) {
        (Some(Layout::Fcc), true) => {
            refuse!("an fcc lattice has three dimensions; with dimensions = 2, use \"hexagonal\" or \"square\"")
        }
        (Some(Layout::Plummer), true) => {
            refuse!("a Plummer sphere has three dimensions; with dimensions = 2, use layout = \"disc\"")
        }
        (Some(Layout::Square | Layout::Hexagonal), false) => {
            refuse!("the square and hexagonal lattices are flat; set dimensions = 2, or use \"grid\" or \"fcc\"")
        }
        (Some(Layout::Packed), _) if group.radius.is_none() && !has_atoms => {
            refuse!("the packed layout needs the particles' size; give a radius or a diameter")
        }
        (Some(Layout::Packed), _) if group.radius.is_none() && group.packing.is_some() => {
            refuse!("atoms have no volume, so `packing` cannot set their number; give a count")
        }
        _ => Ok(()),
    }
}

/// Warns if `count` grains are too few to represent some class of the sieve curve of the group with this index.
pub fn warn_of_sparse_class(scene: &Scene, index: usize, count: f64) -> Option<Remark> {
    let Some(Sizes::Sieves { sieves, passing }) = &scene.groups[index].diameter else {
        return None;
    };
    let classes = sieves::classes(sieves, passing);
    let rarest = classes.iter().min_by(|a, b| a.number.total_cmp(&b.number))?;
    let share = rarest.number / classes.iter().map(|class| class.number).sum::<f64>();
    (count * share < FEWEST_IN_CLASS).then(|| {
        Remark::Warning(message!(
            "group {} has too few grains to represent its sieve curve: the class from {} to {} holds {}% of the mass, \
             but is expected to get only {} of the {} grains; use at least {} grains, or leave out the finest class",
            index + 1,
            plain(rarest.low),
            plain(rarest.high),
            rounded(rarest.percent),
            rounded(count * share),
            grouped(count as u64),
            grouped((FEWEST_IN_CLASS / share).ceil() as u64)
        ))
    })
}
