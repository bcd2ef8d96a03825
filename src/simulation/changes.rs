//! Changes the particles of a run under way, for feeds, sinks and the library's setters. `revising.rs` changes the scene.
//!
//! Particles are removed and added in place. New positions or velocities restart the engine from its exact state. Either
//! way, the contacts that persist keep their history, and the running totals continue.

use super::arrays::check_values;
use super::running::{Beginning, Simulation, draws_random_numbers, state_of, take_properties};
use crate::error::{Remark, Result, refuse};
use crate::particles::{Particles, Precision, Quantity};
use crate::scene::{check_particles, declared_quantities, digits_needed_by};
use crate::system::store::rounding::Digits;
use crate::system::{Clock, Exchange, Found, Model, State, fingerprint};

/// What to change in a run. The parts take effect in the order of the fields.
#[derive(Default)]
pub struct Change {
    /// The particles to remove from this rank, as a region query has found them. A step must have been taken.
    pub removed: Vec<Found>,
    /// The particles to add on all ranks, with ids above all those in use. A step must have been taken.
    pub added: Particles,
    /// New values of some of the quantities that change during a run, with a row for every particle.
    pub values: Option<Particles>,
}

impl Simulation {
    /// Moves the particles. They keep their velocities, and contacts that persist keep their friction history.
    /// Positions that a scene could not start from are refused, and then nothing changes.
    pub fn set_positions(&mut self, positions: &[[f64; 3]]) -> Result<()> {
        self.set_vectors("positions", Quantity::POSITION, positions)
    }

    /// Gives the particles new velocities at this step. Fixed particles stay at rest, and contacts keep their friction
    /// history.
    pub fn set_velocities(&mut self, velocities: &[[f64; 3]]) -> Result<()> {
        self.set_vectors("velocities", Quantity::VELOCITY, velocities)
    }

    /// Replaces the positions, velocities or spins. `name` is used in error messages.
    pub(crate) fn set_vectors(&mut self, name: &str, fields: [Quantity; 3], vectors: &[[f64; 3]]) -> Result<()> {
        if fields == Quantity::SPIN && !self.system.has_spheres() {
            refuse!("only spheres with contact forces can spin; give the scene a [contact] table");
        }
        check_values(name, vectors, self.count())?;
        if vectors.is_empty() {
            return Ok(());
        }
        let mut values = Particles::new(0..vectors.len());
        values.set_vectors(fields, vectors);
        self.change(Change {
            values: Some(values),
            ..Change::default()
        })
    }

    /// Applies a change. This is a collective operation.
    pub(super) fn change(&mut self, change: Change) -> Result<()> {
        self.exchange(&change.removed, change.added)?;
        let Some(values) = change.values else { return Ok(()) };
        let mut remarks = Vec::new();
        let beginning = self.beginning_with(values, &mut remarks)?;
        *self = self.restarted(beginning)?;
        // The remarks on the new particles replace the warnings.
        self.remark(remarks);
        Ok(())
    }

    /// Removes and adds particles, in both the engine and `properties`.
    fn exchange(&mut self, removed: &[Found], mut arrivals: Particles) -> Result<()> {
        let world = self.properties.world;
        let departures = self.all_gather_found(removed);
        if departures.is_empty() && arrivals.len == 0 {
            return Ok(());
        }
        self.count = self.count + arrivals.len - departures.len();
        if !world.is_alone() {
            let own: Vec<usize> = (0..arrivals.len)
                .filter(|&row| world.is_home(arrivals.id(row)))
                .collect();
            arrivals = arrivals.select(&own);
        }
        let rows: Vec<usize> = departures
            .iter()
            .filter_map(|&[id, _]| self.properties.row_of(id))
            .collect();
        let mut exchange = Exchange {
            leaving: removed.iter().map(|found| found.index).collect(),
            leaving_radii: rows
                .iter()
                .map(|&row| self.properties.get(Quantity::Radius, row))
                .collect(),
            arrivals,
        };
        self.with_engine(|engine| engine.exchange(&exchange))?;
        self.properties.remove_rows(&rows);
        self.properties
            .append(take_properties(&mut exchange.arrivals, &self.system));
        self.exchanges += 1;
        Ok(())
    }

    /// Returns the same run with a new engine, which starts from `beginning`.
    pub(super) fn restarted(&self, mut beginning: Beginning) -> Result<Self> {
        beginning.numerics.starting_energy = None;
        if let Some(ledger) = &mut beginning.ledger {
            ledger.next_inspection = None;
        }
        let mut restarted = Self::begin(beginning, self.device.clone())?;
        restarted.stopper = self.stopper();
        restarted.exchanges = self.exchanges;
        restarted.revisions = self.revisions;
        restarted.particle_steps = self.particle_steps;
        restarted.energy_watch.defer();
        Ok(restarted)
    }

