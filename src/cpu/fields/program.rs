//! The compiled form of a scene's fields, which `interpreter.rs` runs.

use super::instructions::Instructions;
use super::machine_code::MachineCode;
use crate::cpu::simd::lanes::Lanes;
use crate::system::laws::fields::Kick;

pub struct Program {
    pub instructions: Instructions,
    /// The instructions' arithmetic as machine code, where that can run.
    pub machine_code: Option<MachineCode>,
    /// The machine code of `Instructions::with_step`. In it, the step's additions overlap with the formulas' divisions
    /// and square roots.
    pub stepping_code: Option<MachineCode>,
}

impl Program {
    /// The empty program, whose result is the acceleration due to the other forces.
    pub const NO_FIELDS: Self = Self {
        instructions: Instructions::NO_FIELDS,
        machine_code: None,
        stepping_code: None,
    };

    pub fn new<T: Lanes>(kick: &Kick) -> Self {
        let instructions = Instructions::new(kick);
        let is_double = size_of::<T>() == size_of::<f64>();
        Self {
            machine_code: MachineCode::new(&instructions, is_double),
            stepping_code: MachineCode::new(&instructions.with_step(), is_double),
            instructions,
        }
    }
}
