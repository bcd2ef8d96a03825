//! Turns an engine's halt into an error that names the particle, gives the likely cause and suggests a remedy.

use crate::error::{Error, ErrorKind, Message, Setting, message};
use crate::geometry::Boundary;
use crate::particles::{AXES, Particles, Quantity};
use crate::scene::{Scene, describe_core, describe_fields_at, describe_variables, describe_wall, variables_of};
use crate::system::{Fault, Halt, Model, Numerics, PairLaw, State, System};
use crate::wording::{plain, rounded};

fn blow_up(id: u32, step: u64, message: Message) -> Error {
    Error::new(
        ErrorKind::BlowUp {
            step,
            particle: Some(id.into()),
        },
        message,
    )
}

/// Returns the error for an energy that is not finite. A tabulated potential's energies may overflow while its forces
/// do not.
pub fn energy_out_of_range(step: u64) -> Error {
    let message = message!(
        cause!("the energy at step {step} is beyond the range of the run's floating-point precision"),
        "check the potential's values, or use {}",
        Setting::Precision.to("f64")
    );
    Error::new(ErrorKind::BlowUp { step, particle: None }, message)
}

/// Explains a `Fault::Field` by evaluating the fields for the particle in the engine's `state`. Returns `None` if the
/// particle's home is another rank.
pub fn explain_field(
    id: u32,
    step: u64,
    scene: &Scene,
    model: &Model,
    properties: &Particles,
    state: &State,
) -> Option<Error> {
    let row = properties.row_of(id as usize)?;
    let stored = state.particle(row);
    let mut particle = properties.chunk(&[Quantity::Radius, Quantity::Mass], row..row + 1);
    particle.groups.push(properties.groups.of(row), 1);
    particle.set_vectors(Quantity::POSITION, &[model.position(stored.anchor, stored.offset)]);
    particle.set_vectors(
        Quantity::VELOCITY,
        &[stored.velocity.map(|speed| speed * model.units.speed())],
    );
    let variables = variables_of(&particle, 0, scene.time_at(step));
    let what = describe_fields_at(scene, &variables, model.precision);
    let message = message!(
        cause!(
            "the run blew up at step {step}: {} for {}, with {}",
            what.unwrap_or("the fields become infinite or NaN as the velocity changes during the step".to_owned()),
            scene.describe(id as usize),
            describe_variables(&variables)
        ),
        "guard the formula with if(…), or shorten {} if the values have diverged",
        Setting::Dt
    );
    Some(blow_up(id, step, message))
}

/// Explains why a sphere or an atom has moved further than `longest_move` in one step. `start` is the opening of the
/// message, which names the step and the particle.
fn explain_long_move(start: &str, step: u64, longest_move: f64, system: &System) -> Message {
    let what = if system.walls.is_empty() {
        "moved further than the smallest particle's size in one step"
    } else if system.has_atoms() {
        "moved nearly half the smallest atom's size or more in one step"
    } else {
        "moved nearly the smallest radius in one step, and could pass through a wall"
    };
    let speed = longest_move / system.dt;
    let fact = format!(
        "{start} {what}. Its speed is above {}, and dt = {} is too long for that speed",
        rounded(speed),
        plain(system.dt)
    );
    // Only a run that has lasted long enough can have gained half of that speed by falling.
    let is_endless_fall = |&axis: &usize| {
        system.boundary()[axis] != Boundary::Wall && system.gravity[axis].abs() * system.time_at(step) > 0.5 * speed
    };
    if let Some(axis) = (0..3).find(is_endless_fall) {
        return message!(
            cause!(
                "{fact}. Most likely it has kept falling along {}, where the box has no wall",
                AXES[axis]
            ),
            "add a floor or a sink, or shorten {}",
            Setting::Dt
        );
    }
    if step == 0 {
        return message!(
            cause!("{fact}"),
            "check the starting velocities and overlaps, or shorten {}",
            Setting::Dt
        );
    }
    message!(
        cause!(
            "{fact}. If no particle should be so fast, the time step is too long for the forces and has added energy"
        ),
        "shorten {}",
        Setting::Dt
    )
}

