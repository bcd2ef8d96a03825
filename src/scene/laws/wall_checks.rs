//! Checks a scene's walls against its other tables, loads their surfaces, and derives the limit that their speed puts
//! on the time step. The keys of one wall are in `keys::wall`.

use std::collections::HashSet;
use std::sync::Arc;

use glam::DVec3;

use super::material_table::check_material_is_known;
use crate::error::{Error, Remark, Result, message, refuse};
use crate::formats::read_mesh;
use crate::geometry::{Boundary, Region, Surface};
use crate::particles::{Particles, Quantity};
use crate::scene::course::MotionProgress;
use crate::scene::definition::{Scene, in_group};
use crate::scene::keys::group::Attached;
use crate::scene::keys::motion::MotionKeys;
use crate::scene::keys::wall::WallKeys;
use crate::system::laws::conduction::HeatedWall;
use crate::system::{Motion, MotionStart, Wall, Wrapping};
use crate::wording::{excerpt, nearest, rounded};

/// A mesh that is this many times larger or smaller than the rest of the scene is probably in other units.
const SUSPECT_RATIO: f64 = 100.0;

pub fn describe_wall(scene: &Scene, index: usize) -> String {
    match scene.walls[index].name {
        Some(name) => format!("the wall `{name}`"),
        None => format!("wall {}", index + 1),
    }
}

pub fn in_wall(scene: &Scene, error: Error, index: usize) -> Error {
    error.within(format_args!("[[walls]], {}", describe_wall(scene, index)))
}

pub fn check_walls(scene: &Scene) -> Result<()> {
    if scene.contact.is_none() && scene.lennard_jones.is_none() && scene.pair.is_none() && !scene.walls.is_empty() {
        refuse!(
            "[[walls]] act only on grains and atoms; add a [contact], [lennard_jones] or [pair] table, or remove them"
        );
    }
    let mut names = HashSet::new();
    for (index, wall) in scene.walls.iter().enumerate() {
        wall.check(scene.is_flat())
            .map_err(|error| in_wall(scene, error, index))?;
        if let Some(material) = &wall.material {
            check_material_is_known(scene, material).map_err(|error| in_wall(scene, error, index))?;
        }
        if let Some(name) = wall.name.filter(|&name| !names.insert(name)) {
            refuse!("two walls have the name `{name}`; give each wall its own name");
        }
    }
    for (index, group) in scene.groups.iter().enumerate() {
        let Some(name) = group
            .inside
            .filter(|_| scene.enclosing_wall(group).is_none() && !scene.course.group(index).is_placed)
        else {
            continue;
        };
        let advice = match nearest(&name, scene.walls.iter().filter_map(|wall| wall.name.as_deref())) {
            Some(guess) => format!("did you mean `{guess}`?"),
            None => "give that name to one of the [[walls]]".to_owned(),
        };
        return Err(in_group(
            Error::input(format!("there is no wall {}; {advice}", excerpt(&name))),
            index,
        ));
    }
    Ok(())
}

/// Builds each wall's surface. `saved` returns each mesh file's surface in turn from a checkpoint, or `None` to
/// have the file read.
pub fn load_walls(scene: &mut Scene, mut saved: impl FnMut() -> Option<Surface>) -> Result<()> {
    for index in 0..scene.walls.len() {
        let wall = &scene.walls[index];
        let surface = match wall.file().and_then(|_| saved()) {
            Some(surface) => Surface {
                is_section: scene.is_flat(),
                ..surface
            },
            None => wall
                .build_surface(scene.is_flat(), |path| read_mesh(path))
                .map_err(|error| in_wall(scene, error, index))?,
        };
        scene.walls[index].surface = Attached(Some(Arc::new(surface)));
    }
    Ok(())
}

/// Returns the surfaces that came from mesh files, in the order of the walls.
pub fn meshes_from_files(scene: &Scene) -> impl Iterator<Item = &Surface> {
    scene
        .walls
        .iter()
        .filter(|wall| wall.file().is_some())
        .filter_map(|wall| wall.surface.0.as_deref())
}

