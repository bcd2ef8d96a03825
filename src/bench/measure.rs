//! Runs the benchmark's sweep. For each particle count it calibrates the length of a sample, checks each GPU against
//! the CPU, and takes the samples. The devices take turns, so that background load slows them all alike.

use std::time::Instant;

use super::forecast::{Cost, next_seconds};
use super::results::{Measurement, Mode, Report};
use super::sampling::{SAMPLES, Samples, beginning_of, ceiling, limits, sample, states, take_steps, verify};
use super::statistics::{median, ratio, spread};
use crate::error::{Result, Setting, message};
use crate::scene::{Budget, Scene, first_interaction};
use crate::simulation::{Beginning, Device, Simulation, set_up};
use crate::wording::grouped;
use crate::world::World;

/// The target duration of a sample. Fused samples get a multiple of it.
const SAMPLE_SECONDS: f64 = 0.08;
/// The time limit of the default sweep, which stops before a count that is predicted to exceed it.
const SWEEP_SECONDS: f64 = 45.0;

/// A device in the benchmark.
pub struct Contender {
    pub device: Device,
    /// The GPU's index in `motes devices`, or `None` for the CPU.
    pub adapter: Option<usize>,
    /// Whether the device appears in the report. The CPU always runs, as the reference, even if it is not reported.
    pub reported: bool,
}

pub struct Sweep<'a> {
    pub scene: Scene,
    /// The particle counts to measure. `None` stands for the scene's own count.
    pub counts: Vec<Option<usize>>,
    pub counts_are_default: bool,
    /// The steps in each sample, or `None` to calibrate them.
    pub steps: Option<u64>,
    /// The devices to measure, with the CPU first.
    pub contenders: Vec<Contender>,
    /// The callback that shows what is being measured.
    pub announce: &'a dyn Fn(&str),
}

