//! Allocates, uploads and downloads the buffers of particles with neighbour lists. `shaders/step/state.wgsl` describes
//! each buffer.
//!
//! Most buffers are double-buffered: `Control::side` and `Control::order_side` say which half is current. The device
//! sorts the particles by cell, so its order differs from the order of the ids.

use std::ops::Range;

use super::uniforms::Control;
use super::{columns, history};
use crate::error::Result;
use crate::gpu::neighbours::search::Search;
use crate::gpu::primitives::gather::Gather;
use crate::gpu::runtime::device::Gpu;
use crate::gpu::runtime::program::Named;
use crate::gpu::runtime::readback::Ring;
use crate::gpu::runtime::record::{Record, record, vector_in};
use crate::gpu::runtime::storage::Storage;
use crate::particles::Particles;
use crate::system::{Compensation, GHOST, Model, ParticleRecord, Site, State, StoredParticle, Sum, Tally};

fn bits(value: f64) -> u32 {
    (value as f32).to_bits()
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

/// What to read back, besides the ids and the positions.
#[derive(Clone, Copy)]
pub struct Contents {
    pub motion: Motion,
    /// Whether to read the declared columns.
    pub columns: bool,
}

impl Contents {
    pub const POSITIONS: Self = Self {
        motion: Motion::None,
        columns: false,
    };
    pub const STATE: Self = Self {
        motion: Motion::Stored,
        columns: true,
    };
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
    /// The declared columns, as each of their records for all the particles.
    columns: Vec<Vec<Record>>,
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

    /// Returns a particle's whole record. The download must have used `Contents::STATE`.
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

    /// Returns a particle's value in a slot of the `Schema`.
    pub fn slot_value(&self, index: usize, slot: usize) -> f64 {
        f32::from_bits(self.columns[slot / 4][index][slot % 4]).into()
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
        let (history_buffer, ranges) = history::buffer_of(model, search, state, particles);
        let buffers = Self::empty(gpu, model, state.len(), gpu.paged_with(&history_buffer)?)?;
        gpu.write(&buffers.sorting, 8 * buffers.capacity, &ranges)?;
        buffers.write(
            gpu,
            model,
            0..state.len(),
            |row| ParticleRecord::of(model, state, particles, row),
            |row, slot| state.columns.row(row)[slot],
        )?;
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
            motions: halves(columns::first_half(model, columns::records(&model.schema)))?,
            spins: halves(if model.has_spheres() { with_compensations } else { 0 })?,
            fine_positions: halves(2)?,
            sorting: gpu.paged(4 * capacity * sections)?,
            history_buffer,
            capacity,
            ring: Ring::new(gpu),
        })
    }

    /// Uploads particles to these indices of the first halves. Both functions take a number that counts from 0 at the
    /// first of them, and `slot_value` also takes a slot of the `Schema`.
    pub fn write(
        &self,
        gpu: &Gpu,
        model: &Model,
        indices: Range<usize>,
        particle_record: impl Fn(usize) -> ParticleRecord,
        slot_value: impl Fn(usize, usize) -> f64,
    ) -> Result<()> {
        const AT_ONCE: usize = 1 << 18;
        let compensations = 2 * self.capacity;
        let has_spheres = model.has_spheres();
        for first in indices.clone().step_by(AT_ONCE) {
            let numbers = first - indices.start..indices.len().min(first - indices.start + AT_ONCE);
            let particle_records: Vec<ParticleRecord> = numbers.clone().map(&particle_record).collect();
            for record in 0..columns::records(&model.schema) {
                let slots = |number: usize| -> Record {
                    let slots = [0, 1, 2, 3].map(|part| 4 * record + part);
                    slots.map(|slot| {
                        if slot < model.schema.width {
                            bits(slot_value(number, slot))
                        } else {
                            0
                        }
                    })
                };
                let start = columns::first_half(model, record) * self.capacity + first;
                gpu.write(
                    &self.motions,
                    16 * start,
                    &numbers.clone().map(slots).collect::<Vec<_>>(),
                )?;
            }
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

    /// Downloads the ids of the particles in `gather`.
    pub fn ids(&self, control: &Control, gather: &Gather) -> Result<Vec<u32>> {
        let offsets: Vec<Record> = gather.gather(&self.offsets, control.order_side as usize * self.capacity)?;
        Ok(offsets.iter().map(|offset| offset[3]).collect())
    }

    pub fn download(&self, model: &Model, control: &Control, count: usize, contents: Contents) -> Result<Downloaded> {
        self.collect(model, control, contents, |buffer, start| {
            self.ring.fetch(buffer, start..start + count)
        })
    }

    /// Downloads each column through `fetch`, which is given a buffer and the element at which the wanted half starts,
    /// and returns the records that the caller wants.
    pub fn collect(
        &self,
        model: &Model,
        control: &Control,
        contents: Contents,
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
        for record in (0..columns::records(&model.schema)).filter(|_| contents.columns) {
            all.columns.push(half(
                &self.motions,
                columns::first_half(model, record) as u32 + control.side,
            )?);
        }
        let side = match contents.motion {
            Motion::None => return Ok(all),
            Motion::Observed => control.side ^ 1,
            Motion::Stored => control.side,
        };
        all.motions = half(&self.motions, side)?;
        all.spins = of_spins(side)?;
        if contents.motion == Motion::Stored && model.is_compensated {
            let side = 2 + control.order_side;
            all.offset_compensations = half(&self.offsets, side)?;
            all.velocity_compensations = half(&self.motions, side)?;
            all.spin_compensations = of_spins(side)?;
        }
        Ok(all)
    }

    /// Sums the contributions that an observation left for each particle, without the ghosts. `ids` are in the device's
    /// order.
    pub fn tally(&self, model: &Model, control: &Control, ids: &[u32]) -> Result<Tally> {
        let mut tally = Tally::default();
        let third = if model.has_spheres() {
            Sum::Contacts
        } else {
            Sum::EnergyAtCutoffs
        };
        let contributions = self.half(&self.fine_positions, control.side ^ 1, ids.len())?;
        for (contribution, _) in contributions.into_iter().zip(ids).filter(|&(_, &id)| id < GHOST) {
            for (sum, value) in [Sum::Potential, Sum::Virial, third]
                .into_iter()
                .zip(vector_in(contribution))
            {
                tally[sum].add(value);
            }
        }
        Ok(tally)
    }
}
