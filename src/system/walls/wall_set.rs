//! The walls as an engine sees them, and what it reports of them.
//!
//! A *place* is a position in internal units, measured from the lattice's origin. Surfaces keep the scene's units.

use glam::{DAffine3, DMat3, DVec3};

use super::images::Image;
use super::motion::Wall;
use crate::system::definition::System;
use crate::system::store::grid::Grid;
use crate::system::units::Units;

/// Between two listings a wall travels about this share of the smallest radius, and turns by at most this angle.
const TRAVEL: f64 = 0.3;
const ANGLE: f64 = 0.05;
/// A contact that lies this little before the plane of a deeper one is the same surface.
pub const FLATNESS: f64 = 1e-4;
/// The sharing of a load among a sphere's contacts ends once no contact is off by this share of the deepest overlap.
pub const SHARING_TOLERANCE: f64 = 1e-5;
/// The sharing takes at most this many rounds, plus one for each contact up to `MOST_EXTRA_ROUNDS`.
pub const SHARING_ROUNDS: usize = 24;
pub const MOST_EXTRA_ROUNDS: usize = 8;
/// A contact goes on from the last step's if their normals are within 45°.
pub const SAME_CONTACT: f64 = std::f64::consts::FRAC_1_SQRT_2;

/// An image at one step. Speeds are in internal units.
#[derive(Clone, Copy)]
pub struct WallPose {
    pub is_there: bool,
    /// From a place to the surface's frame.
    pub to_surface: DAffine3,
    /// From a vector in the surface's frame to one between places.
    pub from_surface: DMat3,
    /// The place of the surface's middle, and its velocity.
    pub middle: DVec3,
    pub velocity: DVec3,
    pub spin: DVec3,
    pub surface_velocity: DVec3,
    /// Before the next listing it moves at most the first, plus the second times the distance from its middle.
    pub travel: f64,
    pub turn: f64,
}

/// One sphere's history of one contact with a wall. It belongs to no triangle, so that it outlasts an edge.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct WallHistory {
    pub id: u32,
    pub wall: u32,
    /// Towards the sphere.
    pub normal: DVec3,
    /// By sliding, and by rolling.
    pub displacements: [[f64; 3]; 2],
}

/// What a wall does to a sphere at one contact, in internal units.
#[derive(Debug, Clone, Copy)]
pub struct Load {
    pub id: u32,
    pub image: u32,
    /// The place of the sphere's centre, and the way from there to the wall.
    pub center: DVec3,
    pub offset: DVec3,
    pub force: DVec3,
    /// About the centre.
    pub torque: DVec3,
}

/// What a sphere does to a wall at one contact, in the scene's units.
#[derive(Debug, Clone, Copy)]
pub struct Reaction {
    pub id: u32,
    pub wall: usize,
    pub point: DVec3,
    pub force: DVec3,
    /// About `point`.
    pub torque: DVec3,
    /// The part of the force that presses into the wall.
    pub pressing: f64,
}

#[derive(Debug, Clone)]
pub struct WallSet {
    pub walls: Vec<Wall>,
    pub images: Vec<Image>,
    /// How long the lists of pieces near each sphere last. They change no result, so they may be made at any step.
    pub steps_between_listings: u32,
    pub units: Units,
    origin: DVec3,
    /// In the scene's units.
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

    /// Whether the stances are the same at every step.
    pub fn is_still(&self) -> bool {
        self.walls
            .iter()
            .all(|wall| wall.motions.is_empty() && wall.steps == (0.0..f64::INFINITY))
    }

    pub fn wall_poses(&self, step: u64) -> Vec<WallPose> {
        self.images.iter().map(|image| self.wall_pose(image, step)).collect()
    }

    fn wall_pose(&self, image: &Image, step: u64) -> WallPose {
        let wall = &self.walls[image.wall];
        let length = self.units.length;
        let pose = wall.pose(step as f64, self.dt);
        // The spheres' velocities are half a step behind too.
        let earlier = wall.unwrapped_pose((step as f64 - 0.5).max(0.0), self.dt);
        let middle = pose.placing.transform_point3(wall.surface.middle());
        let turn_back = pose.placing.matrix3.transpose();
        let origin = self.origin - image.shift(pose.laps);

        let mut speed = wall.sliding_speed();
        let mut spin = 0.0;
        for axle in &pose.axles {
            let arm = middle - axle.center;
            speed += axle.spin.cross(arm).length() + ANGLE * axle.spin.length() * arm.length();
            spin += axle.spin.length();
        }
        // The tenth covers how far the axles themselves move.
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

    /// The wall that is closest to a place, among those within `reach`.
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

    /// In the order of the ids, so that their sums have one order.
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
