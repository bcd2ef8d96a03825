//! Draws the starting velocities that a group's `velocity` and `temperature` keys ask for.

use glam::DVec3;

use super::zones::dimensions_of;
use crate::error::{Result, refuse};
use crate::particles::{Column, Particles, Precision, Quantity, Real, with_values};
use crate::random::{Purpose, Random};
use crate::scene::definition::Scene;
use crate::scene::keys::group::{Group, Velocity};
use crate::system::fingerprint;
use crate::world::ExactSum;

pub fn draw(velocity: Velocity, is_flat: bool, mut random: Random) -> [f64; 3] {
    match velocity {
        Velocity::Cone {
            direction,
            angle,
            speed,
        } if is_flat => {
            let [x, y, _] = direction.0;
            let (sine, cosine) = libm::sincos(libm::atan2(y, x) + angle.to_radians() * (2.0 * random.uniform() - 1.0));
            let speed = speed.at(random.uniform());
            [speed * cosine, speed * sine, 0.0]
        }
        Velocity::One(vector) => vector.0,
        Velocity::Range(range) => range.at(random.uniform3()),
        Velocity::Cone {
            direction,
            angle,
            speed,
        } => {
            let heading = random.within_cone(DVec3::from(direction.0).normalize(), angle.to_radians());
            (heading * speed.at(random.uniform())).into()
        }
    }
}

/// Returns whether some starting particles come from a file or from arrays.
pub fn reads_particles(scene: &Scene) -> bool {
    scene.groups.iter().any(|group| group.file.is_some())
}

/// Returns the seed of the starting velocities. If particles come from a file, the seed depends on them too, so that
/// each run in a chain of runs draws different velocities.
pub fn seed_for(scene: &Scene, particles: &Particles) -> u64 {
    let draws = |group: &Group| group.temperature.is_some() || has_random_velocity(group);
    if reads_particles(scene) && scene.groups.iter().any(|group| !group.is_feed() && draws(group)) {
        scene.seed ^ fingerprint(particles)
    } else {
        scene.seed
    }
}

fn has_random_velocity(group: &Group) -> bool {
    matches!(group.velocity, Some(Velocity::Range(_) | Velocity::Cone { .. }))
}

/// Draws the random `velocity` again from `seed`, for the groups whose index `is_chosen` accepts.
pub fn redraw(scene: &Scene, particles: &mut Particles, seed: u64, is_chosen: impl Fn(usize) -> bool) {
    for (index, (group, rows)) in scene.own_rows(particles.world).enumerate() {
        let Some(velocity) = group
            .velocity
            .filter(|_| has_random_velocity(group) && is_chosen(index))
        else {
            continue;
        };
        for row in rows {
            let drawn = draw(
                velocity,
                scene.is_flat(),
                Random::new(seed).stream(Purpose::Velocity, particles.id(row)),
            );
            for (field, part) in Quantity::VELOCITY.into_iter().zip(drawn) {
                if let Some(column) = particles.column_mut(field) {
                    with_values!(column, values => values[row] = Real::of(part));
                }
            }
        }
    }
}

/// Adds each group's `add_velocity` to its particles. Each group's rows must still be contiguous.
pub fn launch(scene: &Scene, particles: &mut Particles, storage: Precision) {
    for (group, rows) in scene.own_rows(particles.world) {
        let Some(added) = group.add_velocity else { continue };
        for (field, part) in Quantity::VELOCITY.into_iter().zip(added.0) {
            let mut column = (particles.remove(field)).unwrap_or_else(|| Column::filled(storage, particles.len, 0.0));
            with_values!(&mut column, values => for value in &mut values[rows.clone()] {
                *value = Real::of(value.wide() + part);
            });
            particles.set(field, column);
        }
    }
}

/// Adds Maxwell–Boltzmann velocities with no net momentum, scaled to give the exact temperature over 3N − 3 degrees of
/// freedom, or 2N − 2 in two dimensions. Groups with the same temperature are treated as one body.
pub fn add_heat(scene: &Scene, particles: &mut Particles, seed: u64) -> Result<()> {
    let mut temperatures: Vec<f64> = scene
        .groups
        .iter()
        .filter(|group| !group.is_feed())
        .filter_map(|group| group.temperature)
        .filter(|&t| t > 0.0)
        .collect();
    temperatures.sort_by(f64::total_cmp);
    temperatures.dedup();
    let masses = particles.chunk(&[Quantity::Mass], 0..particles.len);
    let storage = particles.column(Quantity::X).map_or(Precision::F64, Column::precision);
    let groups = particles.groups.clone();
    let dimensions = dimensions_of(scene);
    for temperature in temperatures {
        let is_warmed = |index: u32| {
            let group = &scene.groups[index as usize];
            !group.is_feed() && group.temperature == Some(temperature)
        };
        let rows = || {
            groups
                .runs()
                .filter(|(index, _)| is_warmed(*index))
                .flat_map(|(_, rows)| rows)
        };
        let mass = |row| masses.get(Quantity::Mass, row);
        if let Some(row) = rows().find(|&row| mass(row) <= 0.0) {
            refuse!(
                "{} has no mass, so it cannot have a temperature; give it a velocity instead",
                scene.describe(masses.id(row))
            );
        }
        // Drawing each value twice costs less than keeping it, for a hundred million particles.
        let thermal = |row, axis| {
            Random::new(seed)
                .stream(Purpose::Heat, masses.id(row))
                .branch(axis)
                .normal()
                / mass(row).sqrt()
        };
        let total_mass = particles.world.all_reduce_sum_f64(rows().map(mass));
        let count = particles.world.all_reduce_sum(rows().count()) as f64;
        if count < 2.0 {
            refuse!("a single particle cannot have a temperature; give it a velocity instead");
        }
        let mut drift = [0.0; 3];
        let mut twice_kinetic = 0.0;
        for (axis, drift) in drift.iter_mut().enumerate().take(dimensions) {
            let mut sums = [ExactSum::default(), ExactSum::default()];
            for row in rows() {
                let velocity = thermal(row, axis);
                sums[0].add(mass(row) / total_mass * velocity);
                sums[1].add(mass(row) * velocity * velocity);
            }
            particles.world.all_reduce_exact(&mut sums);
            *drift = sums[0].value();
            twice_kinetic += sums[1].value() - total_mass * *drift * *drift;
        }
        let scale = (scene.boltzmann() * temperature * (dimensions as f64 * (count - 1.0)) / twice_kinetic).sqrt();
        for (axis, field) in Quantity::VELOCITY.into_iter().enumerate().take(dimensions) {
            let mut column = particles
                .remove(field)
                .unwrap_or_else(|| Column::filled(storage, particles.len, 0.0));
            with_values!(&mut column, values => for row in rows() {
                values[row] = Real::of(values[row].wide() + (thermal(row, axis) - drift[axis]) * scale);
            });
            particles.set(field, column);
        }
    }
    Ok(())
}
