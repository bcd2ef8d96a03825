//! Changes a scene's particle count, as `-n` does. With `keep_density`, the box, regions and walls are scaled to match.

use super::lattice::{Crystal, Funnel, grid_cells};
use super::packed::counts::count_packings;
use super::zones::{length_factor, volume_factor, zone_of};
use crate::error::{Result, Setting, refuse};
use crate::scene::check::check_scene;
use crate::scene::definition::{Scene, in_group};
use crate::scene::flow::feed_checks::feeds_of;
use crate::scene::interaction::first_interaction;
use crate::scene::keys::group::{Group, Layout};
use crate::scene::keys::values::Count;
use crate::scene::laws::wall_checks::load_walls;

/// The fewest particles of a feed whose count is rounded. Rounding changes such a count by at most 0.5%.
const FEWEST_TO_ROUND: f64 = 100.0;

/// Divides `count` particles between the groups in their present proportions, as `-n` does.
pub fn set_count(scene: &mut Scene, count: usize) -> Result<()> {
    check_scene(scene)?;
    if count == 0 {
        refuse!("the count is 0; give at least one particle");
    }
    if scene.groups.iter().any(|group| group.file.is_some()) {
        refuse!(
            cause!("a file of particles sets its own count"),
            "drop {}",
            Setting::Particles
        );
    }
    let mut stages = scene.stages.iter().enumerate();
    if let Some((index, stage)) = stages.find(|(_, stage)| scene.keep_density && stage.has_geometry()) {
        refuse!(
            cause!(
                "{} gives places or counts, which keep_density cannot scale",
                stage.describe(index)
            ),
            "drop {} and edit the scene's counts and sizes, or remove keep_density",
            Setting::Particles
        );
    }
    settle_counts(scene, 0)?;
    for group in &mut scene.groups {
        group.packing = None;
    }
    if scene.has_feeds() {
        return set_count_with_feeds(scene, count);
    }
    if scene.keep_density && count != scene.count() {
        *scene = scaled(scene, scale_that_holds(scene, count)?)?;
    }
    let keeps_count = |group: &Group| group.layout() == Some(Layout::Funnel) || (group.fixed && !scene.keep_density);
    let (unscaled, shared): (Vec<_>, Vec<_>) = scene.groups.iter_mut().partition(|group| keeps_count(group));
    let kept: usize = unscaled.iter().map(|group| group.len()).sum();
    if shared.is_empty() {
        refuse!(
            cause!("every group of this scene is fixed or is a funnel, and such groups keep their own counts"),
            "change their `count` in the scene, and drop {}",
            Setting::Particles
        );
    }
    if count < kept + shared.len() {
        refuse!(
            "a count of {count} is too small for this scene's groups; give at least {}",
            kept + shared.len()
        );
    }
    let mut particles_left = count - kept;
    let mut weight_left: f64 = shared.iter().map(|group| group.len() as f64).sum();
    let mut groups_left = shared.len();
    for group in shared {
        groups_left -= 1;
        let fair_share = (particles_left as f64 * group.len() as f64 / weight_left).round() as usize;
        let share = if groups_left == 0 {
            particles_left
        } else {
            fair_share.clamp(1, particles_left - groups_left)
        };
        particles_left -= share;
        weight_left -= group.len() as f64;
        group.count = Some(Count(share as u64));
    }
    Ok(())
}

