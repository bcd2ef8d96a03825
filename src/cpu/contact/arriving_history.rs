//! Puts the friction history that spheres have brought from other ranks into the new lists.

use super::list::{ContactList, Ranges, reversed};
use crate::cpu::neighbours::sorting::Sorted;
use crate::cpu::simd::lanes::Lanes;
use crate::cpu::step::term::Arrivals;
use crate::system::Partner;

/// None unless the sphere has just arrived, with a spring to that partner.
#[inline]
fn brought<T: Lanes>(
    sorted: &Sorted<T>,
    arrivals: Arrivals,
    sphere: u32,
    partner: impl FnOnce() -> Partner,
) -> Option<Ranges<T>> {
    let number = (sorted.came_from[sphere as usize] as usize).checked_sub(arrivals.first)?;
    let partner = partner();
    let spring = arrivals
        .migration_buffer
        .springs(number)
        .find(|spring| spring.partner == partner)?;
    Some(spring.displacements.map(|displacement| displacement.map(T::of)))
}

/// Either sphere's copy will do.
pub fn adopt_pairs<T: Lanes>(list: &mut ContactList, sorted: &Sorted<T>, arrivals: Arrivals) {
    let of = |sphere: u32, other: u32| {
        brought(sorted, arrivals, sphere, || {
            Partner::Particle(sorted.blocks.id(other as usize))
        })
    };
    for entry in 0..list.len {
        let sphere = list.spheres[entry];
        let partner = list.partners[entry];
        if let Some(displacements) = of(sphere, partner).or_else(|| of(partner, sphere).map(reversed)) {
            list.set_displacements(entry, displacements);
        }
    }
}

pub fn adopt_sides<T: Lanes>(list: &mut ContactList, sorted: &Sorted<T>, arrivals: Arrivals) {
    for entry in 0..list.len {
        let side = Partner::Side(list.partners[entry] as u8);
        if let Some(displacements) = brought(sorted, arrivals, list.spheres[entry], || side) {
            list.set_displacements(entry, displacements);
        }
    }
}
