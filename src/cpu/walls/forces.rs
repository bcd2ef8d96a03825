//! Computes the forces of the walls on the spheres of one chunk, with one contact in each SIMD lane. The GPU twin is
//! `shaders/walls/forces.wgsl`.

use fearless_simd::prelude::*;
use glam::DVec3;

use super::batch::Batch;
use super::lists::WallLists;
use super::narrow_phase::NarrowPhase;
use super::reduction::matching_contact;
use super::shortcuts::Column;
use crate::cpu::contact::constants::{Constants, PairRows};
use crate::cpu::contact::force::{ContactForce, ContactInput};
use crate::cpu::contact::history_lanes::HistoryColumns;
use crate::cpu::contact::totals::Totals;
use crate::cpu::simd::lanes::{Lanes, NarrowMask, Row, set_bits};
use crate::cpu::simd::register::Register;
use crate::cpu::simd::vectors::scatter;
use crate::cpu::step::blocks::{ID, INVERSE_MASS};
use crate::cpu::step::pass::{Outcome, Pass, Task};
use crate::simd::with_simd;
use crate::system::{Fault, Load, ParticleFault, Sum, WallKey, WallPose, WallSet};

/// One thread's working memory.
#[derive(Default)]
pub struct WallScratch<T> {
    narrow_phase: NarrowPhase,
    normals: Vec<DVec3>,
    batches: Vec<Batch<T>>,
    /// The history of the contacts, with a row for each slot in each batch.
    history: Vec<Row>,
    /// The contacts of each row of the chunk's shortcuts, and their normals.
    shortcut_batches: Vec<Batch<T>>,
    shortcut_normals: Vec<[Column; 3]>,
}

/// A contact between a sphere and a wall, for the laws that act beside the contact force.
pub struct WallTouch {
    /// The sphere's index in the store.
    pub sphere: usize,
    pub wall: usize,
    pub contact_radius: f64,
    /// The fraction of its load that the contact carries. See `load_sharing.rs`.
    pub fraction: f64,
}

impl<T> WallScratch<T> {
    /// Returns the contacts that `WallPass::run` has just found for this task and these lists.
    pub fn touches(&self, task: &Task<T>, lists: &WallLists) -> impl Iterator<Item = WallTouch> {
        self.narrow_phase.contacts.iter().map(|contact| {
            let radius = lists.nearby[contact.nearby as usize].radius;
            WallTouch {
                sphere: task.index + contact.sphere as usize,
                wall: contact.wall as usize,
                contact_radius: (radius * (radius - contact.offset.length()).max(0.0)).sqrt(),
                fraction: contact.fraction,
            }
        })
    }
}

/// The wall data that all chunks share during one pass.
pub struct WallPass<'a, T> {
    pass: &'a Pass<'a, T>,
    wall_set: &'a WallSet,
    wall_poses: Vec<WallPose>,
    /// Two records for each image: its angular velocity and material, and then its surface velocity.
    images: Vec<[[T; 4]; 2]>,
    force: ContactForce,
    constants: &'a Constants<T>,
}

#[inline(always)]
fn record<T: Lanes>(vector: DVec3, last: f64) -> [T; 4] {
    [T::of(vector.x), T::of(vector.y), T::of(vector.z), T::of(last)]
}

fn vector_in<T: Lanes>([x, y, z, _]: [T; 4]) -> DVec3 {
    DVec3::new(x.wide(), y.wide(), z.wide())
}

impl<'a, T: Lanes> WallPass<'a, T> {
    pub fn new(pass: &'a Pass<'a, T>, wall_set: &'a WallSet, force: ContactForce, constants: &'a Constants<T>) -> Self {
        let wall_poses = wall_set.wall_poses(pass.step.clock.step);
        let images = wall_set.images.iter().zip(&wall_poses).map(|(image, wall_pose)| {
            let material = wall_set.walls[image.wall].material as f64;
            [
                record(wall_pose.spin, material),
                record(wall_pose.surface_velocity, 0.0),
            ]
        });
        Self {
            pass,
            wall_set,
            images: images.collect(),
            wall_poses,
            force,
            constants,
        }
    }

