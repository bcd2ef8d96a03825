//! Chooses and builds the GPU engine for a system, and estimates how many particles a device can hold.

use super::fields::integrator::FieldIntegrator;
use super::flight::free_flight::Flight;
use super::gravity::leapfrog::Gravity;
use super::runtime::device::Gpu;
use super::runtime::paging::MAX_PAGES;
use super::sources::common::DeviceEngine;
use super::step::columns;
use super::step::listed_store::ListedStore;
use crate::particles::by_precision;
use crate::system::{Clock, Halt, Start, System, Units};

/// The most interacting particles on any device. Each has up to 14 words in the buffer `sorting`, which shaders index
/// with 32 bits.
const MAX_INTERACTING: usize = 300_000_000;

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
            Some(neighbourhood) => Ok(Box::new(ListedStore::new(
                gpu,
                model.clone(),
                neighbourhood,
                state,
                properties,
                clock,
            )?)),
            None if model.mutual_gravity.is_none() => Ok(Box::new(FieldIntegrator::new(
                gpu,
                model.clone(),
                state,
                properties,
                clock,
            )?)),
            None => Ok(Box::new(Gravity::new(gpu, model.clone(), state, properties, clock)?)),
        },
    }
}

impl Gpu {
    /// Returns the most particles of this system that the device's bindings can hold. Memory usually runs out first.
    ///
    /// Free flight has no limit, since it is divided into chunks. Interacting particles must all be bound to one
    /// kernel.
    pub fn most_particles(&self, system: &System) -> usize {
        if system.is_free_flight() {
            return usize::MAX;
        }
        // Bytes per particle: in the widest array, and in all the arrays of the kernel that binds the most.
        let (widest, together) = match (system.pair_law(), &system.walls[..]) {
            (None, _) if system.mutual_gravity().is_none() => (32, 80),
            (None, _) => (96, 192),
            (Some(_), []) => (32, 208),
            (Some(_), _) => (64, 240),
        };
        // The declared columns lengthen `motions`, which has 32 bytes without them. Their units do not matter here.
        let columns = 32 * columns::records(&system.schema(&Units::near(1.0, 1.0, 1.0)));
        let (widest, together) = (usize::max(widest, 32 + columns), together + columns);
        let page_bytes = self.limits.page_bytes() as usize;
        // Each of a kernel's eight arrays may leave most of its last page empty.
        let in_pages = (self.most_bindings() - 8).min(MAX_PAGES) * page_bytes / together;
        in_pages.max(page_bytes / widest).min(MAX_INTERACTING)
    }
}
