//! Computes the contact forces between spheres, once for each pair.
//!
//! Only about half of the listed pairs touch. Each batch of the list is therefore compacted first, so that the contact
//! law runs on full registers. The forces are then added to the totals, and the history is expanded back into the list.

use fearless_simd::prelude::*;

use super::constants::{Constants, material_of};
use super::force::{ContactForce, ContactInput};
use super::history_lanes::HistoryLanes;
use super::list::ContactList;
use super::totals::Totals;
use crate::cpu::simd::lanes::{Lanes, Row};
use crate::cpu::simd::register::{Narrow, NarrowMask, Register};
use crate::cpu::simd::vectors::{Vec3, WithScalar, scatter, vec3};
use crate::cpu::step::law::separation;
use crate::cpu::step::pass::Pass;
use crate::simd::with_simd;
use crate::system::{Sum, Tally};

/// The number of listed pairs that are compacted at once. Their working data fits in the L1 cache.
const BATCH_PAIRS: usize = 512;
/// The length of a column. The margin lets a whole register be stored after the last packed value.
const COLUMN_LENGTH: usize = BATCH_PAIRS + 16;

/// One value for each touching pair of a batch.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Column<V>([V; COLUMN_LENGTH]);

impl<T: Lanes> Column<T> {
    #[inline(always)]
    fn load<S: Simd>(&self, simd: S, place: usize) -> Narrow<S, T> {
        Narrow::<S, T>::from_slice(simd, &self.0[place..][..Register::<S, T>::WIDTH])
    }

    #[inline(always)]
    fn store<S: Simd>(&mut self, place: usize, values: Narrow<S, T>) {
        values.store_slice(&mut self.0[place..][..Register::<S, T>::WIDTH]);
    }
}

/// The history of the packed pairs from `place` on.
struct PackedHistory<'a, S, T> {
    simd: S,
    columns: &'a mut [Column<T>],
    place: usize,
}

impl<S: Simd, T: Lanes> HistoryLanes<S, T> for PackedHistory<'_, S, T> {
    #[inline(always)]
    fn load(&self, slot: usize) -> Narrow<S, T> {
        self.columns[slot].load(self.simd, self.place)
    }

    #[inline(always)]
    fn store(&mut self, slot: usize, values: Narrow<S, T>) {
        self.columns[slot].store::<S>(self.place, values);
    }
}

/// The pairs of a batch that touch, packed into columns.
pub struct Touching<T> {
    count: usize,
    /// A bit mask of the touching lanes in each row of the batch.
    lanes: [u16; BATCH_PAIRS / 8],
    /// The indices of the sphere and of its partner, stored as the bits of floats.
    ends: [Column<T>; 2],
    radii: [Column<T>; 2],
    /// The vector from the partner to the sphere.
    separation: [Column<T>; 3],
    /// A column for each slot of the history.
    history: Box<[Column<T>]>,
    /// The force on the sphere, followed by the contact's potential energy.
    forces: Column<[T; 4]>,
    /// The torques on the sphere and on its partner, in the layout of `Total::torque`.
    torques: [Column<[T; 4]>; 2],
}

impl<T: Lanes> Touching<T> {
    /// Returns an empty batch for contacts with `width` values in their history.
    pub fn new(width: usize) -> Box<Self> {
        let numbers = Column([T::of(0.0); COLUMN_LENGTH]);
        let records = Column([[T::of(0.0); 4]; COLUMN_LENGTH]);
        Box::new(Self {
            count: 0,
            lanes: [0; BATCH_PAIRS / 8],
            ends: [numbers; 2],
            radii: [numbers; 2],
            separation: [numbers; 3],
            history: vec![numbers; width].into(),
            forces: records,
            torques: [records; 2],
        })
    }

    /// Writes the history back to the batch's rows of the list. Pairs that do not touch get zeros.
    #[inline(always)]
    fn unpack_history<S: Simd>(&self, simd: S, history: &mut [Row]) {
        let mut place = 0;
        for (history, &lanes) in history.chunks_exact_mut(self.history.len()).zip(&self.lanes) {
            for register in Register::<S, T>::all(simd) {
                let (touches, count) = register.mask(lanes.into());
                for (column, row) in self.history.iter().zip(&mut *history) {
                    register.store(column.load(simd, place).expand(touches), row);
                }
                place += count;
            }
        }
    }

    /// Calls `visit` with the indices of the two spheres and the contact radius of each pair, in list order.
    #[inline(always)]
    pub fn each_contact<S: Simd>(&self, simd: S, mut visit: impl FnMut([usize; 2], T)) {
        for first in (0..self.count).step_by(Register::<S, T>::WIDTH) {
            let radius = self.radii[0].load(simd, first);
            let other_radius = self.radii[1].load(simd, first);
            let separation = vec3!(|axis| self.separation[axis].load(simd, first));
            let overlap = (radius + other_radius - separation.dot(separation).sqrt()).max(T::of(0.0));
            let contact_radii = (radius * other_radius / (radius + other_radius) * overlap).sqrt();
            for (place, &contact_radius) in (first..self.count).zip(contact_radii.as_slice()) {
                visit(self.spheres(place), contact_radius);
            }
        }
    }

