//! Streams something of every particle to the first rank, in the order of the ids, a few pieces at a time.

use std::ops::Range;

use super::table::Particles;
use crate::world::{BLOCK_IDS, World};

/// The blocks that the first rank holds at once.
const BLOCKS_IN_A_ROUND: usize = 32;

/// Some consecutive particles of this rank.
#[derive(Clone)]
pub struct OwnPiece {
    pub rows: Range<usize>,
    /// Where its first stands among those of all ranks.
    pub first: usize,
}

struct Entry {
    home: usize,
    /// The rows are those at its home.
    piece: OwnPiece,
}

/// The pieces of all ranks, in order.
pub struct Catalogue {
    world: World,
    entries: Vec<Entry>,
}

impl Catalogue {
    pub fn of(particles: &Particles) -> Self {
        let world = particles.world;
        let own: Vec<Range<usize>> = if world.is_alone() {
            particles.pieces().collect()
        } else {
            particles.stretches(BLOCK_IDS).collect()
        };
        let described = |rows: &Range<usize>| [particles.id(rows.start), rows.start, rows.end];
        let mut all = world.all_gather(&own.iter().map(described).collect::<Vec<_>>());
        all.sort_unstable();
        let entry = |so_far: &mut usize, [id, start, end]: [usize; 3]| {
            let first = std::mem::replace(so_far, *so_far + end - start);
            Some(Entry {
                home: world.home_of(id),
                piece: OwnPiece {
                    rows: start..end,
                    first,
                },
            })
        };
        Self {
            world,
            entries: all.into_iter().scan(0, entry).collect(),
        }
    }

    /// The number of pieces.
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Each rank `makes` the bytes of its pieces of a round, and the first rank `takes` those of all, in order.
    pub fn stream<E>(
        &self,
        mut make: impl FnMut(&[OwnPiece]) -> Result<Vec<Vec<u8>>, E>,
        mut take: impl FnMut(&[u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        let world = self.world;
        for round in self
            .entries
            .chunks(if world.is_alone() { 1 } else { BLOCKS_IN_A_ROUND })
        {
            let own = round.iter().filter(|entry| entry.home == world.rank());
            let made = make(&own.map(|entry| entry.piece.clone()).collect::<Vec<_>>())?;
            if world.is_alone() {
                made.iter().try_for_each(|bytes| take(bytes))?;
                continue;
            }
            let lengths = world.gather(made.iter().map(Vec::len).collect());
            let received = world.gather(made.concat());
            if !world.is_first() {
                continue;
            }
            let mut lengths: Vec<_> = lengths.into_iter().map(Vec::into_iter).collect();
            let mut rests: Vec<&[u8]> = received.iter().map(Vec::as_slice).collect();
            for &Entry { home, .. } in round {
                let length = lengths[home].next().unwrap_or_default();
                take(rests[home].split_off(..length).unwrap_or_default())?;
            }
        }
        Ok(())
    }
}
