//! The exact state of interacting particles, in the form that an engine starts from and that a checkpoint saves.

use super::history::{ContactHistory, WallHistory};
use super::rows::Rows;
use super::schema::resplit;
use crate::particles::{Particles, Precision, Quantity};
use crate::system::model::Model;

/// A particle's Kahan compensation terms: what rounding has left out of its offset, velocity and spin.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Compensation {
    pub offset: [f64; 3],
    pub velocity: [f64; 3],
    pub spin: [f64; 3],
}

/// One particle as an engine holds it, without the columns of the `Schema`.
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
    /// Each particle's row of the `Schema`.
    pub columns: Rows,
    /// The history of the contacts with particles and with the sides of the box, sorted by id and then by partner.
    pub contacts: ContactHistory,
    /// The history of the contacts with walls, sorted by id.
    pub wall_contacts: WallHistory,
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
    /// Returns the state of no particles.
    pub fn empty(model: &Model) -> Self {
        Self {
            columns: Rows::zeros(model.schema.width, 0),
            contacts: ContactHistory::new(model.history_width()),
            wall_contacts: WallHistory::new(model.history_width()),
            ..Self::default()
        }
    }

    /// Converts particles from the scene's units. The error is the row of a particle whose position is out of range.
    pub fn from_particles(model: &Model, particles: &Particles) -> Result<Self, usize> {
        let mut state = Self::empty(model);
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
            state.push(model, particles.id(row) as u32, particle, |_| 0.0);
            for column in &model.schema.columns {
                column.start(particles, row, state.columns.row_mut(row));
            }
        }
        state.fit_compensations(model);
        Ok(state)
    }

    /// Collects an engine's particles in the order of their ids. `ids` follows the engine's own order, as does the
    /// index that `particle` and `slot_value` take. `slot_value` also takes a slot of the `Schema`.
    pub fn gather(
        model: &Model,
        ids: &[u32],
        particle: impl Fn(usize) -> StoredParticle,
        slot_value: impl Fn(usize, usize) -> f64,
    ) -> Self {
        let mut state = Self::empty(model);
        for index in order_by_id(ids).into_iter().map(|index| index as usize) {
            state.push(model, ids[index], particle(index), |slot| slot_value(index, slot));
        }
        state
    }

    /// Adds the history of the contacts, which may come in any order of ids.
    pub fn with_history(self, contacts: ContactHistory, wall_contacts: WallHistory) -> Self {
        Self {
            contacts: contacts.sorted_by(|&key| key),
            wall_contacts: wall_contacts.sorted_by_id(),
            ..self
        }
    }

    /// Gives the columns that a checkpoint does not save their starting values. `particles` must have the state's rows.
    pub fn start_unsaved_columns(&mut self, model: &Model, particles: &Particles) {
        for column in model.schema.columns.iter().filter(|column| !column.declared.is_saved) {
            for row in 0..self.len() {
                let slots = self.columns.row_mut(row);
                column.all_slots().for_each(|slot| slots[slot] = 0.0);
                column.start(particles, row, slots);
            }
        }
    }

    fn push(&mut self, model: &Model, id: u32, particle: StoredParticle, slot_value: impl Fn(usize) -> f64) {
        self.columns.push(slot_value);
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
        for row in (0..self.len()).filter(|_| model.schema.width > 0) {
            model
                .schema
                .fit_compensations(model.precision, self.columns.row_mut(row));
        }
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