/// Scales the scene so that the starting and inserted particles total about `count`. Each feed runs for as long as
/// before, so its rate is scaled too.
fn set_count_with_feeds(scene: &mut Scene, count: usize) -> Result<()> {
    let is_endless = |group: &Group| group.count.is_none() && group.until.is_none();
    if !scene.stages.is_empty() && scene.feeding_groups().any(|(_, group)| is_endless(group)) {
        refuse!(
            cause!("a feed has no count, so the stages decide how many particles it inserts"),
            "give the feed a `count`, or drop {} and change its rate",
            Setting::Particles
        );
    }
    let is_timed = scene.duration.is_some() || scene.dt.is_some() || first_interaction(scene).is_none();
    if !is_timed && scene.feeding_groups().any(|(_, group)| is_endless(group)) {
        refuse!(
            cause!("a feed has no count, and the run's length is not known yet"),
            "give the run a duration, or drop {}",
            Setting::Particles
        );
    }
    let end = scene.duration.unwrap_or(scene.steps() as f64 * scene.dt());
    let mut weight = 0.0;
    let mut kept = 0;
    // A feed that fills a vessel takes its region from the vessel's shape, so the walls must be loaded.
    load_walls(scene, || None)?;
    for feed in feeds_of(scene) {
        if !is_endless(&feed.keys) {
            weight += feed.count_by(f64::INFINITY);
            continue;
        }
        // A feed that the run never reaches is scaled as if it ran for one unit of time.
        let from = feed.keys.from.unwrap_or(0.0);
        let until = if end > from { end } else { from + 1.0 };
        let whole = feed.count_by(until);
        // Rounding to whole particles would distort the scale of a feed that inserts only a few, or none.
        weight += if whole < FEWEST_TO_ROUND {
            feed.due(until) / feed.mean_amount()
        } else {
            whole
        };
    }
    let keeps_count = |group: &Group| group.fixed || group.layout() == Some(Layout::Funnel);
    for group in &scene.groups {
        if keeps_count(group) {
            kept += group.len();
        } else {
            weight += group.len() as f64;
        }
    }
    if count <= kept || weight == 0.0 {
        refuse!("this scene's feeds cannot be scaled to {count} particles; change their rates instead");
    }
    let factor = (count - kept) as f64 / weight;
    if scene.keep_density {
        *scene = scaled(scene, length_factor(scene, factor))?;
    }
    for group in scene.groups.iter_mut().filter(|group| !keeps_count(group)) {
        group.count = group
            .count
            .map(|count| Count((count.0 as f64 * factor).round().max(1.0) as u64));
        group.rate = group.rate.map(|rate| rate * factor);
        group.mass_rate = group.mass_rate.map(|rate| rate * factor);
    }
    Ok(())
}

/// Returns the count nearest to `wanted` that fills the lattice exactly, if the scene is a single crystal, and
/// otherwise `wanted`.
pub fn nearest_count(scene: &Scene, wanted: usize) -> usize {
    let nearest = || {
        let [group] = &scene.groups[..] else { return None };
        let crystal = Crystal::of(group.layout()?)?;
        let around = crystal.around(scene.region_of(group).ok()?.sides(), wanted);
        around
            .map(|cells| crystal.sites(cells))
            .into_iter()
            .min_by_key(|count| count.abs_diff(wanted))
    };
    nearest().unwrap_or(wanted)
}

pub fn funnel_of(scene: &Scene, group: &Group) -> Result<Funnel> {
    match (group.opening, &group.radius) {
        (Some(opening), Some(radius)) => Funnel::new(
            zone_of(scene, group)?.region,
            scene.up(),
            scene.is_flat(),
            opening,
            radius.ends().0,
        ),
        _ => refuse!("a funnel needs the diameter of its hole, `opening`, and the `radius` of its spheres"),
    }
}

/// Fills in the counts that follow from other keys: those of funnels, and of groups with a `packing`, whose vessels
/// stand as they do at `step`.
pub fn settle_counts(scene: &mut Scene, step: u64) -> Result<()> {
    settle_funnels(scene)?;
    count_packings(scene, step)
}

/// Sets the count of each funnel group to the number of spheres that its shape needs.
fn settle_funnels(scene: &mut Scene) -> Result<()> {
    for index in 0..scene.groups.len() {
        if scene.groups[index].layout() == Some(Layout::Funnel) {
            let count = Count(
                funnel_of(scene, &scene.groups[index])
                    .map_err(|e| in_group(e, index))?
                    .count() as u64,
            );
            if *scene.groups[index].count.get_or_insert(count) != count {
                refuse!(
                    "the funnel of group {} is built of {} spheres, which differs from the group's count; remove \
                     `count`",
                    index + 1,
                    count.0
                );
            }
        }
    }
    Ok(())
}

