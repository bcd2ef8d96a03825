//! The memory layout of the particles in a `ListedStore`: an array of structures of arrays.
//!
//! A block holds as many particles as a SIMD row has lanes, and has one row for each scalar quantity. Consecutive
//! blocks form a chunk, which is the unit of work.

use std::ops::Range;

use rayon::prelude::*;

use crate::cpu::simd::lanes::{Lanes, Row};
use crate::particles::Particles;
use crate::system::{
    Compensation, Fault, GHOST, Grid, Kind, Model, ParticleFault, ParticleRecord, State, StoredParticle,
};

/// The number of blocks in a chunk. A chunk is one task of a pass, and its particles share their lists' memory.
pub const CHUNK_BLOCKS: usize = 8;

// The first row of each quantity within a block. A vector takes three rows.
pub const ANCHOR: usize = 0;
pub const OFFSET: usize = 3;
pub const VELOCITY: usize = 6;
pub const INVERSE_MASS: usize = 9;
pub const KIND: usize = 10;
pub const ID: usize = 11;
// Only spheres have the next two quantities.
pub const SPIN: usize = 12;
pub const RADIUS: usize = 15;

// The rows of the Kahan compensations, counted from `first_compensation`, if the model keeps them.
pub const OFFSET_COMPENSATION: usize = 0;
pub const VELOCITY_COMPENSATION: usize = 3;
pub const SPIN_COMPENSATION: usize = 6;

/// Returns the row at which the Kahan compensations start.
pub fn first_compensation(has_spheres: bool) -> usize {
    if has_spheres { RADIUS + 1 } else { SPIN }
}

/// Returns the row of the first slot of the model's `Schema`. If the model has force fields, one last row after the
/// slots holds each particle's group.
pub fn first_slot(model: &Model) -> usize {
    first_compensation(model.has_spheres()) + if model.is_compensated { SPIN_COMPENSATION + 3 } else { 0 }
}

/// All particles of a store, in blocks. The spare lanes of the last block stay at rest and exert no force.
pub struct Blocks<T> {
    pub rows: Vec<Row>,
    /// The number of rows in a block.
    pub stride: usize,
    pub count: usize,
    has_spheres: bool,
    is_compensated: bool,
    first_slot: usize,
    precision: std::marker::PhantomData<T>,
}

impl<T: Lanes> Blocks<T> {
    pub const PER_CHUNK: usize = CHUNK_BLOCKS * T::LANES;

    pub fn new(model: &Model, state: &State, particles: &Particles) -> Self {
        let mut blocks = Self {
            rows: Vec::new(),
            stride: first_slot(model) + model.schema.width + usize::from(model.fields.is_some()),
            count: 0,
            has_spheres: model.has_spheres(),
            is_compensated: model.is_compensated,
            first_slot: first_slot(model),
            precision: Default::default(),
        };
        let particle_record = |row| ParticleRecord::of(model, state, particles, row);
        blocks.append(model, state.len(), particle_record, |row, slot| {
            state.columns.row(row)[slot]
        });
        blocks
    }

    /// Appends `count` particles. Both functions are called with each number below `count`, and `slot_value` also with
    /// each slot of the `Schema`.
    pub fn append(
        &mut self,
        model: &Model,
        count: usize,
        particle_record: impl Fn(usize) -> ParticleRecord,
        slot_value: impl Fn(usize, usize) -> f64,
    ) {
        let compensations = first_compensation(self.has_spheres);
        let first = self.count;
        self.count += count;
        let rows = self.count.div_ceil(T::LANES) * self.stride;
        if rows > self.rows.capacity() {
            // Grow by a sixteenth, since doubling would make the peak memory depend on when it happens.
            self.rows.reserve_exact(rows - self.rows.len() + self.rows.len() / 16);
        }
        self.rows.resize(rows, Row::default());
        for (row, index) in (first..self.count).enumerate() {
            let particle_record = particle_record(row);
            let particle = particle_record.stored;
            self.set_vector(ANCHOR, index, particle.anchor.map(T::from_bits));
            self.set_vector(OFFSET, index, particle.offset.map(T::of));
            self.set_vector(VELOCITY, index, particle.velocity.map(T::of));
            self.set(INVERSE_MASS, index, T::of(particle_record.inverse_mass));
            self.set(KIND, index, T::of(particle_record.kind.into()));
            self.set(ID, index, T::from_bits(particle_record.id));
            if self.has_spheres {
                self.set_vector(SPIN, index, particle.spin.map(T::of));
                self.set(RADIUS, index, T::of(particle_record.radius));
            }
            for slot in 0..model.schema.width {
                self.set(self.first_slot + slot, index, T::of(slot_value(row, slot)));
            }
            if model.fields.is_some() {
                self.set(self.stride - 1, index, T::of(particle_record.group.into()));
            }
            if model.is_compensated {
                let Compensation { offset, velocity, spin } = particle.compensations;
                self.set_vector(compensations + OFFSET_COMPENSATION, index, offset.map(T::of));
                self.set_vector(compensations + VELOCITY_COMPENSATION, index, velocity.map(T::of));
                self.set_vector(compensations + SPIN_COMPENSATION, index, spin.map(T::of));
            }
        }
    }

