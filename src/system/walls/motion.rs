//! A wall and its motion, in the scene's units. The pose is a closed-form function of the steps since the motions
//! started, so no error accumulates.

use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::Arc;

use glam::{DAffine3, DVec3};

use crate::geometry::{Region, Surface, turn_about};
use crate::system::laws::conduction::HeatedWall;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Movement {
    /// A rotation at the angular velocity `spin`, about an axis through `center`.
    Turn { spin: DVec3, center: DVec3 },
    /// A translation at constant velocity.
    Slide { velocity: DVec3 },
    /// A displacement of amplitude·sin(2π·frequency·t).
    Shake { amplitude: DVec3, frequency: f64 },
    /// A conveyor belt: the surface has this velocity, while the wall stays where it is.
    Belt { velocity: DVec3 },
}

#[derive(Debug, Clone, PartialEq)]
pub struct Motion {
    pub movement: Movement,
    /// The steps during which the movement runs, counted from `MotionStart::step`. The end may be infinite. The
    /// bounds are integers unless the time step has changed since the movement started.
    pub steps: Range<f64>,
}

/// The step and the pose from which a wall's motions start. This is the part of a wall that a run can change, and that
/// a checkpoint saves.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct MotionStart {
    pub step: u64,
    /// The transform from the surface's frame to the scene's, before the motions act.
    pub placing: DAffine3,
    /// The bounding box of the surface at `placing`, or `None` for a plane.
    pub bounds: Option<Region>,
    /// The wall's velocities half a step before `step`, which the contacts at `step` need.
    pub earlier: Velocities,
    /// A translation that follows the motions. It holds the periods by which the wall had wrapped in earlier boxes.
    pub shift: DVec3,
}

/// The velocities of a wall, with the same meanings as in `Pose`.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Velocities {
    pub velocity: DVec3,
    pub spin: DVec3,
    pub surface_velocity: DVec3,
}

impl MotionStart {
    pub fn new(surface: &Surface, step: u64, placing: DAffine3) -> Self {
        Self {
            step,
            placing,
            bounds: surface.bounds_at(placing),
            earlier: Velocities::default(),
            shift: DVec3::ZERO,
        }
    }

    /// Returns the start that a scene gives: step 0, with the surface where its keys put it.
    pub fn initial(surface: &Surface) -> Self {
        Self::new(surface, 0, surface.placing)
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct Wall {
    pub surface: Arc<Surface>,
    /// The number of the wall's material, which is 0 for a rigid wall.
    pub material: usize,
    /// The wall's temperature and conductivity, or `None` if it insulates.
    pub heat: Option<HeatedWall>,
    /// The steps during which the wall exists.
    pub steps: Range<f64>,
    /// The wall's motions. Each is applied to the result of those before it.
    pub motions: Vec<Motion>,
    pub start: MotionStart,
    pub wrapping: Wrapping,
}

/// The periodic box that a travelling wall is wrapped back into.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Wrapping {
    pub middle: DVec3,
    /// The period is 0 along an axis on which the wall does not wrap.
    pub periods: DVec3,
}

impl Wrapping {
    /// Returns the whole number of periods by which a point has left the box along each axis.
    pub fn laps(&self, point: DVec3) -> DVec3 {
        let laps = ((point - self.middle) / self.periods).round();
        DVec3::select(self.periods.cmpgt(DVec3::ZERO), laps, DVec3::ZERO)
    }
}

/// The axis and angular velocity of a `Movement::Turn`, after the later motions have moved it.
#[derive(Clone, Copy)]
pub struct RotationAxis {
    pub center: DVec3,
    pub spin: DVec3,
}

/// A wall's position, orientation and velocity at one time.
#[derive(Default)]
pub struct Pose {
    /// The transform from the surface's frame to the scene's.
    pub placing: DAffine3,
    /// The wall's rigid-body velocity at the scene's origin.
    pub velocity: DVec3,
    pub spin: DVec3,
    /// The velocity that belts add to the surface.
    pub surface_velocity: DVec3,
    /// The axes of all the wall's rotations, including those that are not running at this time.
    pub rotation_axes: Vec<RotationAxis>,
    /// The whole periods by which the wall has been moved back into a periodic box.
    pub laps: DVec3,
}

impl Pose {
    pub fn velocity_at(&self, point: DVec3) -> DVec3 {
        self.velocity + self.spin.cross(point)
    }

    /// Applies a rigid transform to the wall, and to the velocities and axes that it has so far.
    fn transform(&mut self, transform: DAffine3) {
        self.placing = transform * self.placing;
        self.spin = transform.transform_vector3(self.spin);
        self.velocity = transform.transform_vector3(self.velocity) - self.spin.cross(transform.translation);
        self.surface_velocity = transform.transform_vector3(self.surface_velocity);
        for rotation_axis in &mut self.rotation_axes {
            rotation_axis.center = transform.transform_point3(rotation_axis.center);
            rotation_axis.spin = transform.transform_vector3(rotation_axis.spin);
        }
    }
}

impl Wall {
    pub fn is_there(&self, step: u64) -> bool {
        self.steps.contains(&(step as f64))
    }

