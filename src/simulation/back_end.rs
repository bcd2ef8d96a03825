//! Starts the engine for a device, and keeps its latest snapshot. An interacting system that is split between ranks
//! gets a domain decomposition.

use std::ops::Range;

use super::device::Device;
use crate::cpu;
use crate::gpu::{self, DeviceEngine, RegionQuery, Source};
use crate::particles::Quantity;
use crate::ranks::Decomposition;
use crate::system::{Clock, Engine, Halt, Pending, Requests, Snapshot, Start, ready};

enum Running {
    Cpu(Box<dyn Engine>),
    /// A GPU's engine comes with the kernels that answer the region queries of feeds and sinks.
    Gpu(Box<dyn DeviceEngine>, Box<RegionQuery>),
}

pub struct BackEnd {
    running: Running,
    /// The snapshot of this step and the requests that it answers, if one has been taken. All the chunks of a frame and
    /// all the statistics are read from it.
    latest: Option<(Requests, Snapshot)>,
    /// Everything that has been requested of an observing pass so far. Each pass provides all of it, so that a frame
    /// and a row of statistics at the same step cost one pass.
    usual_requests: Requests,
}

impl BackEnd {
    pub fn start(device: &Device, start: Start, clock: Clock) -> Result<Self, Halt> {
        let running = match (device, start) {
            (
                _,
                Start::Interacting {
                    model,
                    state,
                    properties,
                },
            ) if model.is_decomposed() => match device {
                Device::Cpu => Running::Cpu(Box::new(Decomposition::on_cpu(model, state, properties, clock)?)),
                Device::Gpu(gpu) => {
                    let gpu = &gpu.with_new_pool();
                    let decomposition = Decomposition::on_gpu(gpu, model, state, properties, clock)?;
                    Running::Gpu(Box::new(decomposition), Box::new(RegionQuery::new(gpu)))
                }
            },
            (Device::Cpu, start) => Running::Cpu(cpu::engine(start, clock)?),
            (Device::Gpu(gpu), start) => {
                let gpu = &gpu.with_new_pool();
                Running::Gpu(gpu::engine(gpu, start, clock)?, Box::new(RegionQuery::new(gpu)))
            }
        };
        Ok(Self {
            running,
            latest: None,
            usual_requests: Requests::NONE,
        })
    }

    pub fn engine(&self) -> &dyn Engine {
        match &self.running {
            Running::Cpu(engine) => &**engine,
            Running::Gpu(engine, _) => &**engine,
        }
    }

    /// Returns the engine for a call that may change the particles, and so drops the snapshot.
    pub fn engine_mut(&mut self) -> &mut dyn Engine {
        self.latest = None;
        self.engine_to_read()
    }

    /// Returns the engine for a call that leaves the particles as they are.
    pub fn engine_to_read(&mut self) -> &mut dyn Engine {
        match &mut self.running {
            Running::Cpu(engine) => &mut **engine,
            Running::Gpu(engine, _) => &mut **engine,
        }
    }

    /// Returns the particles' buffers, if the engine is on a GPU.
    pub fn source(&self) -> Option<Source> {
        match &self.running {
            Running::Cpu(_) => None,
            Running::Gpu(engine, _) => Some(engine.source()),
        }
    }

    /// Returns the particles' buffers and the kernels that search them, if the engine is on a GPU.
    pub fn on_device(&mut self) -> Option<(Source, &mut RegionQuery)> {
        match &mut self.running {
            Running::Cpu(_) => None,
            Running::Gpu(engine, region_query) => Some((engine.source(), region_query)),
        }
    }

    /// Returns a snapshot of this step that has at least what is requested. Taking a new one is a collective operation.
    pub fn snapshot(&mut self, requests: Requests) -> Result<&Snapshot, Halt> {
        let latest = match self.latest.take() {
            Some((answered, snapshot)) if answered.union(requests) == answered => (answered, snapshot),
            earlier => {
                let mut requests = earlier.map_or(requests, |(answered, _)| answered.union(requests));
                if requests.need_forces() {
                    requests = requests.union(self.usual_requests);
                    self.usual_requests = requests;
                }
                (requests, self.engine_to_read().observe(requests)?)
            }
        };
        Ok(&self.latest.insert(latest).1)
    }

    /// Starts reading some rows of the quantities that change during a run. In free flight, the velocities are as the
    /// engine stores them.
    pub fn read(&mut self, quantities: &[Quantity], rows: Range<usize>) -> Result<Pending, Halt> {
        if let Some(pending) = self.engine_to_read().read_rows(quantities, rows.clone())? {
            return Ok(pending);
        }
        let snapshot = self.snapshot(Requests::for_quantities(quantities))?;
        Ok(ready(snapshot.particles.chunk(quantities, rows)))
    }
}
