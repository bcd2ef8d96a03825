//! Shares pairs among threads, in a way that changes no result.
//!
//! Each pair is listed once, by its earlier particle. A tile is a run of chunks that one thread steps in order. It also
//! holds a copy of each pair that an earlier tile lists with one of its particles, and computes those first. So a
//! particle adds up the same forces in the same order wherever the tiles are cut, and threads share nothing that they
//! write.

use std::ops::Range;

use rayon::prelude::*;

use crate::cpu::simd::lanes::Lanes;
use crate::cpu::step::blocks::Blocks;
use crate::cpu::step::verlet::{Outcome, Task};

/// Fewer would not pay for waking a thread.
const FEWEST_CHUNKS: usize = 2;
/// Spare tiles keep a fast core from waiting for a slow one. They are cut only while they stay this many times longer
/// than pairs reach, so that few pairs are copied.
const MOST_PER_THREAD: usize = 4;
const FEWEST_REACHES: usize = 8;

/// What the cutting needs to know of a chunk.
pub struct Outline {
    pub cost: usize,
    pub highest_partner: usize,
}

pub struct Tile<List> {
    pub chunks: Range<usize>,
    pub particles: Range<usize>,
    pub from_earlier: List,
    /// No pair reaches this far past the first particle of the chunk in hand.
    pub span: usize,
}

/// A tile, and its share of a pass.
pub struct TileTask<'a, T, List> {
    pub tile: &'a mut Tile<List>,
    pub tasks: Vec<Task<'a, T>>,
}

/// The tiles of one term, and the working memory of each.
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

    /// `partners` gives those of a chunk. `copy` collects the pairs that some chunks list with some particles.
    pub fn cut<T: Lanes, Partners: Iterator<Item = usize>>(
        &mut self,
        chunks: &[Outline],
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
        let per_thread =
            (chunks.len() * per_chunk / (threads * FEWEST_REACHES * usual_reach)).clamp(1, MOST_PER_THREAD);
        // In a periodic box the first particles reach the last, and one tile for both would hold every sum at once.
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

    /// Steps the tiles on every core. `own` is called for each in turn, and gives what else belongs to its chunks.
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

fn runs_of_equal_cost(chunks: &[Outline], count: usize) -> Vec<Range<usize>> {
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
