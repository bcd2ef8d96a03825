//! FIRE, the fast inertial relaxation engine (Bitzek and others, 2006). It moves atoms as in molecular dynamics, turns
//! their velocities towards the forces, and stops them whenever they run uphill. All values are in internal units.

use glam::DVec3;

use crate::world::{ExactSum, World};

/// The number of iterations downhill after which the time step grows and the mixing fades.
const DELAY: u32 = 5;
const GROWTH: f64 = 1.1;
const SHRINKAGE: f64 = 0.5;
const FIRST_MIXING: f64 = 0.1;
const FADING: f64 = 0.99;
/// The shortest and the longest time step, as multiples of the first.
const STEP_RANGE: [f64; 2] = [1e-6, 10.0];

/// The sums over the atoms that steer an iteration. They are exact, so they do not depend on threads or ranks.
#[derive(Default)]
pub struct Descent {
    /// The sums of F·v, of m·v² and of F²/m.
    sums: [ExactSum; 3],
    pub largest_force: f64,
}

impl Descent {
    pub fn add(&mut self, mass: f64, velocity: DVec3, acceleration: DVec3) {
        let terms = [
            acceleration.dot(velocity),
            velocity.length_squared(),
            acceleration.length_squared(),
        ];
        for (sum, term) in self.sums.iter_mut().zip(terms) {
            sum.add(mass * term);
        }
        self.largest_force = self.largest_force.max(mass * acceleration.length());
    }

    pub fn join(mut self, other: Self) -> Self {
        self.sums.iter_mut().zip(&other.sums).for_each(|(a, b)| a.join(b));
        self.largest_force = self.largest_force.max(other.largest_force);
        self
    }

    /// Returns the sums over all ranks. This is a collective operation.
    pub fn all_reduce(mut self, world: World) -> Self {
        world.all_reduce_exact(&mut self.sums);
        self.largest_force = world.all_reduce_max_f64(self.largest_force);
        self
    }
}

/// The state of a minimisation, besides that of its atoms.
pub struct Fire {
    first_dt: f64,
    /// The furthest that an atom may move in one iteration, so that a strong overlap does not fling it away.
    longest_move: f64,
    dt: f64,
    mixing: f64,
    steps_downhill: u32,
}

/// The coefficients of one iteration.
#[derive(Clone, Copy)]
pub struct FireStep {
    pub dt: f64,
    /// The fraction of its velocity that an atom keeps.
    kept: f64,
    /// The velocity that an atom gains for each unit of its acceleration.
    gain: f64,
    top_speed: f64,
}

impl Fire {
    pub fn new(dt: f64, longest_move: f64) -> Self {
        Self {
            first_dt: dt,
            longest_move,
            dt,
            mixing: FIRST_MIXING,
            steps_downhill: 0,
        }
    }

    /// Chooses the next iteration. Some force must be above 0.
    pub fn next_step(&mut self, descent: &Descent) -> FireStep {
        let [power, speed_squared, force_squared] = descent.sums.each_ref().map(ExactSum::value);
        let (mut kept, mut turn) = (0.0, 0.0);
        if power > 0.0 {
            kept = 1.0 - self.mixing;
            turn = self.mixing * (speed_squared / force_squared).sqrt();
            self.steps_downhill = self.steps_downhill.saturating_add(1);
            if self.steps_downhill > DELAY {
                self.dt = (self.dt * GROWTH).min(STEP_RANGE[1] * self.first_dt);
                self.mixing *= FADING;
            }
        } else if speed_squared > 0.0 {
            self.dt = (self.dt * SHRINKAGE).max(STEP_RANGE[0] * self.first_dt);
            self.mixing = FIRST_MIXING;
            self.steps_downhill = 0;
        }
        FireStep {
            dt: self.dt,
            kept,
            gain: turn + self.dt,
            top_speed: self.longest_move / self.dt,
        }
    }
}

impl FireStep {
    /// Returns an atom's new velocity, with which it then moves for `dt`.
    pub fn velocity(&self, velocity: DVec3, acceleration: DVec3) -> DVec3 {
        (self.kept * velocity + self.gain * acceleration).clamp_length_max(self.top_speed)
    }
}
