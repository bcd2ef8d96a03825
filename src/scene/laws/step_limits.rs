//! Limits on the time step that do not come from the forces between neighbours: the thermostat's damping time, heat
//! conduction, and how far the fastest particle moves in a step. `setup` applies them after the interactions' own
//! limits.

use glam::DVec3;

use super::atoms::thermostat_of;
use super::conduction::{conducts, shortest_thermal_time};
use super::fields::speed_from_fields;
use crate::error::{Remark, Setting, message};
use crate::particles::Particles;
use crate::scene::assembly::build_system;
use crate::scene::definition::Scene;
use crate::scene::flow::events::{space_with_sinks, speed_after_fall};
use crate::scene::flow::feed_checks::with_specimens;
use crate::system::Shape;
use crate::wording::{plain, round_down, rounded};

/// Two fractions of the thermostat's damping time: the longest derived step, and the longest given step that draws no
/// warning. A fraction h makes diffusion too fast by a relative error of h²/12.
const FRACTIONS_OF_DAMPING_TIME: [f64; 2] = [0.1, 0.5];
/// The longest derived step and the longest given step that draws no warning, as fractions of the shortest thermal
/// time.
const FRACTIONS_OF_THERMAL_TIME: [f64; 2] = [0.1, 1.0];
/// How far the fastest sphere may move in a derived step and in a given step, as fractions of the smallest diameter.
const FRACTIONS_OF_DIAMETER: [f64; 2] = [0.1, 0.3];
/// How far an atom may move after the longest fall, in a derived step and in a given step, as fractions of the smallest
/// atom's size.
const FRACTIONS_OF_ATOM_SIZE: [f64; 2] = [0.04, 0.16];

/// One upper limit on the time step.
pub struct StepLimit {
    /// The longest step that may be derived.
    pub dt: f64,
    /// A given step that is longer than this draws a warning.
    tolerated_dt: f64,
    /// The cause of the limit, as a noun phrase for a message.
    pub cause: String,
    /// The effect of a longer step, as a clause for a message.
    harm: &'static str,
}

fn of_thermostat(scene: &Scene) -> Option<StepLimit> {
    let keys = thermostat_of(scene)?;
    let [dt, tolerated_dt] = FRACTIONS_OF_DAMPING_TIME.map(|fraction| fraction * keys.damping_time);
    Some(StepLimit {
        dt,
        tolerated_dt,
        cause: format!("the thermostat's damping_time of {}", plain(keys.damping_time)),
        harm: "the particles will diffuse too fast",
    })
}

fn of_conduction(scene: &Scene, particles: &Particles) -> Option<StepLimit> {
    let time = conducts(scene).then(|| shortest_thermal_time(scene, &with_specimens(scene, particles)))??;
    let [dt, tolerated_dt] = FRACTIONS_OF_THERMAL_TIME.map(|fraction| fraction * time);
    Some(StepLimit {
        dt,
        tolerated_dt,
        cause: format!(
            "heat conduction, which can change a sphere's temperature within a time of {}",
            rounded(time)
        ),
        harm: "the temperatures will be inaccurate unless the contacts are small",
    })
}

/// Returns the limit that the particles' highest speed sets. Collisions depend only on relative speeds, but the
/// searches for neighbours and walls must also keep up with a common velocity.
fn of_speed(scene: &Scene, particles: &Particles) -> Option<StepLimit> {
    let system = build_system(scene);
    let law = system.pair_law()?;
    if scene.groups.iter().all(|group| group.fixed) {
        return None;
    }
    let particles = &*with_specimens(scene, particles);
    let size = law.lengths(particles, 0.0).size;
    let space = space_with_sinks(scene, particles);
    let known = speed_after_fall(scene, particles, space);
    let (fractions, possible) = match system.shape {
        // The speed from fields ignores drag, so it is too high to justify a warning, and limits only a derived step.
        Shape::Sphere => (
            FRACTIONS_OF_DIAMETER,
            known + speed_from_fields(scene, particles, space),
        ),
        // Without gravity, the atoms' own law has already allowed for their speeds.
        Shape::Point if DVec3::from(scene.gravity()) == DVec3::ZERO => return None,
        Shape::Point => (FRACTIONS_OF_ATOM_SIZE, known),
    };
    Some(StepLimit {
        dt: fractions[0] * size / possible,
        tolerated_dt: fractions[1] * size / known,
        cause: format!("the speed of {} that a particle can reach", rounded(possible)),
        harm: "a particle may move too far in one step",
    })
}

fn all(scene: &Scene, particles: &Particles) -> impl Iterator<Item = StepLimit> + use<> {
    [
        of_thermostat(scene),
        of_conduction(scene, particles),
        of_speed(scene, particles),
    ]
    .into_iter()
    .flatten()
}

/// Returns the limit with the shortest derived step.
pub fn tightest(scene: &Scene, particles: &Particles) -> Option<StepLimit> {
    all(scene, particles).min_by(|a, b| a.dt.total_cmp(&b.dt))
}

/// Returns a warning for each limit that the scene's own `dt` exceeds.
pub fn warn_of_long_dt(scene: &Scene, particles: &Particles) -> Vec<Remark> {
    let Some(dt) = scene.dt else { return Vec::new() };
    let warn = |limit: StepLimit| {
        Remark::Warning(message!(
            cause!("dt = {} is too long for {}, so {}", plain(dt), limit.cause, limit.harm),
            "try {}",
            Setting::Dt.to(plain(round_down(limit.dt)))
        ))
    };
    all(scene, particles)
        .filter(|limit| dt > limit.tolerated_dt)
        .map(warn)
        .collect()
}
