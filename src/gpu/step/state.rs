//! Allocates, uploads and downloads the buffers of particles with neighbour lists. `shaders/step/state.wgsl` describes
//! each buffer.
//!
//! Most buffers are double-buffered: `Control::side` and `Control::order_side` say which half is current. The device
//! sorts the particles by cell, so its order differs from the order of the ids.

use std::ops::Range;

use super::uniforms::Control;
use crate::error::Result;
use crate::gpu::neighbours::search::{
    HAS_HISTORY, Search, Slice, is_large_sphere, large_spheres_to, list_rows, row_length,
};
use crate::gpu::runtime::device::Gpu;
use crate::gpu::runtime::program::Named;
use crate::gpu::runtime::readback::Ring;
use crate::gpu::runtime::storage::Storage;
use crate::particles::Particles;
use crate::system::{
    Compensation, ContactHistory, GHOST, Model, ParticleRecord, Partner, Site, State, StoredParticle, Tally,
};

/// A 16-byte element of a buffer: usually the bits of three `f32` components, and one more word.
pub type Record = [u32; 4];

pub fn record(vector: [f64; 3], last: u32) -> Record {
    let [x, y, z] = vector.map(|part| (part as f32).to_bits());
    [x, y, z, last]
}

fn bits(value: f64) -> u32 {
    (value as f32).to_bits()
}

pub fn vector_in([x, y, z, _]: Record) -> [f64; 3] {
    [x, y, z].map(|part| f32::from_bits(part).into())
}

pub struct Buffers {
    pub anchors: Storage,
    pub offsets: Storage,
    pub motions: Storage,
    /// The contact histories, which are saved here while the neighbour lists are rebuilt.
    pub history_buffer: Storage,
    fine_positions: Storage,
    pub spins: Storage,
    /// The sort's scratch space, and each sphere's links to its saved histories and its wall contacts.
    pub sorting: Storage,
    /// The number of particles in each half of a buffer.
    pub capacity: usize,
    pub ring: Ring,
}

/// Which velocities and spins to read back.
#[derive(Clone, Copy, PartialEq)]
pub enum Motion {
    None,
    /// The values at the current step, which the kernel `observe` writes to the spare half.
    Observed,
    /// The values that the integrator stores, with their Kahan compensations.
    Stored,
}

/// The downloaded contents of the buffers, in the device's order. Columns that were not requested are empty.
#[derive(Default)]
pub struct Downloaded {
    anchors: Vec<Record>,
    offsets: Vec<Record>,
    motions: Vec<Record>,
    spins: Vec<Record>,
    offset_compensations: Vec<Record>,
    velocity_compensations: Vec<Record>,
    spin_compensations: Vec<Record>,
}

impl Downloaded {
    pub fn sites(&self, has_spheres: bool) -> Vec<Site> {
        let site = |(&[x, y, z, last], offset): (&Record, &Record)| Site {
            anchor: [x, y, z],
            id: offset[3],
            radius: if has_spheres { f32::from_bits(last) } else { 0.0 },
        };
        self.anchors.iter().zip(&self.offsets).map(site).collect()
    }

    pub fn ids(&self) -> Vec<u32> {
        self.offsets.iter().map(|offset| offset[3]).collect()
    }

    /// Returns a particle's whole record. The download must have used `Motion::Stored`.
    pub fn particle_record(&self, index: usize) -> ParticleRecord {
        let real = |bits: u32| f64::from(f32::from_bits(bits));
        let (kind, radius) = match self.spins.get(index) {
            Some(spin) => (real(spin[3]) as u32, real(self.anchors[index][3])),
            None => (self.anchors[index][3], 0.0),
        };
        ParticleRecord {
            id: self.offsets[index][3],
            kind,
            group: self
                .offset_compensations
                .get(index)
                .map_or(0, |compensation| compensation[3]),
            radius,
            inverse_mass: real(self.motions[index][3]),
            stored: self.particle(index),
        }
    }

    pub fn particle(&self, index: usize) -> StoredParticle {
        let vector = |records: &[Record]| records.get(index).copied().map_or([0.0; 3], vector_in);
        let [x, y, z, _] = self.anchors[index];
        StoredParticle {
            anchor: [x, y, z],
            offset: vector(&self.offsets),
            velocity: vector(&self.motions),
            spin: vector(&self.spins),
            compensations: Compensation {
                offset: vector(&self.offset_compensations),
                velocity: vector(&self.velocity_compensations),
                spin: vector(&self.spin_compensations),
            },
        }
    }
}

impl Buffers {
    /// Uploads a state to the first halves, in the order of the ids, and its contact histories to the history buffer.
    pub fn new(gpu: &Gpu, model: &Model, search: &Search, state: &State, particles: &Particles) -> Result<Self> {
        let (history_buffer, ranges) = history_buffer_of(model, search, state, particles);
        let buffers = Self::empty(gpu, model, state.len(), gpu.paged_with(&history_buffer)?)?;
        gpu.write(&buffers.sorting, 8 * buffers.capacity, &ranges)?;
        buffers.write(gpu, model, 0..state.len(), |row| {
            ParticleRecord::of(model, state, particles, row)
        })?;
        Ok(buffers)
    }

