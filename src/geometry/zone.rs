//! Parts of space: where particles are placed, removed and counted.

use std::f64::consts::{PI, TAU};

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::container::{Boundary, Container, Region};
use crate::random::Random;

/// What is inscribed in a region. A cylinder stands along y.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Shape {
    #[default]
    Box,
    Cylinder,
    Sphere,
}

impl Shape {
    /// A uniform point of the one in the unit cube.
    pub fn draw(self, random: &mut Random) -> [f64; 3] {
        match self {
            Self::Box => random.uniform3(),
            Self::Cylinder => {
                let [area, height, turn] = random.uniform3();
                let (sine, cosine) = libm::sincos(TAU * turn);
                [0.5 + 0.5 * area.sqrt() * cosine, height, 0.5 + 0.5 * area.sqrt() * sine]
            }
            Self::Sphere => (random.within_cone(DVec3::Y, PI) * 0.5 * libm::cbrt(random.uniform()) + 0.5).into(),
        }
    }

    /// 1 for each axis along which it is round.
    pub fn round_axes(self) -> DVec3 {
        match self {
            Self::Box => DVec3::ZERO,
            Self::Cylinder => DVec3::new(1.0, 0.0, 1.0),
            Self::Sphere => DVec3::ONE,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Zone {
    pub region: Region,
    pub shape: Shape,
    /// It is everything but the shape.
    pub is_outside: bool,
}

impl Zone {
    pub fn of(region: Region) -> Self {
        Self {
            region,
            shape: Shape::Box,
            is_outside: false,
        }
    }

    /// The shape includes its surface. `shaders/survey.wgsl` does the same.
    #[inline]
    pub fn holds(&self, point: [f64; 3]) -> bool {
        let point = DVec3::from(point);
        let low = DVec3::from(self.region.min.0);
        let high = DVec3::from(self.region.max.0);
        let in_rounding =
            || ((2.0 * point - low - high) / (high - low) * self.shape.round_axes()).length_squared() <= 1.0;
        let in_shape = (point.cmpge(low) & point.cmple(high)).all() && (self.shape == Shape::Box || in_rounding());
        in_shape != self.is_outside
    }

    /// How far a particle must move along each axis to get through the zone, or to a wall behind it.
    /// It is infinite along an axis on which the zone has no far side.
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
                (true, Boundary::Periodic) => or_infinite(gaps[0] + gaps[1]),
                (true, _) => or_infinite(gaps[0]).min(or_infinite(gaps[1])),
                (false, _) if gaps == [0.0; 2] && self.shape.round_axes()[axis] == 0.0 => f64::INFINITY,
                (false, _) => high.min(ceiling) - low.max(floor),
            }
        };
        DVec3::from([0, 1, 2].map(along))
    }

    /// Of the shape.
    pub fn volume(&self) -> f64 {
        let share = match self.shape {
            Shape::Box => 1.0,
            Shape::Cylinder => PI / 4.0,
            Shape::Sphere => PI / 6.0,
        };
        share * self.region.sides().iter().product::<f64>()
    }
}

/// The room that a particle would take.
#[derive(Debug, Clone, Copy)]
pub struct Ball {
    pub center: DVec3,
    pub radius: f64,
}

pub fn ball_volume(radius: f64) -> f64 {
    4.0 / 3.0 * PI * radius * radius * radius
}