    #[inline(always)]
    fn spheres(&self, place: usize) -> [usize; 2] {
        [
            self.ends[0].0[place].to_bits() as usize,
            self.ends[1].0[place].to_bits() as usize,
        ]
    }

    /// Returns whether both spheres of a pair are fixed, given each sphere's velocity and inverse mass.
    fn is_fixed_pair(&self, place: usize, motions: &[[T; 4]]) -> bool {
        self.spheres(place)
            .iter()
            .all(|&sphere| motions[sphere][3] == T::of(0.0))
    }

    /// Clears the forces and the history of the pairs of two fixed spheres, for which the contact law has no meaning.
    fn clear_fixed_pairs(&mut self, motions: &[[T; 4]]) {
        for place in 0..self.count {
            if self.is_fixed_pair(place, motions) {
                let nothing = [T::of(0.0); 4];
                self.forces.0[place] = nothing;
                self.torques.iter_mut().for_each(|torques| torques.0[place] = nothing);
                self.history.iter_mut().for_each(|column| column.0[place] = T::of(0.0));
            }
        }
    }

    #[inline(always)]
    fn add_to(&self, totals: &mut Totals<T>) {
        let mut totals = totals.open();
        for place in 0..self.count.min(BATCH_PAIRS) {
            let force = self.forces.0[place];
            let reaction = [-force[0], -force[1], -force[2], -force[3]];
            totals
                .at(self.ends[0].0[place].to_bits() as usize)
                .add(force, self.torques[0].0[place]);
            totals
                .at(self.ends[1].0[place].to_bits() as usize)
                .add(reaction, self.torques[1].0[place]);
        }
    }
}

pub struct PairContacts<'a, T> {
    pass: &'a Pass<'a, T>,
    force: ContactForce,
    constants: &'a Constants<T>,
}

impl<'a, T: Lanes> PairContacts<'a, T> {
    pub fn new(pass: &'a Pass<'a, T>, force: ContactForce, constants: &'a Constants<T>) -> Self {
        let records = pass.records;
        assert!(records.motions.len() == records.positions.len() && records.spins.len() == records.positions.len());
        Self { pass, force, constants }
    }

    /// Adds each pair's force and torque to both its spheres, in list order. An observing pass leaves the history
    /// unchanged. The returned tally is empty unless sums are requested. `visit` is called with each batch of pairs
    /// that touch.
    pub fn add(
        &self,
        list: &mut ContactList,
        touching: &mut Touching<T>,
        totals: &mut Totals<T>,
        visit: &mut dyn FnMut(&Touching<T>),
    ) -> Tally {
        let lists_fixed_pairs = self.pass.neighbourhood.law.acts_on_fixed();
        let motions = &self.pass.records.motions;
        let rows = touching.history.len();
        let mut tally = Tally::default();
        let batches = list.spheres.chunks(BATCH_PAIRS).zip(list.partners.chunks(BATCH_PAIRS));
        for ((spheres, partners), history) in batches.zip(list.history.chunks_mut(BATCH_PAIRS / T::LANES * rows)) {
            with_simd!(simd => {
                self.pack(simd, [spheres, partners], history, touching);
                self.respond(simd, touching);
                if lists_fixed_pairs {
                    touching.clear_fixed_pairs(motions);
                }
                touching.add_to(totals);
                if !self.pass.is_observing {
                    touching.unpack_history(simd, history);
                }
            });
            visit(touching);
            if self.pass.requests.sums {
                let is_counted = |&place: &usize| {
                    self.pass.owns(touching.spheres(place)[0])
                        && !(lists_fixed_pairs && touching.is_fixed_pair(place, motions))
                };
                let counted = (0..touching.count).filter(is_counted);
                tally[Sum::Contacts].add(counted.clone().count() as f64);
                tally[Sum::Potential].extend(counted.map(|place| touching.forces.0[place][3].wide()));
            }
        }
        tally
    }

    /// Finds the pairs of a batch that touch, and packs them into `touching`.
    #[inline(always)]
    fn pack<S: Simd>(&self, simd: S, ends: [&[u32]; 2], history: &[Row], touching: &mut Touching<T>) {
        let positions = &self.pass.records.positions[..];
        let reach = T::of(self.pass.neighbourhood.pair_state.reach);
        let mut count = 0;
        let listed = ends[0].chunks_exact(T::LANES).zip(ends[1].chunks_exact(T::LANES));
        let rows = history.chunks_exact(touching.history.len()).zip(&mut touching.lanes);
        for ((spheres, partners), (history, lanes)) in listed.zip(rows) {
            let [x, y, z, radius] = T::gather(
                simd,
                #[inline(always)]
                |lane| record(positions, spheres[lane]),
            );
            let own = Vec3([x, y, z]);
            let [x, y, z, other_radius] = T::gather(
                simd,
                #[inline(always)]
                |lane| record(positions, partners[lane]),
            );
            let separation = separation::<S, T>(Vec3([x, y, z]), own, &self.pass.axes);
            let square = separation.dot(separation);
            let range = radius + other_radius + reach;
            let touches = (square.simd_lt(range * range) & square.simd_gt(T::of(0.0))).to_bitmask();
            *lanes = touches as u16;
            if touches == 0 {
                continue;
            }
            for register in Register::<S, T>::all(simd) {
                let (touches, added) = register.mask(touches);
                let pack = Packer::<S, T> { touches, place: count };
                pack.append(&mut touching.ends[0], register.load_bits(spheres));
                pack.append(&mut touching.ends[1], register.load_bits(partners));
                pack.append(&mut touching.radii[0], register.of(radius));
                pack.append(&mut touching.radii[1], register.of(other_radius));
                for axis in 0..3 {
                    pack.append(&mut touching.separation[axis], register.of(separation.0[axis]));
                }
                for (column, row) in touching.history.iter_mut().zip(history) {
                    pack.append(column, register.load(row));
                }
                count += added;
            }
        }
        // The last register's spare lanes must name a sphere that exists.
        for ends in &mut touching.ends {
            ends.store(count, Narrow::<S, T>::splat(simd, T::from_bits(0)));
        }
        touching.count = count;
    }