    /// Checks new values for the particles, and returns the state that has them.
    fn beginning_with(&mut self, values: Particles, remarks: &mut Vec<Remark>) -> Result<Beginning> {
        let precision = self.system.precision;
        let mut particles = self.properties.clone();
        let spins = self.system.has_spheres().then_some(Quantity::SPIN);
        for changing in [Quantity::POSITION, Quantity::VELOCITY].into_iter().chain(spins) {
            particles.set_vectors(changing, &self.vectors(changing)?);
        }
        for quantity in declared_quantities(&self.scene) {
            particles.join(self.read(&[quantity], 0..particles.len)?()?);
        }
        let before = particles.chunk(&Quantity::POSITION, 0..particles.len);
        // Particles that a program sets before the first step count as starting particles. Like those of a file, they
        // go into the fingerprint that seeds the run's random numbers.
        let is_new = |vector: [Quantity; 3]| {
            let differs = |row| !is_as_seen(values.vector(vector, row), particles.vector(vector, row), precision);
            values.has(vector[0]) && (0..particles.len).any(differs)
        };
        let replaces_start = self.step() == 0
            && draws_random_numbers(&self.scene, &self.system)
            && [Quantity::POSITION, Quantity::VELOCITY, Quantity::SPIN]
                .into_iter()
                .any(is_new);
        let given: Vec<Quantity> = Quantity::STORED
            .into_iter()
            .filter(|&quantity| values.has(quantity))
            .collect();
        particles.join(values);
        if self.system.is_free_flight() {
            particles.convert(self.system.precision);
        }
        check_particles(&self.scene, &mut particles, self.step(), remarks)?;

        let mut numerics = self.numerics.clone();
        numerics.needs_compensation |= digits_needed_by(&self.scene, &particles) != Digits::Plain;
        if replaces_start {
            numerics.fingerprint = fingerprint(&particles);
        }
        let mut state = None;
        if let Some(old) = self.with_engine(|engine| Ok(engine.state()?))? {
            let model = Model::new(&self.system, &numerics);
            let mut new = state_of(&self.scene, &model, &particles)?;
            keep_columns(&old, &mut new, &model, &given);
            state = Some(carry_over(old, new, &before, &particles, precision));
        }
        let clock = Clock {
            is_staggered: false,
            ..self.clock
        };
        // A particle that has been seen in a sink is still removed, unless the program has put it somewhere else.
        let has_stayed = |row: usize| {
            let [given, seen] = [&particles, &before].map(|table| table.vector(Quantity::POSITION, row));
            is_as_seen(given, seen, precision)
        };
        let ledger = self.ledger().map(|mut ledger| {
            ledger
                .caught
                .retain(|&[id, _]| particles.row_of(id).is_some_and(has_stayed));
            ledger
        });
        Ok(Beginning {
            scene: self.scene.clone(),
            numerics,
            particles,
            state,
            clock,
            ledger,
            totals: self.totals()?,
            world: self.world,
        })
    }
}

/// Copies the exact values of each declared column from the old state, unless one of its quantities has been `given`.
fn keep_columns(old: &State, new: &mut State, model: &Model, given: &[Quantity]) {
    for column in &model.schema.columns {
        if column
            .declared
            .quantities
            .iter()
            .any(|quantity| given.contains(quantity))
        {
            continue;
        }
        for row in 0..new.len() {
            column
                .all_slots()
                .for_each(|slot| new.columns.row_mut(row)[slot] = old.columns.row(row)[slot]);
        }
    }
}

/// Returns whether `given` is the vector `seen` that the user read from the run, perhaps rounded to the run's
/// precision.
fn is_as_seen(given: [f64; 3], seen: [f64; 3], precision: Precision) -> bool {
    given == seen || given == seen.map(|part| precision.round(part))
}

/// Returns the new state with the old state's contact history. A particle that the user has not moved keeps its stored
/// position, which is more precise than the position that the user read.
fn carry_over(old: State, mut new: State, before: &Particles, after: &Particles, precision: Precision) -> State {
    for row in 0..new.len() {
        let seen = before.vector(Quantity::POSITION, row);
        let given = after.vector(Quantity::POSITION, row);
        if !is_as_seen(given, seen, precision) {
            continue;
        }
        let kept = old.particle(row);
        new.offsets[row] = kept.offset;
        if let Some(anchor) = new.anchors.get_mut(row) {
            *anchor = kept.anchor;
        }
        if let Some(compensation) = new.offset_compensations.get_mut(row) {
            *compensation = kept.compensations.offset;
        }
    }
    State {
        contacts: old.contacts,
        wall_contacts: old.wall_contacts,
        ..new
    }
}
