//! The narrow phase for walls: finds where the spheres of one chunk touch the listed primitives. It works in f64, and
//! `forces.rs` calls it in every pass, for the spheres that cannot take a shortcut.

use glam::DVec3;

use super::clearance::Clearance;
use super::lists::WallLists;
use super::load_sharing::LoadSolver;
use super::reduction::{WallContact, drop_hidden};
use super::triangles::{Vectors, WIDTH, find_offsets};
use crate::cpu::simd::lanes::{Lanes, set_bits};
use crate::cpu::step::blocks::OFFSET;
use crate::cpu::step::pass::Task;
use crate::system::walls::wall_set::CENTRED;
use crate::system::{Neighbourhood, WallPose, WallSet};

/// The results of the narrow phase for one chunk, and its working memory.
#[derive(Default)]
pub struct NarrowPhase {
    /// The indices of the `Nearby` entries to examine, in order. They must include all entries of their spheres.
    pub chosen: Vec<u32>,
    /// The centre of the sphere of each `Nearby` that is chosen.
    pub centers: Vec<DVec3>,
    /// The contacts that carry a load, sorted by sphere.
    pub contacts: Vec<WallContact>,
    /// The vector from the sphere's centre to the primitive in each lane, in the surface's frame.
    offsets: Vec<Vectors>,
    /// A bit for each lane, which is set if the sphere touches the primitive.
    touched: Vec<u8>,
    /// A contact for every touched primitive, before the redundant ones are dropped.
    primitives: Vec<WallContact>,
    /// The elements of `primitives` that belong to the sphere being processed.
    own_primitives: Vec<WallContact>,
    sharing: LoadSolver,
    /// The distance to each primitive of the `Nearby` whose clearance is being found.
    distances: Vec<f64>,
    /// The place and the clearance of each `Nearby` of the sphere whose shortcuts are being opened.
    clearances: Vec<(u32, Clearance)>,
}

impl NarrowPhase {
    /// Fills `centers` and `contacts` for the chosen spheres of the task's chunk.
    pub fn find<T: Lanes>(
        &mut self,
        wall_set: &WallSet,
        wall_poses: &[WallPose],
        task: &Task<T>,
        lists: &WallLists,
        is_hertz: bool,
        neighbourhood: &Neighbourhood,
    ) {
        let conducts = neighbourhood.law.conduction().is_some();
        self.centers
            .resize(self.centers.len().max(lists.nearby.len()), DVec3::ZERO);
        for &number in &self.chosen {
            let nearby = &lists.nearby[number as usize];
            let offset = task.vector(OFFSET, nearby.sphere as usize).map(T::wide);
            self.centers[number as usize] = nearby.anchor + DVec3::from(offset);
        }
        self.measure(wall_set, wall_poses, lists, neighbourhood.pair_state.reach);
        self.collect_primitives(wall_poses, lists);
        self.contacts.clear();
        let normal_change = |contact: &WallContact, displacement: DVec3| {
            let to_surface = wall_poses[lists.nearby[contact.nearby as usize].image as usize].to_surface;
            let primitive = lists.primitives[contact.lane as usize] as usize;
            let change = wall_set.walls[contact.wall as usize].surface.primitives[primitive].normal_change(
                to_surface.transform_point3(self.centers[contact.nearby as usize]),
                to_surface.transform_vector3(contact.offset),
                to_surface.transform_vector3(displacement),
            );
            to_surface.matrix3.transpose() * change / wall_set.units.length
        };
        for own in self.primitives.chunk_by(|a, b| a.sphere == b.sphere) {
            if let [only] = own {
                self.contacts.push(*only);
                continue;
            }
            self.own_primitives.clear();
            self.own_primitives.extend_from_slice(own);
            let radius = lists.nearby[own[0].nearby as usize].radius;
            if conducts {
                for contact in &mut self.own_primitives {
                    if contact.offset.length_squared() < (CENTRED * radius).powi(2) {
                        contact.offset = DVec3::ZERO;
                    }
                }
                drop_hidden(&mut self.own_primitives, |wall| {
                    wall_set.walls[wall as usize].heat.is_some()
                });
            } else {
                drop_hidden(&mut self.own_primitives, |_| false);
            }
            if self.own_primitives.len() > 1 {
                self.sharing
                    .share_loads(&mut self.own_primitives, radius, is_hertz, normal_change);
            }
            self.contacts.extend(self.own_primitives.iter().copied());
        }
    }

