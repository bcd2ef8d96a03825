//! The `Store` for particles with neighbour lists. It runs each pass on all cores, and rebuilds the lists when they are
//! stale. Its GPU twin is `gpu/step/listed_store.rs`.

use glam::DVec3;
use rayon::prelude::*;

use super::blocks::{Blocks, CHUNK_BLOCKS, INVERSE_MASS, OFFSET, SPIN, VELOCITY};
use super::law::{AlignedRecords, Axis, Records, slot_records};
use super::pass::{Outcome, Pass, Task};
use super::position_table::positions_by_id;
use super::store::{Step, Stop, Store};
use super::term::{Arrivals, PairTerm};
use super::verlet::Verlet;
use crate::cpu::fields::program::Program;
use crate::cpu::neighbours::sorting::Sorted;
use crate::cpu::region_query::find;
use crate::cpu::simd::lanes::{Lanes, Row};
use crate::geometry::Zone;
use crate::particles::{Particles, remove_rows};
use crate::system::{
    Census, Clock, Exchange, GHOST, Hit, MigrationBuffer, Model, Neighbourhood, ParticleFault, ParticleRecord,
    RegionReport, Requests, Snapshot, State, StoredParticle,
};
use crate::world::ExactSum;

/// The particle count above which a rebuild returns free memory to the system. With fewer particles the memory matters
/// little, and allocating it again takes a noticeable fraction of a rebuild.
const FEWEST_TO_GIVE_BACK: usize = 500_000;

/// The purpose of a pass over the particles.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    /// Computes the forces and advances one step.
    Step,
    /// Computes the forces for the requested output, without advancing.
    Observe(Requests),
    /// Only writes the records that neighbours read.
    Publish,
}

pub struct ListedStore<T> {
    pub(crate) term: Box<dyn PairTerm<T>>,
    pub(crate) neighbourhood: Neighbourhood,
    pub(crate) blocks: Blocks<T>,
    /// The records that a pass reads. It writes `next_records`, and the two are then swapped.
    pub(crate) records: Records<AlignedRecords<T>>,
    next_records: Records<AlignedRecords<T>>,
    /// Whether some particle has moved more than half the skin since the last rebuild.
    pub(crate) is_stale: bool,
    /// A flag for each particle that says whether it is a ghost. The vector is empty without domain decomposition.
    pub(crate) ghosts: Vec<bool>,
    /// What the steps have added to each running total since the totals were last taken.
    totals: Vec<ExactSum>,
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

/// Splits the blocks and the records to be written into one task for each chunk.
fn tasks<'a, T: Lanes>(
    model: &Model,
    blocks: &'a mut Blocks<T>,
    next_records: &'a mut Records<AlignedRecords<T>>,
) -> Vec<Task<'a, T>> {
    let per_chunk = Blocks::<T>::PER_CHUNK;
    let mut positions = next_records.positions.chunks_mut(per_chunk);
    let mut motions = next_records.motions.chunks_mut(2 * per_chunk);
    let mut slots = next_records.slots.chunks_mut(per_chunk * slot_records(model).max(1));
    let stride = blocks.stride;
    let task = |(chunk, rows)| Task {
        index: chunk * per_chunk,
        rows,
        stride,
        next_records: Records {
            positions: positions.next().unwrap_or_default(),
            motions: motions.next().unwrap_or_default(),
            slots: slots.next().unwrap_or_default(),
        },
    };
    let chunks = blocks.rows.chunks_mut(CHUNK_BLOCKS * stride);
    chunks.enumerate().map(task).collect()
}

impl<T: Lanes> ListedStore<T> {
    pub fn new(
        term: Box<dyn PairTerm<T>>,
        model: &Model,
        neighbourhood: &Neighbourhood,
        state: State,
        properties: &Particles,
    ) -> Self {
        let mut store = Self {
            term,
            neighbourhood: neighbourhood.clone(),
            blocks: Blocks::new(model, &state, properties),
            records: Records::default(),
            next_records: Records::default(),
            is_stale: false,
            ghosts: Vec::new(),
            totals: vec![ExactSum::default(); model.totals],
        };
        drop(state);
        store.relist(model);
        store
    }

    fn give_back_memory(&self) {
        if self.blocks.count > FEWEST_TO_GIVE_BACK {
            crate::memory::give_back();
        }
    }