    pub fn chunk_count(&self) -> usize {
        self.count.div_ceil(Self::PER_CHUNK)
    }

    /// Returns the indices of a chunk's particles.
    pub fn chunk(&self, number: usize) -> Range<usize> {
        number * Self::PER_CHUNK..self.count.min((number + 1) * Self::PER_CHUNK)
    }

    /// Returns the particle count, rounded up to whole blocks.
    pub fn padded_count(&self) -> usize {
        self.rows.len() / self.stride * T::LANES
    }

    #[inline(always)]
    pub fn get(&self, row: usize, index: usize) -> T {
        self.rows[index / T::LANES * self.stride + row].values()[index % T::LANES]
    }

    fn set(&mut self, row: usize, index: usize, value: T) {
        self.rows[index / T::LANES * self.stride + row].values_mut()[index % T::LANES] = value;
    }

    fn set_vector(&mut self, row: usize, index: usize, vector: [T; 3]) {
        for (axis, value) in vector.into_iter().enumerate() {
            self.set(row + axis, index, value);
        }
    }

    /// Returns the vector that starts at `row`.
    #[inline(always)]
    pub fn vector(&self, row: usize, index: usize) -> [f64; 3] {
        [0, 1, 2].map(|axis| self.get(row + axis, index).wide())
    }

    /// Returns every particle's vector that starts at `row`.
    pub fn vectors(&self, row: usize) -> Vec<[f64; 3]> {
        let indices = (0..self.count).into_par_iter().with_min_len(4096);
        indices.map(|index| self.vector(row, index)).collect()
    }

    /// Sets every particle's vector that starts at `row`. `vector` takes the particle's index.
    pub fn set_vectors(&mut self, row: usize, vector: impl Fn(usize) -> [T; 3] + Sync) {
        let count = self.count;
        let blocks = self.rows.par_chunks_mut(self.stride).with_min_len(512).enumerate();
        blocks.for_each(|(block, rows)| {
            for (lane, index) in (block * T::LANES..count).take(T::LANES).enumerate() {
                for (row, value) in rows[row..].iter_mut().zip(vector(index)) {
                    row.values_mut()[lane] = value;
                }
            }
        });
    }

    /// Returns a particle's value in a slot of the `Schema`.
    pub fn slot_value(&self, index: usize, slot: usize) -> f64 {
        self.get(self.first_slot + slot, index).wide()
    }

    #[inline(always)]
    pub fn anchor(&self, index: usize) -> [u32; 3] {
        [0, 1, 2].map(|axis| self.get(ANCHOR + axis, index).to_bits())
    }

    #[inline(always)]
    pub fn id(&self, index: usize) -> u32 {
        self.marked_id(index) & !GHOST
    }

    /// Returns a particle's id, with the `GHOST` bit set if it is a ghost.
    #[inline(always)]
    pub fn marked_id(&self, index: usize) -> u32 {
        self.get(ID, index).to_bits()
    }

    #[inline(always)]
    pub fn is_ghost(&self, index: usize) -> bool {
        self.marked_id(index) >= GHOST
    }

    /// Returns whether a sphere is fixed. The inverse mass cannot tell, because it is also zero for every ghost.
    #[inline(always)]
    pub fn is_fixed(&self, index: usize) -> bool {
        Kind::of_sphere(self.get(KIND, index).wide() as u32).is_fixed
    }

    /// Returns a sphere's radius, or zero for a point particle.
    #[inline(always)]
    pub fn radius(&self, index: usize) -> f64 {
        if self.has_spheres {
            self.get(RADIUS, index).wide()
        } else {
            0.0
        }
    }

