//! Finds the number of particles that a group's `packing` asks for.

use super::space::{Space, particle_volume};
use crate::error::{Result, refuse};
use crate::random::{Purpose, Random};
use crate::scene::definition::{Scene, in_group};
use crate::scene::keys::values::Count;
use crate::scene::laws::wall_checks::load_walls;
use crate::wording::{grouped, plain};

/// The most particles whose volumes are added up. The rest of a larger count follows from their mean.
const MOST_ADDED: usize = 1 << 24;

/// Sets the count of each group that has a `packing`.
pub fn count_packings(scene: &mut Scene, step: u64) -> Result<()> {
    for index in 0..scene.groups.len() {
        let group = &scene.groups[index];
        let Some(packing) = group.packing else { continue };
        if scene.enclosing_wall(group).is_some_and(|wall| wall.surface.0.is_none()) {
            load_walls(scene, || None)?;
        }
        let count = count_for(scene, index, packing, step).map_err(|error| in_group(error, index))?;
        scene.groups[index].count = Some(Count(count));
    }
    Ok(())
}

/// Returns the count at which the volume of the group's particles, with the radii that they will be given, is nearest
/// to the share `packing` of the group's space.
fn count_for(scene: &Scene, index: usize, packing: f64, step: u64) -> Result<u64> {
    let group = &scene.groups[index];
    let wanted = packing * Space::new(scene, group, step)?.volume()?;
    let random = Random::new(scene.seed).branch(index);
    let volume_of = |row| {
        let radius = group
            .radius
            .as_ref()
            .map(|sizes| sizes.draw(random.stream(Purpose::Radius, row)));
        particle_volume(scene, radius.unwrap_or_default())
    };
    let mut sum = 0.0;
    let is_one_too_many = |volume: f64| {
        sum += volume;
        sum - volume / 2.0 > wanted
    };
    let count = match (0..MOST_ADDED).map(volume_of).position(is_one_too_many) {
        Some(count) => count as u64,
        None => (MOST_ADDED as f64 * wanted / sum).min(9e15) as u64,
    };
    if count == 0 {
        refuse!(
            "a packing of {} is less than one particle; enlarge the region, or check the particles' size",
            plain(packing)
        );
    }
    if group.count.is_some_and(|given| given.0 != count) {
        refuse!(
            "a packing of {} takes {} particles, which differs from the group's count; remove `count` or `packing`",
            plain(packing),
            grouped(count)
        );
    }
    Ok(count)
}