    /// Starts a rebuild: frees the records and lists that it will replace, and moves the anchors to the particles.
    pub(crate) fn unlist(&mut self) -> Result<(), ParticleFault> {
        // Memory use peaks during a rebuild, and the new order makes the records useless anyway.
        self.records = Records::default();
        self.next_records = Records::default();
        self.term.unlist();
        self.give_back_memory();
        self.blocks.move_anchors(&self.neighbourhood.grid)
    }

    /// Finishes a rebuild in which no particle comes or goes.
    fn relist(&mut self, model: &Model) {
        self.replace(
            model,
            (0..self.blocks.count as u32).collect(),
            MigrationBuffer::new(model),
            None,
        );
        self.publish(model);
    }

    /// Continues a rebuild: removes and adds particles, sorts them, and builds their lists. Every contact between two
    /// particles that stay or arrive keeps its history. `publish` must follow.
    ///
    /// `staying` has the indices of the particles to keep, where `arrivals` continue the indices of those present. In a
    /// domain decomposition, `census` covers all ranks. Returns the index that each particle had before the sort.
    pub(crate) fn replace(
        &mut self,
        model: &Model,
        staying: Vec<u32>,
        arrivals: MigrationBuffer,
        census: Option<Census>,
    ) -> Vec<u32> {
        let first = self.blocks.count;
        if model.wall_set.is_some() && (staying.len() != first || arrivals.len() > 0) {
            let mut stays = vec![false; first + arrivals.len()];
            staying.iter().for_each(|&index| stays[index as usize] = true);
            let leaving = (0..first).filter(|&index| !stays[index] && !self.blocks.is_ghost(index));
            self.term.forget(leaving.map(|index| self.blocks.id(index)).collect());
        }
        let particle_record = |number| inert_if_ghost(arrivals.particle_record(number));
        self.blocks
            .append(model, arrivals.len(), particle_record, |number, slot| {
                arrivals.slot_value(number, slot)
            });
        let sorted = Sorted::new(&self.neighbourhood, &mut self.blocks, staying, census);
        let arrivals = Arrivals {
            migration_buffer: &arrivals,
            first,
        };
        self.term.list(&sorted, arrivals);
        sorted.came_from
    }

    /// Finishes a rebuild: allocates and fills the records.
    pub(crate) fn publish(&mut self, model: &Model) {
        self.give_back_memory();
        let column = |per_particle: usize| AlignedRecords::zeros(per_particle * self.blocks.padded_count());
        let of_spheres = usize::from(self.neighbourhood.has_spheres);
        let blank = || Records {
            positions: column(1),
            motions: column(2 * of_spheres),
            slots: column(slot_records(model)),
        };
        self.records = blank();
        self.next_records = blank();
        let step = Step {
            model,
            clock: Clock::default(),
            count: 0,
            fields: &Program::NO_FIELDS,
            timed_values: &[],
            far_field: &[],
        };
        self.pass(step, Purpose::Publish);
    }

    pub(super) fn pass(&mut self, step: Step<T>, purpose: Purpose) -> Outcome {
        // The terms read the records without checking their indices.
        assert_eq!(self.records.positions.len(), self.blocks.padded_count());
        let requests = match purpose {
            Purpose::Observe(requests) => Some(requests),
            Purpose::Step | Purpose::Publish => None,
        };
        let pass = Pass {
            step,
            neighbourhood: &self.neighbourhood,
            axes: self.neighbourhood.grid.lattice.map(Axis::new),
            records: &self.records,
            is_observing: requests.is_some(),
            requests: requests.unwrap_or(Requests::NONE),
            ghosts: &self.ghosts,
        };
        let integrator = Verlet::new(pass);
        let mut total = Outcome::default();
        if purpose == Purpose::Publish {
            let tasks = tasks(step.model, &mut self.blocks, &mut self.next_records).into_par_iter();
            tasks.with_min_len(8).for_each(|task| integrator.publish(task));
        } else {
            self.term.prepare(step, &self.blocks);
            let tasks = tasks(step.model, &mut self.blocks, &mut self.next_records);
            for outcome in self.term.run(&pass, &integrator, tasks) {
                total.add(outcome);
            }
        }
        if !pass.is_observing {
            for &(index, amount) in &total.increments {
                self.totals[index].add(amount);
            }
            std::mem::swap(&mut self.records, &mut self.next_records);
            self.is_stale = total.is_stale;
        }
        total
    }

