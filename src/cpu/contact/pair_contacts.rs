//! Computes the contact forces between spheres, once for each pair.
//!
//! The active pairs of a list go through four stages, a batch at a time: the geometry, the normal force, friction, and
//! the addition to the totals. One loop that did all four would have a chain of dependent instructions too long for the
//! processor to overlap its iterations.

use arrayvec::ArrayVec;
use fearless_simd::prelude::*;

use super::constants::{Constants, PairRows};
use super::force::{ContactForce, ContactInput, Loading};
use super::history_lanes::HistoryColumns;
use super::pair_list::{Changes, Geometry, PairList, Ruler, record_of};
use super::totals::Totals;
use crate::cpu::neighbours::force_ring::LONGEST_BATCH;
use crate::cpu::simd::lanes::{Lanes, Narrow, NarrowMask};
use crate::cpu::simd::register::Register;
use crate::cpu::simd::vectors::{Vec3, scatter};
use crate::cpu::step::pass::Pass;
use crate::simd::with_simd;
use crate::system::{Sum, Tally};

/// The number of registers of pairs in a batch. A batch of the widest registers has `LONGEST_BATCH` pairs.
const BATCH_REGISTERS: usize = LONGEST_BATCH / 16;

/// One tile's working memory.
pub struct PairScratch<T> {
    changes: Changes,
    records: Box<PairRecords<T>>,
}

/// The values for each pair of a batch, in records of four.
#[repr(C, align(64))]
struct PairRecords<T> {
    /// The two spheres' records of motion, combined. See `PairContacts::combine_motions`.
    motions: [[[T; 4]; 2]; LONGEST_BATCH],
    /// The force on the sphere, followed by the contact's potential energy.
    forces: [[T; 4]; LONGEST_BATCH],
    /// The torque on the sphere, in the layout of `Total::torque`.
    torques: [[T; 4]; LONGEST_BATCH],
    /// The negated torque on the partner, in the same layout.
    counter_torques: [[T; 4]; LONGEST_BATCH],
}

impl<T: Lanes> Default for PairScratch<T> {
    fn default() -> Self {
        let nothing = [T::of(0.0); 4];
        Self {
            changes: Changes::default(),
            records: Box::new(PairRecords {
                motions: [[nothing; 2]; LONGEST_BATCH],
                forces: [nothing; LONGEST_BATCH],
                torques: [nothing; LONGEST_BATCH],
                counter_torques: [nothing; LONGEST_BATCH],
            }),
        }
    }
}

impl<T: Lanes> PairRecords<T> {
    /// Adds the forces and torques of these pairs, which fill whole registers, to both their spheres.
    ///
    /// In the list, a sphere is the partner of earlier spheres before it has pairs of its own. Adding all reactions
    /// first therefore keeps the list's order for every sphere, and spares each addition the wait for the last one.
    #[inline(always)]
    fn add_to(&self, width: usize, ends: [&[T]; 2], totals: &mut Totals<T>) {
        let mut totals = totals.open();
        totals.for_each(
            ends[1],
            width,
            #[inline(always)]
            |place, total| {
                total.subtract(self.forces[place], self.counter_torques[place]);
            },
        );
        totals.for_each(
            ends[0],
            width,
            #[inline(always)]
            |place, total| {
                total.add(self.forces[place], self.torques[place]);
            },
        );
    }
}

/// The geometry of one register of pairs, and the distances between their centres.
type Measured<S, T> = (Geometry<S, T>, Narrow<S, T>);

/// One register of pairs whose normal forces are known.
struct Pressed<S: Simd, T: Lanes> {
    loading: Loading<S, T>,
    radii: [Narrow<S, T>; 2],
    /// The length of each lever arm, as a fraction of its sphere's radius.
    shortening: Narrow<S, T>,
    /// The lanes whose spheres touch and are not both fixed.
    exerts: NarrowMask<S, T>,
}

pub struct PairContacts<'a, T> {
    pass: &'a Pass<'a, T>,
    force: ContactForce,
    constants: &'a Constants<T>,
    motions: &'a [[[T; 4]; 2]],
    /// The factors by which `combine_motions` multiplies the partner's records.
    factors: [[T; 4]; 2],
}

