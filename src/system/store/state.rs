//! The one store of interacting particles, as it passes into and out of an engine.

use super::rounding::resplit;
use crate::particles::{Particles, Precision, Quantity};
use crate::system::model::Model;
use crate::system::walls::wall_set::WallHistory;

/// What a sphere touches.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Partner {
    /// By its id.
    Particle(u32),
    /// A side of the box: twice the axis, plus 1 for the high side.
    Side(u8),
}

impl Partner {
    const FIRST_SIDE: u32 = u32::MAX - 7;

    /// One word, for lists and checkpoints. Ids stay below 2³¹.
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
    /// By sliding, and by rolling.
    pub displacements: [[f64; 3]; 2],
}

/// What rounding has left out of a particle's state.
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

/// All that changes, in internal units and in the order of the ids. A column that the model lacks is empty.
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
    /// Sorted by id and partner.
    pub springs: Vec<ContactHistory>,
    /// Sorted by id.
    pub wall_histories: Vec<WallHistory>,
}

/// The indices that put these ids in order.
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
    /// Fails with the row of a particle that is out of range.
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

    /// Collects an engine's particles, which have these ids in its own order.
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
        state.springs.sort_by_key(|spring| (spring.id, spring.partner));
        for index in order_by_id(ids) {
            state.push(model, ids[index as usize], particle(index as usize));
        }
        state
    }

    /// Each particle's keep their order, which decides between two that match a contact equally well.
    pub fn with_wall_histories(self, mut wall_histories: Vec<WallHistory>) -> Self {
        wall_histories.sort_by_key(|spring| spring.id);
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

    /// Splits each value from its remainder as this run's precision needs, which a checkpoint's may not.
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