    /// Returns the indices of the velocity and spin rows, which an observing pass overwrites.
    fn motion_rows(&self) -> impl Iterator<Item = usize> + use<T> {
        let spins = if self.neighbourhood.has_spheres {
            SPIN..SPIN + 3
        } else {
            0..0
        };
        let block_starts = (0..self.blocks.rows.len()).step_by(self.blocks.stride);
        block_starts.flat_map(move |start| {
            (VELOCITY..VELOCITY + 3)
                .chain(spins.clone())
                .map(move |row| start + row)
        })
    }
}

impl<T: Lanes> Store<T> for ListedStore<T> {
    fn rebuild_if_stale(&mut self, model: &Model) -> Result<(), ParticleFault> {
        if self.is_stale {
            self.unlist()?;
            self.relist(model);
        }
        Ok(())
    }

    fn find(&self, model: &Model, zones: &[Zone]) -> RegionReport<Hit> {
        let blocks = &self.blocks;
        let position = |index: usize| model.position(blocks.anchor(index), blocks.vector(OFFSET, index));
        let velocity = |index: usize| {
            if blocks.is_ghost(index) {
                DVec3::ZERO
            } else {
                DVec3::from(blocks.vector(VELOCITY, index)) * model.units.speed()
            }
        };
        let mut report = find(zones, blocks.count, position, velocity, |index| Some(blocks.id(index)));
        report.found.retain(|hit| !blocks.is_ghost(hit.found.index));
        for hit in &mut report.found {
            hit.radius = blocks.radius(hit.found.index) * model.units.length;
        }
        report
    }

    fn exchange(&mut self, model: &Model, exchange: &Exchange, arriving: State) -> Result<(), ParticleFault> {
        self.unlist()?;
        let mut staying: Vec<u32> = (0..(self.blocks.count + arriving.len()) as u32).collect();
        remove_rows(&mut staying, &exchange.leaving);
        self.replace(
            model,
            staying,
            MigrationBuffer::of_state(model, &arriving, &exchange.arrivals),
            None,
        );
        self.publish(model);
        Ok(())
    }

    fn bodies(&self, model: &Model, bodies: &mut Vec<[T; 4]>) {
        let constant = model.mutual_gravity.map_or(0.0, |law| law.constant);
        let (blocks, grid) = (&self.blocks, &self.neighbourhood.grid);
        let body = |index: usize| {
            let place = grid.place(blocks.anchor(index), blocks.vector(OFFSET, index));
            place
                .extend(constant / blocks.get(INVERSE_MASS, index).wide())
                .to_array()
                .map(T::of)
        };
        (0..blocks.count)
            .into_par_iter()
            .with_min_len(4096)
            .map(body)
            .collect_into_vec(bodies);
    }

    fn integrate(&mut self, step: Step<T>) -> Result<(), Stop> {
        match self.pass(step, Purpose::Step).fault {
            Some(faulty) => Err(Stop { steps_taken: 0, faulty }),
            None => Ok(()),
        }
    }

    fn observe(&mut self, step: Step<T>, requests: Requests) -> Result<Snapshot, ParticleFault> {
        let kept: Vec<Row> = self.motion_rows().map(|row| self.blocks.rows[row]).collect();
        let outcome = self.pass(step, Purpose::Observe(requests));
        if let Some(faulty) = outcome.fault {
            return Err(faulty);
        }
        let snapshot = self.stored(step.model, requests).with_tally(outcome.tally);
        for (row, values) in self.motion_rows().zip(kept) {
            self.blocks.rows[row] = values;
        }
        Ok(snapshot.with_loads(step.model, self.term.loads(), step.clock.step))
    }

    fn stored(&self, model: &Model, requests: Requests) -> Snapshot {
        let blocks = &self.blocks;
        let slot_value = |index, slot| blocks.slot_value(index, slot);
        Snapshot::gather(
            model,
            requests,
            &blocks.marked_ids(),
            |index| blocks.particle(index),
            slot_value,
        )
    }

    fn take_totals(&mut self) -> Vec<ExactSum> {
        self.totals.iter_mut().map(std::mem::take).collect()
    }

    fn table_of_positions(&self, _: &Model) -> Option<Vec<[T; 3]>> {
        positions_by_id(&self.blocks, &self.neighbourhood.grid)
    }

    fn state(&self, model: &Model) -> State {
        let blocks = &self.blocks;
        let (contacts, wall_contacts) = self.term.history(blocks, &|_| true);
        let slot_value = |index, slot| blocks.slot_value(index, slot);
        State::gather(model, &blocks.marked_ids(), |index| blocks.particle(index), slot_value)
            .with_history(contacts, wall_contacts)
    }

    fn retune(&mut self, model: &Model) {
        self.term.retune(model);
    }
}
