//! The store for particles that need no neighbour lists, because they feel only mutual gravity, uniform gravity and
//! fields. It keeps them in the order of their ids, and steps them with `cpu/fields/integrator.rs`.
//!
//! The GPU's counterpart is `shaders/gravity/bodies.wgsl`.

use std::marker::PhantomData;

use bytemuck::Zeroable;
use glam::DVec3;
use rayon::prelude::*;

use crate::cpu::fields::instructions::Column;
use crate::cpu::fields::integrator::{Block, BlockFault, FieldIntegrator, values, values_mut};
use crate::cpu::region_query::find;
use crate::cpu::simd::lanes::Lanes;
use crate::cpu::step::store::{Step, Stop, Store};
use crate::geometry::Zone;
use crate::particles::{Particles, remove_rows};
use crate::system::{
    Compensation, Exchange, Hit, Model, ParticleFault, RegionReport, Requests, Snapshot, State, StoredParticle, Sum,
    Tally, no_columns,
};

/// The most steps in a pass. It is enough to make loading and storing a block a small fraction of the work.
const STEPS_AT_ONCE: u64 = 512;
/// The number of block-steps below which a task takes less time than waking a thread.
const WORTH_SHARING: usize = 32;

pub struct Bodies<T> {
    ids: Vec<u32>,
    blocks: Vec<Block>,
    precision: PhantomData<T>,
}

impl<T: Lanes> Bodies<T> {
    const PER_BLOCK: usize = FieldIntegrator::<T>::PER_BLOCK;

    pub fn new(model: &Model, state: State, properties: &Particles) -> Self {
        let mut bodies = Self {
            ids: Vec::new(),
            blocks: Vec::new(),
            precision: PhantomData,
        };
        bodies.append(model, &state, properties);
        bodies
    }

    /// Appends particles, and pads the last block with copies of the last particle.
    fn append(&mut self, model: &Model, state: &State, particles: &Particles) {
        let first = self.ids.len();
        self.ids.extend(&state.ids);
        let count = self.ids.len();
        self.blocks.resize(count.div_ceil(Self::PER_BLOCK), Block::zeroed());
        for (row, index) in (first..count).enumerate() {
            let block = &mut self.blocks[index / Self::PER_BLOCK];
            let set = |column: &mut Column, value: f64| values_mut(column)[index % Self::PER_BLOCK] = T::of(value);
            let particle = state.particle(row);
            for axis in 0..3 {
                set(&mut block.position[axis], particle.offset[axis]);
                set(&mut block.velocity[axis], particle.velocity[axis]);
                set(
                    &mut block.position_compensation[axis],
                    particle.compensations.offset[axis],
                );
                set(
                    &mut block.velocity_compensation[axis],
                    particle.compensations.velocity[axis],
                );
            }
            let properties = model.properties(particles, row);
            set(&mut block.mass, properties.mass);
            set(&mut block.radius, properties.radius);
            set(&mut block.group, properties.group.into());
        }
        for padding in count..self.blocks.len() * Self::PER_BLOCK {
            self.copy(count - 1, padding);
        }
    }

    /// Copies every quantity of the particle at index `from` to index `to`, except its id.
    fn copy(&mut self, from: usize, to: usize) {
        let per_block = size_of::<Block>() / size_of::<T>();
        let all: &mut [T] = bytemuck::cast_slice_mut(&mut self.blocks);
        let [from, to] = [from, to].map(|index| index / Self::PER_BLOCK * per_block + index % Self::PER_BLOCK);
        for column in (0..per_block).step_by(Self::PER_BLOCK) {
            all[to + column] = all[from + column];
        }
    }

    fn vector(columns: &[Column; 3], index: usize) -> [f64; 3] {
        columns
            .each_ref()
            .map(|column| values::<T>(column)[index % Self::PER_BLOCK].wide())
    }

    /// Returns a particle with only its position filled in.
    fn position_only(&self, index: usize) -> StoredParticle {
        StoredParticle {
            offset: Self::vector(&self.blocks[index / Self::PER_BLOCK].position, index),
            ..StoredParticle::default()
        }
    }

    fn particle(&self, index: usize) -> StoredParticle {
        let block = &self.blocks[index / Self::PER_BLOCK];
        StoredParticle {
            velocity: Self::vector(&block.velocity, index),
            compensations: Compensation {
                offset: Self::vector(&block.position_compensation, index),
                velocity: Self::vector(&block.velocity_compensation, index),
                ..Compensation::default()
            },
            ..self.position_only(index)
        }
    }

    /// Returns the accelerations and potentials of one block due to mutual gravity, or an empty slice without it.
    fn far_field_of<'a>(step: &Step<'a, T>, block: usize) -> &'a [[T; 4]] {
        step.far_field.chunks(Self::PER_BLOCK).nth(block).unwrap_or_default()
    }

    /// Converts a fault within a block to one that names the particle's id.
    fn stop(ids: &[u32], block: usize, (steps_taken, fault, slot): BlockFault) -> Stop {
        Stop {
            steps_taken,
            faulty: ParticleFault::new(fault, ids[block * Self::PER_BLOCK + slot]),
        }
    }
}

