//! The leapfrog integrator for particles without neighbour lists, which `cpu/gravity/bodies.rs` calls for each block.
//!
//! A block stays in the L1 cache for all the steps of a pass, and `step_index` counts from the start of that pass. This
//! is the CPU twin of `shaders/fields/integrator.wgsl`.

use fearless_simd::prelude::*;

use super::instructions::{Column, DRIFT_TIME, KICK_TIME, POSITION_COMPENSATION, ROWS, VELOCITY_COMPENSATION};
use super::interpreter::Interpreter;
use crate::cpu::simd::lanes::{Lanes, Row, Wide};
use crate::cpu::step::store::Step;
use crate::geometry::Boundary;
use crate::simd::with_simd;
use crate::system::Fault;
use crate::system::laws::fields::{GROUP, MASS, OTHERS, POSITION, RADIUS, VELOCITY};

pub fn values<T: Lanes>(column: &Column) -> &[T] {
    bytemuck::cast_slice(column)
}

pub fn values_mut<T: Lanes>(column: &mut Column) -> &mut [T] {
    bytemuck::cast_slice_mut(column)
}

/// The state of `ROWS` rows of particles. The last block is padded with copies of the last particle, so that the
/// padding cannot cause a fault of its own.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Block {
    pub position: [Column; 3],
    pub velocity: [Column; 3],
    /// The Kahan compensations of the position and the velocity.
    pub position_compensation: [Column; 3],
    pub velocity_compensation: [Column; 3],
    pub mass: Column,
    pub radius: Column,
    pub group: Column,
}

/// The number of steps taken before a fault, the fault, and the index of the faulty particle within its block.
pub type BlockFault = (u64, Fault, usize);

/// One thread's working memory for stepping blocks. The block's state is held in the interpreter's registers.
pub struct FieldIntegrator<'a, T> {
    step: Step<'a, T>,
    interpreter: Interpreter<'a, T>,
    /// Each particle's longest move in one step along a walled or periodic axis, as a fraction of the side of the box.
    longest_moves: Column,
}

impl<'a, T: Lanes> FieldIntegrator<'a, T> {
    pub const PER_BLOCK: usize = ROWS * T::LANES;

    pub fn new(step: Step<'a, T>) -> Self {
        let mut interpreter = Interpreter::new(step.fields);
        interpreter.fill(DRIFT_TIME, step.model.dt);
        Self {
            step,
            interpreter,
            longest_moves: [Row::default(); ROWS],
        }
    }

    /// Loads a block into the registers. `far_field` holds its accelerations due to mutual gravity, and may be empty.
    fn load(&mut self, block: &Block, far_field: &[[T; 4]]) {
        let registers = &mut self.interpreter.registers;
        registers[POSITION..][..3].copy_from_slice(&block.position);
        registers[VELOCITY..][..3].copy_from_slice(&block.velocity);
        registers[MASS] = block.mass;
        registers[RADIUS] = block.radius;
        registers[GROUP] = block.group;
        for (axis, gravity) in self.step.model.gravity.map(T::of).into_iter().enumerate() {
            let others = values_mut(&mut registers[OTHERS + axis]);
            match far_field.last() {
                None => others.fill(gravity),
                Some(last) => {
                    for (other, mutual) in others.iter_mut().zip(far_field.iter().chain(std::iter::repeat(last))) {
                        *other = mutual[axis] + gravity;
                    }
                }
            }
        }
        registers[POSITION_COMPENSATION..][..3].copy_from_slice(&block.position_compensation);
        registers[VELOCITY_COMPENSATION..][..3].copy_from_slice(&block.velocity_compensation);
        self.longest_moves = [Row::default(); ROWS];
    }

    /// Returns the time by which the velocities are behind the positions at the start of a step.
    fn lag(&self, step_index: u64) -> f64 {
        if step_index == 0 {
            self.step.lag()
        } else {
            self.step.model.dt / 2.0
        }
    }

    /// Returns the time for which a step's accelerations act.
    fn kick_time(&self, step_index: u64) -> f64 {
        self.lag(step_index) + self.step.model.dt / 2.0
    }

    /// Fills the registers that depend on the step.
    fn set_times(&mut self, step_index: u64) {
        if step_index < 2 {
            self.interpreter.set_lag(self.lag(step_index));
            self.interpreter.fill(KICK_TIME, self.kick_time(step_index));
        }
        self.interpreter.set_time(self.step.timed_values, step_index as usize);
    }