    pub fn empty(gpu: &Gpu, model: &Model, capacity: usize, history_buffer: Storage) -> Result<Self> {
        let halves = |count: usize| gpu.paged(16 * count * capacity);
        let with_compensations = if model.is_compensated { 4 } else { 2 };
        let sections = match (&model.wall_set, model.has_spheres()) {
            (Some(_), _) => 14,
            (None, true) => 6,
            (None, false) => 2,
        };
        Ok(Self {
            anchors: halves(2)?,
            offsets: halves(with_compensations)?,
            motions: halves(with_compensations)?,
            spins: halves(if model.has_spheres() { with_compensations } else { 0 })?,
            fine_positions: halves(2)?,
            sorting: gpu.paged(4 * capacity * sections)?,
            history_buffer,
            capacity,
            ring: Ring::new(gpu),
        })
    }

    /// Uploads particles to these indices of the first halves. The argument of `particle_record` counts from 0 at the
    /// first of them.
    pub fn write(
        &self,
        gpu: &Gpu,
        model: &Model,
        indices: Range<usize>,
        particle_record: impl Fn(usize) -> ParticleRecord,
    ) -> Result<()> {
        const AT_ONCE: usize = 1 << 18;
        let compensations = 2 * self.capacity;
        let has_spheres = model.has_spheres();
        for first in indices.clone().step_by(AT_ONCE) {
            let numbers = first - indices.start..indices.len().min(first - indices.start + AT_ONCE);
            let particle_records: Vec<ParticleRecord> = numbers.map(&particle_record).collect();
            let upload = |buffer: &Storage, start: usize, record_of: &dyn Fn(&ParticleRecord) -> Record| {
                gpu.write(
                    buffer,
                    16 * (start + first),
                    &particle_records.iter().map(record_of).collect::<Vec<_>>(),
                )
            };
            upload(&self.anchors, 0, &|one| {
                let [x, y, z] = one.stored.anchor;
                [x, y, z, if has_spheres { bits(one.radius) } else { one.kind }]
            })?;
            upload(&self.offsets, 0, &|one| record(one.stored.offset, one.id))?;
            upload(&self.motions, 0, &|one| {
                record(one.stored.velocity, bits(one.inverse_mass))
            })?;
            if has_spheres {
                upload(&self.spins, 0, &|one| record(one.stored.spin, bits(one.kind.into())))?;
            }
            if !model.is_compensated {
                continue;
            }
            upload(&self.offsets, compensations, &|one| {
                record(one.stored.compensations.offset, one.group)
            })?;
            upload(&self.motions, compensations, &|one| {
                record(one.stored.compensations.velocity, 0)
            })?;
            if has_spheres {
                upload(&self.spins, compensations, &|one| {
                    record(one.stored.compensations.spin, 0)
                })?;
            }
        }
        Ok(())
    }

