//! Applies the user's fields to particles that have neighbour lists. `cpu/step/verlet.rs` calls it for each chunk, once
//! the pair forces are summed.

use fearless_simd::prelude::*;

use super::interpreter::Interpreter;
use crate::cpu::simd::lanes::{Lanes, Narrow, Row};
use crate::cpu::simd::vectors::{Vec3, vec3};
use crate::cpu::step::law::Loaded;
use crate::cpu::step::store::Step;
use crate::geometry::Boundary;
use crate::system::Lattice;
use crate::system::laws::fields::{GROUP, MASS, OTHERS, POSITION, RADIUS, VELOCITY};

pub struct PairFields<'a, T> {
    interpreter: Interpreter<'a, T>,
    lattice: &'a [Lattice; 3],
}

impl<'a, T: Lanes> PairFields<'a, T> {
    /// Prepares the fields for one step. Returns `None` if the scene has no fields.
    pub fn new(step: &Step<'a, T>, lattice: &'a [Lattice; 3]) -> Option<Self> {
        step.model.fields.as_ref()?;
        let mut interpreter = Interpreter::new(step.fields);
        interpreter.set_lag(step.lag());
        interpreter.set_time(step.timed_values, 0);
        Some(Self { interpreter, lattice })
    }

    /// Returns the block's coordinates along an axis, measured from the lattice's origin and wrapped into a periodic
    /// box.
    #[inline(always)]
    fn position<S: Simd>(&self, loaded: &Loaded<S, T>, axis: usize) -> Narrow<S, T> {
        let lattice = &self.lattice[axis];
        let anchors = T::difference(loaded.anchor.0[axis], loaded.splat(T::from_bits(lattice.zero)));
        let position = anchors.mul_add(T::of(lattice.quantum), loaded.offset.0[axis]);
        if lattice.boundary != Boundary::Periodic {
            return position;
        }
        let period = T::of(lattice.period());
        let position = position.simd_lt(T::of(0.0)).select(position + period, position);
        position.simd_ge(period).select(position - period, position)
    }

    /// Sets the variables of some particles in the chunk's block `number`. `others` is their acceleration due to all
    /// other forces.
    #[inline(always)]
    pub fn set<S: Simd>(&mut self, number: usize, loaded: &Loaded<S, T>, groups: &Row, others: Vec3<Narrow<S, T>>) {
        let register = loaded.register;
        for axis in 0..3 {
            let position = self.position(loaded, axis);
            let registers = &mut self.interpreter.registers;
            register.store(position, &mut registers[POSITION + axis][number]);
            register.store(loaded.velocity.0[axis], &mut registers[VELOCITY + axis][number]);
            register.store(others.0[axis], &mut registers[OTHERS + axis][number]);
        }
        let registers = &mut self.interpreter.registers;
        register.store(loaded.radius, &mut registers[RADIUS][number]);
        register.store(register.splat(1.0) / loaded.inverse_mass, &mut registers[MASS][number]);
        registers[GROUP][number] = *groups;
    }

    /// Evaluates the fields for the whole chunk.
    pub fn evaluate(&mut self) {
        self.interpreter.run();
    }

    /// Returns the total acceleration of some particles in the chunk's block `number`. It is 0 for particles of
    /// infinite mass.
    #[inline(always)]
    pub fn total<S: Simd>(&self, number: usize, loaded: &Loaded<S, T>) -> Vec3<Narrow<S, T>> {
        let zero = loaded.splat(T::of(0.0));
        let total = vec3!(|axis| loaded.register.load(&self.interpreter.result(axis)[number]));
        total.or_else(loaded.inverse_mass.simd_gt(zero), Vec3([zero; 3]))
    }
}
