//! One rank's subdomain of a domain decomposition on the CPU. `ranks::decomposition` drives it through `Subdomain`.
//!
//! Ghosts are sorted among the rank's own particles, in the order that a single process would use, so every sum has the
//! same order on any number of ranks. A ghost is stored with zero inverse mass, so a step does not move it. Its
//! neighbours read only its `Records`, which are overwritten with its owner's halo data after each step.

use super::dynamics::Dynamics;
use super::law::slot_records;
use super::listed_store::ListedStore;
use crate::cpu::simd::lanes::Lanes;
use crate::error::Error;
use crate::geometry::Zone;
use crate::system::{
    Bounds, Candidates, Engine, Halt, Hit, MigrationBuffer, OwnershipPlan, RegionReport, Requests, Schedule, Site,
    Snapshot, Subdomain,
};
use crate::world::ExactSum;

pub struct CpuSubdomain<T> {
    pub(super) dynamics: Dynamics<T, ListedStore<T>>,
    /// The indices of the particles that other ranks hold as ghosts, in the order of the outgoing halo data.
    border: Vec<u32>,
    /// The indices of the ghosts, in the order of the incoming halo data.
    ghosts: Vec<u32>,
}

impl<T: Lanes> CpuSubdomain<T> {
    /// Wraps `dynamics`, whose store must have no particles yet.
    pub fn new(dynamics: Dynamics<T, ListedStore<T>>) -> Self {
        Self {
            dynamics,
            border: Vec::new(),
            ghosts: Vec::new(),
        }
    }

    fn store(&self) -> &ListedStore<T> {
        &self.dynamics.store
    }

    /// Returns the size of a particle's halo data without its slots: three records for a sphere, or a point's position.
    fn own_halo_bytes(&self) -> usize {
        size_of::<T>() * if self.store().neighbourhood.has_spheres { 12 } else { 3 }
    }
}

impl<T: Lanes> Subdomain for CpuSubdomain<T> {
    fn observe(&mut self, requests: Requests) -> Result<Snapshot, Halt> {
        self.dynamics.observe(requests)
    }

    fn take_totals(&mut self) -> Result<Vec<ExactSum>, Error> {
        self.dynamics.take_totals()
    }

    fn find(&self, zones: &[Zone]) -> Option<RegionReport<Hit>> {
        self.dynamics.find(zones)
    }

    fn schedule_thermostat(&mut self, schedule: Schedule) {
        self.dynamics.schedule_thermostat(schedule);
    }

    fn step(&mut self) -> Result<bool, Halt> {
        self.dynamics
            .integrate(1)
            .map_err(|faulty| self.dynamics.halt(faulty))?;
        Ok(self.store().is_stale)
    }

    fn unlist(&mut self, _: bool, leaving: &[usize], _: &Bounds) -> Result<Candidates, Halt> {
        self.dynamics
            .store
            .unlist()
            .map_err(|faulty| self.dynamics.halt(faulty))?;
        let blocks = &self.store().blocks;
        let site = |index: usize| Site {
            anchor: blocks.anchor(index),
            id: blocks.marked_id(index),
            radius: blocks.radius(index) as f32,
        };
        Ok(Candidates {
            sites: (0..blocks.count).map(site).collect(),
            leaving: leaving.to_vec(),
            interior: 0,
        })
    }

    fn copy_out(&mut self, indices: Option<&[u32]>) -> Result<MigrationBuffer, Error> {
        let ListedStore { blocks, term, .. } = self.store();
        let model = &self.dynamics.model;
        let all_owned = || (0..blocks.count as u32).filter(|&index| !blocks.is_ghost(index as usize));
        let indices = indices.map_or_else(|| all_owned().collect(), <[u32]>::to_vec);
        if indices.is_empty() {
            return Ok(MigrationBuffer::new(model));
        }
        let mut is_wanted = vec![false; blocks.count];
        indices.iter().for_each(|&index| is_wanted[index as usize] = true);
        let (contacts, wall_contacts) = term.history(blocks, &|index| is_wanted[index]);
        Ok(MigrationBuffer::of(
            model,
            indices
                .iter()
                .map(|&index| blocks.particle_record(model, index as usize)),
            |number, slot| blocks.slot_value(indices[number] as usize, slot),
            &contacts.sorted_by_id(),
            &wall_contacts.sorted_by_id(),
        ))
    }