    /// Adds the walls' forces on the task's spheres to `totals`.
    pub fn run(
        &self,
        task: &Task<T>,
        lists: &mut WallLists,
        scratch: &mut WallScratch<T>,
        totals: &mut Totals<T>,
    ) -> Outcome {
        let mut outcome = Outcome::default();
        lists.loads.clear();
        scratch.narrow_phase.contacts.clear();
        scratch.narrow_phase.chosen.clear();
        if lists.nearby.is_empty() {
            return outcome;
        }
        // An observing pass reports more of each contact than the shortcuts compute.
        let takes_shortcuts = !self.pass.is_observing && !lists.shortcuts.rows.is_empty();
        if takes_shortcuts {
            self.measure_shortcuts(task, lists, scratch);
        } else {
            scratch.narrow_phase.chosen.extend(0..lists.nearby.len() as u32);
        }
        let neighbourhood = self.pass.neighbourhood;
        let has_chosen = !scratch.narrow_phase.chosen.is_empty();
        if has_chosen {
            let is_hertz = self.force.is_hertz;
            scratch
                .narrow_phase
                .find(self.wall_set, &self.wall_poses, task, lists, is_hertz, neighbourhood);
            self.fill_batches(task, lists, scratch);
            self.load_history(lists, scratch);
            let count = scratch.narrow_phase.contacts.len().div_ceil(T::LANES);
            self.respond_all(&mut scratch.batches[..count], &mut scratch.history, &|_, batch| {
                batch.lanes
            });
        }
        if takes_shortcuts {
            self.apply_shortcuts(task, lists, scratch, totals, &mut outcome);
            let (reach, step) = (neighbourhood.pair_state.reach, self.pass.step.clock.step);
            scratch
                .narrow_phase
                .open_shortcuts::<T>(self.wall_set, &self.wall_poses, lists, reach, step);
            lists.is_unsettled = 2 * scratch.narrow_phase.chosen.len() > lists.nearby.len();
        }
        self.apply_results(task, lists, scratch, totals, &mut outcome);
        outcome
    }

    /// Finds the contacts of the spheres whose shortcuts hold, and chooses the other spheres for the narrow phase.
    fn measure_shortcuts(&self, task: &Task<T>, lists: &mut WallLists, scratch: &mut WallScratch<T>) {
        let rows = &lists.shortcuts.rows;
        let count = rows.len().max(scratch.shortcut_batches.len());
        scratch.shortcut_batches.resize_with(count, Batch::default);
        scratch.shortcut_normals.resize_with(count, Default::default);
        let results = scratch.shortcut_batches.iter_mut().zip(&mut scratch.shortcut_normals);
        let mut unsettled = 0;
        with_simd!(simd => for (row, results) in rows.iter().zip(results) {
            unsettled |= row.measure(simd, task, &self.wall_poses[row.image as usize], results);
        });
        if unsettled == 0 {
            return;
        }
        for (number, nearby) in lists.nearby.iter().enumerate() {
            if unsettled >> nearby.sphere & 1 == 1 {
                scratch.narrow_phase.chosen.push(number as u32);
                lists.shortcuts.close(nearby.place, &mut scratch.shortcut_batches);
            }
        }
    }

    /// Evaluates the contact law for the shortcuts, and adds each contact's force to its sphere.
    fn apply_shortcuts(
        &self,
        task: &Task<T>,
        lists: &mut WallLists,
        scratch: &mut WallScratch<T>,
        totals: &mut Totals<T>,
        outcome: &mut Outcome,
    ) {
        let rows = &mut lists.shortcuts.rows;
        let batches = &mut scratch.shortcut_batches[..rows.len()];
        self.respond_all(batches, &mut lists.shortcuts.history, &|number, batch| {
            rows[number].busy_lanes(batch)
        });
        let mut totals = totals.open();
        for ((row, batch), normals) in rows.iter_mut().zip(&*batches).zip(&scratch.shortcut_normals) {
            row.finish(batch, normals);
            for lane in set_bits(batch.lanes.into()).map(|lane| lane % T::LANES) {
                totals
                    .at(batch.spheres[lane] as usize)
                    .add(batch.forces[lane], batch.torques[lane]);
            }
            for lane in set_bits((batch.lanes & batch.passed_through).into()) {
                let id = task.get(ID, batch.spheres[lane] as usize - task.index).to_bits();
                let wall = self.wall_set.images[row.image as usize].wall;
                outcome.note(Some(ParticleFault::new(Fault::ThroughWall(wall), id)));
            }
        }
    }

