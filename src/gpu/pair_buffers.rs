//! Particles with neighbours in the device's buffers, and back. `shaders/pair_state.wgsl` describes each buffer.

use super::device::Gpu;
use super::neighbours::{STRETCHED, Search, Slice, boulders_to, is_boulder, list_rows, row_length};
use super::pair_uniforms::Control;
use super::program::Named;
use super::readback::Ring;
use super::storage::Storage;
use crate::error::Result;
use crate::particles::Particles;
use crate::system::{Model, Partner, Remainders, Spring, State, StoredParticle, Tally};

/// The bits of a vector, and one more word.
pub type Record = [u32; 4];

pub fn record(vector: [f64; 3], last: u32) -> Record {
    let [x, y, z] = vector.map(|part| (part as f32).to_bits());
    [x, y, z, last]
}

pub fn vector_in([x, y, z, _]: Record) -> [f64; 3] {
    [x, y, z].map(|part| f32::from_bits(part).into())
}

pub struct Buffers {
    pub anchors: Storage,
    pub offsets: Storage,
    pub motions: Storage,
    pub stash: Storage,
    fine_positions: Storage,
    pub spins: Storage,
    pub sorting: Storage,
    /// The particles in each half.
    pub capacity: usize,
    pub ring: Ring,
}

/// Which velocities and spins to read back.
#[derive(Clone, Copy, PartialEq)]
pub enum Motion {
    None,
    /// Those that `observe` has left.
    Observed,
    /// Those of the state, with the remainders.
    Stored,
}

/// The buffers' contents, in the device's order. What was not asked for is empty.
#[derive(Default)]
pub struct Downloaded {
    anchors: Vec<Record>,
    offsets: Vec<Record>,
    motions: Vec<Record>,
    spins: Vec<Record>,
    offset_remainders: Vec<Record>,
    velocity_remainders: Vec<Record>,
    spin_remainders: Vec<Record>,
}

impl Downloaded {
    pub fn ids(&self) -> Vec<u32> {
        self.offsets.iter().map(|offset| offset[3]).collect()
    }

    pub fn particle(&self, index: usize) -> StoredParticle {
        let vector = |records: &[Record]| records.get(index).copied().map_or([0.0; 3], vector_in);
        let [x, y, z, _] = self.anchors[index];
        StoredParticle {
            anchor: [x, y, z],
            offset: vector(&self.offsets),
            velocity: vector(&self.motions),
            spin: vector(&self.spins),
            remainders: Remainders {
                offset: vector(&self.offset_remainders),
                velocity: vector(&self.velocity_remainders),
                spin: vector(&self.spin_remainders),
            },
        }
    }
}

impl Buffers {
    /// Fills the first halves, in the order of the ids, with the springs in the stash.
    pub fn new(gpu: &Gpu, model: &Model, search: &Search, state: &State, particles: &Particles) -> Result<Self> {
        let (stash, ranges) = stash_of(model, search, state, particles);
        let buffers = Self::empty(gpu, model, state.len(), gpu.paged_with(&stash)?)?;
        gpu.write(&buffers.sorting, 8 * buffers.capacity, &ranges)?;
        buffers.write(gpu, model, 0, state, particles)?;
        Ok(buffers)
    }

    pub fn empty(gpu: &Gpu, model: &Model, capacity: usize, stash: Storage) -> Result<Self> {
        let halves = |count: usize| gpu.paged(16 * count * capacity);
        let with_remainders = if model.keeps_remainders { 4 } else { 2 };
        let sections = match (&model.scenery, model.has_spheres()) {
            (Some(_), _) => 14,
            (None, true) => 6,
            (None, false) => 2,
        };
        Ok(Self {
            anchors: halves(2)?,
            offsets: halves(with_remainders)?,
            motions: halves(with_remainders)?,
            spins: halves(if model.has_spheres() { with_remainders } else { 0 })?,
            fine_positions: halves(2)?,
            sorting: gpu.paged(4 * capacity * sections)?,
            stash,
            capacity,
            ring: Ring::new(gpu),
        })
    }

    /// Puts particles into the first halves, from the index `first` on.
    pub fn write(&self, gpu: &Gpu, model: &Model, first: usize, state: &State, particles: &Particles) -> Result<()> {
        let has_spheres = model.has_spheres();
        let traits = |row: usize| model.traits(particles, row);
        let upload = |buffer: &Storage, record_of: &dyn Fn(usize) -> Record, remainders: &[[f64; 3]]| {
            gpu.write(buffer, 16 * first, &(0..state.len()).map(record_of).collect::<Vec<_>>())?;
            let with_group = |(row, &remainder): (usize, &[f64; 3])| record(remainder, particles.groups.of(row));
            let remainders: Vec<Record> = remainders.iter().enumerate().map(with_group).collect();
            gpu.write(buffer, 16 * (2 * self.capacity + first), &remainders)
        };
        let anchor = |row: usize| {
            let [x, y, z] = state.anchors[row];
            [
                x,
                y,
                z,
                if has_spheres {
                    (traits(row).radius as f32).to_bits()
                } else {
                    traits(row).kind
                },
            ]
        };
        let offset = |row: usize| record(state.offsets[row], state.ids[row]);
        let motion = |row: usize| record(state.velocities[row], ((1.0 / traits(row).mass) as f32).to_bits());
        let spin = |row: usize| record(state.spins[row], (traits(row).kind as f32).to_bits());
        upload(&self.anchors, &anchor, &[])?;
        upload(&self.offsets, &offset, &state.offset_remainders)?;
        upload(&self.motions, &motion, &state.velocity_remainders)?;
        if has_spheres {
            upload(&self.spins, &spin, &state.spin_remainders)?;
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
            ("stash", &self.stash),
        ]
    }