/// Returns the scene with its box, regions and walls scaled by `factor`. The particles keep their sizes.
fn scaled(scene: &Scene, factor: f64) -> Result<Scene> {
    let mut scaled = scene.clone();
    let regions = scaled
        .groups
        .iter_mut()
        .filter_map(|group| group.region.as_mut())
        .chain(scaled.sinks.iter_mut().map(|sink| &mut sink.region))
        .chain(scaled.gauges.iter_mut().map(|gauge| &mut gauge.region));
    let corners = regions.flat_map(|region| [&mut region.min, &mut region.max]);
    for corner in corners.chain(
        scaled
            .container
            .iter_mut()
            .flat_map(|container| [&mut container.min, &mut container.max]),
    ) {
        corner.0 = corner.0.map(|coordinate| coordinate * factor);
    }
    for group in scaled
        .groups
        .iter_mut()
        .filter(|group| group.layout() == Some(Layout::Funnel))
    {
        // A smaller hole would jam.
        group.opening = group.opening.map(|opening| opening * factor.max(1.0));
        group.count = None;
    }
    for wall in &mut scaled.walls {
        wall.enlarge(factor);
    }
    settle_funnels(&mut scaled)?;
    Ok(scaled)
}

fn is_packed(group: &Group) -> bool {
    group.layout() == Some(Layout::Packed)
}

/// Returns the factor by which the scene's lengths must be scaled to hold `count` particles at its present density.
fn scale_that_holds(scene: &Scene, count: usize) -> Result<f64> {
    let by_volume = length_factor(scene, count as f64 / scene.count() as f64);
    if scene
        .groups
        .iter()
        .all(|group| group.radius.is_none() || is_packed(group))
    {
        return Ok(by_volume);
    }
    // Only whole spheres fit, so a region holds a little less than its volume suggests.
    let mut factor = by_volume / 2.0;
    while factor < 1e3 * by_volume.max(1.0) {
        if capacity_at(scene, factor).is_ok_and(|capacity| capacity >= count as f64) {
            return Ok(factor);
        }
        factor *= 1.002;
    }
    refuse!("this scene cannot be scaled to {count} particles; remove keep_density and size the box yourself")
}

/// Estimates how many particles the scene holds when its lengths are scaled by `factor`.
fn capacity_at(scene: &Scene, factor: f64) -> Result<f64> {
    let scaled = scaled(scene, factor)?;
    let mut capacity = 0.0;
    for (group, larger) in scene.groups.iter().zip(&scaled.groups) {
        if is_packed(group) || (group.inside.is_some() && group.region.is_none()) {
            capacity += group.len() as f64 * volume_factor(scene, factor);
            continue;
        }
        let sides = zone_of(scene, group)?.region.sides();
        let diameter = group.radius.as_ref().map_or(0.0, |radius| 2.0 * radius.ends().1);
        capacity += match group.layout() {
            Some(Layout::Funnel) => larger.len() as f64,
            Some(Layout::Grid) => {
                let cells = grid_cells(sides, scene.up(), group.len());
                let layers = |axis: usize| {
                    if sides[axis] == 0.0 {
                        1.0
                    } else {
                        (cells[axis] as f64 * factor).floor()
                    }
                };
                layers(0) * layers(1) * layers(2)
            }
            _ => {
                let room = |side: f64| (side * factor - diameter).max(0.0) / (side - diameter);
                group.len() as f64
                    * sides
                        .into_iter()
                        .filter(|&side| side > diameter)
                        .map(room)
                        .product::<f64>()
            }
        };
    }
    Ok(capacity)
}
