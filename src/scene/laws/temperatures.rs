//! Checks the values of a thermostat's temperature that is a formula of time.

use crate::error::{Result, refuse};
use crate::scene::definition::Scene;
use crate::system::{System, Thermostat};
use crate::wording::{plain, rounded};

/// The most steps at which the temperature is sampled before a run starts.
const SAMPLES: u64 = 4096;

/// Returns the thermostat's temperature at a step, and refuses one that is negative or not finite.
pub fn temperature_at(system: &System, thermostat: &Thermostat, step: u64) -> Result<f64> {
    let time = system.time_at(step);
    let temperature = thermostat.temperature.at(time);
    if !(temperature >= 0.0 && temperature.is_finite()) {
        let own_time = time - thermostat.temperature.start;
        let own_time = format!("{own_time:.9e}").parse().unwrap_or(own_time);
        refuse!(
            "the thermostat's temperature is {} at t = {} (step {step}), but it must be finite and at least 0; end \
             the run sooner, or guard the formula, as with max(0, …)",
            if temperature.is_finite() {
                rounded(temperature)
            } else {
                temperature.to_string()
            },
            plain(own_time)
        );
    }
    Ok(temperature)
}

/// Refuses a temperature that is negative or not finite from `step` until the scene changes or ends. A long run is
/// only sampled here, and each of its steps is checked again just before it is taken.
pub fn check_temperatures(scene: &Scene, system: &System, step: u64) -> Result<()> {
    let Some(thermostat) = system.thermostat.as_ref().filter(|own| !own.temperature.is_constant()) else {
        return Ok(());
    };
    let steps = step..scene.step_at(scene.time_of_next_change(system.dt)) as u64;
    let stride = steps.end.saturating_sub(steps.start).div_ceil(SAMPLES).max(1);
    let mut samples = steps.clone().step_by(stride as usize).chain(steps.clone().next_back());
    samples.try_for_each(|step| temperature_at(system, thermostat, step).map(drop))
}
