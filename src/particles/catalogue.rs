//! Streams per-particle data to the first rank in the order of the ids, a few chunks of rows at a time. Frames and
//! checkpoints are written this way.

use std::ops::Range;

use super::table::Particles;
use crate::world::{BLOCK_IDS, World};

/// The number of blocks of ids that the first rank holds at once.
const BLOCKS_IN_A_ROUND: usize = 32;

/// A chunk of consecutive rows on this rank.
#[derive(Clone)]
pub struct OwnChunk {
    pub rows: Range<usize>,
    /// The index of the chunk's first particle among the particles of all ranks.
    pub first: usize,
}

struct Entry {
    home: usize,
    /// The chunk, whose rows are those of the table on its home rank.
    chunk: OwnChunk,
}

/// A list of the chunks of all ranks, in the order of their ids.
pub struct Catalogue {
    world: World,
    entries: Vec<Entry>,
}

impl Catalogue {
    pub fn of(particles: &Particles) -> Self {
        let world = particles.world;
        let own: Vec<Range<usize>> = if world.is_alone() {
            particles.chunks().collect()
        } else {
            particles.block_ranges(BLOCK_IDS).collect()
        };
        let described = |rows: &Range<usize>| [particles.id(rows.start), rows.start, rows.end];
        let mut all = world.all_gather(&own.iter().map(described).collect::<Vec<_>>());
        all.sort_unstable();
        let entry = |so_far: &mut usize, [id, start, end]: [usize; 3]| {
            let first = std::mem::replace(so_far, *so_far + end - start);
            Some(Entry {
                home: world.home_of(id),
                chunk: OwnChunk {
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

    /// Returns the number of chunks.
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Streams the chunks in rounds, as a collective operation. In each round, every rank calls `make` to encode its
    /// own chunks, and the first rank calls `take` with the bytes of each chunk in order.
    pub fn stream<E>(
        &self,
        mut make: impl FnMut(&[OwnChunk]) -> Result<Vec<Vec<u8>>, E>,
        mut take: impl FnMut(&[u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        let world = self.world;
        for round in self
            .entries
            .chunks(if world.is_alone() { 1 } else { BLOCKS_IN_A_ROUND })
        {
            let own = round.iter().filter(|entry| entry.home == world.rank());
            let made = make(&own.map(|entry| entry.chunk.clone()).collect::<Vec<_>>())?;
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
