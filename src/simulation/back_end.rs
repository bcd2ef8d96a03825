//! Starts the engine for a device. An interacting system that is split between ranks gets a domain decomposition.

use super::device::Device;
use crate::cpu::{self, HostEngine};
use crate::gpu::{self, DeviceEngine, RegionQuery};
use crate::ranks::Decomposition;
use crate::system::{Clock, Engine, Halt, SnapshotEngine, Start};

/// A running engine. A GPU's comes with the kernels that answer the region queries of feeds and sinks.
pub enum BackEnd {
    Cpu(Box<dyn HostEngine>),
    Gpu(Box<dyn DeviceEngine>, Box<RegionQuery>),
}

impl BackEnd {
    pub fn start(device: &Device, start: Start, clock: Clock) -> Result<Self, Halt> {
        let region_query = |gpu| Box::new(RegionQuery::new(gpu));
        Ok(match (device, start) {
            (
                _,
                Start::Interacting {
                    model,
                    state,
                    properties,
                },
            ) if model.is_decomposed() => match device {
                Device::Cpu => Self::Cpu(Box::new(SnapshotEngine::new(Decomposition::on_cpu(
                    model, state, properties, clock,
                )?))),
                Device::Gpu(gpu) => {
                    let decomposition = Decomposition::on_gpu(gpu, model, state, properties, clock)?;
                    Self::Gpu(Box::new(SnapshotEngine::new(decomposition)), region_query(gpu))
                }
            },
            (Device::Cpu, start) => Self::Cpu(cpu::engine(start, clock)?),
            (Device::Gpu(gpu), start) => Self::Gpu(gpu::engine(gpu, start, clock)?, region_query(gpu)),
        })
    }

    pub fn engine(&mut self) -> &mut dyn Engine {
        match self {
            Self::Cpu(engine) => &mut **engine,
            Self::Gpu(engine, _) => &mut **engine,
        }
    }
}
