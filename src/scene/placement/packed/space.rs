//! The space that one `packed` group fills: its zone, inside its vessel, and clear of the walls.

use std::f64::consts::PI;

use glam::DVec3;
use rayon::prelude::*;

use super::relaxation::GAP;
use crate::error::{Result, refuse};
use crate::geometry::{Ball, Boundary, Region, Zone, ball_volume};
use crate::particles::AXES;
use crate::random::Random;
use crate::scene::definition::Scene;
use crate::scene::keys::group::Group;
use crate::scene::keys::wall::WallShape;
use crate::scene::placement::obstacles::Room;
use crate::scene::placement::zones::{dimensions_of, zone_of};
use crate::wording::rounded;

/// The number of points that measure the volume of a vessel, to about 0.1%.
const VOLUME_SAMPLES: usize = 1 << 16;
/// The steps of an additive recurrence that covers the unit cube evenly: the powers of 1/g, where g⁴ = g + 1.
const EVEN_STEPS: [f64; 3] = [
    0.819_172_513_396_164_4,
    0.671_043_606_703_789_2,
    0.549_700_477_901_970_2,
];
/// The number of starting places that a particle tries.
const MAX_TRIES: usize = 20_000;
/// The most times that a sphere is pushed off a wall in one move. A sphere in a corner needs several pushes.
const MAX_PUSHES: usize = 8;

/// Returns a particle's volume, or its area in two dimensions.
pub fn particle_volume(scene: &Scene, radius: f64) -> f64 {
    if scene.is_flat() {
        PI * radius * radius
    } else {
        ball_volume(radius)
    }
}

pub struct Space {
    pub zone: Zone,
    dimensions: usize,
    /// The axes along which the zone spans a periodic box, so that it has no ends.
    is_endless: [bool; 3],
    room: Room,
    has_walls: bool,
    has_vessel: bool,
    /// Whether the vessel may have open ends, through which only a test of each place keeps a sphere from leaving.
    may_leak: bool,
}

impl Space {
    /// Poses the walls at `step`.
    pub fn new(scene: &Scene, group: &Group, step: u64) -> Result<Self> {
        let mut zone = zone_of(scene, group)?;
        let mut is_endless = [false; 3];
        for (axis, is_endless) in is_endless.iter_mut().enumerate().take(dimensions_of(scene)) {
            if let Some(container) = scene.container
                && container.boundary[axis] == Boundary::Periodic
                && zone.round_axes()[axis] == 0.0
                && zone.region.sides()[axis] >= container.region().sides()[axis]
            {
                *is_endless = true;
                zone.region.min.0[axis] = container.min.0[axis];
                zone.region.max.0[axis] = container.max.0[axis];
            }
        }
        let mut room = Room::new(scene, group)?;
        if step > 0 {
            room.move_to(scene, group, step);
        }
        let vessel = scene.enclosing_wall(group);
        Ok(Self {
            zone,
            dimensions: dimensions_of(scene),
            is_endless,
            room,
            has_walls: !scene.walls.is_empty(),
            has_vessel: vessel.is_some(),
            may_leak: vessel.is_some_and(|wall| matches!(wall.shape, Some(WallShape::Cylinder | WallShape::Cone))),
        })
    }

    /// Returns the volume of the zone that lies inside the vessel, or that area in two dimensions.
    pub fn volume(&self) -> Result<f64> {
        let mut zone = self.zone;
        if self.dimensions == 2 {
            zone.region.min.0[2] = -0.5;
            zone.region.max.0[2] = 0.5;
        }
        let is_inside = |&sample: &usize| {
            let point = (self.zone.region).at(EVEN_STEPS.map(|step| (0.5 + step * sample as f64).fract()));
            zone.holds(point) && self.room.encloses(point.into())
        };
        let volume = if self.has_vessel {
            let inside = (0..VOLUME_SAMPLES).into_par_iter().filter(is_inside).count();
            Zone::of(zone.region).volume() * inside as f64 / VOLUME_SAMPLES as f64
        } else {
            zone.volume()
        };
        if volume == 0.0 {
            refuse!("the space to pack is empty; give a region that has a thickness, and that reaches into any vessel");
        }
        Ok(volume)
    }

