//! Computes the contact forces between the sides of the box and the spheres of one chunk, for `spheres.rs`.

use fearless_simd::prelude::*;

use super::constants::{Constants, material_of};
use super::force::{ContactForce, ContactInput};
use super::history_lanes::HistoryRows;
use super::list::ContactList;
use super::totals::Totals;
use crate::cpu::simd::lanes::{Lanes, Row};
use crate::cpu::simd::register::Register;
use crate::cpu::simd::vectors::scatter;
use crate::cpu::step::blocks::{ANCHOR, OFFSET, RADIUS};
use crate::cpu::step::pass::{Pass, Task};
use crate::simd::with_simd;
use crate::system::{Sum, Tally};

pub struct SideContacts<'a, T> {
    pub pass: &'a Pass<'a, T>,
    pub force: ContactForce,
    pub constants: &'a Constants<T>,
    /// The material of the box.
    pub material: usize,
}

/// The geometry of the contacts in one row of the list.
#[derive(Default)]
struct Batch {
    normal: [Row; 3],
    overlap: Row,
    radius: Row,
}

impl<T: Lanes> SideContacts<'_, T> {
    /// Adds the contact forces to `totals`. An observing pass leaves the history unchanged, and adds the energy to
    /// `tally` if sums are requested.
    pub fn add(&self, task: &Task<T>, list: &mut ContactList, totals: &mut Totals<T>, tally: &mut Tally) {
        let reach = T::of(self.pass.neighbourhood.pair_state.reach);
        for (row, history) in list.history.chunks_exact_mut(list.width.max(1)).enumerate() {
            let entries = row * T::LANES..list.len.min((row + 1) * T::LANES);
            let batch = self.measure(task, &list.spheres[entries.clone()], &list.partners[entries.clone()]);
            if batch.overlap.values::<T>().iter().all(|&overlap| overlap <= -reach) {
                if !self.pass.is_observing {
                    history.fill(Row::default());
                }
                continue;
            }
            let spheres = &list.spheres[entries.start..][..T::LANES];
            let mut forces = [[T::of(0.0); 4]; 16];
            let mut torques = forces;
            with_simd!(simd => for register in Register::all(simd) {
                self.respond(register, &batch, spheres, history, [&mut forces, &mut torques]);
            });
            let mut totals = totals.open();
            for lane in 0..entries.len() {
                totals.at(spheres[lane] as usize).add(forces[lane], torques[lane]);
            }
            if self.pass.requests.sums {
                tally[Sum::Potential].extend(forces[..entries.len()].iter().map(|force| force[3].wide()));
            }
        }
    }

    /// Returns the normal and overlap of each contact. Side `2 * axis` is the low side of an axis, and the next the
    /// high.
    fn measure(&self, task: &Task<T>, spheres: &[u32], sides: &[u32]) -> Batch {
        let mut batch = Batch::default();
        for (lane, (&sphere, &side)) in spheres.iter().zip(sides).enumerate() {
            let value = |row: usize| task.get(row, sphere as usize - task.index);
            let axis = side as usize / 2;
            let lattice = &self.pass.axes[axis];
            let inward = 1.0 - 2.0 * f64::from(side % 2);
            let anchors = value(ANCHOR + axis)
                .to_bits()
                .wrapping_sub(lattice.sides[side as usize % 2]) as i32;
            // Use f64, since a stiff sphere's overlap is only a few f32 ulps of its radius.
            let height = f64::from(anchors) * lattice.quantum.wide() + value(OFFSET + axis).wide();
            batch.normal[axis].values_mut()[lane] = T::of(inward);
            batch.overlap.values_mut()[lane] = T::of(value(RADIUS).wide() - height * inward);
            batch.radius.values_mut()[lane] = value(RADIUS);
        }
        batch
    }

    /// Evaluates the contact law for one register of the batch, and fills those lanes of `forces` and `torques`.
    #[inline(always)]
    fn respond<S: Simd>(
        &self,
        register: Register<S, T>,
        batch: &Batch,
        spheres: &[u32],
        history: &mut [Row],
        [forces, torques]: [&mut [[T; 4]; 16]; 2],
    ) {
        let zero = register.splat(0.0);
        let records = self.pass.records;
        let (velocity, inverse_mass) = register.gather_vector(
            #[inline(always)]
            |lane| &records.motions[spheres[lane] as usize],
        );
        let (spin, kind) = register.gather_vector(
            #[inline(always)]
            |lane| &records.spins[spheres[lane] as usize],
        );
        let radius = register.load(&batch.radius);
        let touch = ContactInput::<S, T> {
            register,
            normal: register.load_vector(&batch.normal),
            overlap: register.load(&batch.overlap),
            reduced_radius: radius,
            reduced_mass: register.splat(1.0) / inverse_mass,
            relative_velocity: velocity,
            rim_spin: spin * radius,
            relative_spin: spin,
            elapsed: self.pass.step.elapsed(),
        };
        let mut scratch = None;
        let pair = self.constants.of(
            register,
            register.splat(self.material as f64),
            material_of::<S, T>(kind),
            &mut scratch,
        );
        let touches = touch.overlap.simd_gt(T::of(-self.pass.neighbourhood.pair_state.reach));
        let history = HistoryRows {
            register,
            rows: history,
            touches,
            is_read_only: self.pass.is_observing,
        };
        let response = self
            .force
            .respond(pair, &touch, history)
            .where_touching(register, touches);
        scatter(response.force, response.energy, &mut forces[register.start..]);
        let crushing = (touch.overlap - radius).max(zero);
        scatter(
            response.friction_torque * radius + response.rolling,
            crushing,
            &mut torques[register.start..],
        );
    }
}