/// Turns a halt into an error for the user. `properties` supplies the particles' kinds.
pub fn explain(halt: Halt, scene: &Scene, system: &System, numerics: &Numerics, properties: &Particles) -> Error {
    let (fault, id, step) = match halt {
        Halt::Particle { fault, id, step } => (fault, id, step),
        Halt::Other(error) => return error,
    };
    let start = format!("the run blew up at step {step}: {}", scene.describe(id as usize));
    if let Some(grid) = numerics.grid.as_ref().filter(|_| fault == Fault::TooFast) {
        let longest_move = grid.longest_move * numerics.units.length;
        return blow_up(id, step, explain_long_move(&start, step, longest_move, system));
    }
    let what = match fault {
        Fault::ThroughWall(wall) if system.has_atoms() => {
            let message = message!(
                "{start} was crushed against {}; stop the wall's motion sooner, or leave the atoms more room",
                describe_wall(scene, wall)
            );
            return blow_up(id, step, message);
        }
        Fault::ThroughWall(wall) => &format!("passed through {}", describe_wall(scene, wall)),
        Fault::Crushed if matches!(system.pair_law(), Some(PairLaw::Spline(_))) => {
            let kind = properties.row_of(id as usize).map_or(0, |row| properties.kinds.of(row));
            &format!(
                "came closer to another particle than {}",
                describe_core(scene, kind as usize)
            )
        }
        Fault::Crushed if !system.has_spheres() => "reached the same position as another particle",
        Fault::HeatUnstable => {
            let message = message!(
                cause!(
                    "{start} has contacts that conduct too much heat for a step of {}, so its temperature would overshoot",
                    plain(system.dt)
                ),
                "shorten {}, or remove dt and rayleigh_share from the scene to have the step derived",
                Setting::Dt
            );
            return blow_up(id, step, message);
        }
        Fault::Field => "reached a point where a field is not finite",
        Fault::TooFast => "became fast enough to cross the box in one step",
        Fault::OutOfRange if system.pair_law().is_none() => {
            "was flung beyond the range of positions that Motes can store"
        }
        Fault::Crushed => "overlapped another body by more than its radius",
        Fault::OutOfRange => "flew a million particle sizes away",
    };
    let message = match system.pair_law() {
        None if system.mutual_gravity().is_none() || fault == Fault::Field => message!(
            cause!("{start} {what}. Most likely dt is too long for the fields"),
            "shorten {}",
            Setting::Dt
        ),
        Some(PairLaw::Spline(_)) if fault == Fault::Crushed => message!(
            cause!("{start} {what}"),
            "extend the potential to shorter distances, or shorten {}",
            Setting::Dt
        ),
        None => message!(
            cause!(
                "{start} was flung beyond the range of positions that Motes can store. Most likely it passed very \
                 close to another particle"
            ),
            "raise softening, or shorten {}",
            Setting::Dt
        ),
        Some(_) if fault == Fault::OutOfRange => {
            message!("{start} {what}. Most likely it left by an open side; close the box, or take fewer steps")
        }
        Some(_) if matches!(fault, Fault::ThroughWall(_)) => message!(
            cause!(
                "{start} {what}. Most likely the particle is too soft for its speed or its load, or it was crushed \
                 between moving walls"
            ),
            "raise the stiffness, widen the gap, or shorten {}",
            Setting::Dt
        ),
        Some(PairLaw::Contact(_)) => message!(
            cause!("{start} {what}. Most likely the spheres are too soft for their speed, or dt is too long"),
            "raise the stiffness or shorten {}",
            Setting::Dt
        ),
        Some(PairLaw::LennardJones(_) | PairLaw::Spline(_)) => message!(
            cause!("{start} {what}. Most likely dt is too long for how hard the atoms collide"),
            "shorten {}, or leave it out of the scene",
            Setting::Dt
        ),
    };
    blow_up(id, step, message)
}
