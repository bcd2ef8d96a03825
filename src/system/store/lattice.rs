//! The positions of particles with neighbours, stored as an integer *anchor* on a fine lattice plus a small
//! floating-point *offset*.
//!
//! Precision is then the same everywhere in the box. Anchors move only when the neighbour lists are rebuilt, so the
//! lists are a function of the anchors, and an offset measures the displacement since the last rebuild.

use serde::{Deserialize, Serialize};

use crate::error::{Result, refuse};
use crate::geometry::{Boundary, Container};
use crate::particles::AXES;
use crate::wording::rounded;

/// The box and the length scales that a lattice is chosen for.
pub struct LatticeRequest {
    pub container: Option<Container>,
    /// The origin of the open axes.
    pub middle: [f64; 3],
    pub length_unit: f64,
    /// The Verlet skin, in internal units.
    pub skin: f64,
    /// The longest distance between listed neighbours, in internal units.
    pub farthest: f64,
}

/// The lattice of anchors along one axis.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Lattice {
    pub boundary: Boundary,
    /// The scene's coordinate of the anchor `zero`.
    pub origin: f64,
    /// The anchor at the origin, which is the low side of the box unless the axis is open.
    pub zero: u32,
    /// The anchor of the high side of the box.
    pub top: u32,
    /// The spacing between anchors, in internal units.
    pub quantum: f64,
    /// Anchors wrap at 2^bits. Only on a periodic axis do they reach that value.
    pub bits: u32,
    /// `anchor << shift`, plus the scaled offset, is a 32-bit *fine position*, whose period is several interaction
    /// ranges or the period of the box. The difference of two fine positions is exact, and follows the minimum image
    /// convention.
    pub shift: u32,
    length_unit: f64,
}

impl Lattice {
    const MIDDLE: u32 = 1 << 30;
    /// The furthest that an anchor may be from `MIDDLE` on an axis that is not periodic.
    pub const RANGE: u32 = 3 << 28;

    /// Chooses the lattices of the three axes.
    pub fn of_axes(request: &LatticeRequest) -> Result<[Self; 3]> {
        Ok([Self::new(request, 0)?, Self::new(request, 1)?, Self::new(request, 2)?])
    }

    pub fn new(request: &LatticeRequest, axis: usize) -> Result<Self> {
        let LatticeRequest {
            length_unit,
            skin,
            farthest,
            ..
        } = *request;
        let bits_for = |ratio: f64| libm::ceil(libm::log2(ratio)).max(1.0) as u32;
        let boundary = request
            .container
            .map_or(Boundary::Open, |container| container.boundary[axis]);
        let wanted_quantum = skin / 32.0;

        let mut origin = request.middle[axis];
        let mut span = 0u32;
        let mut quantum = libm::ldexp(1.0, libm::ilogb(wanted_quantum));
        if let Some(container) = request.container.filter(|_| boundary != Boundary::Open) {
            let side = container.region().sides()[axis] / length_unit;
            origin = container.min.0[axis];
            span = 1 << bits_for(side / wanted_quantum).min(30);
            quantum = side / f64::from(span);
            if quantum > skin / 4.0 {
                let longest = rounded(f64::from(span) * skin / 4.0 * length_unit);
                refuse!(
                    "the box is too long along {} for particles this small; make that side at most {longest}",
                    AXES[axis]
                );
            }
        }
        let zero = if boundary == Boundary::Periodic {
            0
        } else {
            Self::MIDDLE - span / 2
        };
        let bits = if boundary == Boundary::Periodic {
            span.ilog2()
        } else {
            31
        };
        if farthest / quantum > f64::from(Self::RANGE) / 64.0 {
            refuse!(
                "the particles differ too much in size, from each other or from the box; keep the ratio of sizes \
                 within 10,000 to 1"
            );
        }
        let shift = 32 - bits_for(4.0 * farthest / quantum).min(bits);
        Ok(Self {
            boundary,
            origin,
            zero,
            top: zero + span,
            quantum,
            bits,
            shift,
            length_unit,
        })
    }

    /// Checks that a lattice which was read from a checkpoint could have come from `new`.
    pub fn is_sound(&self, skin: f64, farthest: f64) -> bool {
        let has_range = (1..=31).contains(&self.bits) && (32 - self.bits..32).contains(&self.shift);
        has_range
            && self.zero <= self.top
            && self.top <= 1 << self.bits
            && self.length_unit > 0.0
            && self.quantum <= skin / 4.0
            && farthest <= self.quantum * f64::from(Self::RANGE) / 64.0
    }

    /// Whether the lattice runs from one side of the box to the other. An open axis has no sides to match.
    pub fn spans(&self, container: &Container, axis: usize) -> bool {
        self.boundary == Boundary::Open
            || self.origin == container.min.0[axis]
                && self.period() == container.region().sides()[axis] / self.length_unit
    }

    /// Returns the scene's coordinate of the middle of the box, or of the origin on an open axis.
    pub fn middle(&self) -> f64 {
        self.origin + self.period() / 2.0 * self.length_unit
    }

    pub fn mask(&self) -> u32 {
        (1 << self.bits) - 1
    }

    /// Returns the distance from the low side of the box to the high side, in internal units.
    pub fn period(&self) -> f64 {
        f64::from(self.top - self.zero) * self.quantum
    }

    /// Returns the length of one unit of a fine position.
    pub fn fine_quantum(&self) -> f64 {
        libm::ldexp(self.quantum, -(self.shift as i32))
    }

    /// Whether an anchor is within the lattice's range.
    pub fn holds(&self, anchor: u32) -> bool {
        if self.boundary == Boundary::Periodic {
            anchor <= self.mask()
        } else {
            anchor.abs_diff(Self::MIDDLE) < Self::RANGE
        }
    }

    /// Splits a coordinate of the scene into the nearest anchor and an offset. Returns `None` if it is out of range.
    pub fn split(&self, coordinate: f64) -> Option<(u32, f64)> {
        let place = (coordinate - self.origin) / self.length_unit;
        let steps = (place / self.quantum).round();
        let mut anchor = (f64::from(self.zero) + steps) as u32;
        if self.boundary == Boundary::Periodic {
            anchor &= self.mask();
        }
        self.holds(anchor).then_some((anchor, place - steps * self.quantum))
    }

    /// Returns the scene's coordinate of an anchor and an offset, wrapped into a periodic box or clamped between walls.
    /// The function has no branch, so that a loop over it vectorises.
    #[inline(always)]
    pub fn coordinate(&self, anchor: u32, offset: f64) -> f64 {
        let side = self.period();
        let period = if self.boundary == Boundary::Periodic { side } else { 0.0 };
        let (least, most) = match self.boundary {
            Boundary::Wall => (0.0, side),
            Boundary::Periodic | Boundary::Open => (f64::NEG_INFINITY, f64::INFINITY),
        };
        let place = f64::from(anchor.wrapping_sub(self.zero) as i32) * self.quantum + offset;
        let wrapped = if place < 0.0 { place + period } else { place };
        let wrapped = if place >= side { place - period } else { wrapped };
        let raised = if wrapped < least { least } else { wrapped };
        let place = if raised > most { most } else { raised };
        self.origin + place * self.length_unit
    }

    /// Returns the width, in anchors, of cells that are at least `length` wide and divide the axis evenly.
    pub fn cell_width(&self, length: f64) -> u32 {
        let period = 1u32 << self.bits;
        period.div_ceil((period / self.anchors_in(length)).max(1))
    }

    /// Returns a number of anchors that is enough to span `length`.
    pub fn anchors_in(&self, length: f64) -> u32 {
        (length / self.quantum) as u32 + 1
    }
}
