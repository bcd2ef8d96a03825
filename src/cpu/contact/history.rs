//! Builds each chunk's contact lists, and preserves the contact history across a rebuild or a checkpoint.
//!
//! A pair is listed once, under the sphere with the lower index. Sorting can swap the two spheres, in which case the
//! pair's history is reversed.

use std::ops::Range;

use rayon::prelude::*;

use super::arriving_history::{adopt_pairs, adopt_sides};
use super::list::ContactList;
use crate::cpu::neighbours::search::Scratch;
use crate::cpu::neighbours::sorting::Sorted;
use crate::cpu::simd::lanes::Lanes;
use crate::cpu::step::blocks::{Blocks, INVERSE_MASS};
use crate::cpu::step::term::Arrivals;
use crate::system::{ContactHistory, ContactKey, PairState, Partner, State};

/// A chunk's contact list, with an index for looking up a pair.
#[derive(Default)]
pub struct IndexedList {
    pub list: ContactList,
    /// The first entry of each sphere of the chunk, followed by the list's length. An empty list has no starts.
    starts: Vec<u32>,
}

/// Builds an `IndexedList`, and reuses its memory for the next one.
#[derive(Default)]
struct ListBuilder {
    spheres: Vec<u32>,
    partners: Vec<u32>,
    starts: Vec<u32>,
}

impl ListBuilder {
    /// Appends a sphere's partners. It must be called for every sphere of the chunk, in order.
    #[inline(always)]
    fn push(&mut self, sphere: usize, partners: impl Iterator<Item = u32>) {
        self.starts.push(self.partners.len() as u32);
        self.partners.extend(partners);
        self.spheres.resize(self.partners.len(), sphere as u32);
    }

    /// Returns the list and resets the builder. Each pair gets a history of `width` zeros.
    fn finish<T: Lanes>(&mut self, width: usize) -> IndexedList {
        let mut finished = IndexedList::default();
        if !self.partners.is_empty() {
            self.starts.push(self.partners.len() as u32);
            finished.list = ContactList::new::<T>(&self.spheres, &self.partners, width);
            finished.starts = self.starts.clone();
        }
        self.spheres.clear();
        self.partners.clear();
        self.starts.clear();
        finished
    }
}

impl IndexedList {
    /// Returns a pair's entry, if the pair is listed. The index of a newly arrived sphere may be out of range.
    #[inline(always)]
    fn find<T: Lanes>(&self, sphere: usize, partner: u32) -> Option<usize> {
        let &[start, end] = self.starts.get(sphere % Blocks::<T>::PER_CHUNK..)?.first_chunk()?;
        let partners = &self.list.partners[start as usize..end as usize];
        Some(start as usize + partners.iter().position(|&listed| listed == partner)?)
    }

    /// Builds the list of `spheres` from their saved contacts, which must be sorted by sphere.
    fn from_saved<T: Lanes>(spheres: Range<usize>, contacts: &[SavedContact], pair_state: PairState) -> Self {
        let mut builder = ListBuilder::default();
        let mut rest = contacts;
        for sphere in spheres {
            let count = rest.iter().take_while(|contact| contact.sphere == sphere).count();
            let own = rest.split_off(..count).unwrap_or_default();
            builder.push(sphere, own.iter().map(|contact| contact.partner));
        }
        let mut finished = builder.finish::<T>(pair_state.width);
        for (entry, contact) in contacts.iter().enumerate() {
            let reversed_by = contact.is_reversed.then_some(pair_state);
            finished
                .list
                .set_history(entry, reversed_by, |slot| T::of(contact.values[slot]));
        }
        finished
    }
}

/// The contact lists of one chunk of spheres.
#[derive(Default)]
pub struct Chunk {
    pub pairs: IndexedList,
    /// The contacts with the box. Each partner is the number of a side.
    pub sides: IndexedList,
    /// The highest sphere index among the partners in `pairs`.
    pub highest_partner: usize,
}

/// The history of one contact from a `State`, with its spheres named by their rows in that state.
struct SavedContact<'a> {
    sphere: usize,
    partner: u32,
    values: &'a [f64],
    /// Whether the values are those that the partner sees.
    is_reversed: bool,
}