    /// Evaluates the total accelerations for a step.
    fn accelerate(&mut self, step_index: u64) {
        self.set_times(step_index);
        self.interpreter.run();
    }

    /// Returns the index of the first particle whose value in any of the columns fails a test.
    fn first_failing<'c>(
        columns: impl Iterator<Item = &'c Column>,
        passes: impl Fn(T) -> bool + Copy,
    ) -> Option<usize> {
        let is_sound = |column: &&Column| values(column).iter().fold(true, |all, &value| all & passes(value));
        let unsound = columns.filter(|column| !is_sound(column));
        unsound
            .filter_map(|column| values(column).iter().position(|&value| !passes(value)))
            .min()
    }

    /// Returns the fault and the index of a particle whose acceleration is not finite, if there is one.
    fn fault_of_forces(&self) -> Option<(Fault, usize)> {
        let is_finite = |value: T| value * T::of(0.0) == T::of(0.0);
        let others = || self.interpreter.registers[OTHERS..][..3].iter();
        let results = || (0..3).map(|axis| self.interpreter.result(axis));
        let lost = Self::first_failing(others(), is_finite);
        // The fields are at fault only for a particle whose other forces are finite.
        let has_faulty_field = |&slot: &usize| {
            let is_finite_in = |column: &Column| is_finite(values(column)[slot]);
            others().all(is_finite_in) && !results().all(is_finite_in)
        };
        let field =
            Self::first_failing(results(), is_finite).and_then(|first| (first..Self::PER_BLOCK).find(has_faulty_field));
        field
            .map(|slot| (Fault::Field, slot))
            .or(lost.map(|slot| (Fault::OutOfRange, slot)))
    }

    /// Returns the fault and the index of a particle that is out of range or has moved too fast, if there is one.
    fn fault_of_moves(&self) -> Option<(Fault, usize)> {
        let farthest = T::of(self.step.model.farthest());
        let positions = self.interpreter.registers[POSITION..][..3].iter();
        let lost = Self::first_failing(positions, |value| (value < farthest) & (-value < farthest));
        let too_fast = || Self::first_failing([&self.longest_moves].into_iter(), |fraction| fraction <= T::of(1.0));
        lost.map(|slot| (Fault::OutOfRange, slot))
            .or_else(|| too_fast().map(|slot| (Fault::TooFast, slot)))
    }

    fn store(&self, block: &mut Block) {
        for (columns, first) in [
            (&mut block.position, POSITION),
            (&mut block.velocity, VELOCITY),
            (&mut block.position_compensation, POSITION_COMPENSATION),
            (&mut block.velocity_compensation, VELOCITY_COMPENSATION),
        ] {
            columns.copy_from_slice(&self.interpreter.registers[first..][..3]);
        }
    }

    /// Takes all the steps of the pass. If an acceleration is not finite, the block is left as it was at that
    /// evaluation.
    pub fn advance(&mut self, block: &mut Block, far_field: &[[T; 4]]) -> Result<(), BlockFault> {
        self.load(block, far_field);
        (0..self.step.count).for_each(|step_index| self.take_step(step_index));
        // Any fault still shows after the last step. So the steps run unchecked, and are repeated with checks only to
        // locate a fault.
        let mut outcome = Ok(());
        if self.fault_of_moves().is_some() {
            self.load(block, far_field);
            outcome = (0..self.step.count).try_for_each(|step_index| self.take_checked_step(step_index));
        }
        self.store(block);
        outcome
    }

    fn take_step(&mut self, step_index: u64) {
        let Some(code) = &self.step.fields.stepping_code else {
            self.accelerate(step_index);
            return self.kick_and_drift(step_index);
        };
        self.set_times(step_index);
        self.interpreter.run_code(code);
        self.confine_all();
    }

    fn take_checked_step(&mut self, step_index: u64) -> Result<(), BlockFault> {
        self.accelerate(step_index);
        let fault = self.fault_of_forces().or_else(|| {
            self.kick_and_drift(step_index);
            self.fault_of_moves()
        });
        match fault {
            Some((fault, slot)) => Err((step_index, fault, slot)),
            None => Ok(()),
        }
    }

    /// Returns the block's velocities synchronised with its positions, without taking a step.
    pub fn observe(&mut self, block: &Block, far_field: &[[T; 4]]) -> Result<[Column; 3], BlockFault> {
        self.load(block, far_field);
        self.accelerate(0);
        if let Some((fault, slot)) = self.fault_of_forces() {
            return Err((0, fault, slot));
        }
        let lag = T::of(self.lag(0));
        let mut velocities = block.velocity;
        for (axis, column) in velocities.iter_mut().enumerate() {
            for (velocity, &acceleration) in values_mut::<T>(column)
                .iter_mut()
                .zip(values::<T>(self.interpreter.result(axis)))
            {
                *velocity += acceleration * lag;
            }
        }
        Ok(velocities)
    }

    fn kick_and_drift(&mut self, step_index: u64) {
        let kick_time = T::of(self.kick_time(step_index));
        with_simd!(simd => for axis in 0..3 {
            self.move_along(simd, axis, kick_time);
        });
        self.confine_all();
    }

    fn confine_all(&mut self) {
        if self.step.model.container.is_some() {
            with_simd!(simd => for axis in 0..3 {
                self.confine(simd, axis);
            });
        }
    }

    /// Kicks the velocities along one axis for `kick_time`, and then drifts the positions for one time step.
    #[inline(always)]
    fn move_along<S: Simd>(&mut self, simd: S, axis: usize, kick_time: T) {
        let dt = T::of(self.step.model.dt);
        let result = self.step.fields.instructions.results[axis];
        let registers = &mut self.interpreter.registers[..];
        for row in 0..ROWS {
            let acceleration = registers[result][row].load::<S, T>(simd);
            let of_velocity = [VELOCITY + axis, VELOCITY_COMPENSATION + axis];
            let velocity = add_with_compensation(simd, (registers, row), of_velocity, acceleration, kick_time);
            let of_position = [POSITION + axis, POSITION_COMPENSATION + axis];
            add_with_compensation(simd, (registers, row), of_position, velocity, dt);
        }
    }

    /// Reflects or wraps the particles that have passed a side of the box along one axis.
    #[inline(always)]
    fn confine<S: Simd>(&mut self, simd: S, axis: usize) {
        let model = self.step.model;
        let Some(container) = model
            .container
            .filter(|container| container.boundary[axis] != Boundary::Open)
        else {
            return;
        };
        let zero = Wide::<S, T>::splat(simd, T::of(0.0));
        let low = zero + T::of(container.min.0[axis]);
        let high = zero + T::of(container.max.0[axis]);
        let per_side = T::of(model.dt / container.region().sides()[axis]);
        let registers = &mut self.interpreter.registers[..];
        for (row, longest) in self.longest_moves.iter_mut().enumerate() {
            let position = registers[POSITION + axis][row].load::<S, T>(simd);
            let velocity = registers[VELOCITY + axis][row].load::<S, T>(simd);

            longest.store(longest.load::<S, T>(simd).max(velocity.abs() * per_side));
            if container.boundary[axis] == Boundary::Periodic {
                let position = position.simd_lt(low).select(high + (position - low), position);
                registers[POSITION + axis][row].store(position.simd_ge(high).select(low + (position - high), position));
                continue;
            }
            let is_past = position.simd_lt(low) | position.simd_gt(high);
            let wall = position.max(low).min(high);
            registers[POSITION + axis][row].store(is_past.select(wall - (position - wall), position));
            registers[VELOCITY + axis][row].store(is_past.select(velocity * T::of(-model.restitution), velocity));
            for first in [POSITION_COMPENSATION, VELOCITY_COMPENSATION] {
                let compensation = &mut registers[first + axis][row];
                compensation.store(is_past.select(zero, compensation.load::<S, T>(simd)));
            }
        }
    }
}

/// Adds `rate * time` to one row of the register `value` by Kahan summation, and returns the new value. The register
/// `compensation` carries the rounding error on to the next addition.
#[inline(always)]
fn add_with_compensation<S: Simd, T: Lanes>(
    simd: S,
    (registers, row): (&mut [Column], usize),
    [value, compensation]: [usize; 2],
    rate: Wide<S, T>,
    time: T,
) -> Wide<S, T> {
    let before = registers[value][row].load::<S, T>(simd);
    let owed = rate.mul_add(time, registers[compensation][row].load::<S, T>(simd));
    let sum = before + owed;
    registers[compensation][row].store(owed - (sum - before));
    registers[value][row].store(sum);
    sum
}
