//! The checks and the thermostat that `[lennard_jones]` and `[pair]` share.

use crate::checks::{not_negative, positive};
use crate::error::{Remark, Result, Setting, message, refuse};
use crate::geometry::Boundary;
use crate::particles::{AXES, Particles, Quantity};
use crate::scene::definition::Scene;
use crate::scene::keys::group::Group;
use crate::scene::keys::lennard_jones::ThermostatKeys;
use crate::system::{Kind, PairLaw, System, Term, Thermostat};
use crate::wording::{excerpt, plain, round_down};

/// The peak memory for each atom on the CPU, as measured for `melt` with statistics and a checkpoint.
pub const BYTES_PER_ATOM: f64 = 340.0;

/// Returns whether the names in an entry of `pairs` are those of these two groups, in either order.
pub fn names_pair(names: &[String], a: &Group, b: &Group) -> bool {
    let is_for = |first: &Group, second: &Group| names.iter().map(Some).eq([first.name.as_ref(), second.name.as_ref()]);
    is_for(a, b) || is_for(b, a)
}

/// Checks that an entry of `pairs` names two of the scene's groups, and repeats none of the `earlier` entries.
pub fn check_names<'a>(
    scene: &Scene,
    names: &[String],
    mut earlier: impl Iterator<Item = &'a Vec<String>>,
) -> Result<()> {
    let [first, second] = names else {
        refuse!("a pair needs two group names, as in groups = [\"A\", \"B\"]")
    };
    if let Some(name) = names
        .iter()
        .find(|&name| scene.groups.iter().all(|group| group.name.as_ref() != Some(name)))
    {
        refuse!(
            "a pair names the group {}, but no [[particles]] table has that name; add it",
            excerpt(name)
        );
    }
    if earlier.any(|other| other == names || other.iter().eq([second, first])) {
        refuse!(
            "the pair of {} and {} is given twice; keep one",
            excerpt(first),
            excerpt(second)
        );
    }
    Ok(())
}

pub fn check_thermostat(keys: Option<ThermostatKeys>) -> Result<()> {
    let Some(keys) = keys else { return Ok(()) };
    not_negative("the thermostat's temperature", keys.temperature)?;
    positive("damping_time", keys.damping_time)
}

/// Returns the thermostat's kT, or 0 without a thermostat.
pub fn thermal_energy(scene: &Scene, thermostat: Option<ThermostatKeys>) -> f64 {
    thermostat.map_or(0.0, |keys| scene.boltzmann() * keys.temperature)
}

/// Returns 5·√(kT/m), a speed that atoms at the thermostat's temperature rarely exceed.
pub fn top_thermal_speed(scene: &Scene, thermostat: Option<ThermostatKeys>, mass: f64) -> f64 {
    5.0 * (thermal_energy(scene, thermostat) / mass).sqrt()
}

/// Refuses a cutoff of over half a periodic side, which would break the minimum-image convention.
pub fn check_cutoff(scene: &Scene, cutoff: f64) -> Result<()> {
    let sides = scene.container.map_or([0.0; 3], |container| container.region().sides());
    let too_short =
        |&axis: &usize| scene.boundary()[axis] == Boundary::Periodic && 2.0 * cutoff > sides[axis] * (1.0 + 1e-12);
    if let Some(axis) = (0..3).find(too_short) {
        let cutoff = plain(cutoff);
        let half = plain(sides[axis] / 2.0);
        refuse!(
            "the cutoff of {cutoff} is more than half the length of the periodic box along {}; use at most {half}, or \
             a larger box",
            AXES[axis]
        );
    }
    Ok(())
}

pub fn check_masses(scene: &Scene, particles: &Particles) -> Result<()> {
    if let Some(row) = (0..particles.len).find(|&row| particles.get(Quantity::Mass, row) <= 0.0) {
        refuse!(
            "{} has a mass of {}; give it one above 0",
            scene.describe(particles.id(row)),
            particles.get(Quantity::Mass, row)
        );
    }
    Ok(())
}

/// Returns a warning if the scene's `dt` is over `slack` times the safe time step.
pub fn warn_of_long_dt(scene: &Scene, safe: f64, slack: f64) -> Option<Remark> {
    let dt = plain(scene.dt.filter(|&dt| dt > slack * safe)?);
    Some(Remark::Warning(message!(
        cause!("dt = {dt} is too long for these atoms, so energy may drift"),
        "try {}",
        Setting::Dt.to(plain(round_down(safe)))
    )))
}

/// Adds a pair law and its thermostat to the system, with one particle kind for each group.
pub fn add_to(scene: &Scene, system: &mut System, law: PairLaw, thermostat: Option<ThermostatKeys>) {
    system.add_term(Term::Pair(law));
    system.kinds = vec![Kind::default(); scene.groups.len()];
    system.thermostat = thermostat.map(|keys| Thermostat {
        thermal_energy: thermal_energy(scene, thermostat),
        damping_time: keys.damping_time,
    });
}