/// Returns lists that hold only the state's saved contacts, for spheres stored in order of id. The first rebuild takes
/// its history from these lists.
pub fn chunks_of_state<T: Lanes>(state: &State, pair_state: PairState) -> Vec<Chunk> {
    let mut pairs = Vec::new();
    let mut sides = Vec::new();
    let row_of = |id: u32| state.ids.binary_search(&id).ok();
    for (key, values) in state.contacts.iter() {
        let Some(sphere) = row_of(key.id) else { continue };
        match key.partner {
            Partner::Side(side) => sides.push(SavedContact {
                sphere,
                partner: side.into(),
                values,
                is_reversed: false,
            }),
            Partner::Particle(id) => pairs.extend(row_of(id).map(|partner| SavedContact {
                sphere: sphere.min(partner),
                partner: sphere.max(partner) as u32,
                values,
                is_reversed: partner <= sphere,
            })),
        }
    }
    // A pair is usually saved under both spheres, and either copy will do. A GPU saves none for a large sphere.
    pairs.par_sort_by_key(|contact| (contact.sphere, contact.partner));
    pairs.dedup_by_key(|contact| (contact.sphere, contact.partner));
    let chunk = |first: usize| {
        let spheres = first..state.len().min(first + Blocks::<T>::PER_CHUNK);
        let list = |contacts: &[SavedContact]| {
            let start = contacts.partition_point(|contact| contact.sphere < spheres.start);
            let end = contacts.partition_point(|contact| contact.sphere < spheres.end);
            IndexedList::from_saved::<T>(spheres.clone(), &contacts[start..end], pair_state)
        };
        Chunk {
            pairs: list(&pairs),
            sides: list(&sides),
            highest_partner: 0,
        }
    };
    (0..state.len()).step_by(Blocks::<T>::PER_CHUNK).map(chunk).collect()
}

/// Returns the non-zero contact history of the spheres whose indices are `wanted`. Each sphere of a pair gets a copy.
pub fn copy_out<T: Lanes>(
    chunks: &[Chunk],
    blocks: &Blocks<T>,
    pair_state: PairState,
    wanted: &dyn Fn(usize) -> bool,
) -> ContactHistory {
    let wanted: Vec<bool> = (0..blocks.count).map(wanted).collect();
    let mut history = ContactHistory::new(pair_state.width);
    let mut add = |sphere: u32, partner: Partner, list: &ContactList, entry: usize, reversed_by: Option<PairState>| {
        let value = |slot: usize| list.value::<T>(entry, slot).wide();
        if wanted[sphere as usize] && (0..pair_state.width).any(|slot| value(slot) != 0.0) {
            let id = blocks.id(sphere as usize);
            let reversal = reversed_by.unwrap_or_default();
            // Adding 0 drops the sign of a zero, which would depend on which sphere came first.
            history.push(ContactKey { id, partner }, |slot| {
                reversal.reversed(slot, value(slot)) + 0.0
            });
        }
    };
    let named = |sphere: u32| Partner::Particle(blocks.id(sphere as usize));
    for chunk in chunks {
        let pairs = &chunk.pairs.list;
        for entry in 0..pairs.len {
            let (sphere, partner) = (pairs.spheres[entry], pairs.partners[entry]);
            if wanted[sphere as usize] || wanted[partner as usize] {
                add(sphere, named(partner), pairs, entry, None);
                add(partner, named(sphere), pairs, entry, Some(pair_state));
            }
        }
        let sides = &chunk.sides.list;
        for entry in 0..sides.len {
            add(
                sides.spheres[entry],
                Partner::Side(sides.partners[entry] as u8),
                sides,
                entry,
                None,
            );
        }
    }
    history
}

/// Builds the lists of the sorted spheres, and fills in the history from the `old` lists and from the arrivals.
pub fn relist<T: Lanes>(sorted: &Sorted<T>, old: &[Chunk], arrivals: Arrivals) -> Vec<Chunk> {
    let arrives_with_contacts = arrivals.migration_buffer.has_contacts();
    let numbers = (0..sorted.blocks.chunk_count()).into_par_iter().with_max_len(16);
    let list = |(scratch, builder): &mut (Scratch, ListBuilder), number: usize| {
        let mut pairs = list_pairs(sorted, number, scratch, builder);
        let mut sides = list_sides(sorted, number, builder);
        restore_pairs(&mut pairs.list, sorted, old);
        restore_sides::<T>(&mut sides.list, &sorted.came_from, old);
        if arrives_with_contacts {
            adopt_pairs(&mut pairs.list, sorted, arrivals);
            adopt_sides(&mut sides.list, sorted, arrivals);
        }
        let highest_partner = pairs.list.partners.iter().fold(0, |highest, &other| highest.max(other)) as usize;
        // `pair_contacts.rs` uses these indices without bounds checks.
        assert!(highest_partner < sorted.blocks.count);
        Chunk {
            pairs,
            sides,
            highest_partner,
        }
    };
    numbers.map_init(Default::default, list).collect()
}

