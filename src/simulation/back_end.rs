//! Starts the engine that suits a device, and that divides space if there are several ranks.

use super::device::Device;
use crate::cpu::{self, HostEngine};
use crate::gpu::{self, DeviceEngine, Surveyor};
use crate::ranks::Divided;
use crate::system::{Clock, Engine, Halt, SnapshotEngine, Start};

pub enum BackEnd {
    Cpu(Box<dyn HostEngine>),
    Gpu(Box<dyn DeviceEngine>, Box<Surveyor>),
}

impl BackEnd {
    pub fn start(device: &Device, start: Start, clock: Clock) -> Result<Self, Halt> {
        let surveyor = |gpu| Box::new(Surveyor::new(gpu));
        Ok(match (device, start) {
            (_, Start::Interacting { model, state, traits }) if model.is_divided() => match device {
                Device::Cpu => Self::Cpu(Box::new(SnapshotEngine::new(Divided::on_cpu(
                    model, state, traits, clock,
                )?))),
                Device::Gpu(gpu) => {
                    let divided = Divided::on_gpu(gpu, model, state, traits, clock)?;
                    Self::Gpu(Box::new(SnapshotEngine::new(divided)), surveyor(gpu))
                }
            },
            (Device::Cpu, start) => Self::Cpu(cpu::engine(start, clock)?),
            (Device::Gpu(gpu), start) => Self::Gpu(gpu::engine(gpu, start, clock)?, surveyor(gpu)),
        })
    }

    pub fn engine(&mut self) -> &mut dyn Engine {
        match self {
            Self::Cpu(engine) => &mut **engine,
            Self::Gpu(engine, _) => &mut **engine,
        }
    }
}
