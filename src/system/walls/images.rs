//! The copies of a wall across the periodic sides of a box.
//!
//! A wall that stays near its start has fixed images. A wall that travels along a periodic axis *wraps*: whole periods
//! are subtracted from its pose, and its images are reused cyclically, so that only an image far outside the box ever
//! jumps. `WallSet` gives the engines a pose for each image.

use glam::DVec3;

use super::motion::{Movement, Wall, Wrapping};
use crate::geometry::{Boundary, Container};

/// A travelling wall that is longer than this many periods does not wrap, since its copies would lie through each
/// other.
const LONGEST_WRAPPING: f64 = 2.0;
/// Directions that are this close, in radians, count as parallel.
const PARALLEL: f64 = 1e-9;

impl Wrapping {
    pub fn of(wall: &Wall, container: Option<Container>, dt: f64) -> Self {
        let mut wrapping = Self::default();
        for sweep in Sweep::all(wall, container, dt).filter(Sweep::wraps) {
            wrapping.middle[sweep.axis] = sweep.sides[0].midpoint(sweep.sides[1]);
            wrapping.periods[sweep.axis] = sweep.period();
        }
        wrapping
    }
}

/// A wall, or one of its copies across periodic sides.
#[derive(Debug, Clone, Copy)]
pub struct Image {
    /// The index of the wall in the system.
    pub wall: usize,
    /// The copy's distance from the wall, in periods, before the wall has wrapped.
    slot: DVec3,
    /// Along an axis on which the wall wraps, the slots run from minus this number to plus this number.
    last_slot: DVec3,
    periods: DVec3,
}

impl Image {
    /// Returns the images of a wall that a sphere in the box can come within `reach` of. The wall itself is first.
    pub fn all(index: usize, wall: &Wall, container: Option<Container>, dt: f64, reach: f64) -> Vec<Self> {
        let mut images = vec![Self {
            wall: index,
            slot: DVec3::ZERO,
            last_slot: DVec3::ZERO,
            periods: container.map_or(DVec3::ZERO, |container| container.region().sides().into()),
        }];
        for sweep in Sweep::all(wall, container, dt) {
            let [first, last] = sweep.slots(reach);
            let copies = |image: Self| {
                let slots = (0..=last).chain((first..0).rev());
                slots.map(move |slot| {
                    let mut copy = image;
                    copy.slot[sweep.axis] = slot.into();
                    copy.last_slot[sweep.axis] = last.into();
                    copy
                })
            };
            images = images.into_iter().flat_map(copies).collect();
        }
        images
    }

    /// Returns the vector from the wall to this copy, in the scene's units, after the wall has wrapped by `laps`
    /// periods.
    pub fn shift(&self, laps: DVec3) -> DVec3 {
        let turned = (self.slot + laps + self.last_slot).rem_euclid(2.0 * self.last_slot + 1.0) - self.last_slot;
        DVec3::select(laps.cmpeq(DVec3::ZERO), self.slot, turned) * self.periods
    }
}

/// The interval that a wall sweeps along one periodic axis. Each pair of numbers is a low end and a high end.
#[derive(Clone, Copy)]
pub struct Sweep {
    pub axis: usize,
    /// The coordinates of the box's two sides.
    pub sides: [f64; 2],
    /// The wall's extent before any motion.
    pub start: [f64; 2],
    /// The wall stays within this extent, if it does not wrap.
    swept: [f64; 2],
    /// The wall's extent always includes this one.
    covered: [f64; 2],
    /// The wall's greatest length along the axis.
    longest: f64,
    /// Whether the wall turns about some other axis, which changes its extent along this one.
    pub tilts: bool,
}

impl Sweep {
    /// Returns one sweep for each periodic axis of the box.
    pub fn all(wall: &Wall, container: Option<Container>, dt: f64) -> impl Iterator<Item = Self> {
        (0..3).filter_map(move |axis| {
            let container = container.filter(|container| container.boundary[axis] == Boundary::Periodic)?;
            Some(Self::new(
                wall,
                axis,
                [container.min.0[axis], container.max.0[axis]],
                dt,
            ))
        })
    }

