//! The codes by which shaders report faults. They follow from the order in `system/fault.rs`: the fault that must be
//! reported has the highest code, so that `atomicMax` finds it. The code 0 means that there is no fault.

use super::runtime::shader::Shader;
use crate::system::Fault;

// A failure of the device outranks every fault of a particle, which it may have caused.
pub const LOOP_CUT_SHORT: u32 = Fault::KINDS.len() as u32 + 1;
pub const JOB_KILLED: u32 = LOOP_CUT_SHORT + 1;
/// The number of codes, including 0.
pub const CODES: usize = JOB_KILLED as usize + 1;

/// Defines a constant for each code, and FAULT_CODES.
pub fn define(mut shader: Shader) -> Shader {
    for (code, (_, name)) in (1..).zip(Fault::KINDS.iter().rev()) {
        shader = shader.count(name, code);
    }
    shader
        .count("LOOP_CUT_SHORT", LOOP_CUT_SHORT as usize)
        .count("JOB_KILLED", JOB_KILLED as usize)
        .count("FAULT_CODES", CODES)
}

/// Returns the particle's fault that has this code, if there is one. A code does not say which wall a sphere has
/// passed.
pub fn decode(code: u32) -> Option<Fault> {
    let index = Fault::KINDS.len().checked_sub(code as usize)?;
    Fault::KINDS.get(index).map(|&(fault, _)| fault)
}
