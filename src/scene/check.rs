//! Validates a scene's keys, singly and against each other. These checks need no particles, and `setup` repeats them
//! whenever it has filled in more of the scene.

use super::definition::{Scene, in_group};
use super::flow::feed_checks::check_sizes_and_rates;
use super::flow::zone_checks::check_zones;
use super::input::types::check_types;
use super::interaction::interactions;
use super::keys::group::Group;
use super::laws::material_table::check_materials;
use super::laws::reflecting_walls;
use super::laws::wall_checks::check_walls;
use super::placement::upright::check_axis;
use super::time::check_times;
use crate::checks::{all_finite, positive};
use crate::error::{Result, Setting, refuse};

pub fn check_scene(scene: &Scene) -> Result<()> {
    for (key, value) in [("dt", scene.dt), ("boltzmann", scene.boltzmann)] {
        if let Some(value) = value {
            positive(key, value)?;
        }
    }
    check_times(scene)?;
    check_stages(scene)?;
    all_finite("gravity", scene.gravity())?;
    if i64::try_from(scene.seed).is_err() {
        refuse!("seed is {}; give at most {}", scene.seed, i64::MAX);
    }
    if let Some(container) = scene.container {
        container.check()?;
    }
    scene.run.check()?;
    scene.view.check()?;
    let has_atoms = scene.lennard_jones.is_some() || scene.pair.is_some();
    if scene.lennard_jones.is_some() && scene.pair.is_some()
        || has_atoms && (scene.contact.is_some() || scene.mutual_gravity.is_some())
    {
        refuse!(
            "a scene has at most one of [contact], [lennard_jones], [pair] and [mutual_gravity], or else [contact] \
             with [mutual_gravity]; remove the others"
        );
    }
    if scene.groups.is_empty() {
        refuse!(
            cause!("the scene has no particles"),
            "add a [[particles]] table, or pass a file with {}",
            Setting::Input
        );
    }
    for (index, group) in scene.groups.iter().enumerate() {
        group.check().map_err(|error| in_group(error, index))?;
        check_axis(group.shape, group.axis).map_err(|error| in_group(error, index))?;
        check_group_keys(scene, group).map_err(|error| in_group(error, index))?;
        check_sizes_and_rates(scene, index)?;
    }
    check_types(scene)?;
    if has_atoms {
        reflecting_walls::check_keys(scene)?;
    }
    check_materials(scene)?;
    check_walls(scene)?;
    check_zones(scene)?;
    interactions(scene).try_for_each(|interaction| interaction.check(scene))
}

/// Checks the stages' own keys. `stages::plan` checks their changes.
pub fn check_stages(scene: &Scene) -> Result<()> {
    for (index, stage) in scene.stages.iter().enumerate() {
        let place = stage.describe(index);
        stage
            .check(scene.lennard_jones.is_some() || scene.pair.is_some())
            .map_err(|error| error.within(&place))?;
        if !stage.has_length() && stage.minimize.is_none() {
            refuse!("{place} has no length; give it `duration` or `steps`");
        }
    }
    Ok(())
}

/// Refuses a group's key if the scene lacks the interaction that gives the key its meaning.
fn check_group_keys(scene: &Scene, group: &Group) -> Result<()> {
    let understood: Vec<&str> = interactions(scene)
        .flat_map(|interaction| interaction.group_keys())
        .copied()
        .collect();
    let keys = [
        ("fixed", group.fixed, "[contact], [lennard_jones] or [pair]"),
        ("spin", group.spin.is_some(), "[contact]"),
        ("heat", group.heat.is_some(), "[contact]"),
        ("epsilon", group.epsilon.is_some(), "[lennard_jones]"),
        ("sigma", group.sigma.is_some(), "[lennard_jones]"),
        ("plummer or disc", group.orbits(), "[mutual_gravity]"),
    ];
    match keys.iter().find(|(key, given, _)| *given && !understood.contains(key)) {
        Some((key, _, table)) => refuse!("{key} needs a {table} table; add one, or remove the key"),
        None => Ok(()),
    }
}