    fn relist(&mut self, ownership_plan: OwnershipPlan) -> Result<(), Halt> {
        let Dynamics { model, store, .. } = &mut self.dynamics;
        let sources = store.blocks.count + ownership_plan.arrivals.len();
        let ghosts = (sources - ownership_plan.ghosts) as u32..sources as u32;
        let mut staying = ownership_plan.owned;
        staying.extend(ghosts.clone());
        let came_from = store.replace(model, staying, ownership_plan.arrivals, Some(ownership_plan.census));
        let mut index_of = vec![0; sources];
        for (index, &source) in came_from.iter().enumerate() {
            index_of[source as usize] = index as u32;
        }
        store.ghosts = came_from.iter().map(|source| ghosts.contains(source)).collect();
        self.border = ownership_plan
            .border
            .iter()
            .map(|&source| index_of[source as usize])
            .collect();
        self.ghosts = ghosts.map(|source| index_of[source as usize]).collect();
        drop(came_from);
        store.publish(model);
        Ok(())
    }

    /// A particle's halo data are its own records, followed by the records of the slots that neighbours read.
    fn halo_data_bytes(&self) -> usize {
        self.own_halo_bytes() + size_of::<[T; 4]>() * slot_records(&self.dynamics.model)
    }

    fn report_border(&mut self, halo_data: &mut [u8]) -> Result<(), Error> {
        let records = &self.store().records;
        let (own_bytes, slot_records) = (self.own_halo_bytes(), slot_records(&self.dynamics.model));
        let indices = self.border.iter().map(|&index| index as usize);
        for (index, halo_data) in indices.zip(halo_data.chunks_exact_mut(self.halo_data_bytes())) {
            let (own, slots) = halo_data.split_at_mut(own_bytes);
            if self.store().neighbourhood.has_spheres {
                let values = [
                    records.positions[index],
                    records.motions[2 * index],
                    records.motions[2 * index + 1],
                ];
                own.copy_from_slice(bytemuck::bytes_of(&values));
            } else {
                let values = [0, 1, 2].map(|axis| records.positions[index / 4 * 4 + axis][index % 4]);
                own.copy_from_slice(bytemuck::bytes_of(&values));
            }
            if slot_records > 0 {
                slots.copy_from_slice(bytemuck::cast_slice(
                    &records.slots[index * slot_records..][..slot_records],
                ));
            }
        }
        Ok(())
    }

    fn update_ghosts(&mut self, halo_data: &[u8]) -> Result<(), Error> {
        let halo_data = halo_data.chunks_exact(self.halo_data_bytes());
        let (own_bytes, slot_records) = (self.own_halo_bytes(), slot_records(&self.dynamics.model));
        let store = &mut *self.dynamics.store;
        let records = &mut store.records;
        for (index, halo_data) in self.ghosts.iter().map(|&index| index as usize).zip(halo_data) {
            let (own, slots) = halo_data.split_at(own_bytes);
            if store.neighbourhood.has_spheres {
                [
                    records.positions[index],
                    records.motions[2 * index],
                    records.motions[2 * index + 1],
                ] = bytemuck::pod_read_unaligned(own);
            } else {
                for (axis, value) in bytemuck::pod_read_unaligned::<[T; 3]>(own).into_iter().enumerate() {
                    records.positions[index / 4 * 4 + axis][index % 4] = value;
                }
            }
            if slot_records > 0 {
                bytemuck::cast_slice_mut(&mut records.slots[index * slot_records..][..slot_records])
                    .copy_from_slice(slots);
            }
        }
        Ok(())
    }
}
