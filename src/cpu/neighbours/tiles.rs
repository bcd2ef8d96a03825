//! Divides the listed pairs among threads, so that results do not depend on the number of threads.
//!
//! Each pair is listed once, by its earlier particle. A tile is a range of chunks that one thread steps in order. A
//! tile also holds a copy of every pair between one of its particles and a particle of an earlier tile, and computes
//! those pairs first. So a particle adds up the same forces in the same order wherever the tiles are cut, and no two
//! threads write to the same memory.

use std::ops::Range;

use rayon::prelude::*;

use crate::cpu::simd::lanes::Lanes;
use crate::cpu::step::blocks::Blocks;
use crate::cpu::step::pass::{Outcome, Task};

/// The average number of chunks in a tile below which waking another thread would cost more than it saves.
const FEWEST_CHUNKS: usize = 2;
/// The most tiles for each thread. Extra tiles keep a fast core from waiting for a slow one.
const MAX_PER_THREAD: usize = 4;
/// Extra tiles are cut only while a tile stays this many times as long as the range of indices that a typical chunk's
/// pairs cover, so that few pairs are copied.
const FEWEST_REACHES: usize = 8;

/// What `Tiles::cut` needs to know about a chunk.
pub struct ChunkSummary {
    /// The estimated work of stepping the chunk, in any unit that all chunks share.
    pub cost: usize,
    /// The highest particle index in the chunk's neighbour lists.
    pub highest_partner: usize,
}

/// A range of chunks that one thread steps in order.
pub struct Tile<List> {
    pub chunks: Range<usize>,
    pub particles: Range<usize>,
    /// Copies of the pairs that earlier tiles list with this tile's particles.
    pub from_earlier: List,
    /// The most consecutive particles, from the start of the current chunk, that have unfinished force sums at once.
    pub span: usize,
}

/// A tile, and the tasks of its chunks in one pass.
pub struct TileTask<'a, T, List> {
    pub tile: &'a mut Tile<List>,
    pub tasks: Vec<Task<'a, T>>,
}

/// The tiles of one force term, and the working memory of each tile.
pub struct Tiles<List, Scratch> {
    tiles: Vec<Tile<List>>,
    scratches: Vec<Scratch>,
}

impl<List: Send, Scratch: Default + Send> Tiles<List, Scratch> {
    pub fn new() -> Self {
        Self {
            tiles: Vec::new(),
            scratches: Vec::new(),
        }
    }

    /// Divides the chunks into tiles of about equal cost.
    ///
    /// `partners` returns the particle indices in one chunk's neighbour lists. `copy` takes the numbers of some chunks
    /// and a range of particles, and returns the pairs that those chunks list with those particles.
    pub fn cut<T: Lanes, Partners: Iterator<Item = usize>>(
        &mut self,
        chunks: &[ChunkSummary],
        partners: impl Fn(usize) -> Partners + Sync,
        copy: impl Fn(&[usize], &Range<usize>) -> List + Sync,
    ) {
        let per_chunk = Blocks::<T>::PER_CHUNK;
        let reach = |number: usize| {
            (chunks[number].highest_partner + 1)
                .saturating_sub(number * per_chunk)
                .max(per_chunk)
        };
        let mut reaches: Vec<usize> = (0..chunks.len()).map(reach).collect();
        reaches.sort_unstable();
        let usual_reach = reaches.get(chunks.len() / 2).copied().unwrap_or(per_chunk);
        let threads = rayon::current_num_threads();
        let per_thread = (chunks.len() * per_chunk / (threads * FEWEST_REACHES * usual_reach)).clamp(1, MAX_PER_THREAD);
        // One thread may still get two tiles. In a periodic box the first particles neighbour the last, so the force
        // ring of a single tile would have to hold every particle's sum at once.
        let count = if threads > 1 {
            threads * per_thread
        } else {
            per_thread.min(2)
        };

        let tile = |run: Range<usize>| {
            let particles = run.start * per_chunk..run.end * per_chunk;
            let reaches_in = |&number: &usize| chunks[number].highest_partner >= particles.start;
            let earlier: Vec<usize> = (0..run.start).filter(reaches_in).collect();
            let reach_within = |number: usize| {
                let mut highest = chunks[number].highest_partner;
                if highest >= particles.end {
                    highest = partners(number)
                        .filter(|&partner| partner < particles.end)
                        .fold(0, usize::max);
                }
                (highest + 1).saturating_sub(particles.start.max(number * per_chunk))
            };
            let span = earlier
                .iter()
                .copied()
                .chain(run.clone())
                .map(reach_within)
                .fold(per_chunk, usize::max);
            Tile {
                from_earlier: copy(&earlier, &particles),
                span: span.min(particles.len()),
                chunks: run,
                particles,
            }
        };
        let runs = runs_of_equal_cost(chunks, count.min(chunks.len().div_ceil(FEWEST_CHUNKS)));
        self.tiles = runs.into_par_iter().map(tile).collect();
        self.scratches.resize_with(self.tiles.len(), Scratch::default);
    }

    /// Steps the tiles in parallel, and returns the outcomes in the order of the chunks.
    ///
    /// `own` is called for each tile in order with its number of chunks, and returns the caller's data for those
    /// chunks.
    pub fn run<'a, T: Lanes, Own: Send>(
        &'a mut self,
        tasks: Vec<Task<'a, T>>,
        mut own: impl FnMut(usize) -> Own,
        run: impl Fn(TileTask<'a, T, List>, Own, &mut Scratch) -> Vec<Outcome> + Sync,
    ) -> Vec<Outcome> {
        let mut tasks = tasks.into_iter();
        let mut jobs = Vec::with_capacity(self.tiles.len());
        for tile in &mut self.tiles {
            let count = tile.chunks.len();
            let tasks = tasks.by_ref().take(count).collect();
            jobs.push((TileTask { tile, tasks }, own(count)));
        }
        let jobs = jobs.into_par_iter().zip(&mut self.scratches).with_max_len(1);
        let outcomes: Vec<Vec<Outcome>> = jobs.map(|((job, own), scratch)| run(job, own, scratch)).collect();
        outcomes.into_iter().flatten().collect()
    }
}

/// Splits the chunks into about `count` consecutive ranges of similar total cost.
fn runs_of_equal_cost(chunks: &[ChunkSummary], count: usize) -> Vec<Range<usize>> {
    let total: usize = chunks.iter().map(|chunk| chunk.cost).sum();
    let mut runs = Vec::new();
    let mut start = 0;
    let mut so_far = 0;
    for (number, chunk) in chunks.iter().enumerate() {
        so_far += chunk.cost;
        if so_far * count >= total * (runs.len() + 1) || number + 1 == chunks.len() {
            runs.push(start..number + 1);
            start = number + 1;
        }
    }
    runs
}
