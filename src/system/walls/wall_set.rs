//! The walls in the form that `cpu/walls` and `gpu/walls` use, and the contact forces that the engines report back.
//!
//! A *place* is a position in internal units, measured from the lattice's origin. Surfaces keep the scene's units.

use glam::{DAffine3, DMat3, DVec3};

use super::images::Image;
use super::motion::Wall;
use crate::system::definition::System;
use crate::system::store::grid::Grid;
use crate::system::units::Units;

/// Between two rebuilds of the wall lists, a wall travels about this fraction of the smallest radius.
const TRAVEL: f64 = 0.3;
/// Between two rebuilds of the wall lists, a wall turns by at most this angle, in radians.
const ANGLE: f64 = 0.05;
/// A contact counts as the same surface as a deeper one unless it lies in front of that one's tangent plane by more
/// than this fraction of the plane's distance from the sphere's centre.
pub const FLATNESS: f64 = 1e-4;
/// A sphere's centre counts as lying in a wall if it is within this fraction of its radius of the wall. The contact
/// then has no normal. Only a fixed sphere can stay there.
pub const CENTRED: f64 = 1e-4;
/// Load sharing among a sphere's contacts has converged once no contact's error exceeds this fraction of the deepest
/// overlap.
pub const SHARING_TOLERANCE: f64 = 1e-5;
/// Load sharing takes at most this many iterations, plus one for each contact up to `MAX_EXTRA_ROUNDS`.
pub const SHARING_ROUNDS: usize = 24;
pub const MAX_EXTRA_ROUNDS: usize = 8;
/// A contact inherits the history of one from the last step if the cosine between their normals exceeds this, which is
/// within 45°.
pub const SAME_CONTACT: f64 = std::f64::consts::FRAC_1_SQRT_2;

/// The pose of one image of a wall at one step. Velocities are in internal units, and half a step behind.
#[derive(Clone, Copy)]
pub struct WallPose {
    /// Whether the wall exists at this step.
    pub is_there: bool,
    /// The transform from a place to the surface's frame.
    pub to_surface: DAffine3,
    /// The transform from a vector in the surface's frame to one in internal units.
    pub from_surface: DMat3,
    /// The place of the surface's middle.
    pub middle: DVec3,
    /// The velocity of the surface's middle.
    pub velocity: DVec3,
    pub spin: DVec3,
    pub surface_velocity: DVec3,
    /// An upper bound on how far the middle moves before the wall lists are next rebuilt.
    pub travel: f64,
    /// An upper bound on the angle turned in that time. A point at a distance r from the middle moves at most `travel +
    /// turn * r`.
    pub turn: f64,
}

/// The force and torque that a wall exerts on a sphere at one contact, in internal units.
#[derive(Debug, Clone, Copy)]
pub struct Load {
    pub id: u32,
    /// The index into `WallSet::images`.
    pub image: u32,
    /// The place of the sphere's centre.
    pub center: DVec3,
    /// The vector from the sphere's centre to the contact point on the wall.
    pub offset: DVec3,
    pub force: DVec3,
    /// The torque about the sphere's centre.
    pub torque: DVec3,
}

/// The force and torque that a sphere exerts on a wall at one contact, in the scene's units.
#[derive(Debug, Clone, Copy)]
pub struct Reaction {
    pub id: u32,
    pub wall: usize,
    pub point: DVec3,
    pub force: DVec3,
    /// The torque about `point`.
    pub torque: DVec3,
    /// The normal component of the force, which is positive into the wall.
    pub pressing: f64,
}

/// All the walls of a system, with their periodic images.
#[derive(Debug, Clone)]
pub struct WallSet {
    pub walls: Vec<Wall>,
    pub images: Vec<Image>,
    /// The number of steps for which each sphere's list of nearby primitives stays valid. The lists change no result,
    /// so they may be rebuilt at any step.
    pub steps_between_listings: u32,
    pub units: Units,
    origin: DVec3,
    /// The time step, in the scene's units.
    dt: f64,
}

