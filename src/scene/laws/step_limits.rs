//! Limits on the time step that do not come from the forces between neighbours: the thermostat's damping time, and how far
//! the fastest particle moves.

use glam::DVec3;

use crate::error::{Remark, Setting, message};
use crate::particles::Particles;
use crate::scene::definition::Scene;
use crate::wording::{plain, round_down, rounded};

/// The share of the damping time that a derived step is, and the share above which a given one draws a warning.
/// A share h makes diffusion too fast by h²/12.
const SHARES_OF_DAMPING_TIME: [f64; 2] = [0.1, 0.5];
/// The same two shares of the smallest diameter, for the move of the fastest sphere in one step.
const SHARES_OF_DIAMETER: [f64; 2] = [0.1, 0.3];
/// The same two shares of the smallest atom's size, for the move of an atom after the longest fall.
const SHARES_OF_ATOM: [f64; 2] = [0.04, 0.16];

pub struct StepLimit {
    /// The longest step that may be derived.
    pub dt: f64,
    /// A given step that is longer than this draws a warning.
    tolerated_dt: f64,
    /// What sets the limit, as a noun for a message.
    pub cause: String,
    /// What a longer step does.
    harm: &'static str,
}

fn of_thermostat(scene: &Scene) -> Option<StepLimit> {
    let of_pair = || scene.pair.as_ref()?.thermostat;
    let keys = scene
        .lennard_jones
        .as_ref()
        .and_then(|law| law.thermostat)
        .or_else(of_pair)?;
    let [dt, tolerated_dt] = SHARES_OF_DAMPING_TIME.map(|share| share * keys.damping_time);
    Some(StepLimit {
        dt,
        tolerated_dt,
        cause: format!("the thermostat's damping_time of {}", plain(keys.damping_time)),
        harm: "the particles will diffuse too fast",
    })
}

/// Collisions depend on relative speeds only, but the search for neighbours and walls must keep up with a shared one too.
fn of_speed(scene: &Scene, particles: &Particles) -> Option<StepLimit> {
    let law = scene.system().pair_law?;
    let particles = &*scene.with_specimens(particles);
    let size = law.lengths(particles, 0.0).size;
    let space = scene.space_with_sinks(particles);
    let known = scene.speed_after_fall(particles, space);
    let (shares, possible) = match law.cutoff() {
        // The estimate for fields leaves out drag, so it is too high to base a warning on.
        None => (SHARES_OF_DIAMETER, known + scene.speed_from_fields(particles, space)),
        // The atoms' own law allows for the speeds that they start with.
        Some(_) if DVec3::from(scene.gravity()) == DVec3::ZERO => return None,
        Some(_) => (SHARES_OF_ATOM, known),
    };
    Some(StepLimit {
        dt: shares[0] * size / possible,
        tolerated_dt: shares[1] * size / known,
        cause: format!("the speed of {} that a particle can reach", rounded(possible)),
        harm: "a particle may move too far in one step",
    })
}

fn all(scene: &Scene, particles: &Particles) -> impl Iterator<Item = StepLimit> + use<> {
    [of_thermostat(scene), of_speed(scene, particles)].into_iter().flatten()
}

pub fn tightest(scene: &Scene, particles: &Particles) -> Option<StepLimit> {
    all(scene, particles).min_by(|a, b| a.dt.total_cmp(&b.dt))
}

/// Warns of each limit that the scene's own `dt` breaks.
pub fn doubt_dt(scene: &Scene, particles: &Particles) -> Vec<Remark> {
    let Some(dt) = scene.dt else { return Vec::new() };
    let warn = |limit: StepLimit| {
        Remark::Warning(message!(
            cause!("dt = {} is long for {}, so {}", plain(dt), limit.cause, limit.harm),
            "try {}",
            Setting::Dt.to(plain(round_down(limit.dt)))
        ))
    };
    all(scene, particles)
        .filter(|limit| dt > limit.tolerated_dt)
        .map(warn)
        .collect()
}
