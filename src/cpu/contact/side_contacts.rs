//! Computes the contact forces between the sides of the box and the spheres of one chunk, for `spheres.rs`.

use arrayvec::ArrayVec;
use fearless_simd::prelude::*;

use super::constants::{Constants, PairRows};
use super::force::{ContactForce, ContactInput, Loading};
use super::history_lanes::HistoryColumns;
use super::list::ContactList;
use super::totals::Totals;
use crate::cpu::simd::lanes::{Lanes, Narrow, NarrowMask, prefetch_all};
use crate::cpu::simd::register::Register;
use crate::cpu::simd::vectors::scatter;
use crate::cpu::step::blocks::{ANCHOR, Blocks, OFFSET};
use crate::cpu::step::law::Axis;
use crate::cpu::step::pass::{Pass, Task};
use crate::simd::with_simd;
use crate::system::{Grid, Sum, Tally};

/// The number of registers of contacts whose normal forces are computed before their friction. See `pair_contacts.rs`.
const BATCH_REGISTERS: usize = 8;

/// The spheres of one chunk that may touch a side of the box before the next rebuild.
#[derive(Default)]
pub struct SideList<T> {
    /// The contacts, sorted by sphere. Side `2 * axis` is the low side of an axis, and the next is its high side.
    pub contacts: ContactList<T>,
    /// A record for each contact, padded to whole rows. It holds the overlap that the sphere would have at its anchor,
    /// as a sum of two numbers, then the radius, and then the bits of the index of the sphere's offset within its
    /// chunk's rows. One number would not do, since a stiff sphere's overlap is only a few f32 ulps of its radius.
    places: Vec<[T; 4]>,
}

impl<T: Lanes> SideList<T> {
    /// Returns a list that only holds history, and cannot be stepped.
    pub fn of_history(contacts: ContactList<T>) -> Self {
        Self {
            contacts,
            places: Vec::new(),
        }
    }

    pub fn new(contacts: ContactList<T>, blocks: &Blocks<T>, grid: &Grid) -> Self {
        let axes = grid.lattice.map(Axis::<T>::new);
        let place = |[sphere, side]: [u32; 2]| {
            let (sphere, axis, is_high) = (sphere as usize, side as usize / 2, side as usize % 2);
            let anchor = blocks.get(ANCHOR + axis, sphere).to_bits();
            let height = f64::from(anchor.wrapping_sub(axes[axis].sides[is_high]) as i32) * axes[axis].quantum.wide();
            let overlap = blocks.radius(sphere) - if is_high == 1 { -height } else { height };
            let own = sphere % Blocks::<T>::PER_CHUNK;
            let offset = (own / T::LANES * blocks.stride + OFFSET + axis) * T::LANES + own % T::LANES;
            [
                T::of(overlap),
                T::of(overlap - T::of(overlap).wide()),
                T::of(blocks.radius(sphere)),
                T::from_bits(offset as u32),
            ]
        };
        let padded = contacts.len().next_multiple_of(T::LANES);
        let mut places = Vec::with_capacity(padded);
        places.extend(contacts.pairs().map(place));
        let untouched = [
            T::of(-1e30),
            T::of(0.0),
            T::of(1.0),
            T::from_bits((OFFSET * T::LANES) as u32),
        ];
        places.resize(padded, untouched);
        Self { contacts, places }
    }

    pub fn prefetch(&self) {
        self.contacts.prefetch();
        prefetch_all(&self.places);
    }
}

pub struct SideContacts<'a, T> {
    pass: &'a Pass<'a, T>,
    force: ContactForce,
    constants: &'a Constants<T>,
    /// The index in `constants` of the first entry for the box's material.
    first_entry: T,
    /// The inward normal of each side, followed by the sum of its components.
    normals: [[T; 4]; 8],
}

/// One register of contacts whose normal forces are known.
struct Pressed<S: Simd, T: Lanes> {
    /// The index in the list of the first contact.
    first: usize,
    loading: Loading<S, T>,
    radius: Narrow<S, T>,
    touches: NarrowMask<S, T>,
}

impl<'a, T: Lanes> SideContacts<'a, T> {
    /// `material` is that of the box.
    pub fn new(pass: &'a Pass<'a, T>, force: ContactForce, constants: &'a Constants<T>, material: usize) -> Self {
        let normal = |side: usize| {
            let inward = if side.is_multiple_of(2) { 1.0 } else { -1.0 };
            [0, 1, 2, 3].map(|part| T::of(if part == side / 2 || part == 3 { inward } else { 0.0 }))
        };
        Self {
            pass,
            force,
            constants,
            first_entry: T::of((material * constants.side()) as f64),
            normals: std::array::from_fn(normal),
        }
    }

