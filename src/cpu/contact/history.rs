//! Builds each chunk's contact lists, and preserves the contact history across a rebuild or a checkpoint.
//!
//! A pair is listed once, under the sphere with the lower index. Sorting can swap the two spheres, in which case the
//! pair's history is reversed.

use std::ops::Range;

use rayon::prelude::*;

use super::arriving_history::{adopt_pairs, adopt_sides};
use super::list::{ContactList, Displacements, reversed};
use crate::cpu::neighbours::search::Scratch;
use crate::cpu::neighbours::sorting::Sorted;
use crate::cpu::simd::lanes::Lanes;
use crate::cpu::step::blocks::{Blocks, INVERSE_MASS};
use crate::cpu::step::term::Arrivals;
use crate::system::{ContactHistory, Partner, State};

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

    /// Returns the list and resets the builder. Each pair gets `springs` displacement vectors, all zero.
    fn finish<T: Lanes>(&mut self, springs: usize) -> IndexedList {
        let mut finished = IndexedList::default();
        if !self.partners.is_empty() {
            self.starts.push(self.partners.len() as u32);
            finished.list = ContactList::new::<T>(&self.spheres, &self.partners, springs);
            finished.starts = self.starts.clone();
        }
        self.spheres.clear();
        self.partners.clear();
        self.starts.clear();
        finished
    }
}

impl IndexedList {
    /// Returns a pair's displacements if the pair is listed. The index of a newly arrived sphere may be out of range.
    #[inline(always)]
    fn find<T: Lanes>(&self, sphere: usize, partner: u32) -> Option<Displacements<T>> {
        let &[start, end] = self.starts.get(sphere % Blocks::<T>::PER_CHUNK..)?.first_chunk()?;
        let partners = &self.list.partners[start as usize..end as usize];
        let place = partners.iter().position(|&listed| listed == partner)?;
        Some(self.list.displacements(start as usize + place))
    }