    /// Returns the pose at a step, with the wall's middle inside the box along each axis on which it wraps.
    pub fn pose(&self, step: f64, dt: f64) -> Pose {
        let mut pose = self.unwrapped_pose(step, dt);
        pose.laps = self.wrapping.laps(pose.placing.transform_point3(self.surface.middle()));
        if pose.laps != DVec3::ZERO {
            pose.transform(DAffine3::from_translation(-pose.laps * self.wrapping.periods));
        }
        pose
    }

    /// Returns the pose without wrapping. Any step before the motions start gives the starting placing.
    pub fn unwrapped_pose(&self, step: f64, dt: f64) -> Pose {
        let step = step - self.start.step as f64;
        let earlier = if step < 0.0 {
            self.start.earlier
        } else {
            Velocities::default()
        };
        let mut pose = Pose {
            placing: self.start.placing,
            velocity: earlier.velocity,
            spin: earlier.spin,
            surface_velocity: earlier.surface_velocity,
            ..Pose::default()
        };
        for Motion { movement, steps } in &self.motions {
            let elapsed = (step.min(steps.end) - steps.start).max(0.0) * dt;
            let running = f64::from(steps.contains(&step));
            match *movement {
                Movement::Turn { spin, center } => {
                    pose.transform(turn_about(center, spin * elapsed));
                    pose.spin += spin * running;
                    pose.velocity -= spin.cross(center) * running;
                    pose.rotation_axes.push(RotationAxis { center, spin });
                }
                Movement::Slide { velocity } => {
                    pose.transform(DAffine3::from_translation(velocity * elapsed));
                    pose.velocity += velocity * running;
                }
                Movement::Shake { amplitude, frequency } => {
                    let (sine, cosine) = libm::sincos(TAU * frequency * elapsed);
                    pose.transform(DAffine3::from_translation(amplitude * sine));
                    pose.velocity += amplitude * (TAU * frequency * cosine * running);
                }
                Movement::Belt { velocity } => pose.surface_velocity += velocity * running,
            }
        }
        if self.start.shift != DVec3::ZERO {
            pose.transform(DAffine3::from_translation(self.start.shift));
        }
        pose
    }

    /// Returns the start for new motions that take over at `step`, from the pose that the wall has reached.
    pub fn start_at(&self, step: u64, dt: f64) -> MotionStart {
        if step == 0 {
            return self.start;
        }
        let pose = self.pose(step as f64, dt);
        let earlier = self.unwrapped_pose(step as f64 - 0.5, dt);
        MotionStart {
            earlier: Velocities {
                velocity: earlier.velocity_at(pose.laps * self.wrapping.periods),
                spin: earlier.spin,
                surface_velocity: earlier.surface_velocity,
            },
            ..MotionStart::new(&self.surface, step, pose.placing)
        }
    }

    /// Returns the start with which the wall continues its motions from `step` without a jump, if the box's periods
    /// change at that step.
    pub fn start_for_new_box(&self, step: u64, dt: f64) -> MotionStart {
        MotionStart {
            shift: self.start.shift - self.pose(step as f64, dt).laps * self.wrapping.periods,
            ..self.start
        }
    }

    /// Whether the wall's pose and velocities are the same at every step.
    pub fn is_still(&self) -> bool {
        self.motions.is_empty() && self.start.earlier == Velocities::default()
    }

    /// Returns an upper bound on the speed that the wall's slides and shakes give it together.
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

    /// Estimates the highest speed of any point of the wall. For an infinite plane, only the points within `space`
    /// count.
    pub fn top_speed(&self, space: Region) -> f64 {
        let rotation_axes = self.unwrapped_pose(0.0, 0.0).rotation_axes;
        let turning_speed = |point: DVec3| {
            rotation_axes
                .iter()
                .map(|rotation_axis| rotation_axis.spin.cross(point - rotation_axis.center).length())
                .sum()
        };
        let shifted = |bounds: Region| bounds.corners().map(|corner| corner + self.start.shift);
        let corners = self.start.bounds.map_or(space.corners(), shifted);
        self.sliding_speed() + corners.into_iter().map(turning_speed).fold(0.0, f64::max)
    }

    /// Returns the distance from a point to the wall in this pose, if it is less than `reach`.
    pub fn distance(&self, pose: &Pose, point: DVec3, reach: f64) -> Option<f64> {
        let own = pose.placing.matrix3.transpose() * (point - pose.placing.translation);
        self.surface.closest_primitive(own, reach).map(|(_, distance)| distance)
    }
}
