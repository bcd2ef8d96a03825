//! Finds the contact history of spheres that migrated from other ranks, for the lists that `history::relist` builds.

use super::list::Pair;
use crate::cpu::neighbours::sorting::Sorted;
use crate::cpu::simd::lanes::Lanes;
use crate::cpu::step::term::Arrivals;
use crate::system::Partner;
use crate::system::store::migration::PackedValues;

/// Returns a contact's history from the migration buffer, if the sphere has just arrived with that contact.
#[inline]
fn arriving_history<'a, T: Lanes>(
    sorted: &Sorted<T>,
    arrivals: Arrivals<'a>,
    sphere: u32,
    partner: impl FnOnce() -> Partner,
) -> Option<PackedValues<'a>> {
    let number = (sorted.came_from[sphere as usize] as usize).checked_sub(arrivals.first)?;
    let partner = partner();
    let mut contacts = arrivals.migration_buffer.contacts(number);
    contacts.find_map(|(key, values)| (key.partner == partner).then_some(values))
}

/// Returns the history of a pair that includes an arriving sphere, and whether it is the partner's copy.
pub fn arriving_pair<'a, T: Lanes>(
    sorted: &Sorted<T>,
    arrivals: Arrivals<'a>,
    [sphere, partner]: Pair,
) -> Option<(PackedValues<'a>, bool)> {
    let of = |sphere: u32, other: u32| {
        arriving_history(sorted, arrivals, sphere, || {
            Partner::Particle(sorted.blocks.id(other as usize))
        })
    };
    let own = of(sphere, partner).map(|values| (values, false));
    own.or_else(|| Some((of(partner, sphere)?, true)))
}

/// Returns the history of an arriving sphere's contact with a side of the box.
pub fn arriving_side<'a, T: Lanes>(
    sorted: &Sorted<T>,
    arrivals: Arrivals<'a>,
    [sphere, side]: Pair,
) -> Option<PackedValues<'a>> {
    arriving_history(sorted, arrivals, sphere, || Partner::Side(side as u8))
}
