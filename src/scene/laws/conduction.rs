//! Checks a scene's keys for heat conduction, and builds the [`ConductionLaw`] for `laws::contact`.
//!
//! A scene conducts heat if any of its spheres has a material with a `conductivity`.

use super::material_table::{materials_of, sphere_materials};
use super::wall_checks::in_wall;
use crate::checks::finite;
use crate::error::{Remark, Result, message, refuse};
use crate::particles::{Particles, Quantity};
use crate::scene::definition::{Scene, in_group};
use crate::scene::keys::group::Group;
use crate::scene::keys::wall::WallKeys;
use crate::system::laws::conduction::{ConductionLaw, Conductor};

/// An estimate of the conductance of all a sphere's contacts, over its conductivity times its radius. It allows for 12
/// contacts with perfect conductors, whose radii are 0.15 of the sphere's.
const CONDUCTANCE_FACTOR: f64 = 12.0 * 4.0 * 0.15;

/// The limit on the size of a temperature, which leaves room in f32 for its products with conductances.
const HIGHEST_TEMPERATURE: f64 = 1e15;

fn conductivity(scene: &Scene, material: usize) -> Option<f64> {
    scene.material(material)?.1.conductivity
}

fn group_conducts(scene: &Scene, group: &Group) -> bool {
    materials_of(scene, group)
        .into_iter()
        .any(|material| conductivity(scene, material).is_some())
}

pub fn conducts(scene: &Scene) -> bool {
    scene.groups.iter().any(|group| group_conducts(scene, group))
}

pub fn check(scene: &Scene) -> Result<()> {
    for (name, material) in sphere_materials(scene)
        .into_iter()
        .filter_map(|number| scene.material(number))
    {
        if material.conductivity.is_some() != material.heat_capacity.is_some() {
            refuse!(
                "[materials.{name}] is a material of spheres, which need both `conductivity` and `heat_capacity` to \
                 conduct heat; give both, or neither"
            );
        }
    }
    for (index, group) in scene.groups.iter().enumerate() {
        check_group(scene, group).map_err(|error| in_group(error, index))?;
    }
    for (index, wall) in scene.walls.iter().enumerate() {
        check_wall(scene, wall).map_err(|error| in_wall(scene, error, index))?;
    }
    Ok(())
}

fn check_group(scene: &Scene, group: &Group) -> Result<()> {
    if group.heat.is_some() && !group_conducts(scene, group) {
        refuse!(
            "`heat` needs spheres that conduct; give the group a material that has `conductivity` and `heat_capacity`, or \
             remove `heat`"
        );
    }
    match group.heat.and_then(|heat| heat.temperature) {
        Some(temperature) => check_temperature(temperature),
        // A file may have the temperatures, and is checked once it has been read.
        None if group.file.is_some() => Ok(()),
        None => starting_temperature(scene, group).map(drop),
    }
}

fn check_wall(scene: &Scene, wall: &WallKeys) -> Result<()> {
    let Some(heat) = wall.heat else { return Ok(()) };
    if !conducts(scene) {
        refuse!(
            "`heat` needs spheres that conduct; give their material a `conductivity` and a `heat_capacity`, or remove \
             `heat`"
        );
    }
    if let Some(name) = wall
        .material
        .filter(|_| conductivity(scene, scene.material_number(wall.material)).is_none())
    {
        refuse!("the wall has `heat`, but its material insulates; give [materials.{name}] a `conductivity`");
    }
    check_temperature(heat.temperature)
}

fn check_temperature(temperature: f64) -> Result<()> {
    finite("the temperature in `heat`", temperature)?;
    if temperature.abs() > HIGHEST_TEMPERATURE {
        refuse!("the temperature in `heat` is {temperature:e}; give one within ±{HIGHEST_TEMPERATURE:e}");
    }
    Ok(())
}

/// Returns the temperature that a group's spheres start with if no file gives one, or `None` if they all insulate.
pub fn starting_temperature(scene: &Scene, group: &Group) -> Result<Option<f64>> {
    let temperature = group.heat.and_then(|heat| heat.temperature);
    if temperature.is_none() && group_conducts(scene, group) {
        let more_advice = if group.temperature.is_some() {
            ", and remove the group's own key `temperature` unless you want the random velocities that it sets"
        } else if group.file.is_some() {
            ", or give its file a column `temperature`"
        } else {
            ""
        };
        refuse!(
            "the group's material conducts heat, so its spheres need a starting temperature; add heat = {{ temperature = \
             300 }} with your own value{more_advice}"
        );
    }
    Ok(temperature)
}

/// Returns a warning for each group that gives the same value for its temperature and for its random velocities.
pub fn warn_of_repeated_temperatures(scene: &Scene) -> impl Iterator<Item = Remark> {
    let repeats = |group: &Group| {
        group
            .heat
            .is_some_and(|heat| heat.temperature.is_some() && heat.temperature == group.temperature)
    };
    let groups = scene.groups.iter().enumerate().filter(move |(_, group)| repeats(group));
    groups.map(|(index, _)| {
        Remark::Warning(message!(
            "group {} has the same `temperature` inside and outside `heat`, and the outer one gives its spheres random \
             velocities; remove the outer one unless you want those",
            index + 1
        ))
    })
}

/// Returns a note for each material whose spheres insulate in a scene that conducts, since that may be an oversight.
pub fn note_insulators(scene: &Scene) -> Vec<Remark> {
    let insulates = |&material: &usize| conducts(scene) && conductivity(scene, material).is_none();
    let note = |material: usize| {
        let spheres = match scene.material(material) {
            Some((name, _)) => format!("spheres of `{name}`"),
            None => "spheres without a material".to_owned(),
        };
        Remark::Note(message!(
            "{spheres} have no conductivity, so no heat flows through them"
        ))
    };
    sphere_materials(scene)
        .into_iter()
        .filter(insulates)
        .map(note)
        .collect()
}

pub fn law(scene: &Scene) -> Option<ConductionLaw> {
    let conductor = |number: usize| {
        let (_, material) = scene.material(number)?;
        Some(Conductor {
            conductivity: material.conductivity?,
            heat_capacity: material.heat_capacity?,
        })
    };
    conducts(scene).then(|| ConductionLaw {
        materials: (0..=scene.materials.len())
            .map(|number| conductor(number).unwrap_or_default())
            .collect(),
        held_groups: scene
            .groups
            .iter()
            .map(|group| group.heat.is_some_and(|heat| heat.held))
            .collect(),
        has_fixed_spheres: scene.groups.iter().any(|group| group.fixed),
    })
}

/// Estimates the shortest time in which any sphere's temperature follows those of its neighbours. Returns `None` if no
/// temperature can change. This is a collective operation.
pub fn shortest_thermal_time(scene: &Scene, particles: &Particles) -> Option<f64> {
    let law = law(scene)?;
    let rate = |row: usize| {
        let conductance =
            CONDUCTANCE_FACTOR * law.conductor_of(particles, row).conductivity * particles.get(Quantity::Radius, row);
        conductance * law.inverse_capacity(particles, row)
    };
    let fastest = particles.global_max(rate);
    (fastest > 0.0).then(|| 1.0 / fastest)
}
