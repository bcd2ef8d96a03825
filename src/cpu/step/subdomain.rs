//! One rank's subdomain of a domain decomposition on the CPU. `ranks::decomposition` drives it through `Subdomain`.
//!
//! Ghosts are sorted among the rank's own particles, in the order that a single process would use, so every sum has the
//! same order on any number of ranks. A ghost is stored with zero inverse mass, so a step does not move it. Its
//! neighbours read only its `Records`, which are overwritten with its owner's halo data after each step.

use super::dynamics::Dynamics;
use super::listed_store::ListedStore;
use super::store::Store;
use super::term::Arrivals;
use crate::cpu::neighbours::sorting::Sorted;
use crate::cpu::region_query::{Hit, HostSubdomain};
use crate::cpu::simd::lanes::Lanes;
use crate::error::Error;
use crate::geometry::Zone;
use crate::system::{
    Detail, GHOST, Halt, MigrationBuffer, OwnershipPlan, ParticleRecord, RegionReport, Site, Snapshot, Stepper,
    StoredParticle, Subdomain,
};

pub struct CpuSubdomain<T> {
    dynamics: Dynamics<T, ListedStore<T>>,
    /// The indices of the particles that other ranks hold as ghosts, in the order of the outgoing halo data.
    border: Vec<u32>,
    /// The indices of the ghosts, in the order of the incoming halo data.
    ghosts: Vec<u32>,
}

/// Clears a ghost's inverse mass, offset and motion, so that a step leaves it alone. Other particles are unchanged.
fn inert_if_ghost(particle_record: ParticleRecord) -> ParticleRecord {
    if particle_record.id < GHOST {
        return particle_record;
    }
    ParticleRecord {
        inverse_mass: 0.0,
        stored: StoredParticle {
            anchor: particle_record.stored.anchor,
            ..StoredParticle::default()
        },
        ..particle_record
    }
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
}

impl<T: Lanes> Subdomain for CpuSubdomain<T> {
    fn snapshot(&mut self, detail: Detail) -> Result<Snapshot, Halt> {
        self.dynamics.snapshot(detail)
    }
    fn step(&mut self) -> Result<bool, Halt> {
        self.dynamics
            .integrate(1)
            .map_err(|faulty| self.dynamics.halt(faulty))?;
        Ok(self.store().is_stale)
    }

    fn unlist(&mut self, _: bool) -> Result<Vec<Site>, Halt> {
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
        Ok((0..blocks.count).map(site).collect())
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
        let (mut springs, mut wall_histories) = term.springs(blocks, &|index| is_wanted[index]);
        springs.sort_unstable_by_key(|spring| spring.id);
        wall_histories.sort_by_key(|spring| spring.id);
        let particle_records = indices
            .iter()
            .map(|&index| blocks.particle_record(model, index as usize));
        Ok(MigrationBuffer::of(model, particle_records, &springs, &wall_histories))
    }

    fn relist(&mut self, ownership_plan: OwnershipPlan) -> Result<(), Halt> {
        let Dynamics { model, store, .. } = &mut self.dynamics;
        let migration_buffer = ownership_plan.arrivals;
        let first = store.blocks.count;
        let sources = first + migration_buffer.len();
        let ghosts = (sources - ownership_plan.ghosts) as u32..sources as u32;
        if model.wall_set.is_some() {
            let mut stays = vec![false; sources];
            ownership_plan
                .owned
                .iter()
                .for_each(|&source| stays[source as usize] = true);
            let leaving = (0..first).filter(|&index| !stays[index] && !store.blocks.is_ghost(index));
            store.term.forget(leaving.map(|index| store.blocks.id(index)).collect());
        }
        let particle_record = |number: usize| inert_if_ghost(migration_buffer.particle_record(number));
        store.blocks.append(model, migration_buffer.len(), particle_record);

        let mut staying = ownership_plan.owned;
        staying.extend(ghosts.clone());
        let sorted = Sorted::new(
            &store.neighbourhood,
            &mut store.blocks,
            staying,
            Some(ownership_plan.census),
        );
        store.term.list(
            &sorted,
            Some(Arrivals {
                migration_buffer: &migration_buffer,
                first,
            }),
        );
        drop(migration_buffer);
        let mut index_of = vec![0; sources];
        for (index, &source) in sorted.came_from.iter().enumerate() {
            index_of[source as usize] = index as u32;
        }
        store.ghosts = sorted.came_from.iter().map(|source| ghosts.contains(source)).collect();
        self.border = ownership_plan
            .border
            .iter()
            .map(|&source| index_of[source as usize])
            .collect();
        self.ghosts = ghosts.map(|source| index_of[source as usize]).collect();
        drop(sorted);
        store.publish(model);
        Ok(())
    }

    fn halo_data_bytes(&self) -> usize {
        size_of::<T>() * if self.store().neighbourhood.has_spheres { 12 } else { 3 }
    }

    fn report_border(&mut self, halo_data: &mut [u8]) -> Result<(), Error> {
        let records = &self.store().records;
        let indices = self.border.iter().map(|&index| index as usize);
        for (index, halo_data) in indices.zip(halo_data.chunks_exact_mut(self.halo_data_bytes())) {
            if self.store().neighbourhood.has_spheres {
                let values = [records.positions[index], records.motions[index], records.spins[index]];
                halo_data.copy_from_slice(bytemuck::bytes_of(&values));
            } else {
                let values = [0, 1, 2].map(|axis| records.positions[index / 4 * 4 + axis][index % 4]);
                halo_data.copy_from_slice(bytemuck::bytes_of(&values));
            }
        }
        Ok(())
    }

    fn update_ghosts(&mut self, halo_data: &[u8]) -> Result<(), Error> {
        let halo_data = halo_data.chunks_exact(self.halo_data_bytes());
        let store = &mut *self.dynamics.store;
        let records = &mut store.records;
        for (index, halo_data) in self.ghosts.iter().map(|&index| index as usize).zip(halo_data) {
            if store.neighbourhood.has_spheres {
                [records.positions[index], records.motions[index], records.spins[index]] =
                    bytemuck::pod_read_unaligned(halo_data);
            } else {
                for (axis, value) in bytemuck::pod_read_unaligned::<[T; 3]>(halo_data)
                    .into_iter()
                    .enumerate()
                {
                    records.positions[index / 4 * 4 + axis][index % 4] = value;
                }
            }
        }
        Ok(())
    }
}

impl<T: Lanes> HostSubdomain for CpuSubdomain<T> {
    fn find(&self, zones: &[Zone]) -> RegionReport<Hit> {
        self.store().find(&self.dynamics.model, zones)
    }
}