    fn new(wall: &Wall, axis: usize, sides: [f64; 2], dt: f64) -> Self {
        let is_across = |direction: DVec3| direction.cross(DVec3::AXES[axis]).length() > PARALLEL * direction.length();
        let placing = wall.start.placing;
        let shift = wall.start.shift[axis];
        let start = match wall.start.bounds {
            Some(bounds) => [bounds.min.0[axis], bounds.max.0[axis]],
            None if is_across(placing.z_axis) => [f64::NEG_INFINITY, f64::INFINITY],
            None => [placing.translation[axis]; 2],
        };
        let start = start.map(|end| end + shift);
        // A wall that turns about another axis is bounded by a ball that holds every position which the wall can take.
        let mut center = placing.transform_point3(wall.surface.middle());
        let own_size = wall
            .surface
            .own_bounds()
            .map(|bounds| DVec3::from(bounds.sides()).length());
        let diameter = own_size.unwrap_or(f64::INFINITY);
        let mut radius = diameter / 2.0;
        let mut travel = [0.0; 2];
        let mut tilts = false;
        for motion in &wall.motions {
            let time = (motion.steps.end - motion.steps.start) * dt;
            // A motion with no end lasts an infinite time, which multiplied by a speed of 0 would give NaN.
            let distance = |speed: f64| if speed > 0.0 { speed * time } else { 0.0 };
            match motion.movement {
                Movement::Slide { velocity } => {
                    travel[0] += distance(-velocity[axis]);
                    travel[1] += distance(velocity[axis]);
                    radius += distance(velocity.length());
                }
                Movement::Shake { amplitude, .. } => {
                    travel = travel.map(|far| far + amplitude[axis].abs());
                    radius += amplitude.length();
                }
                Movement::Turn { spin, center: pivot } => {
                    tilts |= is_across(spin);
                    let arm = (center - pivot).reject_from_normalized(spin.normalize_or_zero());
                    center -= arm;
                    radius += arm.length();
                }
                Movement::Belt { .. } => {}
            }
        }
        let center = center[axis] + shift;
        let (swept, longest) = match tilts {
            true => ([center - radius, center + radius], diameter),
            false => ([start[0] - travel[0], start[1] + travel[1]], start[1] - start[0]),
        };
        Self {
            axis,
            sides,
            start,
            swept,
            covered: if start[0].is_finite() {
                [start[0] + travel[1], start[1] - travel[0]]
            } else {
                start
            },
            longest,
            tilts,
        }
    }

    pub fn period(&self) -> f64 {
        self.sides[1] - self.sides[0]
    }

    /// The wall's length along the axis at the start, in periods.
    pub fn length(&self) -> f64 {
        (self.start[1] - self.start[0]) / self.period()
    }

    /// Whether the wall always reaches past both sides of the box by this margin.
    pub fn covers(&self, margin: f64) -> bool {
        self.covered[0] <= self.sides[0] - margin && self.covered[1] >= self.sides[1] + margin
    }

    /// Whether the wall never comes within `reach` of the box.
    pub fn stays_outside(&self, reach: f64) -> bool {
        self.swept[0] > self.sides[1] + reach || self.swept[1] < self.sides[0] - reach
    }

    /// Whether the wall wraps: its motion takes it across a side of the box, and it is short enough to be repeated.
    pub fn wraps(&self) -> bool {
        let leaves = self.swept != self.start && (self.swept[0] < self.sides[0] || self.swept[1] > self.sides[1]);
        let is_short = match self.tilts {
            true => self.longest.is_finite() && self.length() <= 1.001,
            false => self.length() <= LONGEST_WRAPPING && !self.covers(0.0),
        };
        leaves && is_short && !self.stays_outside(0.0)
    }

    /// Whether images continue the wall across the periodic sides. A wall that is too long for that must span the box
    /// by itself.
    pub fn repeats(&self, reach: f64) -> bool {
        let is_short = self.length() <= 1.0 + 2.0 * reach / self.period() && self.longest.is_finite();
        self.wraps() || is_short && !self.stays_outside(reach) && (self.swept[1] - self.swept[0]).is_finite()
    }

    /// Returns the first and the last slot of the images along this axis.
    fn slots(&self, reach: f64) -> [i32; 2] {
        if self.wraps() {
            // The image that jumps must stay out of reach until the wall lists are next rebuilt.
            let last = ((self.longest / 2.0 + 1.4 * reach) / self.period())
                .ceil()
                .clamp(1.0, 4.0) as i32;
            return [-last, last];
        }
        if !self.repeats(reach) {
            return [0; 2];
        }
        let first = ((self.sides[0] - reach - self.swept[1]) / self.period()).ceil();
        let last = ((self.sides[1] + reach - self.swept[0]) / self.period()).floor();
        [first.clamp(-4.0, 0.0) as i32, last.clamp(0.0, 4.0) as i32]
    }
}