    /// Fills the batches from the contacts of the narrow phase. `ShortcutRow::measure` must round in the same way.
    fn fill_batches(&self, task: &Task<T>, lists: &WallLists, scratch: &mut WallScratch<T>) {
        let narrow_phase = &scratch.narrow_phase;
        let count = scratch
            .batches
            .len()
            .max(narrow_phase.contacts.len().div_ceil(T::LANES));
        scratch.batches.resize_with(count, Batch::default);
        scratch
            .history
            .resize(count * self.pass.neighbourhood.pair_state.width, Row::default());
        scratch.normals.clear();
        for (contacts, batch) in narrow_phase.contacts.chunks(T::LANES).zip(&mut scratch.batches) {
            batch.lanes = (1 << contacts.len()) - 1;
            batch.spheres = [task.index as u32; 16];
            batch.images = [0; 16];
            for (lane, contact) in contacts.iter().enumerate() {
                let nearby = &lists.nearby[contact.nearby as usize];
                let wall_pose = &self.wall_poses[nearby.image as usize];
                let lever = narrow_phase.centers[contact.nearby as usize] + contact.offset - wall_pose.middle;
                let distance = contact.offset.length();
                let normal = contact.offset * (-1.0 / distance.max(1e-300));
                scratch.normals.push(normal);
                batch.spheres[lane] += contact.sphere;
                batch.images[lane] = nearby.image;
                batch.fractions.values_mut()[lane] = T::of(contact.fraction);
                batch.overlaps.values_mut()[lane] = T::of(nearby.radius - distance);
                batch.radii.values_mut()[lane] = T::of(nearby.radius);
                batch.normals.set::<T>(lane, normal);
                batch
                    .wall_velocities
                    .set::<T>(lane, wall_pose.velocity + wall_pose.spin.cross(lever));
            }
        }
    }

    /// Copies each contact's history from the previous step into its batch.
    fn load_history(&self, lists: &WallLists, scratch: &mut WallScratch<T>) {
        let width = self.pass.neighbourhood.pair_state.width;
        let owners = &lists.history_spheres;
        let mut start = 0;
        for (number, (contact, &normal)) in scratch.narrow_phase.contacts.iter().zip(&scratch.normals).enumerate() {
            start += owners[start..]
                .iter()
                .take_while(|&&owner| owner < contact.sphere)
                .count();
            let count = owners[start..]
                .iter()
                .take_while(|&&owner| owner == contact.sphere)
                .count();
            let previous = matching_contact(&lists.history.keys()[start..start + count], contact.wall, normal);
            let values = previous.map_or(&[][..], |found| lists.history.values().row(start + found));
            let recalled = if count == 0 {
                lists.recall::<T>(contact, normal)
            } else {
                None
            };
            for (slot, row) in scratch.history[number / T::LANES * width..][..width]
                .iter_mut()
                .enumerate()
            {
                row.values_mut()[number % T::LANES] = match &recalled {
                    Some(value) => value(slot),
                    None => T::of(values.get(slot).copied().unwrap_or(0.0)),
                };
            }
        }
    }

    /// Evaluates the contact law for some batches. `history` has a row for each slot in each batch. `busy_lanes` takes a
    /// batch and its number, and returns a bit for each lane that has a contact or a history to clear.
    fn respond_all(&self, batches: &mut [Batch<T>], history: &mut [Row], busy_lanes: &dyn Fn(usize, &Batch<T>) -> u32) {
        let histories = history.chunks_exact_mut(self.pass.neighbourhood.pair_state.width);
        let mut pair_rows = None;
        with_simd!(simd => for (number, (batch, history)) in batches.iter_mut().zip(histories).enumerate() {
            let busy = u64::from(busy_lanes(number, batch));
            batch.passed_through = 0;
            for register in Register::all(simd) {
                if busy >> register.start & register.all_lanes() != 0 {
                    self.respond(register, batch, history, &mut pair_rows);
                }
            }
        });
    }