impl<'a, T: Lanes> PairContacts<'a, T> {
    pub fn new(pass: &'a Pass<'a, T>, force: ContactForce, constants: &'a Constants<T>) -> Self {
        let records = pass.records;
        assert_eq!(records.motions.len(), 2 * records.positions.len());
        let factors = [[-1.0, -1.0, -1.0, 1.0], [1.0, 1.0, 1.0, constants.side() as f64]];
        Self {
            pass,
            force,
            constants,
            motions: records.motions.as_chunks().0,
            factors: factors.map(|record| record.map(T::of)),
        }
    }

    /// Adds each pair's force and torque to both its spheres, in list order. An observing pass leaves the history
    /// unchanged. The returned tally is empty unless sums are requested.
    pub fn add(&self, list: &mut PairList<T>, scratch: &mut PairScratch<T>, totals: &mut Totals<T>) -> Tally {
        let ruler = Ruler::new(self.pass);
        with_simd!(simd => list.activate(simd, ruler, &mut scratch.changes));
        if list.active.len() == 0 {
            return Tally::default();
        }
        if self.force.is_plain() {
            with_simd!(simd => self.add_active(simd, self.force.as_plain(), ruler, list, scratch, totals))
        } else {
            with_simd!(simd => self.add_active(simd, self.force, ruler, list, scratch, totals))
        }
    }

    #[inline(always)]
    fn add_active<S: Simd>(
        &self,
        simd: S,
        force: ContactForce,
        ruler: Ruler<T>,
        list: &mut PairList<T>,
        PairScratch { changes, records }: &mut PairScratch<T>,
        totals: &mut Totals<T>,
    ) -> Tally {
        let width = Register::<S, T>::WIDTH;
        let mut tally = Tally::default();
        let mut pair_rows = None;
        let len = list.active.len();
        let ([spheres, partners], history) = list.active.ends_and_history();
        changes.touching.clear();
        changes.touching.resize(len.div_ceil(width), 0);
        let mut geometries = ArrayVec::<Measured<S, T>, BATCH_REGISTERS>::new();
        let mut batch = ArrayVec::<Pressed<S, T>, BATCH_REGISTERS>::new();
        for (number, touching) in changes.touching.chunks_mut(BATCH_REGISTERS).enumerate() {
            let start = number * BATCH_REGISTERS * width;
            let entries = start..start + touching.len() * width;
            let ends = [&spheres[entries.clone()], &partners[entries]];
            geometries.clear();
            let registers = ends[0].chunks_exact(width).zip(ends[1].chunks_exact(width));
            self.combine_motions(ends, &mut records.motions);
            for (spheres, partners) in registers {
                // SAFETY: the spheres and the partners are a part of the active list.
                let geometry = unsafe { ruler.measure(simd, spheres, partners) };
                geometries.push((geometry, geometry.square.sqrt()));
            }
            batch.clear();
            for (register, (measured, touching)) in geometries.iter().zip(touching).enumerate() {
                *touching = measured.0.touches.to_bitmask() as u16;
                let first = register * width;
                let motions = &records.motions[first..][..width];
                let ends = [&ends[0][first..], &ends[1][first..]];
                batch.push(self.press(simd, force, measured, motions, ends, &mut pair_rows));
            }
            for (register, pressed) in batch.iter().enumerate() {
                let history = HistoryColumns {
                    simd,
                    values: &mut history[start + register * width..],
                    stride: spheres.len(),
                    touches: pressed.exerts,
                    is_read_only: self.pass.is_observing,
                };
                Self::rub(force, pressed, history, records, register * width);
            }
            records.add_to(width, ends, totals);
            if self.pass.requests.sums {
                for (place, sphere) in ends[0].iter().enumerate() {
                    if batch[place / width].exerts.test(place % width) && self.pass.owns(sphere.to_bits() as usize) {
                        tally[Sum::Contacts].add(1.0);
                        tally[Sum::Potential].add(records.forces[place][3].wide());
                    }
                }
            }
        }
        if !self.pass.is_observing {
            list.deactivate(simd, changes);
        }
        tally
    }

