//! Builds each chunk's contact lists, and preserves the contact history across a rebuild or a checkpoint.
//!
//! A pair is listed once, under the sphere with the lower index. Sorting can swap the two spheres, in which case the
//! pair's history is reversed.

use std::ops::Range;

use rayon::prelude::*;

use super::arriving_history::{arriving_pair, arriving_side};
use super::list::{ContactList, Pair};
use super::pair_list::PairList;
use super::side_contacts::SideList;
use crate::cpu::neighbours::search::Scratch;
use crate::cpu::neighbours::sorting::Sorted;
use crate::cpu::simd::lanes::Lanes;
use crate::cpu::step::blocks::{Blocks, INVERSE_MASS};
use crate::cpu::step::term::Arrivals;
use crate::system::{ContactHistory, ContactKey, PairState, Partner, State};

/// The contact lists of one chunk of spheres.
#[derive(Default)]
pub struct Chunk<T> {
    pub pairs: PairList<T>,
    pub sides: SideList<T>,
    /// The highest sphere index among the partners in `pairs`.
    pub highest_partner: usize,
}

/// Collects the pairs of a list, and reuses its memory for the next list.
#[derive(Default)]
struct ListBuilder<T> {
    pairs: Vec<Pair>,
    history: Vec<T>,
    idle: Vec<Pair>,
}

impl<T: Lanes> ListBuilder<T> {
    /// Appends a pair with its history, which `value` returns by slot. If `is_reversed`, the values are those that the
    /// partner sees.
    #[inline(always)]
    fn push(&mut self, pair: Pair, pair_state: PairState, is_reversed: bool, value: impl Fn(usize) -> T) {
        let reversal = if is_reversed { pair_state } else { PairState::default() };
        self.pairs.push(pair);
        self.history
            .extend((0..pair_state.width).map(|slot| reversal.reversed(slot, value(slot))));
    }

    /// Returns the list of the pairs that were pushed, and forgets them.
    fn finish(&mut self, width: usize) -> ContactList<T> {
        let list = ContactList::new(&self.pairs, &self.history, width);
        self.pairs.clear();
        self.history.clear();
        list
    }

    /// Returns the pairs that were pushed as the active list, with `idle` as the idle list, and forgets both.
    fn finish_pairs(&mut self, width: usize) -> PairList<T> {
        let idle = ContactList::new(&self.idle, &[], 0);
        self.idle.clear();
        PairList {
            active: self.finish(width),
            idle,
        }
    }
}

/// A sorted list of one chunk, with an index for looking up a pair.
struct IndexedList<'a, T> {
    list: &'a ContactList<T>,
    /// The first entry of each sphere of the chunk, followed by the list's length. An empty list has no starts.
    starts: Vec<u32>,
}

impl<'a, T: Lanes> IndexedList<'a, T> {
    fn new(list: &'a ContactList<T>) -> Self {
        let mut starts = vec![0; if list.len() > 0 { Blocks::<T>::PER_CHUNK + 1 } else { 0 }];
        for [sphere, _] in list.pairs() {
            starts[sphere as usize % Blocks::<T>::PER_CHUNK + 1] += 1;
        }
        for sphere in 1..starts.len() {
            starts[sphere] += starts[sphere - 1];
        }
        Self { list, starts }
    }

    /// Returns the list and the entry that hold a pair, given the lists of all chunks.
    #[inline(always)]
    fn find(all: &[Self], [sphere, partner]: Pair) -> Option<(&'a ContactList<T>, usize)> {
        let Self { list, starts } = all.get(sphere as usize / Blocks::<T>::PER_CHUNK)?;
        let &[start, end] = starts.get(sphere as usize % Blocks::<T>::PER_CHUNK..)?.first_chunk()?;
        let partners = &list.ends()[1][start as usize..end as usize];
        let place = partners.iter().position(|listed| listed.to_bits() == partner)?;
        Some((list, start as usize + place))
    }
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
pub fn chunks_of_state<T: Lanes>(state: &State, pair_state: PairState) -> Vec<Chunk<T>> {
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
            let mut builder = ListBuilder::default();
            for contact in &contacts[start..end] {
                let pair = [contact.sphere as u32, contact.partner];
                builder.push(pair, pair_state, contact.is_reversed, |slot| {
                    T::of(contact.values[slot])
                });
            }
            builder
        };
        Chunk {
            pairs: list(&pairs).finish_pairs(pair_state.width),
            sides: SideList::of_history(list(&sides).finish(pair_state.width)),
            highest_partner: 0,
        }
    };
    (0..state.len()).step_by(Blocks::<T>::PER_CHUNK).map(chunk).collect()
}

/// Returns the non-zero contact history of the spheres whose indices are `wanted`. Each sphere of a pair gets a copy.
pub fn copy_out<T: Lanes>(
    chunks: &[Chunk<T>],
    blocks: &Blocks<T>,
    pair_state: PairState,
    wanted: &dyn Fn(usize) -> bool,
) -> ContactHistory {
    let wanted: Vec<bool> = (0..blocks.count).map(wanted).collect();
    let mut history = ContactHistory::new(pair_state.width);
    let mut add =
        |sphere: u32, partner: Partner, list: &ContactList<T>, entry: usize, reversed_by: Option<PairState>| {
            let value = |slot: usize| list.value(entry, slot).wide();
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
        let pairs = &chunk.pairs.active;
        for (entry, [sphere, partner]) in pairs.pairs().enumerate() {
            if wanted[sphere as usize] || wanted[partner as usize] {
                add(sphere, named(partner), pairs, entry, None);
                add(partner, named(sphere), pairs, entry, Some(pair_state));
            }
        }
        for (entry, [sphere, side]) in chunk.sides.contacts.pairs().enumerate() {
            add(sphere, Partner::Side(side as u8), &chunk.sides.contacts, entry, None);
        }
    }
    history
}

