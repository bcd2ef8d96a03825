//! The interpreter that evaluates the user's fields, as `instructions.rs` has compiled them.
//!
//! Each instruction runs over `ROWS` SIMD rows of particles, which spreads the cost of decoding it.

use std::marker::PhantomData;

use fearless_simd::prelude::*;

use super::functions::Function;
use super::instructions::{Column, Instructions, Operation, ROWS, RegisterNumber};
use super::machine_code::MachineCode;
use super::program::Program;
use crate::cpu::simd::lanes::{Lanes, Narrow, Row};
use crate::cpu::simd::register::Register;
use crate::formula::{Binary, Unary};
use crate::simd::with_simd;
use crate::system::laws::fields::{HALF_LAG, LAG};

pub struct Interpreter<'a, T> {
    instructions: &'a Instructions,
    machine_code: Option<&'a MachineCode>,
    /// The virtual registers. The caller fills the registers of the variables before `run`.
    pub registers: Vec<Column>,
    precision: PhantomData<T>,
}

impl<'a, T: Lanes> Interpreter<'a, T> {
    pub fn new(program: &'a Program) -> Self {
        let instructions = &program.instructions;
        let mut interpreter = Self {
            instructions,
            machine_code: program.machine_code.as_ref(),
            registers: vec![[Row::default(); ROWS]; instructions.registers],
            precision: PhantomData,
        };
        for &(register, value) in &instructions.constants {
            interpreter.fill(register, value);
        }
        interpreter
    }

    #[inline(always)]
    pub fn fill(&mut self, register: RegisterNumber, value: f64) {
        bytemuck::cast_slice_mut(&mut self.registers[register]).fill(T::of(value));
    }

    /// Sets the time by which the velocities are behind the positions.
    pub fn set_lag(&mut self, lag: f64) {
        self.fill(LAG, lag);
        self.fill(HALF_LAG, lag / 2.0);
    }

    /// Loads the values that depend only on time. `all` holds them for several steps, and `step_index` selects the
    /// step.
    #[inline(always)]
    pub fn set_time(&mut self, all: &[f64], step_index: usize) {
        let registers = &self.instructions.timed;
        for (&register, &value) in registers.iter().zip(&all[step_index * registers.len()..]) {
            self.fill(register, value);
        }
    }

    /// Returns the acceleration along an axis, as the last `run` computed it.
    #[inline(always)]
    pub fn result(&self, axis: usize) -> &Column {
        &self.registers[self.instructions.results[axis]]
    }

    /// Runs the program, as machine code where there is any.
    pub fn run(&mut self) {
        match self.machine_code {
            Some(code) => self.run_code(code),
            None => interpret::<T>(&mut self.registers, &self.instructions.operations),
        }
    }

    /// Runs machine code that was compiled from this program, with or without a step at its end.
    pub fn run_code(&mut self, code: &MachineCode) {
        let operations = &self.instructions.operations;
        code.run(&mut self.registers, |registers, index| {
            interpret::<T>(registers, &operations[index..=index]);
        });
    }
}

#[inline(never)]
fn interpret<T: Lanes>(registers: &mut [Column], operations: &[(RegisterNumber, Operation)]) {
    with_simd!(simd => for &(target, operation) in operations {
        apply::<_, T>(simd, registers, target, operation);
    });
}

/// Runs one operation on every row, and stores the result in the register `target`.
#[inline(always)]
fn apply<S: Simd, T: Lanes>(simd: S, registers: &mut [Column], target: RegisterNumber, operation: Operation) {
    let zero = Narrow::<S, T>::splat(simd, T::of(0.0));
    let one = Narrow::<S, T>::splat(simd, T::of(1.0));
    macro_rules! each {
        ($operands:expr, |$($name:ident),*| $value:expr) => {{
            let [$($name),*] = $operands;
            for row in 0..ROWS {
                for simd_register in Register::<S, T>::all(simd) {
                    $(let $name = simd_register.load(&registers[$name][row]);)*
                    simd_register.store($value, &mut registers[target][row]);
                }
            }
        }};
    }
    match operation {
        Operation::Copy(operand) => registers[target] = registers[operand],
        Operation::MultiplyAdd(operands) => each!(operands, |a, b, c| a.mul_add(b, c)),
        Operation::MultiplySubtract(operands) => each!(operands, |a, b, c| a.mul_sub(b, c)),
        Operation::SubtractProduct(operands) => each!(operands, |a, b, c| (-a).mul_add(b, c)),
        Operation::SumOfSquares(operands) => each!(operands, |a, b, c| c.mul_add(c, b.mul_add(b, a * a))),
        Operation::If(operands) => each!(operands, |test, a, b| test.simd_eq(zero).select(b, a)),
        Operation::Unary(Unary::Sqrt, operand) => each!([operand], |x| x.sqrt()),
        Operation::Unary(Unary::Abs, operand) => each!([operand], |x| x.abs()),
        Operation::Binary(Binary::Add, operands) => each!(operands, |a, b| a + b),
        Operation::Binary(Binary::Subtract, operands) => each!(operands, |a, b| a - b),
        Operation::Binary(Binary::Multiply, operands) => each!(operands, |a, b| a * b),
        Operation::Binary(Binary::Divide, operands) => each!(operands, |a, b| a / b),
        // The minimum and the maximum are NaN if either operand is NaN.
        Operation::Binary(Binary::Min, operands) => each!(operands, |a, b| (a.simd_lt(b) | !a.simd_eq(a)).select(a, b)),
        Operation::Binary(Binary::Max, operands) => each!(operands, |a, b| (a.simd_gt(b) | !a.simd_eq(a)).select(a, b)),
        Operation::Binary(Binary::Less, operands) => each!(operands, |a, b| a.simd_lt(b).select(one, zero)),
        Operation::Binary(Binary::LessOrEqual, operands) => each!(operands, |a, b| a.simd_le(b).select(one, zero)),
        Operation::Binary(Binary::Equal, operands) => each!(operands, |a, b| a.simd_eq(b).select(one, zero)),
        Operation::Binary(Binary::Unequal, operands) => each!(operands, |a, b| a.simd_eq(b).select(zero, one)),
        Operation::Unary(function, operand) => call::<T>(registers, target, Function::Unary(function), [operand; 2]),
        Operation::Binary(function, operands) => call::<T>(registers, target, Function::Binary(function), operands),
    }
}

/// Applies a function that has no SIMD instruction. It is evaluated in f64.
#[inline(always)]
fn call<T: Lanes>(registers: &mut [Column], target: RegisterNumber, function: Function, operands: [RegisterNumber; 2]) {
    let count = ROWS * T::LANES;
    let mut arguments = [[0.0; ROWS * 16]; 2];
    for (arguments, operand) in arguments.iter_mut().zip(operands) {
        for (argument, value) in arguments
            .iter_mut()
            .zip(bytemuck::cast_slice::<Row, T>(&registers[operand]))
        {
            *argument = value.wide();
        }
    }
    let mut results = [0.0; ROWS * 16];
    let is_single = size_of::<T>() == size_of::<f32>();
    function.apply(
        is_single,
        [&arguments[0][..count], &arguments[1][..count]],
        &mut results[..count],
    );
    for (value, result) in bytemuck::cast_slice_mut::<Row, T>(&mut registers[target])
        .iter_mut()
        .zip(results)
    {
        *value = T::of(result);
    }
}