    /// Combines the two spheres' records of motion for each pair, so that only the result has to be transposed. The
    /// first record gets the relative velocity and the sum of the inverse masses. The second gets the sum of the
    /// angular velocities times the radii, and the index in the table of constants.
    #[inline(always)]
    fn combine_motions(&self, [spheres, partners]: [&[T]; 2], combined: &mut [[[T; 4]; 2]]) {
        let (motions, factors) = (self.motions, self.factors);
        for ((&sphere, &partner), combined) in spheres.iter().zip(partners).zip(combined) {
            // SAFETY: the motions are the pass's, and the only caller passes a part of the active list.
            let (own, other) = unsafe { (*record_of(motions, sphere), *record_of(motions, partner)) };
            for record in 0..2 {
                for part in 0..4 {
                    combined[record][part] = own[record][part] + factors[record][part] * other[record][part];
                }
            }
        }
    }

    /// Computes the normal forces of one register of pairs, which start at `ends`.
    #[inline(always)]
    fn press<S: Simd>(
        &self,
        simd: S,
        force: ContactForce,
        &(geometry, distance): &Measured<S, T>,
        motions: &[[[T; 4]; 2]],
        ends: [&[T]; 2],
        pair_rows: &mut Option<PairRows>,
    ) -> Pressed<S, T> {
        let register = Register::<S, T>::new(simd, 0);
        let one = register.splat(1.0);
        let (radius, other_radius) = (geometry.radius, geometry.other_radius);
        let both = radius + other_radius;
        let per_both = one / both;
        // Both lever arms end at the same point, so that angular momentum is conserved.
        let shortening = distance * per_both;
        let (relative_velocity, inverse_masses) = register.gather_vector(
            #[inline(always)]
            |lane| &motions[lane][0],
        );
        let (rim_spin, entry) = register.gather_vector(
            #[inline(always)]
            |lane| &motions[lane][1],
        );
        let mut relative_spin = Vec3([register.splat(0.0); 3]);
        if force.resists_spin() {
            let motions = self.motions;
            let (own, _) = register.gather_vector(
                #[inline(always)]
                // SAFETY: the motions are the pass's, and `ends` is a part of the active list.
                |lane| unsafe { &record_of(motions, ends[0][lane])[1] },
            );
            let (other, _) = register.gather_vector(
                #[inline(always)]
                // SAFETY: the motions are the pass's, and `ends` is a part of the active list.
                |lane| unsafe { &record_of(motions, ends[1][lane])[1] },
            );
            relative_spin = own * (one / radius) - other * (one / other_radius);
        }
        let touch = ContactInput::<S, T> {
            register,
            normal: geometry.separation * (one / distance),
            overlap: both - distance,
            reduced_radius: radius * other_radius * per_both,
            inverse_masses,
            relative_velocity,
            rim_spin: rim_spin * shortening,
            relative_spin,
        };
        Pressed {
            loading: force.load(self.constants.of(register, entry, pair_rows), &touch),
            radii: [radius, other_radius],
            shortening,
            exerts: geometry.touches & inverse_masses.simd_gt(T::of(0.0)),
        }
    }

    /// Adds friction to one register of pairs, and stores the results from index `place` on.
    #[inline(always)]
    fn rub<S: Simd>(
        force: ContactForce,
        pressed: &Pressed<S, T>,
        history: HistoryColumns<S, T>,
        results: &mut PairRecords<T>,
        place: usize,
    ) {
        let Pressed { loading, exerts, .. } = pressed;
        let [radius, other_radius] = pressed.radii;
        let register = Register::<S, T>::new(history.simd, 0);
        let zero = register.splat(0.0);
        let response = force.add_friction(loading, history).where_touching(register, *exerts);
        let overlap = exerts.select(loading.overlap, zero);
        let shortening = exerts.select(pressed.shortening, zero);
        scatter(response.force, response.energy, &mut results.forces[place..]);
        let torque = response.rolling.plus(response.friction_torque, radius * shortening);
        scatter(torque, (overlap - radius).max(zero), &mut results.torques[place..]);
        let torque = response
            .rolling
            .plus(response.friction_torque, -other_radius * shortening);
        scatter(
            torque,
            (other_radius - overlap).min(zero),
            &mut results.counter_torques[place..],
        );
    }
}