/// Returns the walls as the engines use them. The list is empty until `load_walls` has run.
pub fn resolved_walls(scene: &Scene) -> Vec<Wall> {
    let resolved = |(index, wall): (usize, &WallKeys)| {
        let course = scene.course.wall(index);
        let [from, until] = course.starts.of_run([wall.from, wall.until]);
        let surface = wall.surface.0.clone()?;
        let mut resolved = Wall {
            start: wall.motion_start.0.unwrap_or_else(|| MotionStart::initial(&surface)),
            surface,
            material: scene.material_number(wall.material),
            heat: wall.heat.map(|heat| HeatedWall {
                temperature: heat.temperature,
                resistivity: (scene.material(scene.material_number(wall.material)))
                    .and_then(|(_, material)| material.conductivity)
                    .map_or(0.0, f64::recip),
            }),
            steps: scene.step_at(from.unwrap_or(0.0))..scene.step_at(until.unwrap_or(f64::INFINITY)),
            motions: (wall.motion.iter())
                .map(|motion| resolved_motion(motion, course.progress, scene.dt()))
                .collect(),
            wrapping: Wrapping::default(),
        };
        resolved.wrapping = Wrapping::of(&resolved, scene.container, scene.dt());
        Some(resolved)
    };
    scene.walls.iter().enumerate().filter_map(resolved).collect()
}

/// Returns a motion in steps of `dt`. If it started under another time step, it goes on from its `progress`.
fn resolved_motion(keys: &MotionKeys, progress: Option<MotionProgress>, dt: f64) -> Motion {
    let Some(progress) = progress else {
        return keys.resolved(dt);
    };
    let mut motion = keys.resolved(progress.dt);
    let in_new_steps = |steps: f64| (steps * progress.dt - progress.elapsed) / dt;
    motion.steps = in_new_steps(motion.steps.start)..in_new_steps(motion.steps.end);
    motion
}

/// Estimates the region that the particles can reach. It is the box, or else the particles' bounds, extended to the
/// walls if any side is open.
pub fn space_of(scene: &Scene, particles: &Particles) -> Region {
    let (low, high) = particles.bounds();
    let start = scene
        .container
        .map_or(Region::new(low, high), |container| container.region());
    if !scene.boundary().contains(&Boundary::Open) {
        return start;
    }
    let extent = |wall: &Wall| {
        let plane = wall.surface.placing;
        let foot = |corner: DVec3| corner - (corner - plane.translation).project_onto(plane.z_axis);
        wall.surface
            .bounds()
            .unwrap_or_else(|| Region::around(start.corners().map(foot)))
    };
    resolved_walls(scene)
        .iter()
        .fold(start, |space, wall| space.union(&extent(wall)))
}

/// Returns the highest speed of any wall's surface within a region, including the speed of a belt.
pub fn top_surface_speed(scene: &Scene, space: Region) -> f64 {
    resolved_walls(scene)
        .iter()
        .map(|wall| wall.top_speed(space) + wall.belt_speed())
        .fold(0.0, f64::max)
}

/// Returns the longest time step in which no wall moves by more than a tenth of the smallest radius.
pub fn longest_step_of_walls(scene: &Scene, particles: &Particles) -> f64 {
    let space = space_of(scene, particles);
    let speed = resolved_walls(scene)
        .iter()
        .map(|wall| wall.top_speed(space))
        .fold(0.0, f64::max);
    0.1 * particles.extent(Quantity::Radius).0 / speed
}

/// Warns of meshes that seem to be in other units, as CAD programs mostly save millimetres. The check uses no
/// placed particles, because a wrong scale can make placement fail.
pub fn warn_of_mesh_units(scene: &Scene, files: &[Option<Particles>]) -> Vec<Remark> {
    let mut size = scene
        .container
        .map_or(0.0, |container| container.region().longest_side());
    for (group, file) in scene.groups.iter().zip(files) {
        let (region, radius) = match file {
            Some(file) => (
                Some(Region::new(file.bounds().0, file.bounds().1)),
                file.extent(Quantity::Radius).1,
            ),
            None => (group.region, 0.0),
        };
        let radius = group.radius.as_ref().map_or(radius, |radius| radius.ends().1);
        let heaped = 8.0 * radius * libm::cbrt(group.count.map_or(1.0, |count| count.0 as f64));
        size = size.max(heaped).max(region.map_or(0.0, |region| region.longest_side()));
    }
    let mut remarks = Vec::new();
    for (index, wall) in scene.walls.iter().enumerate().filter(|(_, wall)| wall.file().is_some()) {
        let Some(across) = wall
            .surface
            .0
            .as_ref()
            .and_then(|surface| surface.bounds())
            .map(|bounds| bounds.longest_side())
        else {
            continue;
        };
        if size > 0.0 && (across / size).max(size / across) > SUSPECT_RATIO {
            let scale = wall.scale.unwrap_or(1.0) * if across > size { 0.001 } else { 1000.0 };
            remarks.push(Remark::Warning(message!(
                "{} is {} across, but the rest of the scene is about {} across; if its file is in other units, give \
                 it `units`, or a scale such as scale = {}",
                describe_wall(scene, index),
                rounded(across),
                rounded(size),
                rounded(scale)
            )));
        }
    }
    remarks
}
