//! Copies the contact history of spheres that migrated from other ranks into the lists that `history::relist` builds.

use super::list::{ContactList, Displacements, reversed};
use crate::cpu::neighbours::sorting::Sorted;
use crate::cpu::simd::lanes::Lanes;
use crate::cpu::step::term::Arrivals;
use crate::system::Partner;

/// Returns a contact's displacements from the migration buffer, if the sphere has just arrived with that contact.
#[inline]
fn arriving_displacements<T: Lanes>(
    sorted: &Sorted<T>,
    arrivals: Arrivals,
    sphere: u32,
    partner: impl FnOnce() -> Partner,
) -> Option<Displacements<T>> {
    let number = (sorted.came_from[sphere as usize] as usize).checked_sub(arrivals.first)?;
    let partner = partner();
    let spring = arrivals
        .migration_buffer
        .springs(number)
        .find(|spring| spring.partner == partner)?;
    Some(spring.displacements.map(|displacement| displacement.map(T::of)))
}

/// Fills in the history of the pairs that include an arriving sphere. Either sphere's copy of it will do.
pub fn adopt_pairs<T: Lanes>(list: &mut ContactList, sorted: &Sorted<T>, arrivals: Arrivals) {
    let of = |sphere: u32, other: u32| {
        arriving_displacements(sorted, arrivals, sphere, || {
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

/// Fills in the history of the arriving spheres' contacts with the box.
pub fn adopt_sides<T: Lanes>(list: &mut ContactList, sorted: &Sorted<T>, arrivals: Arrivals) {
    for entry in 0..list.len {
        let side = Partner::Side(list.partners[entry] as u8);
        if let Some(displacements) = arriving_displacements(sorted, arrivals, list.spheres[entry], || side) {
            list.set_displacements(entry, displacements);
        }
    }
}