    pub fn marked_ids(&self) -> Vec<u32> {
        (0..self.count).map(|index| self.marked_id(index)).collect()
    }

    pub fn particle_record(&self, model: &Model, index: usize) -> ParticleRecord {
        let group = model.fields.as_ref().map(|_| self.get(self.stride - 1, index));
        ParticleRecord {
            id: self.marked_id(index),
            kind: self.get(KIND, index).wide() as u32,
            group: group.map_or(0, |group| group.wide() as u32),
            radius: self.radius(index),
            inverse_mass: self.get(INVERSE_MASS, index).wide(),
            stored: self.particle(index),
        }
    }

    pub fn particle(&self, index: usize) -> StoredParticle {
        let compensations = first_compensation(self.has_spheres);
        StoredParticle {
            anchor: self.anchor(index),
            offset: self.vector(OFFSET, index),
            velocity: self.vector(VELOCITY, index),
            spin: if self.has_spheres {
                self.vector(SPIN, index)
            } else {
                [0.0; 3]
            },
            compensations: if self.is_compensated {
                Compensation {
                    offset: self.vector(compensations + OFFSET_COMPENSATION, index),
                    velocity: self.vector(compensations + VELOCITY_COMPENSATION, index),
                    spin: self.vector(compensations + SPIN_COMPENSATION, index),
                }
            } else {
                Compensation::default()
            },
        }
    }

    /// Moves each anchor to the lattice point nearest to its particle. Fails if a particle has left the lattice's
    /// range.
    pub fn move_anchors(&mut self, grid: &Grid) -> Result<(), ParticleFault> {
        let count = self.count;
        let blocks = self.rows.par_chunks_mut(self.stride).with_min_len(64).enumerate();
        let lost = blocks.filter_map(|(block, rows)| {
            let mut lost = None;
            for (axis, lattice) in grid.lattice.iter().enumerate() {
                let quantum = T::of(lattice.quantum);
                let per_quantum = 1.0 / lattice.quantum;
                for lane in 0..T::LANES.min(count - block * T::LANES) {
                    let offset = &mut rows[OFFSET + axis].values_mut::<T>()[lane];
                    let quanta = (offset.wide() * per_quantum + 0.5f64.copysign(offset.wide())) as i32;
                    *offset -= T::of(quanta.into()) * quantum;
                    let anchor = &mut rows[ANCHOR + axis].values_mut::<T>()[lane];
                    *anchor = T::from_bits(anchor.to_bits().wrapping_add_signed(quanta) & lattice.mask());
                    if !lattice.holds(anchor.to_bits()) {
                        let id = rows[ID].values::<T>()[lane].to_bits() & !GHOST;
                        lost = Some(lost.map_or(id, |lowest: u32| lowest.min(id)));
                    }
                }
            }
            lost
        });
        match lost.min() {
            Some(id) => Err(ParticleFault::new(Fault::OutOfRange, id)),
            None => Ok(()),
        }
    }

    /// Reorders the particles so that index `i` gets the particle from `came_from[i]`, and drops those not named.
    /// It moves a few rows at a time, to keep the temporary copy small.
    pub fn permute(&mut self, came_from: &[u32]) {
        const AT_ONCE: usize = 4;
        let mut moved = vec![[Row::default(); AT_ONCE]; came_from.len().div_ceil(T::LANES)];
        for first_row in (0..self.stride).step_by(AT_ONCE) {
            let width = AT_ONCE.min(self.stride - first_row);
            let targets = moved
                .par_iter_mut()
                .zip(came_from.par_chunks(T::LANES))
                .with_min_len(64);
            targets.for_each(|(rows, sources)| {
                for (lane, &from) in sources.iter().enumerate() {
                    let source = &self.rows[from as usize / T::LANES * self.stride + first_row..][..width];
                    for (row, source) in rows.iter_mut().zip(source) {
                        row.values_mut::<T>()[lane] = source.values()[from as usize % T::LANES];
                    }
                }
            });
            let blocks = self.rows.par_chunks_mut(self.stride).zip(&moved).with_min_len(256);
            blocks.for_each(|(block, rows)| block[first_row..][..width].copy_from_slice(&rows[..width]));
        }
        self.count = came_from.len();
        self.rows.truncate(moved.len() * self.stride);
        if self.rows.capacity() > 2 * self.rows.len() {
            self.rows.shrink_to_fit();
        }
    }
}
