//! Output from the engines of interacting particles.
//!
//! Such an engine keeps its particles in an order of its own, so a frame is gathered whole into a [`Snapshot`] and then
//! cut into chunks of rows. [`SnapshotEngine`] does this for any [`Stepper`], and so makes it an `Engine`.

use std::ops::Range;

use super::state::{State, StoredParticle, order_by_id};
use crate::error::Error;
use crate::particles::{Column, Particles, Quantity};
use crate::system::definition::System;
use crate::system::engine::{Engine, Halt, Pending, ready};
use crate::system::flow::{Exchange, Exchanging};
use crate::system::laws::pair_law::Tally;
use crate::system::model::Model;
use crate::system::traffic::Traffic;
use crate::system::walls::wall_set::{Load, Reaction};

/// The contents that are requested of a snapshot.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Detail {
    Positions,
    /// The positions, and this step's velocities, spins and energies, which need an evaluation of the forces.
    Everything,
}

/// The particles at one step, in the order of their ids and in the scene's units.
pub struct Snapshot {
    pub particles: Particles,
    /// The sums over the interactions, which are present exactly when the velocities are.
    pub tally: Option<Tally>,
    pub reactions: Vec<Reaction>,
}

impl Snapshot {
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
    /// Collects an engine's particles in the order of their ids. `ids` and the argument of `particle` follow the
    /// engine's own order. Velocities and spins are included only if there is a tally.
    pub fn gather(
        model: &Model,
        ids: &[u32],
        particle: impl Fn(usize) -> StoredParticle,
        tally: Option<Tally>,
    ) -> Self {
        let order = order_by_id(ids);
        let mut rows = vec![0; ids.len()];
        for (row, &index) in order.iter().enumerate() {
            rows[index as usize] = row as u32;
        }
        let vectors = if tally.is_some() {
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
        for (quantity, values) in Quantity::STORED.into_iter().zip(columns) {
            particles.set(quantity, Column::F64(values));
        }
        if ids.iter().any(|&id| id as usize >= ids.len()) {
            particles.ids = Some(order.iter().map(|&index| ids[index as usize]).collect());
        }
        Self {
            particles,
            tally,
            reactions: Vec::new(),
        }
    }
}

/// The operations that a back end implements for interacting particles. `SnapshotEngine` supplies the rest of an
/// `Engine`.
pub trait Stepper: Send {
    /// Advances by `steps`. Each step rebuilds the neighbour lists if they are stale, sums the force terms, and
    /// integrates.
    fn advance(&mut self, steps: u64) -> Result<(), Halt>;
    /// Returns a snapshot of this step, without changing the state.
    fn snapshot(&mut self, detail: Detail) -> Result<Snapshot, Halt>;
    /// See `Engine::table_of_positions`.
    fn table_of_positions(&self) -> Option<Column> {
        None
    }
    fn state(&mut self) -> Result<State, Error>;
    fn retune(&mut self, model: Model) -> Result<(), Error>;
    fn traffic(&self) -> Option<Traffic> {
        None
    }
}

/// An engine that caches its stepper's latest snapshot, and serves all the chunks of a frame from it.
pub struct SnapshotEngine<S> {
    pub stepper: S,
    latest: Option<Snapshot>,
}

impl<S: Stepper> SnapshotEngine<S> {
    pub fn new(stepper: S) -> Self {
        Self { stepper, latest: None }
    }

    fn snapshot(&mut self, detail: Detail) -> Result<&Snapshot, Halt> {
        let latest = match self
            .latest
            .take()
            .filter(|latest| latest.tally.is_some() || detail == Detail::Positions)
        {
            Some(latest) => latest,
            None => self.stepper.snapshot(detail)?,
        };
        Ok(self.latest.insert(latest))
    }
}

impl<S: Exchanging> Exchanging for SnapshotEngine<S> {
    fn exchange(&mut self, exchange: &Exchange) -> Result<(), Halt> {
        self.latest = None;
        self.stepper.exchange(exchange)
    }
}

impl<S: Stepper> Engine for SnapshotEngine<S> {
    fn advance(&mut self, steps: u64) -> Result<(), Halt> {
        self.latest = None;
        self.stepper.advance(steps)
    }

    fn read(&mut self, quantities: &[Quantity], rows: Range<usize>) -> Result<Pending, Halt> {
        let wants_motion = quantities
            .iter()
            .any(|quantity| Quantity::VELOCITY.contains(quantity) || Quantity::SPIN.contains(quantity));
        let detail = if wants_motion {
            Detail::Everything
        } else {
            Detail::Positions
        };
        Ok(ready(self.snapshot(detail)?.particles.chunk(quantities, rows)))
    }

    fn table_of_positions(&self) -> Option<Column> {
        self.stepper.table_of_positions()
    }

    fn tally(&mut self) -> Result<Tally, Halt> {
        Ok(self.snapshot(Detail::Everything)?.tally.clone().unwrap_or_default())
    }

    fn reactions(&mut self) -> Result<Vec<Reaction>, Halt> {
        Ok(self.snapshot(Detail::Everything)?.reactions.clone())
    }

    fn state(&mut self) -> Result<Option<State>, Error> {
        self.latest = None;
        self.stepper.state().map(Some)
    }

    fn traffic(&self) -> Option<Traffic> {
        self.stepper.traffic()
    }

    fn retune(&mut self, _: &System, model: Model) -> Result<(), Error> {
        self.latest = None;
        self.stepper.retune(model)
    }
}