    /// Builds the list of `spheres` from their saved contacts, which must be sorted by sphere.
    fn from_saved<T: Lanes>(spheres: Range<usize>, springs: &[SavedContact<T>], per_pair: usize) -> Self {
        let mut builder = ListBuilder::default();
        let mut rest = springs;
        for sphere in spheres {
            let count = rest.iter().take_while(|spring| spring.sphere == sphere).count();
            let own = rest.split_off(..count).unwrap_or_default();
            builder.push(sphere, own.iter().map(|spring| spring.partner));
        }
        let mut finished = builder.finish::<T>(per_pair);
        for (entry, spring) in springs.iter().enumerate() {
            finished.list.set_displacements(entry, spring.displacements);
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
struct SavedContact<T> {
    sphere: usize,
    partner: u32,
    displacements: Displacements<T>,
}

/// Returns lists that hold only the state's saved contacts, for spheres stored in order of id. The first rebuild takes
/// its history from these lists. `per_pair` is the number of displacement vectors in a contact.
pub fn chunks_of_state<T: Lanes>(state: &State, per_pair: usize) -> Vec<Chunk> {
    let mut pairs = Vec::new();
    let mut sides = Vec::new();
    let row_of = |id: u32| state.ids.binary_search(&id).ok();
    for spring in &state.springs {
        let Some(sphere) = row_of(spring.id) else { continue };
        let displacements = spring.displacements.map(|displacement| displacement.map(T::of));
        match spring.partner {
            Partner::Side(side) => sides.push(SavedContact {
                sphere,
                partner: side.into(),
                displacements,
            }),
            Partner::Particle(id) => pairs.extend(row_of(id).map(|partner| SavedContact {
                sphere: sphere.min(partner),
                partner: sphere.max(partner) as u32,
                displacements: if sphere < partner {
                    displacements
                } else {
                    reversed(displacements)
                },
            })),
        }
    }
    // A pair is usually saved under both spheres, and either copy will do. A GPU saves none for a large sphere.
    pairs.par_sort_by_key(|spring| (spring.sphere, spring.partner));
    pairs.dedup_by_key(|spring| (spring.sphere, spring.partner));
    let chunk = |first: usize| {
        let spheres = first..state.len().min(first + Blocks::<T>::PER_CHUNK);
        let list = |springs: &[SavedContact<T>]| {
            let start = springs.partition_point(|spring| spring.sphere < spheres.start);
            let end = springs.partition_point(|spring| spring.sphere < spheres.end);
            IndexedList::from_saved(spheres.clone(), &springs[start..end], per_pair)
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
pub fn springs<T: Lanes>(chunks: &[Chunk], blocks: &Blocks<T>, wanted: &dyn Fn(usize) -> bool) -> Vec<ContactHistory> {
    let wanted: Vec<bool> = (0..blocks.count).map(wanted).collect();
    let mut springs = Vec::new();
    let mut add = |sphere: u32, partner: Partner, displacements: Displacements<T>| {
        if wanted[sphere as usize] && displacements != [[T::of(0.0); 3]; 2] {
            springs.push(ContactHistory {
                id: blocks.id(sphere as usize),
                partner,
                // Adding 0 drops the sign of a zero, which would depend on which sphere came first.
                displacements: displacements.map(|displacement| displacement.map(|component| component.wide() + 0.0)),
            });
        }
    };
    let named = |sphere: u32| Partner::Particle(blocks.id(sphere as usize));
    for chunk in chunks {
        let pairs = &chunk.pairs.list;
        let is_wanted =
            |&entry: &usize| wanted[pairs.spheres[entry] as usize] || wanted[pairs.partners[entry] as usize];
        for entry in (0..pairs.len).filter(is_wanted) {
            let displacements = pairs.displacements(entry);
            add(pairs.spheres[entry], named(pairs.partners[entry]), displacements);
            add(
                pairs.partners[entry],
                named(pairs.spheres[entry]),
                reversed(displacements),
            );
        }
        let sides = &chunk.sides.list;
        for entry in 0..sides.len {
            let side = Partner::Side(sides.partners[entry] as u8);
            add(sides.spheres[entry], side, sides.displacements(entry));
        }
    }
    springs
}

/// Builds the lists of the sorted spheres, and fills in the history from the `old` lists and from the arrivals.
pub fn relist<T: Lanes>(sorted: &Sorted<T>, old: &[Chunk], arrivals: Option<Arrivals>) -> Vec<Chunk> {
    let numbers = (0..sorted.blocks.chunk_count()).into_par_iter().with_max_len(16);
    let list = |(scratch, builder): &mut (Scratch, ListBuilder), number: usize| {
        let mut pairs = list_pairs(sorted, number, scratch, builder);
        let mut sides = list_sides(sorted, number, builder);
        restore_pairs::<T>(&mut pairs.list, &sorted.came_from, old);
        restore_sides::<T>(&mut sides.list, &sorted.came_from, old);
        if let Some(arrivals) = arrivals {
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
    springs: usize,
) -> ContactList {
    let mut spheres = Vec::new();
    let mut partners = Vec::new();
    let mut displacements = Vec::new();
    for list in lists {
        for entry in (0..list.len).filter(|&entry| among.contains(&(list.partners[entry] as usize))) {
            spheres.push(list.spheres[entry]);
            partners.push(list.partners[entry]);
            displacements.push(list.displacements::<T>(entry));
        }
    }
    let mut copies = ContactList::new::<T>(&spheres, &partners, springs);
    for (entry, displacements) in displacements.into_iter().enumerate() {
        copies.set_displacements(entry, displacements);
    }
    copies
}

/// Returns whether this rank moves the sphere, which is false for fixed spheres and for ghosts.
fn moves<T: Lanes>(blocks: &Blocks<T>, sphere: usize) -> bool {
    blocks.get(INVERSE_MASS, sphere) > T::of(0.0)
}

/// Returns whether a pair must be listed. Two fixed spheres have no effect, and another rank computes two ghosts.
fn matters<T: Lanes>(blocks: &Blocks<T>, sphere: usize, other: usize) -> bool {
    !(blocks.is_ghost(sphere) && blocks.is_ghost(other) || blocks.is_fixed(sphere) && blocks.is_fixed(other))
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
                builder.push(
                    sphere,
                    near.filter(|&other| matters(sorted.blocks, sphere, other as usize)),
                );
            }
        }
    }
    builder.finish::<T>(sorted.neighbourhood.springs)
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
    builder.finish::<T>(sorted.neighbourhood.springs)
}

/// Copies each pair's history from the old lists. `came_from` maps a sphere's new index to its old one.
fn restore_pairs<T: Lanes>(list: &mut ContactList, came_from: &[u32], old: &[Chunk]) {
    for entry in 0..list.len {
        let sphere = came_from[list.spheres[entry] as usize];
        let partner = came_from[list.partners[entry] as usize];
        let earlier = sphere.min(partner) as usize;
        if let Some(chunk) = old.get(earlier / Blocks::<T>::PER_CHUNK)
            && let Some(displacements) = chunk.pairs.find::<T>(earlier, sphere.max(partner))
        {
            list.set_displacements(
                entry,
                if sphere < partner {
                    displacements
                } else {
                    reversed(displacements)
                },
            );
        }
    }
}

fn restore_sides<T: Lanes>(list: &mut ContactList, came_from: &[u32], old: &[Chunk]) {
    for entry in 0..list.len {
        let sphere = came_from[list.spheres[entry] as usize] as usize;
        if let Some(chunk) = old.get(sphere / Blocks::<T>::PER_CHUNK)
            && let Some(displacements) = chunk.sides.find::<T>(sphere, list.partners[entry])
        {
            list.set_displacements(entry, displacements);
        }
    }
}
