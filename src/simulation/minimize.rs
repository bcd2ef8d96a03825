//! Relaxes the atoms to a minimum of their potential energy, in one event that counts as a step.
//!
//! The minimisation works on a copy of the atoms, on the CPU and in f64 whatever the run's back end and precision, so
//! that rounding does not limit the force that it can reach. The run's engine then starts again from the result.

use super::back_end::BackEnd;
use super::energy_watch::EnergyWatch;
use super::running::Simulation;
use crate::error::{Error, ErrorKind, Remark, Result, message};
use crate::particles::{Particles, Precision, Quantity};
use crate::ranks::Decomposition;
use crate::scene::keys::minimize::Minimize;
use crate::scene::{build_system, first_interaction, with_specimens};
use crate::system::fire::Fire;
use crate::system::{Clock, Engine, Fault, Halt, Model, MotionStart, Start, State, System};
use crate::wording::{counted, plain, rounded};

/// The first time step of FIRE, as a fraction of the time that a collision of two atoms takes.
const FRACTION_OF_COLLISION: f64 = 1.0 / 30.0;
/// The furthest that an atom moves in one iteration, as a fraction of the skin, which is half the atom's size.
const FRACTION_OF_SKIN: f64 = 0.2;

/// The end of a minimisation.
struct Relaxed {
    state: State,
    iterations: u64,
    /// The largest force, in the scene's units.
    largest_force: f64,
}

fn bring_to_rest(state: &mut State) {
    state.velocities.fill([0.0; 3]);
    state.velocity_compensations.fill([0.0; 3]);
}

impl Simulation {
    /// Relaxes the atoms until no force is larger than `keys.force`, and leaves them at rest. Returns a note, or a
    /// warning if the iterations ran out. The minimisation counts as one step, so that its result has a frame of its own.
    /// This is a collective operation.
    ///
    /// If the [`Stopper`](super::Stopper) is used, the error is `ErrorKind::Stopped`. The simulation is then as it
    /// was, as it is after any failure of the minimisation itself.
    pub(crate) fn minimize(&mut self, keys: &Minimize) -> Result<Remark> {
        keys.check(self.system.has_atoms())?;
        let state = self.with_engine(|engine| Ok(engine.state()?))?.unwrap_or_default();
        let relaxed = self.relax(state, keys)?;
        self.restart_at_rest(relaxed.state)?;
        let potential = self.stats()?.get("potential").unwrap_or_default();
        let potential = plain(format!("{potential:.6e}").parse().unwrap_or(potential));
        let iterations = counted(relaxed.iterations, "iteration");
        let largest_force = rounded(relaxed.largest_force);
        if relaxed.largest_force <= keys.force {
            return Ok(Remark::Note(message!(
                "minimize took {iterations}; the potential energy is {potential}, and the largest force is \
                 {largest_force}"
            )));
        }
        Ok(Remark::Warning(message!(
            "minimize stopped after {iterations} with a largest force of {largest_force}, above the {} that was asked \
             for, and a potential energy of {potential}; give it more `iterations`, or a larger `force`",
            plain(keys.force)
        )))
    }

    fn relax(&self, mut state: State, keys: &Minimize) -> Result<Relaxed> {
        let system = System {
            precision: Precision::F64,
            ..self.system.clone()
        };
        let model = Model::new(&system, &self.numerics).on_ranks(self.world);
        state.fit_compensations(&model);
        bring_to_rest(&mut state);
        let mut fire = self.fire();
        let mut atoms = Decomposition::relaxing(&model, state, &self.properties, self.clock)
            .map_err(|halt| self.explain_minimization(halt))?;
        let force_unit = model.units.force();
        let mut iterations = 0;
        loop {
            if self.world.any(self.stopper.take_request()) {
                let step = self.step();
                let text = format!("stopped at step {step} during minimize, which has changed nothing");
                return Err(Error::stopped(step, text));
            }
            let goes_on = |force: f64| force * force_unit > keys.force && iterations < keys.iterations();
            let force = atoms
                .iterate(&mut fire, goes_on)
                .map_err(|halt| self.explain_minimization(halt))?;
            if !goes_on(force) {
                return Ok(Relaxed {
                    state: atoms.state()?.unwrap_or_default(),
                    iterations,
                    largest_force: force * force_unit,
                });
            }
            iterations += 1;
        }
    }

    /// Chooses FIRE's time step from the potential, since the run's own may be much shorter than it needs.
    fn fire(&self) -> Fire {
        let atoms = with_specimens(&self.scene, &self.properties);
        let rates = first_interaction(&self.scene).and_then(|law| law.rates(&self.scene, &atoms));
        let dt = rates.map_or(self.system.dt, |rates| FRACTION_OF_COLLISION * rates.collision_time);
        let skin = self.numerics.grid.as_ref().map_or(0.0, |grid| grid.skin);
        Fire::new(dt / self.numerics.units.time, FRACTION_OF_SKIN * skin)
    }

    fn explain_minimization(&self, halt: Halt) -> Error {
        let (fault, id, step) = match halt {
            Halt::Particle { fault, id, step } => (fault, id, step),
            Halt::Other(error) => return error,
        };
        let what = match fault {
            Fault::Field => "reached a point where a field is not finite; guard the formula with if(…)",
            Fault::OutOfRange => "moved a million particle sizes away; close the box",
            _ => {
                "came closer to another particle than their potential allows; give the potential a repulsive core, \
                 or extend it to shorter distances"
            }
        };
        let kind = ErrorKind::BlowUp {
            step,
            particle: Some(id.into()),
        };
        let atom = self.scene.describe(id as usize);
        Error::new(kind, message!("minimize failed at step {step}: {atom} {what}"))
    }

    /// Replaces the engine with one whose atoms are at rest at the positions of `state`.
    fn restart_at_rest(&mut self, mut state: State) -> Result<()> {
        // The walls wait out this step, because they would otherwise pass the atoms that have come to rest on them.
        let mut scene = self.scene.clone();
        for (keys, wall) in scene
            .walls
            .iter_mut()
            .zip(&self.system.walls)
            .filter(|(keys, _)| !keys.motion.is_empty())
        {
            keys.motion_start.0 = Some(MotionStart {
                step: wall.start.step + 1,
                ..wall.start
            });
        }
        let system = build_system(&scene);
        let model = Model::new(&system, &self.numerics).on_ranks(self.world);
        bring_to_rest(&mut state);
        state.fit_compensations(&model);
        let position = |row: usize| model.position(state.anchors[row], state.offsets[row]);
        let mut given = Particles::new(0..state.len());
        given.ids = self.properties.ids.clone();
        given.set_vectors(Quantity::POSITION, &Vec::from_iter((0..state.len()).map(position)));
        given.set_vectors(Quantity::VELOCITY, &state.velocities);
        given.convert(self.system.precision);
        let clock = Clock {
            step: self.step() + 1,
            is_staggered: false,
        };
        let start = Start::Interacting {
            model: &model,
            state,
            properties: &self.properties,
        };
        self.back_end = BackEnd::start(&self.device, start, clock).map_err(|halt| self.explain_minimization(halt))?;
        (self.scene, self.system, self.clock) = (scene, system, clock);
        self.given = Some(given);
        // The energy that the minimisation has removed is no error of the integrator.
        self.numerics.starting_energy = None;
        self.energy_watch = EnergyWatch::new(&self.scene, &self.system, clock.step);
        if let Some(flow) = &mut self.flow {
            flow.ledger.next_inspection = None;
        }
        Ok(())
    }
}
