//! Positions of particles with neighbours: a whole-number anchor on a fine lattice, plus a small float offset.
//!
//! Precision is then the same everywhere in the box. Anchors move only when the neighbour lists are rebuilt,
//! so the lists are a function of the anchors, and an offset is the distance moved since.

use serde::{Deserialize, Serialize};

use crate::error::{Result, refuse};
use crate::geometry::{Boundary, Container};
use crate::particles::AXES;
use crate::wording::rounded;

/// What a lattice must serve.
pub struct LatticeRequest {
    pub container: Option<Container>,
    /// The origin of the open axes.
    pub middle: [f64; 3],
    pub length_unit: f64,
    /// In internal units, as is `farthest`.
    pub skin: f64,
    /// The longest distance between listed neighbours.
    pub farthest: f64,
}

/// One axis.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Lattice {
    pub boundary: Boundary,
    /// The user's coordinate of the anchor `zero`, which is the low side of a box.
    pub origin: f64,
    pub zero: u32,
    /// The anchor of the high side.
    pub top: u32,
    /// The spacing, in internal units.
    pub quantum: f64,
    /// Anchors wrap at 2^bits, which only those on a periodic axis reach.
    pub bits: u32,
    /// `anchor << shift`, plus the scaled offset, is a fine position that wraps several interaction ranges apart.
    /// The difference of two is exact, and is to the nearest periodic image.
    pub shift: u32,
    length_unit: f64,
}

impl Lattice {
    const MIDDLE: u32 = 1 << 30;
    /// How far from the middle an anchor may go on an open axis.
    pub const RANGE: u32 = 3 << 28;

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
                    "the box is too long along {} for particles this small; make it at most {longest}",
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
                "the particles differ too much in size, from each other or from the box; keep them within 10,000 to 1"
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

    /// Whether `new` could have made it, which one from a file must show.
    pub fn is_sound(&self, skin: f64, farthest: f64) -> bool {
        let has_range = (1..=31).contains(&self.bits) && (32 - self.bits..32).contains(&self.shift);
        has_range
            && self.zero <= self.top
            && self.top <= 1 << self.bits
            && self.length_unit > 0.0
            && self.quantum <= skin / 4.0
            && farthest <= self.quantum * f64::from(Self::RANGE) / 64.0
    }

    pub fn mask(&self) -> u32 {
        (1 << self.bits) - 1
    }

    /// From the low side of the box to the high one.
    pub fn period(&self) -> f64 {
        f64::from(self.top - self.zero) * self.quantum
    }

    /// The length of one unit of a fine position of 32 bits.
    pub fn fine_quantum(&self) -> f64 {
        libm::ldexp(self.quantum, -(self.shift as i32))
    }

    pub fn holds(&self, anchor: u32) -> bool {
        if self.boundary == Boundary::Periodic {
            anchor <= self.mask()
        } else {
            anchor.abs_diff(Self::MIDDLE) < Self::RANGE
        }
    }

    /// None beyond the range.
    pub fn split(&self, coordinate: f64) -> Option<(u32, f64)> {
        let place = (coordinate - self.origin) / self.length_unit;
        let steps = (place / self.quantum).round();
        let mut anchor = (f64::from(self.zero) + steps) as u32;
        if self.boundary == Boundary::Periodic {
            anchor &= self.mask();
        }
        self.holds(anchor).then_some((anchor, place - steps * self.quantum))
    }

    /// It has no branch, so that a loop over it vectorises.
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

    /// The width in anchors of cells that are at least `length` wide and divide the axis evenly.
    pub fn cell_width(&self, length: f64) -> u32 {
        let period = 1u32 << self.bits;
        period.div_ceil((period / self.anchors_in(length)).max(1))
    }

    /// Enough anchors to span `length`.
    pub fn anchors_in(&self, length: f64) -> u32 {
        (length / self.quantum) as u32 + 1
    }
}