    /// Refuses a zone that is too thin for a sphere of this radius.
    pub fn check_holds(&self, radius: f64) -> Result<()> {
        let sides = self.zone.region.sides();
        let is_thin = |&axis: &usize| sides[axis] < 2.0 * radius * (1.0 - 1e-9);
        if let Some(axis) = (0..self.dimensions).find(is_thin) {
            refuse!(
                "the region is {} across along {}, less than the largest particle; make it at least {}",
                rounded(sides[axis]),
                AXES[axis],
                rounded(2.0 * radius)
            );
        }
        Ok(())
    }

    /// Returns the middle and the half-sides of the region in which the centre of a sphere may lie.
    fn inset(&self, radius: f64) -> (DVec3, DVec3) {
        let Region { min, max } = self.zone.region;
        let (min, max) = (DVec3::from(min.0), DVec3::from(max.0));
        let margin = DVec3::select(self.is_endless.into(), DVec3::ZERO, DVec3::splat(radius));
        (min.midpoint(max), ((max - min) / 2.0 - margin).max(DVec3::ZERO))
    }

    /// Draws a place for a sphere that is clear of the walls and that `is_free` accepts.
    pub fn draw(&self, radius: f64, mut random: Random, is_free: impl Fn(Ball) -> bool) -> Option<DVec3> {
        let radius = radius * (1.0 + GAP);
        let (middle, half) = self.inset(radius);
        let draw = || middle + half * (2.0 * DVec3::from(self.zone.shape.draw(self.zone.axis, &mut random)) - 1.0);
        std::iter::repeat_with(draw)
            .take(MAX_TRIES)
            .find(|&place| is_free(Ball { center: place, radius }) && self.room.holds(place.into(), radius))
    }

    /// Returns a place near `place` at which a sphere lies in the zone.
    fn clamp(&self, place: DVec3, radius: f64) -> DVec3 {
        let (middle, half) = self.inset(radius);
        let round = self.zone.round_axes();
        let mut offset = place - middle;
        if round != DVec3::ZERO {
            let reach = DVec3::select(half.cmpgt(DVec3::ZERO), offset * round / half, DVec3::ZERO).length();
            offset *= 1.0 - round * (1.0 - 1.0 / reach.max(1.0));
        }
        middle + DVec3::select(self.is_endless.into(), offset, offset.clamp(-half, half))
    }

    /// Does the work of `Confinement::confine`. A sphere that cannot be cleared of the walls stays where it is.
    pub fn confine(&self, ball: Ball, to: DVec3, free_path: &mut f64) -> DVec3 {
        let radius = ball.radius * (1.0 + GAP);
        let mut place = self.clamp(to, radius);
        if !self.has_walls {
            return place;
        }
        let stays_inside = |place| !self.may_leak || self.room.encloses(place);
        *free_path -= place.distance(ball.center);
        if *free_path > 0.0 && stays_inside(place) {
            return place;
        }
        for _ in 0..MAX_PUSHES {
            let to_wall = self.room.offset_to_wall(place, 2.0 * radius);
            let distance = to_wall.map_or(2.0 * radius, DVec3::length);
            if distance >= radius {
                // A move that is shorter than the radius cannot have crossed a wall.
                if place.distance(ball.center) >= radius || !stays_inside(place) {
                    break;
                }
                *free_path = distance - radius;
                return place;
            }
            let away = -to_wall.unwrap_or_default().normalize_or_zero();
            place = self.clamp(place + away * (radius * (1.0 + GAP) - distance), radius);
        }
        *free_path = 0.0;
        ball.center
    }
}
