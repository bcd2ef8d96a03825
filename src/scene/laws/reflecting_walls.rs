//! The checks of walls that reflect atoms, and the limit that their speed puts on the time step.

use super::wall_checks::{describe_wall, in_wall, space_of, top_surface_speed};
use crate::error::{Result, Setting, refuse};
use crate::particles::{Particles, Quantity};
use crate::scene::definition::Scene;
use crate::scene::flow::feed_checks::with_specimens;
use crate::scene::interaction::Checks;
use crate::scene::keys::wall::WallKeys;
use crate::scene::placement::obstacles::Obstacles;
use crate::wording::{plain, round_down};

/// An atom that starts within this fraction of its size from a wall is on neither side of it.
const ON_WALL: f64 = 1e-5;
/// How far a wall may move in a derived step and in a given step, as fractions of the smallest atom's size. An atom
/// leaves the wall at twice its speed.
const FRACTIONS_OF_SIZE: [f64; 2] = [0.02, 0.2];

fn check_keys_apply(wall: &WallKeys) -> Result<()> {
    let has_belt = wall.motion.iter().any(|motion| motion.surface_velocity.is_some());
    let keys = [
        ("material", wall.material.is_some()),
        ("heat", wall.heat.is_some()),
        ("surface_velocity", has_belt),
    ];
    match keys.iter().find(|(_, is_given)| *is_given) {
        Some((key, _)) => refuse!("a wall reflects atoms like a mirror, so its `{key}` would do nothing; remove it"),
        None => Ok(()),
    }
}

/// Refuses the keys of walls that have no meaning for atoms.
pub fn check_keys(scene: &Scene) -> Result<()> {
    let mut walls = scene.walls.iter().enumerate();
    walls.try_for_each(|(index, wall)| check_keys_apply(wall).map_err(|error| in_wall(scene, error, index)))
}

/// Checks the atoms from which a run starts or continues at `step`. Returns a time step that is safe for the walls'
/// speed. `size` is that of the smallest atom.
pub fn check_start(scene: &Scene, atoms: &Particles, step: u64, checks: Checks, size: f64) -> Result<f64> {
    if scene.walls.is_empty() {
        return Ok(f64::INFINITY);
    }
    let obstacles = Obstacles::at(scene, step, size);
    for row in (0..atoms.len).filter(|&row| checks == Checks::All && !scene.groups[atoms.groups.of(row) as usize].fixed)
    {
        if let Some((wall, _)) = obstacles.closest(atoms.vector(Quantity::POSITION, row).into(), ON_WALL * size) {
            refuse!(
                "{} starts on {}, and so on neither side of it; move the wall or the atoms a little",
                scene.describe(atoms.id(row)),
                describe_wall(scene, wall)
            );
        }
    }
    let speed = top_surface_speed(scene, space_of(scene, &with_specimens(scene, atoms)));
    let [safe, longest] = FRACTIONS_OF_SIZE.map(|fraction| fraction * size / speed);
    if let Some(dt) = scene.dt.filter(|&dt| dt > longest) {
        refuse!(
            cause!(
                "in one time step of {} a wall moves more than a fifth of the smallest atom's size",
                plain(dt)
            ),
            "slow it down, or use {}",
            Setting::Dt.to(plain(round_down(safe)))
        );
    }
    Ok(safe)
}