    fn half(&self, buffer: &Storage, side: u32, count: usize) -> Result<Vec<Record>> {
        let start = side as usize * self.capacity;
        self.ring.fetch(buffer, start..start + count)
    }

    pub fn download(&self, model: &Model, control: &Control, count: usize, motion: Motion) -> Result<Downloaded> {
        let mut all = Downloaded {
            anchors: self.half(&self.anchors, control.order_side, count)?,
            offsets: self.half(&self.offsets, control.order_side, count)?,
            ..Downloaded::default()
        };
        let side = match motion {
            Motion::None => return Ok(all),
            Motion::Observed => control.side ^ 1,
            Motion::Stored => control.side,
        };
        let spin_count = if model.has_spheres() { count } else { 0 };
        all.motions = self.half(&self.motions, side, count)?;
        all.spins = self.half(&self.spins, side, spin_count)?;
        if motion == Motion::Stored && model.keeps_remainders {
            let side = 2 + control.order_side;
            all.offset_remainders = self.half(&self.offsets, side, count)?;
            all.velocity_remainders = self.half(&self.motions, side, count)?;
            all.spin_remainders = self.half(&self.spins, side, spin_count)?;
        }
        Ok(all)
    }

    /// After observing. The sum is finished in f64.
    pub fn tally(&self, control: &Control, count: usize) -> Result<Tally> {
        let mut tally = Tally::default();
        for share in self.half(&self.fine_positions, control.side ^ 1, count)? {
            let [potential, virial, pairs] = vector_in(share);
            tally += Tally {
                potential,
                virial,
                pairs,
            };
        }
        Ok(tally)
    }

    /// `ids` are in the device's order.
    pub fn springs(&self, search: &Search, slices: &[Slice], ids: &[u32]) -> Result<Vec<Spring>> {
        let per_pair = search.neighbourhood.springs;
        let mut springs = Vec::new();
        for slice in slices.iter().filter(|_| per_pair > 0) {
            let len = row_length(slice.rows.len());
            let lists: Vec<u32> = self.ring.fetch(&slice.lists, 0..list_rows(slice.width, search) * len)?;
            for (own, &id) in ids[slice.rows.clone()].iter().enumerate() {
                let word = |row: usize| lists[row * len + own];
                for slot in (0..word(0) as usize).filter(|slot| word(1 + slot) >= STRETCHED) {
                    let mut stretches = [[0.0; 3]; 2];
                    for (part, value) in stretches[..per_pair].as_flattened_mut().iter_mut().enumerate() {
                        *value = f32::from_bits(word(1 + slice.width + 3 * per_pair * slot + part)).into();
                    }
                    let other = (word(1 + slot) - STRETCHED) as usize;
                    // With its flag, the entry of a side of the box is that side, packed.
                    let partner = Partner::unpacked(ids.get(other).copied().unwrap_or(word(1 + slot)));
                    springs.push(Spring { id, partner, stretches });
                    if other < boulders_to(search, slice.level) {
                        // The boulder's own copy, as the CPU keeps it: it slides the other way, and rolls the same way.
                        let stretches = [stretches[0].map(|part| -part), stretches[1]];
                        springs.push(Spring {
                            id: ids[other],
                            partner: Partner::Particle(id),
                            stretches,
                        });
                    }
                }
            }
        }
        Ok(springs)
    }
}

/// The springs as `shaders/neighbours.wgsl` stashes them, and where each particle's start and end.
fn stash_of(model: &Model, search: &Search, state: &State, particles: &Particles) -> (Vec<Record>, Vec<[u32; 2]>) {
    let per_pair = search.neighbourhood.springs;
    let level = |row: usize| search.grid().level_of(model.traits(particles, row).radius);
    let mut stash = Vec::new();
    let mut ranges = vec![[0; 2]; if per_pair > 0 { state.len() } else { 0 }];
    for springs in state.springs.chunk_by(|a, b| a.id == b.id) {
        let Some(row) = particles.row_of(springs[0].id as usize).filter(|_| per_pair > 0) else {
            continue;
        };
        let start = stash.len() as u32;
        for spring in springs {
            // A boulder does not list its fines.
            if let Partner::Particle(id) = spring.partner
                && particles
                    .row_of(id as usize)
                    .is_some_and(|other| is_boulder(search, level(row), level(other)))
            {
                continue;
            }
            let partner = spring.partner.packed() & !STRETCHED;
            stash.extend(
                spring.stretches[..per_pair]
                    .iter()
                    .map(|&stretch| record(stretch, partner)),
            );
        }
        ranges[row] = [start, stash.len() as u32];
    }
    // Some room to start with; it grows when it overflows.
    stash.resize(stash.len() + state.len() * per_pair, [0; 4]);
    (stash, ranges)
}
