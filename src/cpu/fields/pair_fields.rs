//! Applies the user's fields to particles that have neighbour lists. `cpu/step/verlet.rs` calls it for each block, once
//! the pair forces are summed.

use fearless_simd::prelude::*;

use super::interpreter::Interpreter;
use crate::cpu::simd::lanes::{Lanes, Mask, Row, Wide};
use crate::cpu::simd::vectors::{Vec3, vec3};
use crate::cpu::step::law::Block;
use crate::cpu::step::store::Step;
use crate::geometry::Boundary;
use crate::system::Lattice;
use crate::system::laws::fields::{GROUP, MASS, OTHERS, POSITION, RADIUS, VELOCITY};

pub struct PairFields<'a, T> {
    interpreter: Interpreter<'a, T, 1>,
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
    fn position<S: Simd>(&self, block: &Block<S, T>, axis: usize) -> Wide<S, T> {
        let lattice = &self.lattice[axis];
        let anchors = T::difference(block.anchor.0[axis], block.splat(T::from_bits(lattice.zero)));
        let position = anchors.mul_add(T::of(lattice.quantum), block.offset.0[axis]);
        if lattice.boundary != Boundary::Periodic {
            return position;
        }
        let period = T::of(lattice.period());
        let position = position.simd_lt(T::of(0.0)).select(position + period, position);
        position.simd_ge(period).select(position - period, position)
    }

    /// Adds the fields to `others`, the acceleration due to all other forces. Returns the total, which is 0 for
    /// particles of infinite mass, and the mask of the lanes in which a field made it infinite or NaN.
    #[inline(always)]
    pub fn add<S: Simd>(
        &mut self,
        block: &Block<S, T>,
        groups: &Row,
        others: Vec3<Wide<S, T>>,
    ) -> (Vec3<Wide<S, T>>, Mask<S, T>) {
        let zero = block.splat(T::of(0.0));
        let position = vec3!(|axis| self.position(block, axis));
        let rows = self.interpreter.registers.as_flattened_mut();
        position.store(&mut rows[POSITION..]);
        block.velocity.store(&mut rows[VELOCITY..]);
        others.store(&mut rows[OTHERS..]);
        rows[RADIUS].store(block.radius);
        rows[MASS].store(block.splat(T::of(1.0)) / block.inverse_mass);
        rows[GROUP] = *groups;
        self.interpreter.run();
        let moves = block.inverse_mass.simd_gt(zero);
        let total =
            vec3!(|axis| self.interpreter.result(axis)[0].load::<S, T>(block.simd)).or_else(moves, Vec3([zero; 3]));
        (total, others.is_finite() & !total.is_finite())
    }
}