    /// Evaluates the contact law for one register of a batch.
    #[inline(always)]
    fn respond<S: Simd>(
        &self,
        register: Register<S, T>,
        batch: &mut Batch<T>,
        history: &mut [Row],
        pair_rows: &mut Option<PairRows>,
    ) {
        macro_rules! gather {
            (|$lane:ident| $record:expr) => {
                register.gather_vector(
                    #[inline(always)]
                    |$lane| &$record,
                )
            };
        }
        let records = self.pass.records;
        let normal = register.load_vector(&batch.normals.0);
        let (overlap, radius) = (register.load(&batch.overlaps), register.load(&batch.radii));
        let (velocity, inverse_mass) = gather!(|lane| records.motions[2 * batch.spheres[lane] as usize]);
        let (rim_spin, material) = gather!(|lane| records.motions[2 * batch.spheres[lane] as usize + 1]);
        let (wall_spin, wall_material) = gather!(|lane| self.images[batch.images[lane] as usize][0]);
        let (belt, _) = gather!(|lane| self.images[batch.images[lane] as usize][1]);
        let approach = velocity - register.load_vector(&batch.wall_velocities.0);
        let touch = ContactInput::<S, T> {
            register,
            normal,
            overlap,
            reduced_radius: radius,
            inverse_masses: inverse_mass,
            relative_velocity: approach - belt.plus(normal, -belt.dot(normal)),
            rim_spin,
            relative_spin: rim_spin * (register.splat(1.0) / radius) - wall_spin,
        };
        let entry = wall_material * T::of(self.constants.side() as f64) + material;
        let pair = self.constants.of(register, entry, pair_rows);
        let has_contact = NarrowMask::<S, T>::from_bitmask(register.simd, (batch.lanes >> register.start).into());
        let touches = has_contact & overlap.simd_gt(T::of(-self.pass.neighbourhood.pair_state.reach));
        let history = HistoryColumns {
            simd: register.simd,
            values: &mut bytemuck::cast_slice_mut(history)[register.start..],
            stride: T::LANES,
            touches,
            is_read_only: false,
        };
        let response = self.force.respond(pair, &touch, history);
        let response = response
            .times(register.load(&batch.fractions))
            .where_touching(register, touches);
        scatter(response.force, response.energy, &mut batch.forces[register.start..]);
        let torque = response.friction_torque * radius + response.rolling;
        scatter(torque, register.splat(0.0), &mut batch.torques[register.start..]);
        let last_move = approach.dot(approach).sqrt() * T::of(self.force.elapsed);
        batch.passed_through |= ((radius - overlap).simd_le(last_move).to_bitmask() as u32) << register.start;
    }

    /// Adds the force of each contact of the narrow phase to its sphere, and saves the contact's new history unless the
    /// pass only observes.
    fn apply_results(
        &self,
        task: &Task<T>,
        lists: &mut WallLists,
        scratch: &WallScratch<T>,
        totals: &mut Totals<T>,
        outcome: &mut Outcome,
    ) {
        let mut totals = totals.open();
        let narrow_phase = &scratch.narrow_phase;
        let width = self.pass.neighbourhood.pair_state.width;
        let lists_fixed = self.pass.neighbourhood.law.acts_on_fixed();
        if !self.pass.is_observing {
            lists.history.clear();
            lists.history_spheres.clear();
        }
        for (number, (contact, &normal)) in narrow_phase.contacts.iter().zip(&scratch.normals).enumerate() {
            // A fixed sphere feels no force.
            if lists_fixed && task.get(INVERSE_MASS, contact.sphere as usize) == T::of(0.0) {
                continue;
            }
            let batch = &scratch.batches[number / T::LANES];
            let lane = number % T::LANES;
            let id = task.get(ID, contact.sphere as usize).to_bits();
            totals
                .at(batch.spheres[lane] as usize)
                .add(batch.forces[lane], batch.torques[lane]);
            if batch.passed_through >> lane & 1 == 1 {
                outcome.note(Some(ParticleFault::new(Fault::ThroughWall(contact.wall as usize), id)));
            }
            if self.pass.requests.sums {
                outcome.tally[Sum::Potential].add(batch.forces[lane][3].wide());
            }
            if self.pass.requests.wall_loads {
                lists.loads.push(Load {
                    id,
                    image: batch.images[lane],
                    center: narrow_phase.centers[contact.nearby as usize],
                    offset: contact.offset,
                    force: vector_in(batch.forces[lane]),
                    torque: vector_in(batch.torques[lane]),
                });
            }
            if !self.pass.is_observing {
                let history = &scratch.history[number / T::LANES * width..][..width];
                let value = |slot: usize| history[slot].values::<T>()[lane];
                if !lists
                    .shortcuts
                    .remember(lists.nearby[contact.nearby as usize].place, normal, value)
                {
                    let wall = contact.wall;
                    lists.history_spheres.push(contact.sphere);
                    lists
                        .history
                        .push(WallKey { id, wall, normal }, |slot| value(slot).wide());
                }
            }
        }
    }
}
