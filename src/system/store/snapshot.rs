//! Output from the engines of interacting particles.
//!
//! Such an engine keeps its particles in an order of its own, so a frame is gathered whole into a [`Snapshot`], which
//! `simulation` then cuts into chunks of rows.

use super::state::{StoredParticle, order_by_id};
use crate::particles::{Column, Particles, Quantity};
use crate::system::model::Model;
use crate::system::observation::{Requests, Tally};
use crate::system::walls::wall_set::{Load, Reaction};

/// The particles at one step, in the order of their ids and in the scene's units. What was not requested may be
/// missing.
#[derive(Default)]
pub struct Snapshot {
    pub particles: Particles,
    pub tally: Tally,
    pub reactions: Vec<Reaction>,
}

impl Snapshot {
    /// Collects an engine's particles in the order of their ids. `ids` follows the engine's own order, as does the
    /// index that `particle` and `slot_value` take. `slot_value` also takes a slot of the `Schema`.
    pub fn gather(
        model: &Model,
        requests: Requests,
        ids: &[u32],
        particle: impl Fn(usize) -> StoredParticle,
        slot_value: impl Fn(usize, usize) -> f64,
    ) -> Self {
        let order = order_by_id(ids);
        let mut rows = vec![0; ids.len()];
        for (row, &index) in order.iter().enumerate() {
            rows[index as usize] = row as u32;
        }
        let vectors = if requests.motion {
            2 + usize::from(model.has_spheres())
        } else {
            1
        };
        let mut columns = vec![vec![0.0; ids.len()]; 3 * vectors];
        for (index, &row) in rows.iter().enumerate() {
            let stored = particle(index);
            let values = [
                model.position(stored.anchor, stored.offset),
                stored.velocity.map(|speed| speed * model.units.speed()),
                stored.spin.map(|spin| spin / model.units.time),
            ];
            for (column, &value) in columns.iter_mut().zip(values.as_flattened()) {
                column[row as usize] = value;
            }
        }
        let mut particles = Particles::new(0..ids.len());
        let quantities = [Quantity::POSITION, Quantity::VELOCITY, Quantity::SPIN];
        for (&quantity, values) in quantities.as_flattened().iter().zip(columns) {
            particles.set(quantity, Column::F64(values));
        }
        for column in model.schema.columns.iter().filter(|_| requests.columns) {
            for (component, &quantity) in column.declared.quantities.iter().enumerate() {
                let value = |&index: &u32| column.component(component, |slot| slot_value(index as usize, slot));
                particles.set(quantity, Column::F64(order.iter().map(value).collect()));
            }
        }
        if ids.iter().any(|&id| id as usize >= ids.len()) {
            particles.ids = Some(order.iter().map(|&index| ids[index as usize]).collect());
        }
        Self {
            particles,
            ..Self::default()
        }
    }

    pub fn with_tally(self, tally: Tally) -> Self {
        Self { tally, ..self }
    }

    /// Adds the reactions on the walls that correspond to these loads.
    pub fn with_loads(self, model: &Model, loads: Vec<Load>, step: u64) -> Self {
        match &model.wall_set {
            Some(wall_set) => Self {
                reactions: wall_set.reactions(loads, step),
                ..self
            },
            None => self,
        }
    }
}