    /// Adds the contact forces to `totals`. An observing pass leaves the history unchanged, and adds the energy to
    /// `tally` if sums are requested.
    pub fn add(&self, task: &Task<T>, list: &mut SideList<T>, totals: &mut Totals<T>, tally: &mut Tally) {
        if list.contacts.len() > 0 {
            with_simd!(simd => self.add_with(simd, task, list, totals, tally));
        }
    }

    #[inline(always)]
    fn add_with<S: Simd>(
        &self,
        simd: S,
        task: &Task<T>,
        list: &mut SideList<T>,
        totals: &mut Totals<T>,
        tally: &mut Tally,
    ) {
        let width = Register::<S, T>::WIDTH;
        let register = Register::<S, T>::new(simd, 0);
        let len = list.contacts.len();
        let ([spheres, sides], history) = list.contacts.ends_and_history();
        let values: &[T] = bytemuck::cast_slice(task.rows);
        let mut totals = totals.open();
        let mut pair_rows = None;
        let mut batch = ArrayVec::<Pressed<S, T>, BATCH_REGISTERS>::new();
        let mut forces = [[T::of(0.0); 4]; 16];
        let mut torques = forces;
        for start in (0..len).step_by(BATCH_REGISTERS * width) {
            batch.clear();
            for first in (start..len.min(start + BATCH_REGISTERS * width)).step_by(width) {
                let ends = [&spheres[first..][..width], &sides[first..][..width]];
                match self.press(
                    register,
                    first,
                    ends,
                    &list.places[first..][..width],
                    values,
                    &mut pair_rows,
                ) {
                    Some(pressed) => batch.push(pressed),
                    None if self.pass.is_observing => {}
                    None => history
                        .chunks_exact_mut(spheres.len())
                        .for_each(|column| column[first..][..width].fill(T::of(0.0))),
                }
            }
            for pressed in &batch {
                let history = HistoryColumns {
                    simd,
                    values: &mut history[pressed.first..],
                    stride: spheres.len(),
                    touches: pressed.touches,
                    is_read_only: self.pass.is_observing,
                };
                let response = self.force.add_friction(&pressed.loading, history);
                let response = response.where_touching(register, pressed.touches);
                scatter(response.force, response.energy, &mut forces);
                let torque = response.rolling.plus(response.friction_torque, pressed.radius);
                let crushing = (pressed.loading.overlap - pressed.radius).max(T::of(0.0));
                scatter(torque, crushing, &mut torques);
                for (lane, sphere) in spheres[pressed.first..][..width].iter().enumerate() {
                    totals.at(sphere.to_bits() as usize).add(forces[lane], torques[lane]);
                }
                if self.pass.requests.sums {
                    tally[Sum::Potential].extend(forces[..width].iter().map(|force| force[3].wide()));
                }
            }
        }
    }

    /// Computes the normal forces of one register of contacts, or returns `None` if none of them touches. `values` are
    /// those of the chunk's rows.
    #[inline(always)]
    fn press<S: Simd>(
        &self,
        register: Register<S, T>,
        first: usize,
        [spheres, sides]: [&[T]; 2],
        places: &[[T; 4]],
        values: &[T],
        pair_rows: &mut Option<PairRows>,
    ) -> Option<Pressed<S, T>> {
        let [at_anchor, remainder, radius, _] = register.gather(
            #[inline(always)]
            |lane| &places[lane],
        );
        let offset = Narrow::<S, T>::from_fn(
            register.simd,
            #[inline(always)]
            |lane| values[places[lane][3].to_bits() as usize],
        );
        let (normal, inward) = register.gather_vector(
            #[inline(always)]
            |lane| &self.normals[sides[lane].to_bits() as usize % 8],
        );
        let overlap = (at_anchor - offset * inward) + remainder;
        let touches = overlap.simd_gt(T::of(-self.pass.neighbourhood.pair_state.reach));
        if touches.all_false() {
            return None;
        }
        let motions = self.pass.records.motions.as_chunks::<2>().0;
        let (velocity, inverse_mass) = register.gather_vector(
            #[inline(always)]
            |lane| &motions[spheres[lane].to_bits() as usize][0],
        );
        let (rim_spin, material) = register.gather_vector(
            #[inline(always)]
            |lane| &motions[spheres[lane].to_bits() as usize][1],
        );
        let touch = ContactInput::<S, T> {
            register,
            normal,
            overlap,
            reduced_radius: radius,
            inverse_masses: inverse_mass,
            relative_velocity: velocity,
            rim_spin,
            relative_spin: rim_spin * (register.splat(1.0) / radius),
        };
        let pair = self.constants.of(register, material + self.first_entry, pair_rows);
        Some(Pressed {
            first,
            loading: self.force.load(pair, &touch),
            radius,
            touches,
        })
    }
}