    /// Fills `offsets` and `touched`. Triangles are measured with SIMD, and other primitives one at a time.
    fn measure(&mut self, wall_set: &WallSet, wall_poses: &[WallPose], lists: &WallLists, reach: f64) {
        let batches = lists.triangles.len();
        self.offsets.resize(self.offsets.len().max(batches), Vectors::default());
        self.touched.clear();
        self.touched.resize(batches.next_multiple_of(8), 0);
        let point_of = |nearby: usize| {
            let wall_pose = &wall_poses[lists.nearby[nearby].image as usize];
            wall_pose.to_surface.transform_point3(self.centers[nearby])
        };
        let chosen = self
            .chosen
            .iter()
            .map(|&number| (number as usize, &lists.nearby[number as usize]));
        for (number, nearby) in chosen.clone().filter(|(_, nearby)| nearby.is_of_mesh) {
            let point = point_of(number);
            for lane in nearby.lanes.start as usize..nearby.lanes.end as usize {
                self.offsets[lane / WIDTH].set::<f64>(lane % WIDTH, point);
                self.touched[lane / WIDTH] |= 1 << (lane % WIDTH);
            }
        }
        find_offsets(&lists.triangles, &mut self.offsets, &mut self.touched);
        for (number, nearby) in chosen.filter(|(_, nearby)| !nearby.is_of_mesh) {
            let point = point_of(number);
            let primitives = &wall_set.walls[nearby.wall as usize].surface.primitives;
            let range = (nearby.radius + reach) * wall_set.units.length;
            for lane in nearby.lanes.start as usize..nearby.lanes.end as usize {
                let offset = primitives[lists.primitives[lane] as usize].offset_from(point);
                self.offsets[lane / WIDTH].set::<f64>(lane % WIDTH, offset);
                self.touched[lane / WIDTH] |= u8::from(offset.length_squared() < range * range) << (lane % WIDTH);
            }
        }
    }

    /// Opens the shortcuts of the chosen spheres that have a clearance from all walls near them, and may touch at most
    /// one. It must follow `find`.
    pub fn open_shortcuts<T: Lanes>(
        &mut self,
        wall_set: &WallSet,
        wall_poses: &[WallPose],
        lists: &mut WallLists,
        reach: f64,
        step: u64,
    ) {
        let all = &lists.nearby;
        for own in self
            .chosen
            .chunk_by(|&a, &b| all[a as usize].sphere == all[b as usize].sphere)
        {
            if !lists.shortcuts.attempts(all[own[0] as usize].place, step) {
                continue;
            }
            self.clearances.clear();
            for &number in own {
                let nearby = &all[number as usize];
                let lanes = nearby.lanes.start as usize..nearby.lanes.end as usize;
                let distance = |lane: usize| self.offsets[lane / WIDTH].get::<f64>(lane % WIDTH).length();
                self.distances.clear();
                self.distances.extend(lanes.clone().map(distance));
                let surface = &wall_set.walls[nearby.wall as usize].surface;
                let primitives = lists.primitives[lanes]
                    .iter()
                    .map(|&index| &surface.primitives[index as usize]);
                let Some(clearance) = Clearance::find(
                    wall_poses[nearby.image as usize]
                        .to_surface
                        .transform_point3(self.centers[number as usize]),
                    (nearby.radius + reach) * wall_set.units.length,
                    !self.clearances.iter().any(|(_, other)| other.may_touch()),
                    primitives.zip(self.distances.iter().copied()),
                ) else {
                    break;
                };
                self.clearances.push((nearby.place, clearance));
            }
            if self.clearances.len() == own.len() {
                self.clearances
                    .iter()
                    .for_each(|(place, clearance)| lists.shortcuts.open::<T>(*place, clearance));
            }
        }
    }

    /// Fills `primitives` from the bits of `touched`, leaving out walls that are absent at this step.
    fn collect_primitives(&mut self, wall_poses: &[WallPose], lists: &WallLists) {
        self.primitives.clear();
        for (word, &bytes) in self.touched.as_chunks::<8>().0.iter().enumerate() {
            // A branch for each lane would be mispredicted half the time.
            for lane in set_bits(u64::from_le_bytes(bytes)).map(|bit| 64 * word + bit) {
                let nearby = &lists.nearby[lists.owners[lane] as usize];
                let wall_pose = &wall_poses[nearby.image as usize];
                if wall_pose.is_there {
                    self.primitives.push(WallContact {
                        sphere: nearby.sphere,
                        nearby: lists.owners[lane],
                        wall: nearby.wall,
                        offset: wall_pose.from_surface * self.offsets[lane / WIDTH].get::<f64>(lane % WIDTH),
                        lane: lane as u32,
                        fraction: 1.0,
                    });
                }
            }
        }
    }
}
