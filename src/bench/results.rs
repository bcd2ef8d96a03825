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
#[derive(Debug, Clone, Serialize)]
pub struct Limits {
    #[serde(flatten)]
    pub identity: Identity,
    pub additions_per_second: f64,
    /// The memory bandwidth, which counts both the bytes read and the bytes written.
    pub copy_bytes_per_second: f64,
    /// The bandwidth from the device to the host, or `None` for the CPU.
    pub bus_bytes_per_second: Option<f64>,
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
}
