//! Skips the narrow phase for the spheres that touch a wall on the face of one triangle, or not at all.
//!
//! Each `Nearby` has a SIMD lane here. After the narrow phase, `clearance.rs` finds how far the sphere can move
//! relative to the wall before another primitive could matter. Until the sphere has moved that far, its contact is
//! computed from the triangle's plane, and the contact's history stays in the lane. The arithmetic is that of the
//! narrow phase, operation for operation, so results do not depend on which spheres take the shortcut.

use std::ops::Range;

use fearless_simd::prelude::*;
use glam::{DMat3, DVec3};

use super::batch::Batch;
use super::clearance::Clearance;
use super::nearby::Nearby;
use crate::cpu::simd::lanes::{Lanes, Row, prefetch_all, set_bits};
use crate::cpu::simd::vectors::{Vec3, vec3};
use crate::cpu::step::blocks::OFFSET;
use crate::cpu::step::pass::Task;
use crate::system::WallPose;

/// The fewest steps between two attempts to open a lane's shortcut. An attempt costs as much as several steps save.
const STEPS_BETWEEN_ATTEMPTS: u64 = 8;

/// An f64 for each lane of a row in any precision.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub struct Column([f64; 16]);

/// The shortcuts of one row of spheres near one wall image.
#[derive(Clone, Default)]
pub struct ShortcutRow {
    pub image: u32,
    /// A bit for each lane that has a sphere.
    used: u32,
    /// A bit for each lane whose shortcut is open.
    open: u32,
    /// A bit for each lane that holds the history of a contact.
    remembered: u32,
    /// The index of each lane's sphere within its chunk.
    spheres: [u32; 16],
    anchors: [Column; 3],
    radii: Column,
    // These five hold each open lane's `Clearance`.
    origins: [Column; 3],
    margins_squared: Column,
    corners: [Column; 3],
    face_normals: [Column; 3],
    ranges_squared: Column,
    /// The normal of each remembered contact.
    normals: [Column; 3],
}

/// The shortcuts of one chunk. A *place* is the number of a row times `T::LANES`, plus a lane.
#[derive(Default)]
pub struct Shortcuts {
    pub rows: Vec<ShortcutRow>,
    /// The contact history, with a `Row` for each slot in each of `rows`.
    pub history: Vec<Row>,
    /// The number of slots in the history of one contact.
    width: usize,
    /// The first step at which each place may try to open its shortcut.
    next_attempts: Vec<u64>,
}

fn set(columns: &mut [Column; 3], lane: usize, vector: DVec3) {
    for (column, component) in columns.iter_mut().zip(vector.to_array()) {
        column.0[lane] = component;
    }
}

impl Shortcuts {
    /// Gives each of `nearby` a place whose shortcut is closed. The places of one image share rows.
    pub fn reset<T: Lanes>(&mut self, nearby: &mut [Nearby], width: usize) {
        self.rows.clear();
        for nearby in nearby {
            let has_room = |row: &ShortcutRow| row.image == nearby.image && row.used >> (T::LANES - 1) == 0;
            let number = self.rows.iter().rposition(has_room).unwrap_or_else(|| {
                self.rows.push(ShortcutRow {
                    image: nearby.image,
                    ..ShortcutRow::default()
                });
                self.rows.len() - 1
            });
            let row = &mut self.rows[number];
            let lane = row.used.count_ones() as usize;
            row.used |= 1 << lane;
            row.spheres[lane] = nearby.sphere;
            row.radii.0[lane] = nearby.radius;
            set(&mut row.anchors, lane, nearby.anchor);
            nearby.place = (number * T::LANES + lane) as u32;
        }
        self.width = width;
        self.history.clear();
        self.history.resize(self.rows.len() * width, Row::default());
        self.next_attempts.clear();
        self.next_attempts.resize(self.rows.len() * T::LANES, 0);
    }

    pub fn prefetch(&self) {
        prefetch_all(&self.rows);
        prefetch_all(&self.history);
    }

    #[inline]
    fn history_of(&self, number: usize) -> Range<usize> {
        number * self.width..(number + 1) * self.width
    }

    /// Returns the normal of the contact whose history a place holds, and that history, if it holds any.
    #[inline]
    pub fn recall<T: Lanes>(&self, place: u32) -> Option<(DVec3, impl Fn(usize) -> T)> {
        let (number, lane) = (place as usize / T::LANES, place as usize % T::LANES);
        let row = self.rows.get(number).filter(|row| row.remembered >> lane & 1 == 1)?;
        let history = &self.history[self.history_of(number)];
        let normal = DVec3::from(vec3!(|axis| row.normals[axis].0[lane]).0);
        Some((normal, move |slot: usize| history[slot].values()[lane]))
    }

    /// Takes a contact's history, if its place has an open shortcut. Returns whether it has.
    #[inline]
    pub fn remember<T: Lanes>(&mut self, place: u32, normal: DVec3, value: impl Fn(usize) -> T) -> bool {
        let (number, lane) = (place as usize / T::LANES, place as usize % T::LANES);
        let slots = self.history_of(number);
        let Some(row) = self.rows.get_mut(number).filter(|row| row.open >> lane & 1 == 1) else {
            return false;
        };
        row.remembered |= 1 << lane;
        set(&mut row.normals, lane, normal);
        for (slot, row) in self.history[slots].iter_mut().enumerate() {
            row.values_mut()[lane] = value(slot);
        }
        true
    }

    /// Returns whether a place may try to open its shortcut at this step, and counts that as an attempt.
    #[inline]
    pub fn attempts(&mut self, place: u32, step: u64) -> bool {
        let next = &mut self.next_attempts[place as usize];
        let may = step >= *next;
        if may {
            *next = step + STEPS_BETWEEN_ATTEMPTS;
        }
        may
    }

