//! The faults of a particle that stop a run, and the one order in which every engine ranks them.
//!
//! If a step has several faults, the run reports the earliest kind in [`Fault::KINDS`], and among those the particle
//! with the lowest id. The message is therefore the same on any back end and on any number of ranks.

use bytemuck::{Pod, Zeroable};

use crate::error::Error;

/// A failure of one particle, which stops the run.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fault {
    /// A sphere has passed through the wall with this index, or an atom cannot get away from it.
    ThroughWall(usize),
    /// A force field is not finite. The engine's state holds the particle as it was when the fields were evaluated.
    Field,
    /// A sphere's overlap is too deep, or two atoms are closer than their potential is defined.
    Crushed,
    /// The particle's position is beyond the range that the engine can store.
    OutOfRange,
    /// The particle has moved further in one step than is allowed.
    TooFast,
    /// The step is too long for the heat that flows through a sphere's contacts.
    HeatUnstable,
}

impl Fault {
    /// Every kind of fault, with the name of its constant in the shaders. Causes come before their likely effects.
    pub const KINDS: &[(Self, &str)] = &[
        (Self::ThroughWall(0), "THROUGH_WALL"),
        (Self::Field, "FIELD"),
        (Self::Crushed, "CRUSHED"),
        (Self::OutOfRange, "OUT_OF_RANGE"),
        (Self::TooFast, "TOO_FAST"),
        (Self::HeatUnstable, "HEAT_UNSTABLE"),
    ];

    /// Returns the index of this fault's kind in `KINDS`.
    fn precedence(self) -> usize {
        let is_own_kind = |(kind, _): &(Self, &str)| std::mem::discriminant(kind) == std::mem::discriminant(&self);
        Self::KINDS.iter().position(is_own_kind).expect("every kind is listed")
    }
}

/// A fault and the particle that has it. Of several, the least is the one to report.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
pub struct ParticleFault {
    precedence: u32,
    pub id: u32,
    wall: u32,
}

impl ParticleFault {
    #[cold]
    pub fn new(fault: Fault, id: u32) -> Self {
        Self {
            precedence: fault.precedence() as u32,
            id,
            wall: if let Fault::ThroughWall(wall) = fault {
                wall as u32
            } else {
                0
            },
        }
    }

    pub fn fault(self) -> Fault {
        match Fault::KINDS[self.precedence as usize].0 {
            Fault::ThroughWall(_) => Fault::ThroughWall(self.wall as usize),
            fault => fault,
        }
    }
}

/// The reason why an engine stopped. An engine knows a particle only by its id, so the caller writes the message.
#[derive(Debug, Clone)]
pub enum Halt {
    Particle { fault: Fault, id: u32, step: u64 },
    Other(Error),
}

impl Halt {
    pub fn at(step: u64, faulty: ParticleFault) -> Self {
        Self::Particle {
            fault: faulty.fault(),
            id: faulty.id,
            step,
        }
    }
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn faults_rank_by_kind_and_then_by_id_whatever_the_wall() {
        let ranked = [
            (Fault::ThroughWall(5), 3),
            (Fault::ThroughWall(0), 4),
            (Fault::Field, 9),
            (Fault::Crushed, 1),
            (Fault::OutOfRange, 7),
            (Fault::TooFast, 0),
        ];
        let faults = ranked.map(|(fault, id)| ParticleFault::new(fault, id));
        assert!(faults.is_sorted());
        assert_eq!(faults.map(|found| (found.fault(), found.id)), ranked);
    }
}
