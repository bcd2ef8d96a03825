//! Copies the contact history of spheres that migrated from other ranks into the lists that `history::relist` builds.

use super::list::ContactList;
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

/// Fills in the history of the pairs that include an arriving sphere. Either sphere's copy of it will do.
pub fn adopt_pairs<T: Lanes>(list: &mut ContactList, sorted: &Sorted<T>, arrivals: Arrivals) {
    let of = |sphere: u32, other: u32| {
        arriving_history(sorted, arrivals, sphere, || {
            Partner::Particle(sorted.blocks.id(other as usize))
        })
    };
    for entry in 0..list.len {
        let sphere = list.spheres[entry];
        let partner = list.partners[entry];
        if let Some(values) = of(sphere, partner) {
            list.set_history(entry, None, |slot| T::of(values.get(slot)));
        } else if let Some(values) = of(partner, sphere) {
            list.set_history(entry, Some(sorted.neighbourhood.pair_state), |slot| {
                T::of(values.get(slot))
            });
        }
    }
}

/// Fills in the history of the arriving spheres' contacts with the box.
pub fn adopt_sides<T: Lanes>(list: &mut ContactList, sorted: &Sorted<T>, arrivals: Arrivals) {
    for entry in 0..list.len {
        let side = Partner::Side(list.partners[entry] as u8);
        if let Some(values) = arriving_history(sorted, arrivals, list.spheres[entry], || side) {
            list.set_history(entry, None, |slot| T::of(values.get(slot)));
        }
    }
}