impl WallSet {
    pub fn new(system: &System, grid: &Grid, units: Units) -> Self {
        let reach = (grid.levels[0].reach + grid.skin) * units.length;
        let mut images = Vec::new();
        for (index, wall) in system.walls.iter().enumerate() {
            images.extend(Image::all(index, wall, system.container, system.dt, reach));
        }
        let origin = DVec3::from(grid.lattice.map(|axis| axis.origin));
        let mut wall_set = Self {
            walls: system.walls.clone(),
            images,
            steps_between_listings: 1,
            units,
            origin,
            dt: system.dt,
        };
        let smallest_radius = grid.levels[grid.levels.len() - 1].reach;
        let mut steps = f64::from(1 << 30);
        for (image, wall_pose) in wall_set.images.iter().zip(wall_set.wall_poses(0)) {
            let bounds = wall_set.walls[image.wall].surface.own_bounds();
            let size = bounds.map_or(50.0 * reach, |bounds| DVec3::from(bounds.sides()).length() / 2.0) / units.length;
            steps = steps
                .min(TRAVEL * smallest_radius / (wall_pose.travel + wall_pose.turn * size))
                .min(ANGLE / wall_pose.turn);
        }
        wall_set.steps_between_listings = (steps as u32).max(1);
        wall_set
    }

    /// Whether the poses are the same at every step.
    pub fn is_still(&self) -> bool {
        self.walls
            .iter()
            .all(|wall| wall.is_still() && wall.steps == (0.0..f64::INFINITY))
    }

    pub fn has_spheres(&self) -> bool {
        self.walls.iter().any(|wall| wall.surface.sphere_radius().is_some())
    }

    /// Returns the pose of each image at a step.
    pub fn wall_poses(&self, step: u64) -> Vec<WallPose> {
        self.images.iter().map(|image| self.wall_pose(image, step)).collect()
    }

    fn wall_pose(&self, image: &Image, step: u64) -> WallPose {
        let wall = &self.walls[image.wall];
        let length = self.units.length;
        let pose = wall.pose(step as f64, self.dt);
        // The wall's velocity is taken half a step earlier, to match the spheres' staggered velocities.
        let earlier = wall.unwrapped_pose((step as f64 - 0.5).max(0.0), self.dt);
        let middle = pose.placing.transform_point3(wall.surface.middle());
        let turn_back = pose.placing.matrix3.transpose();
        let origin = self.origin - image.shift(pose.laps);

        let mut speed = wall.sliding_speed();
        let mut spin = 0.0;
        for rotation_axis in &pose.rotation_axes {
            let arm = middle - rotation_axis.center;
            speed += rotation_axis.spin.cross(arm).length() + ANGLE * rotation_axis.spin.length() * arm.length();
            spin += rotation_axis.spin.length();
        }
        // The extra tenth allows for the motion of the rotation axes themselves.
        let time = 1.1 * f64::from(self.steps_between_listings) * self.dt;
        WallPose {
            is_there: wall.is_there(step),
            to_surface: DAffine3::from_mat3_translation(
                turn_back * length,
                turn_back * (origin - pose.placing.translation),
            ),
            from_surface: pose.placing.matrix3 / length,
            middle: (middle - origin) / length,
            velocity: earlier.velocity_at(middle + pose.laps * wall.wrapping.periods) / self.units.speed(),
            spin: earlier.spin * self.units.time,
            surface_velocity: earlier.surface_velocity / self.units.speed(),
            travel: speed * time / length,
            turn: spin * time,
        }
    }

    /// Returns the index of the wall that is closest to a place, among those within `reach`.
    pub fn closest_wall(&self, place: DVec3, reach: f64, step: u64) -> Option<usize> {
        let distance = |(image, wall_pose): (&Image, WallPose)| {
            let surface = &self.walls[image.wall].surface;
            let (_, distance) =
                surface.closest_primitive(wall_pose.to_surface.transform_point3(place), reach * self.units.length)?;
            wall_pose.is_there.then_some((image.wall, distance))
        };
        let distances = self.images.iter().zip(self.wall_poses(step)).filter_map(distance);
        distances.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(wall, _)| wall)
    }

    /// Converts loads on spheres into reactions on walls. They are sorted by id, so that they are always summed in the
    /// same order.
    pub fn reactions(&self, mut loads: Vec<Load>, step: u64) -> Vec<Reaction> {
        let laps: Vec<DVec3> = self
            .walls
            .iter()
            .map(|wall| wall.pose(step as f64, self.dt).laps)
            .collect();
        loads.sort_by_key(|load| load.id);
        let reaction = |load: &Load| {
            let image = self.images[load.image as usize];
            let force = -load.force * self.units.force();
            Reaction {
                id: load.id,
                wall: image.wall,
                point: self.origin + (load.center + load.offset) * self.units.length - image.shift(laps[image.wall]),
                force,
                torque: (load.offset.cross(load.force) - load.torque) * self.units.energy(),
                pressing: force.dot(load.offset.normalize_or_zero()),
            }
        };
        loads.iter().map(reaction).collect()
    }
}