impl<T: Lanes> Store<T> for Bodies<T> {
    fn bodies(&self, _: &Model, bodies: &mut Vec<[T; 4]>) {
        bodies.resize(self.ids.len(), [T::of(0.0); 4]);
        let blocks = bodies.par_chunks_mut(Self::PER_BLOCK).zip(&self.blocks);
        blocks.with_min_len(WORTH_SHARING).for_each(|(bodies, block)| {
            let [x, y, z] = block.position.each_ref().map(values::<T>);
            for (slot, body) in bodies.iter_mut().enumerate() {
                *body = [x[slot], y[slot], z[slot], values(&block.mass)[slot]];
            }
        });
    }

    fn steps_at_once(&self, model: &Model) -> u64 {
        if model.mutual_gravity.is_some() {
            1
        } else {
            STEPS_AT_ONCE
        }
    }

    fn integrate(&mut self, step: Step<T>) -> Result<(), Stop> {
        let blocks = self.blocks.par_iter_mut().enumerate();
        let blocks = blocks
            .with_min_len(WORTH_SHARING.div_ceil(step.count as usize))
            .with_max_len(8 * WORTH_SHARING);
        let advance = |integrator: &mut FieldIntegrator<T>, (number, block): (usize, &mut Block)| {
            let block_fault = integrator.advance(block, Self::far_field_of(&step, number)).err()?;
            Some(Self::stop(&self.ids, number, block_fault))
        };
        match blocks
            .map_init(|| FieldIntegrator::new(step), advance)
            .flatten_iter()
            .min()
        {
            Some(stop) => Err(stop),
            None => Ok(()),
        }
    }

    fn observe(&mut self, step: Step<T>, requests: Requests) -> Result<Snapshot, ParticleFault> {
        let mut integrator = FieldIntegrator::new(step);
        let mut velocities = Vec::with_capacity(self.blocks.len());
        let mut faults = Vec::new();
        for (number, block) in self.blocks.iter().enumerate() {
            match integrator.observe(block, Self::far_field_of(&step, number)) {
                Ok(of_block) => velocities.push(of_block),
                Err(block_fault) => faults.push(Self::stop(&self.ids, number, block_fault).faulty),
            }
        }
        if let Some(faulty) = faults.into_iter().min() {
            return Err(faulty);
        }
        let caught_up = |index: usize| StoredParticle {
            velocity: Self::vector(&velocities[index / Self::PER_BLOCK], index),
            ..self.position_only(index)
        };
        let masses = self.blocks.iter().flat_map(|block| values::<T>(&block.mass));
        let energies = masses
            .zip(step.far_field)
            .map(|(mass, field)| mass.wide() * field[3].wide());
        let mut tally = Tally::default();
        tally[Sum::Potential].extend(energies.map(|energy| 0.5 * energy));
        Ok(Snapshot::gather(step.model, requests, &self.ids, caught_up, no_columns).with_tally(tally))
    }

    fn stored(&self, model: &Model, requests: Requests) -> Snapshot {
        Snapshot::gather(
            model,
            requests,
            &self.ids,
            |index| self.position_only(index),
            no_columns,
        )
    }

    fn table_of_positions(&self, model: &Model) -> Option<Vec<[T; 3]>> {
        let mut table = vec![[T::of(0.0); 3]; self.ids.len()];
        let blocks = table.par_chunks_mut(Self::PER_BLOCK).zip(&self.blocks);
        blocks.with_min_len(WORTH_SHARING).for_each(|(rows, block)| {
            let [xs, ys, zs] = block.position.each_ref().map(values::<T>);
            for (slot, row) in rows.iter_mut().enumerate() {
                let offset = [xs[slot], ys[slot], zs[slot]].map(T::wide);
                *row = model.position_from_origin(offset).map(T::of);
            }
        });
        Some(table)
    }

    fn find(&self, model: &Model, zones: &[Zone]) -> RegionReport<Hit> {
        let position = |index: usize| model.position([0; 3], self.position_only(index).offset);
        let velocity = |index: usize| {
            DVec3::from(Self::vector(&self.blocks[index / Self::PER_BLOCK].velocity, index)) * model.units.speed()
        };
        find(zones, self.ids.len(), position, velocity, |_| None)
    }

    fn exchange(&mut self, model: &Model, exchange: &Exchange, arriving: State) -> Result<(), ParticleFault> {
        for (number, &gone) in exchange.leaving.iter().enumerate() {
            let end = exchange.leaving.get(number + 1).copied().unwrap_or(self.ids.len());
            (gone + 1..end).for_each(|index| self.copy(index, index - number - 1));
        }
        remove_rows(&mut self.ids, &exchange.leaving);
        self.append(model, &arriving, &exchange.arrivals);
        Ok(())
    }

    fn state(&self, model: &Model) -> State {
        State::gather(model, &self.ids, |index| self.particle(index), no_columns)
    }
}
