//! Changes the particles or the parameters of a run that is under way, for the library and the window.

use super::arrays::check_values;
use super::energy_watch::EnergyWatch;
use super::running::{Beginning, Simulation, draws_random_numbers, state_of};
use crate::error::{Result, refuse};
use crate::particles::{Particles, Precision, Quantity};
use crate::scene::{Scene, build_system, check_particles, check_scene, digits_needed_by};
use crate::system::store::rounding::Digits;
use crate::system::{Clock, Model, State, fingerprint};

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

    /// Replaces the positions, velocities or spins, and restarts the engine from the result. `name` is used in error
    /// messages.
    pub(crate) fn set_vectors(&mut self, name: &str, fields: [Quantity; 3], vectors: &[[f64; 3]]) -> Result<()> {
        if fields == Quantity::SPIN && !self.system.has_spheres() {
            refuse!("only spheres with contact forces can spin; give the scene a [contact] table");
        }
        check_values(name, vectors, self.count())?;
        if vectors.is_empty() {
            return Ok(());
        }
        let mut particles = self.properties.clone();
        let spins = self.system.has_spheres().then_some(Quantity::SPIN);
        for changing in [Quantity::POSITION, Quantity::VELOCITY].into_iter().chain(spins) {
            particles.set_vectors(changing, &self.vectors(changing)?);
        }
        let before = particles.chunk(&Quantity::POSITION, 0..particles.len);
        // Particles that a program sets before the first step count as starting particles. Like those of a file, they
        // go into the fingerprint that seeds the run's random numbers.
        let replaces_start = self.step() == 0
            && draws_random_numbers(&self.scene, &self.system)
            && (0..particles.len)
                .any(|row| !is_as_seen(vectors[row], particles.vector(fields, row), self.system.precision));
        particles.set_vectors(fields, vectors);
        if self.system.is_free_flight() {
            particles.convert(self.system.precision);
        }
        let mut remarks = Vec::new();
        check_particles(&self.scene, &mut particles, self.step(), &mut remarks)?;

        let mut numerics = self.numerics.clone();
        numerics.needs_compensation |= digits_needed_by(&self.scene, &particles) != Digits::Plain;
        numerics.starting_energy = None;
        if replaces_start {
            numerics.fingerprint = fingerprint(&particles);
        }
        let mut state = None;
        if let Some(old) = self.with_engine(|engine| Ok(engine.state()?))? {
            let new = state_of(&self.scene, &Model::new(&self.system, &numerics), &particles)?;
            state = Some(carry_over(old, new, &before, &particles, self.system.precision));
        }
        let clock = Clock {
            is_staggered: false,
            ..self.clock
        };
        // A particle that has been seen in a sink is still removed, unless the program has put it somewhere else.
        let has_stayed = |row: usize| {
            let [given, seen] = [&particles, &before].map(|table| table.vector(Quantity::POSITION, row));
            is_as_seen(given, seen, self.system.precision)
        };
        let ledger = self.ledger().map(|mut ledger| {
            ledger.next_inspection = None;
            ledger
                .caught
                .retain(|&[id, _]| particles.row_of(id).is_some_and(has_stayed));
            ledger
        });
        let beginning = Beginning {
            scene: self.scene.clone(),
            numerics,
            particles,
            state,
            clock,
            ledger,
            world: self.world,
        };
        let mut changed = Self::begin(beginning, self.device.clone())?;
        changed.stopper = self.stopper();
        changed.energy_watch.defer();
        changed.remark(remarks);
        *self = changed;
        Ok(())
    }

    /// Takes a new gravity and restitution from `scene`, without restarting the engine. New wall motions
    /// or another box restart it.
    #[cfg_attr(not(feature = "window"), allow(dead_code))]
    pub(crate) fn retune(&mut self, scene: Scene) -> Result<()> {
        check_scene(&scene)?;
        if self.is_rearranged_by(&scene) {
            return self.rearrange(scene);
        }
        let scene = self.with_own_arrangement(scene);
        let system = build_system(&scene);
        let model = Model::new(&system, &self.numerics).on_ranks(self.world);
        self.with_engine(|engine| Ok(engine.retune(&system, model)?))?;
        self.numerics.starting_energy = None;
        self.energy_watch = EnergyWatch::new(&scene, &system, self.step());
        if let Some(flow) = &mut self.flow {
            flow.ledger.next_inspection = None;
        }
        self.scene = scene;
        self.system = system;
        Ok(())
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
        springs: old.springs,
        wall_histories: old.wall_histories,
        ..new
    }
}