    /// Evaluates the contact law for the packed pairs, and stores the results in `touching`.
    #[inline(always)]
    fn respond<S: Simd>(&self, simd: S, touching: &mut Touching<T>) {
        let register = Register::<S, T>::new(simd, 0);
        let zero = register.splat(0.0);
        let one = register.splat(1.0);
        let records = self.pass.records;
        let elapsed = self.pass.step.elapsed();
        let mut scratch = None;
        for first in (0..touching.count.min(BATCH_PAIRS)).step_by(Register::<S, T>::WIDTH) {
            let spheres = &touching.ends[0].0[first..][..Register::<S, T>::WIDTH];
            let partners = &touching.ends[1].0[first..][..Register::<S, T>::WIDTH];
            let (velocity, inverse_mass) = gather(register, &records.motions, spheres);
            let (other_velocity, other_inverse_mass) = gather(register, &records.motions, partners);
            let (spin, kind) = gather(register, &records.spins, spheres);
            let (other_spin, other_kind) = gather(register, &records.spins, partners);
            let radius = touching.radii[0].load(simd, first);
            let other_radius = touching.radii[1].load(simd, first);
            let separation = vec3!(|axis| touching.separation[axis].load(simd, first));
            let distance = separation.dot(separation).sqrt();
            let both = radius + other_radius;
            let per_both = one / both;
            // Both lever arms end at the same point, so that angular momentum is conserved.
            let arm = radius * (distance * per_both);
            let other_arm = other_radius * (distance * per_both);
            let touch = ContactInput::<S, T> {
                register,
                normal: separation * (one / distance),
                overlap: both - distance,
                reduced_radius: radius * other_radius * per_both,
                reduced_mass: one / (inverse_mass + other_inverse_mass),
                relative_velocity: velocity - other_velocity,
                rim_spin: spin * arm + other_spin * other_arm,
                relative_spin: spin - other_spin,
                elapsed,
            };
            let materials = [material_of::<S, T>(kind), material_of::<S, T>(other_kind)];
            let pair = self.constants.of(register, materials[0], materials[1], &mut scratch);
            let history = PackedHistory {
                simd,
                columns: &mut touching.history,
                place: first,
            };
            let response = self.force.respond(pair, &touch, history);
            scatter(response.force, response.energy, &mut touching.forces.0[first..]);
            let crushing = (touch.overlap - radius).max(zero);
            scatter(
                response.friction_torque * arm + response.rolling,
                crushing,
                &mut touching.torques[0].0[first..],
            );
            let crushing = (touch.overlap - other_radius).max(zero);
            scatter(
                response.friction_torque * other_arm - response.rolling,
                crushing,
                &mut touching.torques[1].0[first..],
            );
        }
    }
}

/// Appends the lanes that touch to columns.
#[derive(Clone, Copy)]
struct Packer<S: Simd, T: Lanes> {
    touches: NarrowMask<S, T>,
    place: usize,
}

impl<S: Simd, T: Lanes> Packer<S, T> {
    #[inline(always)]
    fn append(self, column: &mut Column<T>, values: Narrow<S, T>) {
        column.store::<S>(self.place, values.compress(self.touches));
    }
}

/// Returns a record without a bounds check. `index` must come from a contact list, and `records` from the pass.
#[inline(always)]
fn record<T>(records: &[[T; 4]], index: u32) -> &[T; 4] {
    debug_assert!((index as usize) < records.len());
    // SAFETY: a list's spheres come before their partners, which `history::relist` asserts to lie within the blocks.
    // `ListedStore::pass` asserts that the positions cover the blocks, and `PairContacts::new` that the rest are as
    // long.
    unsafe { records.get_unchecked(index as usize) }
}

#[inline(always)]
fn gather<S: Simd, T: Lanes>(register: Register<S, T>, records: &[[T; 4]], ends: &[T]) -> WithScalar<Narrow<S, T>> {
    register.gather_vector(
        #[inline(always)]
        |lane| record(records, ends[lane].to_bits()),
    )
}