    pub fn open<T: Lanes>(&mut self, place: u32, clearance: &Clearance) {
        let (row, lane) = (&mut self.rows[place as usize / T::LANES], place as usize % T::LANES);
        row.open |= 1 << lane;
        set(&mut row.origins, lane, clearance.origin);
        row.margins_squared.0[lane] = clearance.margin * clearance.margin;
        set(&mut row.corners, lane, clearance.corner);
        set(&mut row.face_normals, lane, clearance.normal);
        row.ranges_squared.0[lane] = clearance.range * clearance.range;
    }

    /// Closes a place's shortcut, and removes its contact from the batch that `ShortcutRow::measure` has filled. The
    /// place keeps its history until `ShortcutRow::finish`.
    #[inline]
    pub fn close<T: Lanes>(&mut self, place: u32, batches: &mut [Batch<T>]) {
        let (number, lane) = (place as usize / T::LANES, place as usize % T::LANES);
        self.rows[number].open &= !(1 << lane);
        batches[number].lanes &= !(1 << lane);
    }
}

/// Multiplies the vector in each lane by a matrix, with the roundings of `DMat3 * DVec3`.
#[inline(always)]
fn times<S: Simd>(matrix: &DMat3, Vec3([x, y, z]): Vec3<S::f64s>) -> Vec3<S::f64s> {
    vec3!(|axis| x * matrix.x_axis[axis] + y * matrix.y_axis[axis] + z * matrix.z_axis[axis])
}

impl ShortcutRow {
    /// Returns a bit for each lane that has a contact in the batch, or had one in the last step.
    #[inline(always)]
    pub fn busy_lanes<T>(&self, batch: &Batch<T>) -> u32 {
        batch.lanes | self.remembered
    }

    /// Fills `batch` and `normals` with the contacts of the lanes whose shortcuts still hold. Returns a bit for each
    /// sphere of the chunk that needs the narrow phase instead.
    #[inline(always)]
    pub fn measure<S: Simd, T: Lanes>(
        &self,
        simd: S,
        task: &Task<T>,
        pose: &WallPose,
        (batch, normals): (&mut Batch<T>, &mut [Column; 3]),
    ) -> u128 {
        let width = S::f64s::LEN;
        let (mut holding, mut touching) = (0, 0);
        let mut offsets = [Column::default(); 3];
        for lane in set_bits(self.open.into()) {
            let offset = task.vector(OFFSET, self.spheres[lane % 16] as usize);
            set(
                &mut offsets,
                lane % 16,
                DVec3::from(vec3!(|axis| offset[axis].wide()).0),
            );
        }
        for start in (0..T::LANES).step_by(width) {
            if self.open >> start & ((1 << width) - 1) == 0 {
                continue;
            }
            macro_rules! load {
                ($column:expr) => {
                    S::f64s::from_slice(simd, &$column.0[start..][..width])
                };
            }
            macro_rules! narrow {
                ($values:expr, $row:expr) => {
                    for (narrow, &wide) in $row.values_mut::<T>()[start..][..width]
                        .iter_mut()
                        .zip($values.as_slice())
                    {
                        *narrow = T::of(wide);
                    }
                };
            }
            let center = vec3!(|axis| load!(self.anchors[axis]) + load!(offsets[axis]));
            let turned = times::<S>(&pose.to_surface.matrix3, center);
            let point = vec3!(|axis| turned.0[axis] + pose.to_surface.translation[axis]);
            let moved = vec3!(|axis| point.0[axis] - load!(self.origins[axis]));
            holding |= moved.dot(moved).simd_lt(load!(self.margins_squared)).to_bitmask() << start;

            let face_normal = vec3!(|axis| load!(self.face_normals[axis]));
            let to_face = face_normal * face_normal.dot(vec3!(|axis| load!(self.corners[axis])) - point);
            touching |= to_face.dot(to_face).simd_lt(load!(self.ranges_squared)).to_bitmask() << start;

            let offset = times::<S>(&pose.from_surface, to_face);
            let Vec3([x, y, z]) = offset;
            let distance = (x * x + y * y + z * z).sqrt();
            let normal = offset * (S::f64s::splat(simd, -1.0) / distance.max(1e-300));
            let lever = vec3!(|axis| center.0[axis] + offset.0[axis] - pose.middle[axis]).0;
            for (axis, normals) in normals.iter_mut().enumerate() {
                let [next, last] = [(axis + 1) % 3, (axis + 2) % 3];
                let velocity = lever[last] * pose.spin[next] - lever[next] * pose.spin[last] + pose.velocity[axis];
                narrow!(velocity, batch.wall_velocities.0[axis]);
                narrow!(normal.0[axis], batch.normals.0[axis]);
                normal.0[axis].store_slice(&mut normals.0[start..][..width]);
            }
            let radius = load!(self.radii);
            narrow!(radius, batch.radii);
            narrow!(radius - distance, batch.overlaps);
        }
        let holding = holding as u32 & self.open;
        batch.lanes = if pose.is_there { touching as u32 & holding } else { 0 };
        batch.fractions.values_mut().fill(T::of(1.0));
        batch.images = [self.image; 16];
        for (sphere, own) in batch.spheres.iter_mut().zip(self.spheres) {
            *sphere = task.index as u32 + own;
        }
        set_bits((self.used & !holding).into()).fold(0, |spheres, lane| spheres | 1 << self.spheres[lane % 16])
    }

    /// Ends a step in which the contact law has advanced the history of the batch's contacts, and cleared the rest.
    #[inline(always)]
    pub fn finish<T>(&mut self, batch: &Batch<T>, normals: &[Column; 3]) {
        self.remembered = batch.lanes;
        self.normals = *normals;
    }
}