    pub fn named(&self) -> Vec<Named<'_>> {
        vec![
            ("anchors", &self.anchors),
            ("offsets", &self.offsets),
            ("fine_positions", &self.fine_positions),
            ("motions", &self.motions),
            ("spins", &self.spins),
            ("sorting", &self.sorting),
            ("history_buffer", &self.history_buffer),
        ]
    }

    fn half(&self, buffer: &Storage, side: u32, count: usize) -> Result<Vec<Record>> {
        let start = side as usize * self.capacity;
        self.ring.fetch(buffer, start..start + count)
    }

    /// Downloads the ids, in the device's order.
    pub fn ids(&self, control: &Control, count: usize) -> Result<Vec<u32>> {
        let offsets = self.half(&self.offsets, control.order_side, count)?;
        Ok(offsets.iter().map(|offset| offset[3]).collect())
    }

    pub fn download(&self, model: &Model, control: &Control, count: usize, motion: Motion) -> Result<Downloaded> {
        self.collect(model, control, motion, |buffer, start| {
            self.ring.fetch(buffer, start..start + count)
        })
    }

    /// Downloads each column through `fetch`, which is given a buffer and the element at which the wanted half starts,
    /// and returns the records that the caller wants.
    pub fn collect(
        &self,
        model: &Model,
        control: &Control,
        motion: Motion,
        fetch: impl Fn(&Storage, usize) -> Result<Vec<Record>>,
    ) -> Result<Downloaded> {
        let half = |buffer: &Storage, side: u32| fetch(buffer, side as usize * self.capacity);
        let of_spins = |side: u32| {
            if model.has_spheres() {
                half(&self.spins, side)
            } else {
                Ok(Vec::new())
            }
        };
        let mut all = Downloaded {
            anchors: half(&self.anchors, control.order_side)?,
            offsets: half(&self.offsets, control.order_side)?,
            ..Downloaded::default()
        };
        let side = match motion {
            Motion::None => return Ok(all),
            Motion::Observed => control.side ^ 1,
            Motion::Stored => control.side,
        };
        all.motions = half(&self.motions, side)?;
        all.spins = of_spins(side)?;
        if motion == Motion::Stored && model.is_compensated {
            let side = 2 + control.order_side;
            all.offset_compensations = half(&self.offsets, side)?;
            all.velocity_compensations = half(&self.motions, side)?;
            all.spin_compensations = of_spins(side)?;
        }
        Ok(all)
    }

    /// Sums the potential energy, virial and pair count that an observation left for each particle, without the ghosts.
    /// `ids` are in the device's order.
    pub fn tally(&self, control: &Control, ids: &[u32]) -> Result<Tally> {
        let mut tally = Tally::default();
        let contributions = self.half(&self.fine_positions, control.side ^ 1, ids.len())?;
        for (contribution, _) in contributions.into_iter().zip(ids).filter(|&(_, &id)| id < GHOST) {
            let [potential, virial, pairs] = vector_in(contribution);
            tally.potential.add(potential);
            tally.virial.add(virial);
            tally.pairs.add(pairs);
        }
        Ok(tally)
    }

    /// Downloads the contact histories from the neighbour lists. `ids` are in the device's order.
    pub fn histories(&self, search: &Search, slices: &[Slice], ids: &[u32]) -> Result<Vec<ContactHistory>> {
        let per_pair = search.neighbourhood.springs;
        let mut histories = Vec::new();
        for slice in slices.iter().filter(|_| per_pair > 0) {
            let len = row_length(slice.rows.len());
            let lists: Vec<u32> = self.ring.fetch(&slice.lists, 0..list_rows(slice.width, search) * len)?;
            for (own, &id) in ids[slice.rows.clone()].iter().enumerate() {
                let word = |row: usize| lists[row * len + own];
                for slot in (0..word(0) as usize).filter(|slot| word(1 + slot) >= HAS_HISTORY) {
                    let mut displacements = [[0.0; 3]; 2];
                    for (part, value) in displacements[..per_pair].as_flattened_mut().iter_mut().enumerate() {
                        *value = f32::from_bits(word(1 + slice.width + 3 * per_pair * slot + part)).into();
                    }
                    let other = (word(1 + slot) - HAS_HISTORY) as usize;
                    // The entry for a side of the box, including its flag, equals that side's packed `Partner`.
                    let partner = Partner::unpacked(ids.get(other).copied().unwrap_or(word(1 + slot)));
                    histories.push(ContactHistory {
                        id,
                        partner,
                        displacements,
                    });
                    if other < large_spheres_to(search, slice.level) {
                        // The CPU keeps a copy of the history for the large sphere too. Its tangential displacement is
                        // reversed, and its rolling displacement is the same.
                        let displacements = [displacements[0].map(|part| -part), displacements[1]];
                        histories.push(ContactHistory {
                            id: ids[other],
                            partner: Partner::Particle(id),
                            displacements,
                        });
                    }
                }
            }
        }
        Ok(histories)
    }
}

/// Encodes a contact history as `shaders/neighbours/search.wgsl` saves it in the history buffer: `per_pair` records,
/// each a displacement and the partner.
pub fn saved_history(history: &ContactHistory, per_pair: usize) -> impl Iterator<Item = Record> + use<> {
    let partner = history.partner.packed() & !HAS_HISTORY;
    history
        .displacements
        .into_iter()
        .take(per_pair)
        .map(move |displacement| record(displacement, partner))
}

/// Decodes the records of `saved_history` for the particle `id`.
pub fn restored_history(id: u32, records: &[Record]) -> ContactHistory {
    let word = records[0][3];
    let is_side = matches!(Partner::unpacked(word | HAS_HISTORY), Partner::Side(_));
    ContactHistory {
        id,
        partner: Partner::unpacked(if is_side { word | HAS_HISTORY } else { word }),
        displacements: [0, 1].map(|index| records.get(index).copied().map_or([0.0; 3], vector_in)),
    }
}

/// Returns the contents of the history buffer for a state, and each particle's start and end in it.
fn history_buffer_of(
    model: &Model,
    search: &Search,
    state: &State,
    particles: &Particles,
) -> (Vec<Record>, Vec<[u32; 2]>) {
    let per_pair = search.neighbourhood.springs;
    let level = |row: usize| search.grid().level_of(model.properties(particles, row).radius);
    let mut history_buffer = Vec::new();
    let mut ranges = vec![[0; 2]; if per_pair > 0 { state.len() } else { 0 }];
    for histories in state.springs.chunk_by(|a, b| a.id == b.id) {
        let Some(row) = particles.row_of(histories[0].id as usize).filter(|_| per_pair > 0) else {
            continue;
        };
        let start = history_buffer.len() as u32;
        for history in histories {
            // A large sphere does not list its small neighbours, so only they keep the contact's history.
            if let Partner::Particle(id) = history.partner
                && particles
                    .row_of(id as usize)
                    .is_some_and(|other| is_large_sphere(search, level(row), level(other)))
            {
                continue;
            }
            history_buffer.extend(saved_history(history, per_pair));
        }
        ranges[row] = [start, history_buffer.len() as u32];
    }
    // The buffer starts with some spare room, and grows when it overflows.
    history_buffer.resize(history_buffer.len() + state.len() * per_pair, [0; 4]);
    (history_buffer, ranges)
}
