//! Measures the total energy, and warns if a run that should conserve it has not. `energy_watch.rs` says when to check.

use glam::DVec3;

use super::running::Simulation;
use crate::error::{Remark, Result, Setting, message};
use crate::particles::{Particles, Precision, Quantity};
use crate::scene::space_of;
use crate::system::StartingEnergy;
use crate::wording::rounded;

/// The largest change in total energy that draws no warning, as a fraction of the run's energy scale.
const TOLERANCE: f64 = 0.01;
/// The error of a pair potential's energy from rounding and interpolation, as a multiple of the `rounding_energy` of
/// f32.
const ROUNDING_OF_POTENTIALS: f64 = 1e3;

impl Simulation {
    /// Measures the energy that later checks compare with. `goal` is the step that the run is advancing to. This does
    /// nothing if the run, or the checkpoint that it resumes, already has a starting energy.
    pub(super) fn record_starting_energy(&mut self, goal: u64) -> Result<()> {
        if self.energy_watch.is_on && goal >= self.energy_watch.first_goal && self.numerics.starting_energy.is_none() {
            let energy = self.measure_energy()?;
            self.energy_watch.is_on = (energy.total + energy.scale).is_finite();
            self.numerics.starting_energy = self.energy_watch.is_on.then_some(energy);
        }
        Ok(())
    }

    /// Checks the energy if a check is due, for a program that decides for itself when the run ends. The checks become
    /// rarer as the run goes on, so that they cost little.
    pub(crate) fn check_energy_if_due(&mut self) -> Result<()> {
        if self.energy_watch.is_due(self.step()) {
            self.check_energy()?;
        }
        Ok(())
    }

    /// Warns, at most once, if the total energy has drifted from its starting value by more than `TOLERANCE`.
    pub(super) fn check_energy(&mut self) -> Result<()> {
        let Some(start) = self.numerics.starting_energy.filter(|_| self.energy_watch.is_on) else {
            return Ok(());
        };
        self.energy_watch.last_check = self.step();
        let now = self.measure_energy()?;
        let change = now.total - start.total;
        let mut scale = start.total.abs().max(start.scale).max(now.scale);
        if self.system.has_atoms() {
            // Soft atoms may have relaxed to no energy at all, and then the potential's own error is what remains.
            let mass = self.count() as f64 * self.numerics.units.mass;
            scale = scale.max(ROUNDING_OF_POTENTIALS * self.rounding_energy(mass, Precision::F32) / TOLERANCE);
        }
        if change.abs() <= TOLERANCE * scale {
            return Ok(());
        }
        self.energy_watch.is_on = false;
        let remedy = match self.system.mutual_gravity() {
            Some(_) if self.system.pair_law().is_some() => "",
            Some(_) if self.uses_tree() => "raise softening, lower theta, or ",
            Some(_) => "raise softening, or ",
            None => "",
        };
        self.remark([Remark::Warning(message!(
            cause!(
                "the total energy changed by {} ({}%) from step {} to step {}, though nothing in the scene adds or removes \
                 energy, so the results are not accurate",
                rounded(change),
                rounded(100.0 * change.abs() / scale),
                start.step,
                now.step
            ),
            "{}shorten {}",
            remedy.to_owned(),
            Setting::Dt
        ))]);
        Ok(())
    }

    /// Returns the total energy at this step, and the energy scale against which a change in it is judged.
    fn measure_energy(&mut self) -> Result<StartingEnergy> {
        let (sums, tally) = self.sums()?;
        let gravity = DVec3::from(self.system.gravity);
        let kinetic = sums.kinetic + sums.rotational;
        let of_gravity = -sums.moment.dot(gravity);
        // The height of the origin is arbitrary, so the scale includes the energy that a fall to the lowest point would
        // release.
        let mut of_fall = 0.0;
        if gravity != DVec3::ZERO {
            let bounds = self.bounds()?;
            let mut corners = Particles::new(0..2);
            corners.set_vectors(Quantity::POSITION, &[bounds.min.0, bounds.max.0]);
            let potentials = space_of(&self.scene, &corners)
                .corners()
                .map(|corner| -corner.dot(gravity));
            of_fall = of_gravity - sums.mass * potentials.into_iter().fold(f64::INFINITY, f64::min);
        }
        Ok(StartingEnergy {
            step: self.step(),
            // An unshifted potential jumps whenever a pair crosses the cutoff. That is no integration error, so it is
            // subtracted.
            total: kinetic + of_gravity + tally.potential - tally.energy_at_cutoffs,
            scale: kinetic
                .max(of_fall)
                .max(self.rounding_energy(sums.mass, self.system.precision) / TOLERANCE),
        })
    }

    /// Returns the kinetic energy that rounding alone can give to particles that start at rest and just touching.
    fn rounding_energy(&self, mass: f64, precision: Precision) -> f64 {
        if self.numerics.grid.is_none() {
            return 0.0;
        }
        let spacing = match precision {
            Precision::F32 => f32::EPSILON.into(),
            Precision::F64 => f64::EPSILON,
        };
        let speed = 0.1 * spacing * self.numerics.units.length / self.system.dt;
        mass * speed * speed
    }
}