impl Sweep<'_> {
    pub fn run(mut self, report: &mut Report) -> Result<()> {
        let started = Instant::now();
        (self.announce)("measuring each device's peak rates");
        self.each_contender(report, |_, contender, report| {
            report.devices.extend(
                contender
                    .reported
                    .then(|| limits(&contender.device, contender.adapter, report.precision))
                    .transpose()?,
            );
            Ok(())
        })?;
        let mut first_refusal = None;
        let mut costs = Vec::new();
        for count in self.counts.clone() {
            if self.counts_are_default && started.elapsed().as_secs_f64() + next_seconds(&costs) > SWEEP_SECONDS {
                report.note(message!(
                    cause!(
                        "The benchmark stopped before {} particles, to finish within a minute",
                        grouped(count.unwrap_or(0))
                    ),
                    "to measure larger counts, list them with {}.",
                    Setting::Particles
                ));
                break;
            }
            let begun = Instant::now();
            match self.set_up(count) {
                Ok(setup) => {
                    let step = self.measure(&setup, report)?;
                    costs.push(Cost {
                        step,
                        total: begun.elapsed().as_secs_f64(),
                    });
                }
                Err(error) => {
                    let reason = (report.word)(error.message());
                    report
                        .notes
                        .push(format!("Skipped {} particles: {reason}.", grouped(count.unwrap_or(0))));
                    first_refusal.get_or_insert(error);
                }
            }
        }
        match first_refusal {
            Some(error) if report.results.is_empty() && report.errors.is_empty() => Err(error),
            _ => Ok(()),
        }
    }

    fn set_up(&self, count: Option<usize>) -> Result<Beginning> {
        let mut scene = self.scene.clone();
        if let Some(count) = count {
            scene.set_count(count)?;
        }
        // Budget for one more copy: the starting particles are kept, so that every sample does the same work.
        let copies = 1.0
            + self
                .contenders
                .iter()
                .map(|contender| contender.device.budget(&scene, World::ALONE).copies)
                .fold(1.0, f64::max);
        beginning_of(set_up(
            scene,
            &Budget {
                copies,
                ..Budget::ALONE
            },
        )?)
    }

    /// Runs `job` for each device. A GPU that fails is dropped with all its figures, and a failure of the CPU ends the
    /// sweep.
    fn each_contender(
        &mut self,
        report: &mut Report,
        mut job: impl FnMut(usize, &Contender, &mut Report) -> Result<()>,
    ) -> Result<()> {
        for (index, contender) in self
            .contenders
            .iter_mut()
            .enumerate()
            .filter(|(index, contender)| *index == 0 || contender.reported)
        {
            match job(index, contender, report) {
                Err(error) if index > 0 => {
                    let identity = contender.device.identity();
                    let reason = (report.word)(error.message());
                    report
                        .errors
                        .push(format!("{} failed, so it has no results: {reason}.", identity.label()));
                    report.results.retain(|result| result.adapter != contender.adapter);
                    report.devices.retain(|limits| limits.adapter != contender.adapter);
                    contender.reported = false;
                }
                outcome => outcome?,
            }
        }
        Ok(())
    }

    /// Returns each device's steps per sample in each mode, from a trial run. A device that cannot hold the particles
    /// gets `None`.
    fn calibrate(&mut self, setup: &Beginning, report: &mut Report) -> Result<Vec<Option<[u64; 3]>>> {
        let mut all = vec![None; self.contenders.len()];
        let asked = self.steps;
        self.each_contender(report, |index, contender, report| {
            let started = contender
                .device
                .budget(&setup.scene, World::ALONE)
                .check(&setup.scene)
                .and_then(|()| Simulation::begin(setup.clone(), contender.device.clone()));
            let mut simulation = match started {
                Err(error) if error.is_bad_input() => {
                    let reason = (report.word)(error.message());
                    report
                        .notes
                        .push(format!("Skipped on {}: {reason}.", contender.device.identity().label()));
                    return Ok(());
                }
                started => started?,
            };
            simulation.advance(1)?;
            let mut chosen = [0; 3];
            for mode in Mode::ALL {
                let mut steps = if mode == Mode::Fused && first_interaction(&setup.scene).is_none() {
                    128
                } else {
                    1
                };
                let mut seconds = take_steps(&mut simulation, mode, steps)?;
                while seconds < SAMPLE_SECONDS / 8.0 && steps < 256 {
                    steps *= 4;
                    seconds = take_steps(&mut simulation, mode, steps)?;
                }
                // Fused samples get more time, so that in free flight a sample can cover all of the scene's steps.
                let time_factor = match mode {
                    Mode::Fused if first_interaction(&setup.scene).is_none() => 20.0,
                    Mode::Fused => 3.0,
                    Mode::Single | Mode::Readback => 1.0,
                };
                let affordable = (time_factor * SAMPLE_SECONDS * steps as f64 / seconds) as u64;
                // Sinks may empty the scene by its end.
                let longest = setup.scene.steps() / if setup.scene.has_flow() { 16 } else { 1 };
                chosen[mode as usize] = asked.unwrap_or(affordable.clamp(1, longest.max(1)));
            }
            all[index] = Some(chosen);
            Ok(())
        })?;
        Ok(all)
    }

    /// Runs every device for as many steps as the slowest takes in a sample, and drops those that disagree with the
    /// CPU.
    fn compare(&mut self, setup: &Beginning, steps: &[Option<[u64; 3]>], report: &mut Report) -> Result<()> {
        let fewest = [0, 1, 2].map(|mode| steps.iter().flatten().map(|own| own[mode]).min().unwrap_or(1));
        let mut reference = None;
        self.each_contender(report, |index, contender, _| {
            if steps[index].is_none() {
                return Ok(());
            }
            let states = states(setup, &contender.device, fewest)?;
            match &reference {
                Some(reference) => verify(setup, &states, reference)?,
                None => reference = Some(states),
            }
            Ok(())
        })
    }

    /// Measures one particle count and adds the results to `report`. Returns the seconds per fused step, summed over
    /// the devices.
    fn measure(&mut self, setup: &Beginning, report: &mut Report) -> Result<f64> {
        (self.announce)(&format!("measuring {} particles", grouped(setup.particles.len)));
        if setup.clock.step > 0 {
            let (step, count) = (grouped(setup.clock.step), grouped(setup.particles.len));
            report.notes.push(format!(
                "Timing starts at step {step}, when the scene's feeds have brought the particle count to {count}."
            ));
        }
        let steps = self.calibrate(setup, report)?;
        if self.contenders.len() > 1 {
            self.compare(setup, &steps, report)?;
        }
        let mut samples = vec![Samples::default(); steps.len()];
        for _ in 0..SAMPLES {
            self.each_contender(report, |index, contender, _| match steps[index] {
                Some(steps) if contender.reported => sample(setup, &contender.device, steps, &mut samples[index]),
                _ => Ok(()),
            })?;
        }
        let each_step = |index: usize, mode: Mode| -> Option<Vec<f64>> {
            let steps = steps[index]?[mode as usize] as f64;
            let seconds = &samples[index].seconds[mode as usize];
            (!seconds.is_empty()).then(|| seconds.iter().map(|seconds| seconds / steps).collect())
        };
        for (index, contender) in self.contenders.iter().enumerate() {
            let Some(steps) = steps[index].filter(|_| contender.reported) else {
                continue;
            };
            let identity = contender.device.identity();
            let limits = report
                .devices
                .iter()
                .find(|limits| limits.adapter == contender.adapter)
                .filter(|_| first_interaction(&setup.scene).is_none());
            report.results.extend(Mode::ALL.map(|mode| {
                let seconds = &samples[index].seconds[mode as usize];
                let steps = steps[mode as usize];
                let particles = setup.particles.len;
                let rate = samples[index].particle_steps[mode as usize] / median(seconds);
                let both = each_step(0, mode).zip(each_step(index, mode)).filter(|_| index > 0);
                let to_cpu = both.map(|(cpu, own)| ratio(&cpu, &own));
                Measurement {
                    identity: identity.clone(),
                    adapter: contender.adapter,
                    mode,
                    particles,
                    steps,
                    samples: seconds.clone(),
                    particle_steps_per_second: rate,
                    spread: spread(seconds),
                    share_of_limit: limits.map(|limits| rate / ceiling(&setup.scene, mode, limits)),
                    ratio_to_cpu: to_cpu.map(|(ratio, _)| ratio),
                    ratio_uncertainty: to_cpu.map(|(_, uncertainty)| uncertainty),
                    per_step: samples[index].per_step[mode as usize],
                }
            }));
        }
        Ok((0..steps.len())
            .filter_map(|index| each_step(index, Mode::Fused))
            .map(|seconds| median(&seconds))
            .sum())
    }
}