/// Copies the pairs whose partner is in `among`, with their history, into one new list.
pub fn copy_pairs<'a, T: Lanes>(
    lists: impl Iterator<Item = &'a ContactList>,
    among: &Range<usize>,
    width: usize,
) -> ContactList {
    let mut spheres = Vec::new();
    let mut partners = Vec::new();
    let mut values: Vec<T> = Vec::new();
    for list in lists {
        for entry in (0..list.len).filter(|&entry| among.contains(&(list.partners[entry] as usize))) {
            spheres.push(list.spheres[entry]);
            partners.push(list.partners[entry]);
            values.extend((0..width).map(|slot| list.value::<T>(entry, slot)));
        }
    }
    let mut copies = ContactList::new::<T>(&spheres, &partners, width);
    for entry in 0..copies.len {
        copies.set_history(entry, None, |slot| values[entry * width + slot]);
    }
    copies
}

/// Returns whether this rank moves the sphere, which is false for fixed spheres and for ghosts.
fn moves<T: Lanes>(blocks: &Blocks<T>, sphere: usize) -> bool {
    blocks.get(INVERSE_MASS, sphere) > T::of(0.0)
}

/// Returns whether a pair must be listed. Another rank computes two ghosts, and two fixed spheres usually have no
/// effect.
fn matters<T: Lanes>(sorted: &Sorted<T>, sphere: usize, other: usize) -> bool {
    let blocks = sorted.blocks;
    let is_idle = || blocks.is_fixed(sphere) && blocks.is_fixed(other) && !sorted.neighbourhood.law.acts_on_fixed();
    !(blocks.is_ghost(sphere) && blocks.is_ghost(other) || is_idle())
}

fn list_pairs<T: Lanes>(
    sorted: &Sorted<T>,
    chunk: usize,
    scratch: &mut Scratch,
    builder: &mut ListBuilder,
) -> IndexedList {
    for block in sorted.blocks_of(chunk) {
        scratch.search(&sorted.cell_grid, block.clone());
        for (lane, sphere) in block.enumerate() {
            let near = scratch.neighbours(lane).iter().copied();
            if moves(sorted.blocks, sphere) {
                builder.push(sphere, near);
            } else {
                builder.push(sphere, near.filter(|&other| matters(sorted, sphere, other as usize)));
            }
        }
    }
    builder.finish::<T>(sorted.neighbourhood.pair_state.width)
}

fn list_sides<T: Lanes>(sorted: &Sorted<T>, chunk: usize, builder: &mut ListBuilder) -> IndexedList {
    let sides: Vec<_> = sorted.neighbourhood.grid.walled_sides().collect();
    if sides.is_empty() {
        return IndexedList::default();
    }
    for sphere in sorted.blocks.chunk(chunk) {
        let near = sides
            .iter()
            .filter(|side| sorted.is_near(sphere, side) && moves(sorted.blocks, sphere));
        builder.push(sphere, near.map(|side| side.number as u32));
    }
    builder.finish::<T>(sorted.neighbourhood.pair_state.width)
}

/// Copies each pair's history from the old lists.
fn restore_pairs<T: Lanes>(list: &mut ContactList, sorted: &Sorted<T>, old: &[Chunk]) {
    let pair_state = sorted.neighbourhood.pair_state;
    for entry in 0..list.len {
        let sphere = sorted.came_from[list.spheres[entry] as usize];
        let partner = sorted.came_from[list.partners[entry] as usize];
        let earlier = sphere.min(partner) as usize;
        if let Some(Chunk { pairs, .. }) = old.get(earlier / Blocks::<T>::PER_CHUNK)
            && let Some(found) = pairs.find::<T>(earlier, sphere.max(partner))
        {
            let reversed_by = (partner < sphere).then_some(pair_state);
            list.set_history(entry, reversed_by, |slot| pairs.list.value::<T>(found, slot));
        }
    }
}

/// Copies the history of each contact with the box from the old lists. `came_from` maps a sphere's new index to its old
/// one.
fn restore_sides<T: Lanes>(list: &mut ContactList, came_from: &[u32], old: &[Chunk]) {
    for entry in 0..list.len {
        let sphere = came_from[list.spheres[entry] as usize] as usize;
        if let Some(Chunk { sides, .. }) = old.get(sphere / Blocks::<T>::PER_CHUNK)
            && let Some(found) = sides.find::<T>(sphere, list.partners[entry])
        {
            list.set_history(entry, None, |slot| sides.list.value::<T>(found, slot));
        }
    }
}
