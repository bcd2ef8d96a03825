//! One rank's share of the particles with neighbours.
//!
//! A ghost lies among the rank's own particles where one process would have it, so every sum has the same order. Its
//! rows are those of a fixed particle, which a step leaves alone. Its neighbours read only its records, and those are
//! replaced by its owner's after each step.

use super::dynamics::Dynamics;
use super::listed_store::ListedStore;
use super::store::Store;
use super::term::Arrivals;
use crate::cpu::neighbours::sorting::Sorted;
use crate::cpu::region_query::{HostPart, Sighting};
use crate::cpu::simd::lanes::Lanes;
use crate::error::Error;
use crate::geometry::Zone;
use crate::system::{
    Detail, GHOST, Halt, Parcel, Part, Roster, Site, Snapshot, Stepper, StoredParticle, Survey, Traveller,
};

pub struct Share<T> {
    dynamics: Dynamics<T, ListedStore<T>>,
    /// Indices, in the order of the news.
    border: Vec<u32>,
    ghosts: Vec<u32>,
}

fn inert_if_ghost(traveller: Traveller) -> Traveller {
    if traveller.id < GHOST {
        return traveller;
    }
    Traveller {
        inverse_mass: 0.0,
        stored: StoredParticle {
            anchor: traveller.stored.anchor,
            ..StoredParticle::default()
        },
        ..traveller
    }
}

impl<T: Lanes> Share<T> {
    /// With no particles yet.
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

impl<T: Lanes> Part for Share<T> {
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

    fn copy_out(&mut self, indices: Option<&[u32]>) -> Result<Parcel, Error> {
        let ListedStore { blocks, term, .. } = self.store();
        let model = &self.dynamics.model;
        let all_owned = || (0..blocks.count as u32).filter(|&index| !blocks.is_ghost(index as usize));
        let indices = indices.map_or_else(|| all_owned().collect(), <[u32]>::to_vec);
        if indices.is_empty() {
            return Ok(Parcel::new(model));
        }
        let mut is_wanted = vec![false; blocks.count];
        indices.iter().for_each(|&index| is_wanted[index as usize] = true);
        let (mut springs, mut wall_springs) = term.springs(blocks, &|index| is_wanted[index]);
        springs.sort_unstable_by_key(|spring| spring.id);
        wall_springs.sort_by_key(|spring| spring.id);
        let travellers = indices.iter().map(|&index| blocks.traveller(model, index as usize));
        Ok(Parcel::of(model, travellers, &springs, &wall_springs))
    }

    fn relist(&mut self, roster: Roster) -> Result<(), Halt> {
        let Dynamics { model, store, .. } = &mut self.dynamics;
        let parcel = roster.arrivals;
        let first = store.blocks.count;
        let sources = first + parcel.len();
        let ghosts = (sources - roster.ghosts) as u32..sources as u32;
        if model.scenery.is_some() {
            let mut stays = vec![false; sources];
            roster.owned.iter().for_each(|&source| stays[source as usize] = true);
            let leaving = (0..first).filter(|&index| !stays[index] && !store.blocks.is_ghost(index));
            store.term.forget(leaving.map(|index| store.blocks.id(index)).collect());
        }
        let traveller = |number: usize| inert_if_ghost(parcel.traveller(number));
        store.blocks.append(model, parcel.len(), traveller);

        let mut staying = roster.owned;
        staying.extend(ghosts.clone());
        let sorted = Sorted::new(&store.neighbourhood, &mut store.blocks, staying, Some(roster.census));
        store.term.list(&sorted, Some(Arrivals { parcel: &parcel, first }));
        drop(parcel);
        let mut index_of = vec![0; sources];
        for (index, &source) in sorted.came_from.iter().enumerate() {
            index_of[source as usize] = index as u32;
        }
        store.ghosts = sorted.came_from.iter().map(|source| ghosts.contains(source)).collect();
        self.border = roster.border.iter().map(|&source| index_of[source as usize]).collect();
        self.ghosts = ghosts.map(|source| index_of[source as usize]).collect();
        drop(sorted);
        store.publish(model);
        Ok(())
    }

    fn news_bytes(&self) -> usize {
        size_of::<T>() * if self.store().neighbourhood.has_spheres { 12 } else { 3 }
    }

    fn report_border(&mut self, news: &mut [u8]) -> Result<(), Error> {
        let records = &self.store().records;
        let indices = self.border.iter().map(|&index| index as usize);
        for (index, news) in indices.zip(news.chunks_exact_mut(self.news_bytes())) {
            if self.store().neighbourhood.has_spheres {
                let values = [records.positions[index], records.motions[index], records.spins[index]];
                news.copy_from_slice(bytemuck::bytes_of(&values));
            } else {
                let values = [0, 1, 2].map(|axis| records.positions[index / 4 * 4 + axis][index % 4]);
                news.copy_from_slice(bytemuck::bytes_of(&values));
            }
        }
        Ok(())
    }

    fn update_ghosts(&mut self, news: &[u8]) -> Result<(), Error> {
        let news = news.chunks_exact(self.news_bytes());
        let store = &mut *self.dynamics.store;
        let records = &mut store.records;
        for (index, news) in self.ghosts.iter().map(|&index| index as usize).zip(news) {
            if store.neighbourhood.has_spheres {
                [records.positions[index], records.motions[index], records.spins[index]] =
                    bytemuck::pod_read_unaligned(news);
            } else {
                for (axis, value) in bytemuck::pod_read_unaligned::<[T; 3]>(news).into_iter().enumerate() {
                    records.positions[index / 4 * 4 + axis][index % 4] = value;
                }
            }
        }
        Ok(())
    }
}

impl<T: Lanes> HostPart for Share<T> {
    fn find(&self, zones: &[Zone]) -> Survey<Sighting> {
        self.store().find(&self.dynamics.model, zones)
    }
}
