//! Builds the engine that a system needs.

use super::fields::integrator::FieldIntegrator;
use super::flight::free_flight::Flight;
use super::gravity::leapfrog::Gravity;
use super::runtime::device::Gpu;
use super::runtime::paging::MOST_PAGES;
use super::sources::common::DeviceEngine;
use super::step::listed_store::ListedStore;
use crate::particles::by_precision;
use crate::system::{Clock, Halt, SnapshotEngine, Start, System};

/// Shaders count the fourteen words that each has in `sorting` with 32 bits.
const MOST_INTERACTING: usize = 300_000_000;

pub fn engine(gpu: &Gpu, start: Start, clock: Clock) -> Result<Box<dyn DeviceEngine>, Halt> {
    match start {
        Start::Flight { system, particles } => {
            by_precision!(system.precision, T => Ok(Box::new(Flight::<T>::new(gpu, system, particles, clock)?)))
        }
        Start::Interacting {
            model,
            state,
            properties,
        } => match model.neighbourhood.clone() {
            Some(neighbourhood) => Ok(Box::new(SnapshotEngine::new(ListedStore::new(
                gpu,
                model.clone(),
                neighbourhood,
                state,
                properties,
                clock,
            )?))),
            None if model.mutual_gravity.is_none() => Ok(Box::new(SnapshotEngine::new(FieldIntegrator::new(
                gpu,
                model.clone(),
                state,
                properties,
                clock,
            )?))),
            None => Ok(Box::new(SnapshotEngine::new(Gravity::new(
                gpu,
                model.clone(),
                state,
                properties,
                clock,
            )?))),
        },
    }
}

impl Gpu {
    /// Free flight is cut into chunks, but one kernel must see all the particles that interact, in the bindings that it
    /// may have. Memory usually runs out first.
    pub fn most_particles(&self, system: &System) -> usize {
        if system.is_free_flight() {
            return usize::MAX;
        }
        // The bytes of a particle in its widest array, and in all those of the kernel that has most.
        let (widest, together) = match (&system.pair_law, &system.walls[..]) {
            (None, _) if system.mutual_gravity.is_none() => (32, 80),
            (None, _) => (96, 192),
            (Some(_), []) => (32, 208),
            (Some(_), _) => (64, 240),
        };
        let page_bytes = self.limits.page_bytes() as usize;
        // Each of a kernel's eight arrays may leave most of its last page empty.
        let in_pages = (self.most_bindings() - 8).min(MOST_PAGES) * page_bytes / together;
        in_pages.max(page_bytes / widest).min(MOST_INTERACTING)
    }
}