/// Builds the lists of the sorted spheres, and fills in the history from the `old` lists and from the arrivals.
pub fn relist<T: Lanes>(sorted: &Sorted<T>, old: &[Chunk<T>], arrivals: Arrivals) -> Vec<Chunk<T>> {
    let old = || old.par_iter().with_min_len(16);
    let rebuild = Rebuild {
        sorted,
        old_pairs: old().map(|chunk| IndexedList::new(&chunk.pairs.active)).collect(),
        old_sides: old().map(|chunk| IndexedList::new(&chunk.sides.contacts)).collect(),
        arrivals: arrivals.migration_buffer.has_contacts().then_some(arrivals),
    };
    let list = |(scratch, builder): &mut (Scratch, ListBuilder<T>), number: usize| {
        let pairs = rebuild.list_pairs(number, scratch, builder);
        let highest_partner = pairs.partners().fold(0, usize::max);
        // `pair_list::record_of` uses these indices without bounds checks.
        assert!(highest_partner < sorted.blocks.count);
        Chunk {
            pairs,
            sides: rebuild.list_sides(number, builder),
            highest_partner,
        }
    };
    let numbers = (0..sorted.blocks.chunk_count()).into_par_iter().with_max_len(16);
    numbers.map_init(Default::default, list).collect()
}

/// Copies the pairs whose partner is in `among`, with their history, into one new list.
pub fn copy_pairs<'a, T: Lanes>(
    lists: impl Iterator<Item = &'a PairList<T>>,
    among: &Range<usize>,
    pair_state: PairState,
) -> PairList<T> {
    let is_wanted = |[_, partner]: Pair| among.contains(&(partner as usize));
    let mut builder = ListBuilder::default();
    for PairList { active, idle } in lists {
        for (entry, pair) in active.pairs().enumerate().filter(|&(_, pair)| is_wanted(pair)) {
            builder.push(pair, pair_state, false, |slot| active.value(entry, slot));
        }
        builder.idle.extend(idle.pairs().filter(|&pair| is_wanted(pair)));
    }
    builder.finish_pairs(pair_state.width)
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

/// The inputs of a rebuild of the contact lists.
struct Rebuild<'a, T> {
    sorted: &'a Sorted<'a, T>,
    /// The old active lists of all chunks.
    old_pairs: Vec<IndexedList<'a, T>>,
    old_sides: Vec<IndexedList<'a, T>>,
    /// The arriving spheres, if any of them has a contact.
    arrivals: Option<Arrivals<'a>>,
}

impl<T: Lanes> Rebuild<'_, T> {
    fn list_pairs(&self, chunk: usize, scratch: &mut Scratch, builder: &mut ListBuilder<T>) -> PairList<T> {
        let sorted = self.sorted;
        for block in sorted.blocks_of(chunk) {
            scratch.search(&sorted.cell_grid, block.clone());
            for (lane, sphere) in block.enumerate() {
                let moves = moves(sorted.blocks, sphere);
                for &other in scratch.neighbours(lane) {
                    if moves || matters(sorted, sphere, other as usize) {
                        self.add_pair([sphere as u32, other], builder);
                    }
                }
            }
        }
        builder.finish_pairs(sorted.neighbourhood.pair_state.width)
    }

    /// Adds a pair as active if it has a history, and otherwise as idle.
    #[inline(always)]
    fn add_pair(&self, pair: Pair, builder: &mut ListBuilder<T>) {
        let pair_state = self.sorted.neighbourhood.pair_state;
        let [sphere, partner] = pair.map(|index| self.sorted.came_from[index as usize]);
        let arriving = |arrivals| arriving_pair(self.sorted, arrivals, pair);
        if let Some((values, is_reversed)) = self.arrivals.and_then(arriving) {
            builder.push(pair, pair_state, is_reversed, |slot| T::of(values.get(slot)));
        } else if let Some((old, entry)) =
            IndexedList::find(&self.old_pairs, [sphere.min(partner), sphere.max(partner)])
        {
            builder.push(pair, pair_state, partner < sphere, |slot| old.value(entry, slot));
        } else {
            builder.idle.push(pair);
        }
    }

    fn list_sides(&self, chunk: usize, builder: &mut ListBuilder<T>) -> SideList<T> {
        let sorted = self.sorted;
        let pair_state = sorted.neighbourhood.pair_state;
        let sides: Vec<_> = sorted.neighbourhood.grid.walled_sides().collect();
        for sphere in sorted.blocks.chunk(chunk) {
            for side in &sides {
                if !(sorted.is_near(sphere, side) && moves(sorted.blocks, sphere)) {
                    continue;
                }
                let pair = [sphere as u32, side.number as u32];
                if let Some(values) = self.arrivals.and_then(|arrivals| arriving_side(sorted, arrivals, pair)) {
                    builder.push(pair, pair_state, false, |slot| T::of(values.get(slot)));
                } else {
                    let found = IndexedList::find(&self.old_sides, [sorted.came_from[sphere], pair[1]]);
                    let value = |slot| found.map_or(T::of(0.0), |(old, entry)| old.value(entry, slot));
                    builder.push(pair, pair_state, false, value);
                }
            }
        }
        SideList::new(
            builder.finish(pair_state.width),
            sorted.blocks,
            &sorted.neighbourhood.grid,
        )
    }
}
