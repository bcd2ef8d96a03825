//! Times the steps of one device and measures its peak rates, for the sweep in `measure`.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use super::results::{Limits, Mode, PerStep};
use super::statistics::median;
use super::verify::State;
use crate::error::{Error, Result, refuse};
use crate::particles::{Precision, Quantity};
use crate::scene::{Scene, Setup, first_interaction};
use crate::simulation::{Beginning, Device, Simulation};
use crate::system::Probe;
use crate::wording::grouped;
use crate::{cpu, gpu};

/// The number of timings from which each median is taken.
pub const SAMPLES: usize = 5;
/// The time for which feeds may fill a scene before sampling starts. It is exceeded only while the scene is empty.
const FILLING_SECONDS: f64 = 5.0;

/// One device's samples at one particle count. Each array is indexed by `Mode`.
#[derive(Clone, Default)]
pub struct Samples {
    pub seconds: [Vec<f64>; 3],
    /// The particle count, summed over the steps of one sample.
    pub particle_steps: [f64; 3],
    pub per_step: [Option<PerStep>; 3],
}

fn timed(job: impl FnOnce() -> Result<()>) -> Result<f64> {
    let start = Instant::now();
    job()?;
    Ok(start.elapsed().as_secs_f64())
}

/// Returns the state from which every sample starts. A scene with feeds may start empty, so it is first run on the CPU
/// for half its steps, or for `FILLING_SECONDS` if that is shorter.
pub fn beginning_of(setup: Setup) -> Result<Beginning> {
    if !setup.scene.has_feeds() {
        return Beginning::of(setup);
    }
    let half = setup.scene.steps() / 2;
    let mut simulation = Simulation::start(setup, Device::Cpu)?;
    let started = Instant::now();
    while simulation.step() < half && (started.elapsed().as_secs_f64() < FILLING_SECONDS || simulation.count() == 0) {
        simulation.stride(half)?;
    }
    if simulation.count() == 0 {
        refuse!(
            "the scene has no particles at step {half}, so there is nothing to time; give it a feed that lasts, or more steps"
        );
    }
    simulation.beginning()
}

/// Takes `steps` steps in this mode, and returns the seconds that they took.
pub fn take_steps(simulation: &mut Simulation, mode: Mode, steps: u64) -> Result<f64> {
    timed(|| {
        match mode {
            Mode::Fused => simulation.submit(steps)?,
            Mode::Single => simulation.submit_singly(steps)?,
            Mode::Readback => {
                for _ in 0..steps {
                    simulation.submit(1)?;
                    simulation.map_chunks(&Quantity::POSITION, |chunk| drop(std::hint::black_box(chunk)), |()| {})?;
                }
            }
        }
        simulation.finish()
    })
}

/// Returns a GPU's running totals of dispatches, host waits and bytes read back, or `None` for the CPU.
fn traffic(device: &Device) -> Option<[f64; 3]> {
    let Device::Gpu(gpu) = device else { return None };
    Some(
        [
            &gpu.traffic.dispatches,
            &gpu.traffic.host_waits,
            &gpu.traffic.bytes_read_back,
        ]
        .map(|count| count.load(Relaxed) as f64),
    )
}

pub fn limits(device: &Device, adapter: Option<usize>, precision: Precision) -> Result<Limits> {
    let rate = |(mut job, amount): Probe| -> Result<f64> {
        job()?;
        Ok(amount / median(&(0..SAMPLES).map(|_| timed(&mut job)).collect::<Result<Vec<_>>>()?))
    };
    let (additions_per_second, copy_bytes_per_second, bus_bytes_per_second) = match device {
        Device::Cpu => (
            rate(cpu::limits::additions(precision))?,
            rate(cpu::limits::copy(1 << 28))?,
            None,
        ),
        Device::Gpu(device) => (
            rate(gpu::limits::additions(device, precision)?)?,
            rate(gpu::limits::copy(device)?)?,
            Some(rate(gpu::limits::bus(device)?)?),
        ),
    };
    Ok(Limits {
        identity: device.identity(),
        adapter,
        additions_per_second,
        copy_bytes_per_second,
        bus_bytes_per_second,
    })
}

/// Returns the particle-steps per second at which free flight would saturate the resource that limits this mode.
pub fn ceiling(scene: &Scene, mode: Mode, limits: &Limits) -> f64 {
    let bytes = scene.precision().bytes() as f64;
    match (mode, limits.bus_bytes_per_second) {
        (Mode::Fused, _) => {
            limits.additions_per_second
                / (3 + scene
                    .gravity()
                    .iter()
                    .filter(|&&acceleration| acceleration != 0.0)
                    .count()) as f64
        }
        (Mode::Single, _) => limits.copy_bytes_per_second / (12.0 * bytes),
        (Mode::Readback, Some(bus)) => bus / (3.0 * bytes),
        (Mode::Readback, None) => limits.copy_bytes_per_second / (15.0 * bytes),
    }
}

/// Runs through every mode, and returns the states at the start, after two steps and at the end.
pub fn states(setup: &Beginning, device: &Device, steps: [u64; 3]) -> Result<[State; 3]> {
    let mut simulation = Simulation::begin(setup.clone(), device.clone())?;
    let start = State::of(&mut simulation)?;
    take_steps(&mut simulation, Mode::Readback, 2)?;
    let early = State::of(&mut simulation)?;
    for mode in Mode::ALL {
        take_steps(&mut simulation, mode, steps[mode as usize])?;
    }
    Ok([start, early, State::of(&mut simulation)?])
}

/// Times each mode once on a fresh simulation.
pub fn sample(setup: &Beginning, device: &Device, steps: [u64; 3], samples: &mut Samples) -> Result<()> {
    let mut simulation = Simulation::begin(setup.clone(), device.clone())?;
    // Warm up first, because drivers compile a shader when it first runs.
    take_steps(&mut simulation, Mode::Readback, 2)?;
    for mode in Mode::ALL {
        let before = traffic(device);
        let steps = steps[mode as usize];
        let earlier_work = simulation.particle_steps();
        samples.seconds[mode as usize].push(take_steps(&mut simulation, mode, steps)?);
        samples.particle_steps[mode as usize] = simulation.particle_steps() - earlier_work;
        samples.per_step[mode as usize] = before.zip(traffic(device)).map(|(before, after)| {
            let [dispatches, host_waits, bytes_read_back] = [0, 1, 2].map(|at| (after[at] - before[at]) / steps as f64);
            PerStep {
                dispatches,
                host_waits,
                bytes_read_back,
            }
        });
    }
    Ok(())
}

/// Fails unless a device's `states` agree with the CPU's. Interacting particles are chaotic, so their positions are
/// compared only after two steps, and their kinetic energy at the end.
pub fn verify(
    setup: &Beginning,
    [_, early, last]: &[State; 3],
    [start, cpu_early, cpu_last]: &[State; 3],
) -> Result<()> {
    let agrees = match first_interaction(&setup.scene) {
        None => last.follows(cpu_last, start, 1e-4),
        Some(_) => early.follows(cpu_early, start, 0.01) && last.resembles(cpu_last, start),
    };
    let message = || {
        format!(
            "with {} particles its state disagrees with the CPU's; please report this with your driver",
            grouped(setup.particles.len)
        )
    };
    if agrees { Ok(()) } else { Err(Error::failure(message())) }
}
