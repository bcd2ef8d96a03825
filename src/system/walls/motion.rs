//! A wall and its motion, in the scene's units. Its pose is a closed function of the step, and never accumulated.

use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::Arc;

use glam::{DAffine3, DVec3};

use crate::geometry::{Region, Surface, turn_about};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Movement {
    Turn { spin: DVec3, center: DVec3 },
    Slide { velocity: DVec3 },
    Shake { amplitude: DVec3, frequency: f64 },
    Belt { velocity: DVec3 },
}

#[derive(Debug, Clone, PartialEq)]
pub struct Motion {
    pub movement: Movement,
    /// Whole numbers, or infinity for no end.
    pub steps: Range<f64>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Wall {
    pub surface: Arc<Surface>,
    /// 0 for a rigid wall.
    pub material: usize,
    /// When it is there.
    pub steps: Range<f64>,
    /// Each acts on the result of those before it.
    pub motions: Vec<Motion>,
    pub wrapping: Wrapping,
}

/// The box that a wall wraps round.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Wrapping {
    pub middle: DVec3,
    /// The period is 0 along an axis on which the wall does not wrap.
    pub periods: DVec3,
}

impl Wrapping {
    /// The whole periods by which a point has left the box.
    pub fn laps(&self, point: DVec3) -> DVec3 {
        let laps = ((point - self.middle) / self.periods).round();
        DVec3::select(self.periods.cmpgt(DVec3::ZERO), laps, DVec3::ZERO)
    }
}

/// The axis of a turn, where later motions have carried it.
#[derive(Clone, Copy)]
pub struct Axle {
    pub center: DVec3,
    pub spin: DVec3,
}

/// Where a wall is, and how it moves.
#[derive(Default)]
pub struct Pose {
    /// From the surface's frame to the scene's.
    pub placing: DAffine3,
    /// Of the point of its frame that is at the scene's origin.
    pub velocity: DVec3,
    pub spin: DVec3,
    pub surface_velocity: DVec3,
    /// Of all its turns, also those that are not under way.
    pub axles: Vec<Axle>,
    /// The whole periods by which the wall has been moved back into a periodic box.
    pub laps: DVec3,
}

impl Pose {
    pub fn velocity_at(&self, point: DVec3) -> DVec3 {
        self.velocity + self.spin.cross(point)
    }

    /// Carries the wall, and the motions that it has so far, to another place.
    fn carry(&mut self, carried: DAffine3) {
        self.placing = carried * self.placing;
        self.spin = carried.transform_vector3(self.spin);
        self.velocity = carried.transform_vector3(self.velocity) - self.spin.cross(carried.translation);
        self.surface_velocity = carried.transform_vector3(self.surface_velocity);
        for axle in &mut self.axles {
            axle.center = carried.transform_point3(axle.center);
            axle.spin = carried.transform_vector3(axle.spin);
        }
    }
}

impl Wall {
    pub fn is_there(&self, step: u64) -> bool {
        self.steps.contains(&(step as f64))
    }

    /// The pose at a step, with the wall's middle inside the box along each axis on which it wraps.
    pub fn pose(&self, step: f64, dt: f64) -> Pose {
        let mut pose = self.unwrapped_pose(step, dt);
        pose.laps = self.wrapping.laps(pose.placing.transform_point3(self.surface.middle()));
        if pose.laps != DVec3::ZERO {
            pose.carry(DAffine3::from_translation(-pose.laps * self.wrapping.periods));
        }
        pose
    }

    pub fn unwrapped_pose(&self, step: f64, dt: f64) -> Pose {
        let mut pose = Pose {
            placing: self.surface.placing,
            ..Pose::default()
        };
        for Motion { movement, steps } in &self.motions {
            let elapsed = (step.min(steps.end) - steps.start).max(0.0) * dt;
            let running = f64::from(steps.contains(&step));
            match *movement {
                Movement::Turn { spin, center } => {
                    pose.carry(turn_about(center, spin * elapsed));
                    pose.spin += spin * running;
                    pose.velocity -= spin.cross(center) * running;
                    pose.axles.push(Axle { center, spin });
                }
                Movement::Slide { velocity } => {
                    pose.carry(DAffine3::from_translation(velocity * elapsed));
                    pose.velocity += velocity * running;
                }
                Movement::Shake { amplitude, frequency } => {
                    let (sine, cosine) = libm::sincos(TAU * frequency * elapsed);
                    pose.carry(DAffine3::from_translation(amplitude * sine));
                    pose.velocity += amplitude * (TAU * frequency * cosine * running);
                }
                Movement::Belt { velocity } => pose.surface_velocity += velocity * running,
            }
        }
        pose
    }

    /// The most that its slides and shakes add up to.
    pub fn sliding_speed(&self) -> f64 {
        let speed = |motion: &Motion| match motion.movement {
            Movement::Slide { velocity } => velocity.length(),
            Movement::Shake { amplitude, frequency } => TAU * frequency * amplitude.length(),
            Movement::Turn { .. } | Movement::Belt { .. } => 0.0,
        };
        self.motions.iter().map(speed).sum()
    }

    pub fn belt_speed(&self) -> f64 {
        let speed = |motion: &Motion| match motion.movement {
            Movement::Belt { velocity } => velocity.length(),
            Movement::Turn { .. } | Movement::Slide { .. } | Movement::Shake { .. } => 0.0,
        };
        self.motions.iter().map(speed).sum()
    }

    /// About the fastest that any part of it travels. Of a plane, only the part in `space` counts.
    pub fn top_speed(&self, space: Region) -> f64 {
        let axles = self.unwrapped_pose(0.0, 0.0).axles;
        let turning_speed = |point: DVec3| {
            axles
                .iter()
                .map(|axle| axle.spin.cross(point - axle.center).length())
                .sum()
        };
        let corners = self.surface.bounds().unwrap_or(space).corners();
        self.sliding_speed() + corners.into_iter().map(turning_speed).fold(0.0, f64::max)
    }

    /// The distance from a point at some step, if it is under `reach`.
    pub fn distance(&self, pose: &Pose, point: DVec3, reach: f64) -> Option<f64> {
        let own = pose.placing.matrix3.transpose() * (point - pose.placing.translation);
        self.surface.closest_primitive(own, reach).map(|(_, distance)| distance)
    }
}
