//! The results of a benchmark. `motes bench --json` serialises these types, so their field names are public.

use serde::Serialize;

use crate::error::Message;
use crate::particles::Precision;
use crate::simulation::Identity;

/// A way of taking steps. In free flight, each mode is limited by a different resource.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    /// Many steps for each pass over memory, which is limited by arithmetic.
    Fused,
    /// One step for each pass, which is limited by memory bandwidth.
    Single,
    /// One step and then a copy of the positions to the host, which is limited by the bus.
    Readback,
}

impl Mode {
    pub const ALL: [Self; 3] = [Self::Fused, Self::Single, Self::Readback];

    pub fn name(self) -> &'static str {
        ["fused", "single", "readback"][self as usize]
    }
}

/// A device's measured peak rates.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Limits {
    #[serde(flatten)]
    pub identity: Identity,
    /// The GPU's index in `motes devices`, or `None` for the CPU. Two cards of one model differ only in this index.
    pub adapter: Option<usize>,
    pub additions_per_second: f64,
    /// The memory bandwidth, which counts both the bytes read and the bytes written.
    pub copy_bytes_per_second: f64,
    /// The bandwidth from the device to the host, or `None` for the CPU.
    pub bus_bytes_per_second: Option<f64>,
}

impl Limits {
    /// Returns the device's label: `CPU`, `GPU 0` or `software GPU 0`.
    pub(super) fn short_name(&self) -> String {
        match self.adapter {
            Some(index) => format!("{}GPU {index}", if self.identity.software { "software " } else { "" }),
            None => "CPU".to_owned(),
        }
    }

    /// Returns the device's label with its article, if it takes one: `the CPU`, `GPU 0` or `the software GPU 0`.
    pub(super) fn name_in_sentence(&self) -> String {
        let is_card = self.adapter.is_some() && !self.identity.software;
        format!("{}{}", if is_card { "" } else { "the " }, self.short_name())
    }
}

/// The average work that the host gave a GPU per step.
#[derive(Debug, Clone, Copy, Serialize)]
pub struct PerStep {
    pub dispatches: f64,
    pub host_waits: f64,
    pub bytes_read_back: f64,
}

/// The result for one device, mode and particle count.
#[derive(Debug, Clone, Serialize)]
pub struct Measurement {
    #[serde(flatten)]
    pub identity: Identity,
    /// The GPU's index in `motes devices`, or `None` for the CPU.
    pub adapter: Option<usize>,
    pub mode: Mode,
    pub particles: usize,
    pub steps: u64,
    /// The duration of each sample, in seconds.
    pub samples: Vec<f64>,
    pub particle_steps_per_second: f64,
    /// A robust standard deviation of the samples, as a fraction of their median.
    pub spread: f64,
    /// The throughput as a fraction of the device's limit. It is given only for free flight, whose work per step is
    /// known.
    pub share_of_limit: Option<f64>,
    pub ratio_to_cpu: Option<f64>,
    pub ratio_uncertainty: Option<f64>,
    pub per_step: Option<PerStep>,
}

#[derive(Debug, Clone, Serialize)]
pub struct Report {
    pub version: &'static str,
    pub scene: String,
    pub precision: Precision,
    pub devices: Vec<Limits>,
    pub results: Vec<Measurement>,
    pub notes: Vec<String>,
    /// A message for each device that failed or disagreed with the CPU. Such a device has no results.
    pub errors: Vec<String>,
    /// The function that turns a message into text, with settings named as the front end names them.
    #[serde(skip)]
    pub word: fn(&Message) -> String,
}

impl Report {
    pub fn note(&mut self, message: Message) {
        self.notes.push((self.word)(&message));
    }

    /// Returns one device's results in one mode.
    pub(super) fn series(&self, limits: &Limits, mode: Mode) -> impl Iterator<Item = &Measurement> {
        self.results
            .iter()
            .filter(move |result| result.mode == mode && result.adapter == limits.adapter)
    }

    /// Returns the particle counts that have a result, in increasing order.
    pub(super) fn counts(&self) -> Vec<usize> {
        let mut counts: Vec<usize> = self.results.iter().map(|result| result.particles).collect();
        counts.sort_unstable();
        counts.dedup();
        counts
    }
}

#[cfg(test)]
pub(super) mod made_up {
    use super::super::statistics::{ratio, spread};
    use super::*;
    use crate::scene::Backend;

    /// Returns a report in which each device, given by its adapter index, has these fused speeds at 10, 100, 1,000 and
    /// so on particles. Every result has a spread of 22%, so a device needs a lead of 42% to be clear of the noise.
    pub fn report(devices: &[(Option<usize>, &[f64])]) -> Report {
        let samples_at = |speed: f64| [0.8, 0.85, 1.0, 1.15, 1.2].map(|seconds| seconds / speed);
        let cpu = devices.iter().find(|(adapter, _)| adapter.is_none());
        let mut report = Report {
            version: "0",
            scene: "box".into(),
            precision: Precision::F32,
            devices: Vec::new(),
            results: Vec::new(),
            notes: Vec::new(),
            errors: Vec::new(),
            word: ToString::to_string,
        };
        for &(adapter, speeds) in devices {
            let identity = Identity {
                backend: adapter.map_or(Backend::Cpu, |_| Backend::Gpu),
                device: "a|b <c>".into(),
                driver: String::new(),
                software: false,
            };
            for (at, &speed) in speeds.iter().enumerate() {
                let samples = samples_at(speed);
                let to_cpu = adapter.and(cpu).map(|(_, cpu)| ratio(&samples_at(cpu[at]), &samples));
                report.results.push(Measurement {
                    identity: identity.clone(),
                    adapter,
                    mode: Mode::Fused,
                    particles: 10usize.pow(at as u32 + 1),
                    steps: 1,
                    samples: samples.to_vec(),
                    particle_steps_per_second: speed,
                    spread: spread(&samples),
                    share_of_limit: None,
                    ratio_to_cpu: to_cpu.map(|(ratio, _)| ratio),
                    ratio_uncertainty: to_cpu.map(|(_, uncertainty)| uncertainty),
                    per_step: None,
                });
            }
            report.devices.push(Limits {
                identity,
                adapter,
                additions_per_second: 1.0,
                copy_bytes_per_second: 1.0,
                bus_bytes_per_second: None,
            });
        }
        report
    }
}
