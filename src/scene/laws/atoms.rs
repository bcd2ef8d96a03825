//! The checks and the thermostat that `[lennard_jones]` and `[pair]` share.

use super::wall_checks::resolved_walls;
use crate::checks::{not_negative, positive};
use crate::error::{Remark, Result, Setting, message, refuse};
use crate::formula::{Graph, Names};
use crate::geometry::Boundary;
use crate::particles::{AXES, Particles, Quantity};
use crate::scene::definition::Scene;
use crate::scene::keys::field::Formula;
use crate::scene::keys::group::Group;
use crate::scene::keys::lennard_jones::ThermostatKeys;
use crate::system::laws::thermostat::Temperature;
use crate::system::{Kind, PairLaw, System, Term, Thermostat};
use crate::wording::{excerpt, plain, round_down};

/// The peak memory for each atom on the CPU, as measured for `melt` with statistics and a checkpoint.
pub const BYTES_PER_ATOM: f64 = 340.0;
/// The number of times in a run at which the temperature is sampled for its highest value.
const TEMPERATURE_SAMPLES: u32 = 257;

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

/// Returns the thermostat of whichever table the scene has.
pub fn thermostat_of(scene: &Scene) -> Option<&ThermostatKeys> {
    let of_lennard_jones = scene.lennard_jones.as_ref().map(|law| &law.thermostat);
    of_lennard_jones
        .or(scene.pair.as_ref().map(|law| &law.thermostat))?
        .as_ref()
}

fn parse_temperature(keys: &ThermostatKeys) -> Result<Temperature> {
    let mut graph = Graph::default();
    let result = match &keys.temperature {
        Formula::Number(number) => graph.constant(*number),
        Formula::Text(text) => Names::new(&["t"], &Default::default())
            .without_parameters()
            .parse(text, &mut graph)
            .map_err(|error| error.within("the thermostat's temperature"))?,
    };
    Ok(Temperature {
        graph,
        result,
        start: 0.0,
    })
}

/// Returns the thermostat's temperature. The scene must have been checked, because a formula that does not parse gives
/// `None`.
fn temperature_of(scene: &Scene) -> Option<Temperature> {
    let temperature = parse_temperature(thermostat_of(scene)?).ok()?;
    let start = if temperature.is_constant() {
        0.0
    } else {
        scene.course.thermostat_start
    };
    Some(Temperature { start, ..temperature })
}

/// Checks the thermostat's keys. The values of a formula are checked when the steps of the run are known.
pub fn check_thermostat(scene: &Scene) -> Result<()> {
    let Some(keys) = thermostat_of(scene) else {
        return Ok(());
    };
    let temperature = parse_temperature(keys)?;
    if temperature.is_constant() {
        not_negative("the thermostat's temperature", temperature.at(0.0))?;
    }
    positive("damping_time", keys.damping_time)
}

/// Returns the thermostat's highest finite kT at these times, or 0 without a thermostat.
fn highest_thermal_energy(scene: &Scene, times: impl Iterator<Item = f64>) -> f64 {
    let Some(temperature) = temperature_of(scene) else {
        return 0.0;
    };
    let temperatures = times.map(|time| temperature.at(time)).filter(|value| value.is_finite());
    scene.boltzmann() * temperatures.fold(0.0, f64::max)
}

/// Returns the thermostat's kT at its start, or 0 without a thermostat. Unlike a later value, it does not depend on the
/// length of the run, so the numerical choices may use it.
pub fn thermal_energy(scene: &Scene) -> f64 {
    highest_thermal_energy(scene, [0.0].into_iter())
}

/// Estimates the thermostat's highest kT from `step` until the scene changes or ends. `longest_dt` stands in for a time step
/// that has yet to be derived.
pub fn peak_thermal_energy(scene: &Scene, step: u64, longest_dt: f64) -> f64 {
    let dt = scene.dt.unwrap_or(longest_dt);
    let start = scene.course.epoch.time_at(step, dt);
    let end = scene.time_of_next_change(dt).max(start);
    let time = |sample: u32| start + (end - start) * f64::from(sample) / f64::from(TEMPERATURE_SAMPLES);
    highest_thermal_energy(scene, (0..=TEMPERATURE_SAMPLES).map(time).chain([start]))
}

/// Returns 5·√(kT/m), a speed that atoms with this kT rarely exceed.
pub fn top_thermal_speed(thermal_energy: f64, mass: f64) -> f64 {
    5.0 * (thermal_energy / mass).sqrt()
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

/// Adds a pair law, its thermostat and the walls to the system, with one particle kind for each group.
pub fn add_to(scene: &Scene, system: &mut System, law: PairLaw) {
    system.add_term(Term::Pair(law));
    let kind = |group: &Group| Kind {
        is_fixed: group.fixed,
        material: 0,
    };
    system.kinds = scene.groups.iter().map(kind).collect();
    let thermostat = thermostat_of(scene).zip(temperature_of(scene));
    system.thermostat = thermostat.map(|(keys, temperature)| Thermostat {
        temperature,
        damping_time: keys.damping_time,
        zero_momentum: keys.zero_momentum,
    });
    system.walls = resolved_walls(scene);
}
