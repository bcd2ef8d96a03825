//! The exact state of interacting particles, in the form that an engine starts from and that a checkpoint saves.

use super::rounding::resplit;
use crate::particles::{Particles, Precision, Quantity};
use crate::system::model::Model;
use crate::system::walls::wall_set::WallHistory;

/// The other body in a sphere's contact.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Partner {
    /// Another particle, identified by its id.
    Particle(u32),
    /// A side of the box: twice the axis, plus 1 for the high side.
    Side(u8),
}

impl Partner {
    const FIRST_SIDE: u32 = u32::MAX - 7;

    /// Packs the partner into one word, for neighbour lists and checkpoints. Ids stay below 2³¹, so the sides take the
    /// highest values.
    pub fn packed(self) -> u32 {
        match self {
            Self::Particle(id) => id,
            Self::Side(number) => Self::FIRST_SIDE + u32::from(number),
        }
    }

    pub fn unpacked(word: u32) -> Self {
        match word.checked_sub(Self::FIRST_SIDE) {
            Some(number) => Self::Side(number as u8),
            None => Self::Particle(word),
        }
    }
}

/// One particle's history of one contact. Its partner has a copy of its own.
#[derive(Debug, Clone, PartialEq)]
pub struct ContactHistory {
    pub id: u32,
    pub partner: Partner,
    /// The tangential displacement and the rolling displacement.
    pub displacements: [[f64; 3]; 2],
}

/// A particle's Kahan compensation terms: what rounding has left out of its offset, velocity and spin.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Compensation {
    pub offset: [f64; 3],
    pub velocity: [f64; 3],
    pub spin: [f64; 3],
}

/// One particle as an engine holds it.
#[derive(Debug, Clone, Copy, Default)]
pub struct StoredParticle {
    pub anchor: [u32; 3],
    pub offset: [f64; 3],
    pub velocity: [f64; 3],
    pub spin: [f64; 3],
    pub compensations: Compensation,
}

/// Everything that changes during a run, in internal units and in the order of the ids. A column that the model does
/// not use is empty.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct State {
    pub ids: Vec<u32>,
    pub anchors: Vec<[u32; 3]>,
    pub offsets: Vec<[f64; 3]>,
    pub velocities: Vec<[f64; 3]>,
    pub spins: Vec<[f64; 3]>,
    pub offset_compensations: Vec<[f64; 3]>,
    pub velocity_compensations: Vec<[f64; 3]>,
    pub spin_compensations: Vec<[f64; 3]>,
    /// The histories of contacts with particles and with the sides of the box, sorted by id and then by partner.
    pub springs: Vec<ContactHistory>,
    /// The histories of contacts with walls, sorted by id.
    pub wall_histories: Vec<WallHistory>,
}

/// Returns the permutation that sorts these ids, which must be distinct.
pub fn order_by_id(ids: &[u32]) -> Vec<u32> {
    let mut order: Vec<u32> = (0..ids.len() as u32).collect();
    if ids.iter().all(|&id| (id as usize) < ids.len()) {
        for (index, &id) in ids.iter().enumerate() {
            order[id as usize] = index as u32;
        }
    } else {
        order.sort_unstable_by_key(|&index| ids[index as usize]);
    }
    order
}

impl State {
    /// Converts particles from the scene's units. The error is the row of a particle whose position is out of range.
    pub fn from_particles(model: &Model, particles: &Particles) -> Result<Self, usize> {
        let mut state = Self::default();
        for row in 0..particles.len {
            let (anchor, offset) = model
                .anchor_and_offset(particles.vector(Quantity::POSITION, row))
                .ok_or(row)?;
            let moves = f64::from(model.properties(particles, row).mass.is_finite());
            let particle = StoredParticle {
                anchor,
                offset,
                velocity: particles
                    .vector(Quantity::VELOCITY, row)
                    .map(|speed| moves * speed / model.units.speed()),
                spin: particles
                    .vector(Quantity::SPIN, row)
                    .map(|spin| moves * spin * model.units.time),
                compensations: Compensation::default(),
            };
            state.push(model, particles.id(row) as u32, particle);
        }
        state.fit_compensations(model);
        Ok(state)
    }

    /// Collects an engine's particles in the order of their ids. `ids` and the argument of `particle` follow the
    /// engine's own order.
    pub fn gather(
        model: &Model,
        ids: &[u32],
        particle: impl Fn(usize) -> StoredParticle,
        springs: Vec<ContactHistory>,
    ) -> Self {
        let mut state = Self {
            springs,
            ..Self::default()
        };
        state.springs.sort_by_key(|history| (history.id, history.partner));
        for index in order_by_id(ids) {
            state.push(model, ids[index as usize], particle(index as usize));
        }
        state
    }

    /// Adds the wall histories. The sort is stable, because the order of a particle's histories decides between two
    /// that match a contact equally well.
    pub fn with_wall_histories(self, mut wall_histories: Vec<WallHistory>) -> Self {
        wall_histories.sort_by_key(|history| history.id);
        Self { wall_histories, ..self }
    }

    fn push(&mut self, model: &Model, id: u32, particle: StoredParticle) {
        self.ids.push(id);
        self.offsets.push(particle.offset);
        self.velocities.push(particle.velocity);
        if model.neighbourhood.is_some() {
            self.anchors.push(particle.anchor);
        }
        if model.has_spheres() {
            self.spins.push(particle.spin);
        }
        if model.is_compensated {
            self.offset_compensations.push(particle.compensations.offset);
            self.velocity_compensations.push(particle.compensations.velocity);
            if model.has_spheres() {
                self.spin_compensations.push(particle.compensations.spin);
            }
        }
    }

    pub fn len(&self) -> usize {
        self.ids.len()
    }

    pub fn particle(&self, row: usize) -> StoredParticle {
        let vector = |column: &[[f64; 3]]| column.get(row).copied().unwrap_or_default();
        StoredParticle {
            anchor: self.anchors.get(row).copied().unwrap_or_default(),
            offset: self.offsets[row],
            velocity: self.velocities[row],
            spin: vector(&self.spins),
            compensations: Compensation {
                offset: vector(&self.offset_compensations),
                velocity: vector(&self.velocity_compensations),
                spin: vector(&self.spin_compensations),
            },
        }
    }

    /// Splits each value from its compensation term, or merges the two, as this run needs. A checkpoint may have been
    /// saved in another precision.
    pub fn fit_compensations(&mut self, model: &Model) {
        let columns = [
            (&mut self.offsets, &mut self.offset_compensations),
            (&mut self.velocities, &mut self.velocity_compensations),
            (&mut self.spins, &mut self.spin_compensations),
        ];
        for (values, compensations) in columns {
            if model.is_compensated {
                compensations.resize(values.len(), [0.0; 3]);
            }
            for (value, compensation) in values
                .as_flattened_mut()
                .iter_mut()
                .zip(compensations.as_flattened_mut())
            {
                if !model.is_compensated {
                    *value += *compensation;
                } else if model.precision == Precision::F32 {
                    resplit(value, compensation);
                }
            }
            if !model.is_compensated {
                *compensations = Vec::new();
            }
        }
    }
}
