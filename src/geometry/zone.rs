//! Zones: the boxes, cylinders and spheres in which particles are placed, removed and counted.

use std::f64::consts::{PI, TAU};

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::axis::Axis;
use super::container::{Boundary, Container, Region};
use crate::random::Random;

/// A shape that is inscribed in a region, and stretched to fit the region's sides.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Shape {
    #[default]
    Box,
    Cylinder,
    Sphere,
}

impl Shape {
    /// Draws a uniform random point from the shape as inscribed in the unit cube. `axis` matters only to a cylinder.
    pub fn draw(self, axis: Axis, random: &mut Random) -> [f64; 3] {
        match self {
            Self::Box => random.uniform3(),
            Self::Cylinder => {
                let [area, height, turn] = random.uniform3();
                let (sine, cosine) = libm::sincos(TAU * turn);
                axis.arrange([cosine, sine].map(|part| 0.5 + 0.5 * area.sqrt() * part), height)
            }
            Self::Sphere => (random.within_cone(DVec3::Y, PI) * 0.5 * libm::cbrt(random.uniform()) + 0.5).into(),
        }
    }
}

/// A shape inscribed in a region, or all of space outside that shape.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Zone {
    pub region: Region,
    pub shape: Shape,
    /// The axis of a cylinder.
    pub axis: Axis,
    /// Whether the zone is everything outside the shape.
    pub is_outside: bool,
}

impl Zone {
    pub fn of(region: Region) -> Self {
        Self {
            region,
            shape: Shape::Box,
            axis: Axis::default(),
            is_outside: false,
        }
    }

    /// Returns 1 for each axis along which the shape is round, and 0 for the others.
    pub fn round_axes(&self) -> DVec3 {
        match self.shape {
            Shape::Box => DVec3::ZERO,
            Shape::Cylinder => DVec3::ONE - self.axis.direction(),
            Shape::Sphere => DVec3::ONE,
        }
    }

    /// Returns whether a point is in the zone. The shape includes its surface. This is the CPU twin of the test in
    /// `shaders/sources/region_query.wgsl`.
    #[inline]
    pub fn holds(&self, point: [f64; 3]) -> bool {
        let point = DVec3::from(point);
        let low = DVec3::from(self.region.min.0);
        let high = DVec3::from(self.region.max.0);
        let in_ellipse = || ((2.0 * point - low - high) / (high - low) * self.round_axes()).length_squared() <= 1.0;
        let in_shape = (point.cmpge(low) & point.cmple(high)).all() && (self.shape == Shape::Box || in_ellipse());
        in_shape != self.is_outside
    }

    /// Returns how far a particle must move along each axis to cross the part of the zone that lies in the container.
    /// The distance is infinite along an axis on which a particle cannot enter the zone and come out again.
    pub fn thickness(&self, container: Option<&Container>) -> DVec3 {
        let along = |axis: usize| {
            let (low, high) = (self.region.min.0[axis], self.region.max.0[axis]);
            let Some(container) = container.filter(|container| container.boundary[axis] != Boundary::Open) else {
                return if self.is_outside { f64::INFINITY } else { high - low };
            };
            let (floor, ceiling) = (container.min.0[axis], container.max.0[axis]);
            let gaps = [low - floor, ceiling - high].map(|gap| gap.max(0.0));
            let or_infinite = |gap: f64| if gap > 0.0 { gap } else { f64::INFINITY };
            match (self.is_outside, container.boundary[axis]) {
                // The gaps on the two sides of the shape join across a periodic boundary.
                (true, Boundary::Periodic) => or_infinite(gaps[0] + gaps[1]),
                (true, _) => or_infinite(gaps[0]).min(or_infinite(gaps[1])),
                // The zone spans the whole container along this axis.
                (false, _) if gaps == [0.0; 2] && self.round_axes()[axis] == 0.0 => f64::INFINITY,
                (false, _) => high.min(ceiling) - low.max(floor),
            }
        };
        DVec3::from([0, 1, 2].map(along))
    }

    /// Returns the volume of the shape, even if the zone is the outside of it.
    pub fn volume(&self) -> f64 {
        let fraction = match self.shape {
            Shape::Box => 1.0,
            Shape::Cylinder => PI / 4.0,
            Shape::Sphere => PI / 6.0,
        };
        fraction * self.region.sides().iter().product::<f64>()
    }
}

/// The space that a particle would occupy at a position that is being tried for it.
#[derive(Debug, Clone, Copy)]
pub struct Ball {
    pub center: DVec3,
    pub radius: f64,
}

pub fn ball_volume(radius: f64) -> f64 {
    4.0 / 3.0 * PI * radius * radius * radius
}
