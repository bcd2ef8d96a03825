//! The force term for a pair potential between points. It builds the cluster lists and the tiles, and in each step
//! computes every pair once, a pair of clusters at a time.

use std::ops::Range;

use rayon::prelude::*;

use super::cluster_pairs::add_pairs;
use super::reflection::NearWalls;
use super::share::{Forces, slot_width, take};
use crate::cpu::neighbours::cluster_list::{CLUSTER, ClusterList, ClusterSearch, last_point};
use crate::cpu::neighbours::force_ring::Ring;
use crate::cpu::neighbours::sorting::Sorted;
use crate::cpu::neighbours::tiles::{ChunkSummary, TileTask, Tiles};
use crate::cpu::simd::lanes::Lanes;
use crate::cpu::step::blocks::{Blocks, CHUNK_BLOCKS};
use crate::cpu::step::law::{ChunkSums, Law};
use crate::cpu::step::pass::{Outcome, Pass, Task};
use crate::cpu::step::store::Step;
use crate::cpu::step::term::{Arrivals, PairTerm};
use crate::cpu::step::verlet::Verlet;
use crate::simd::with_simd;
use crate::system::reflection::Reflector;
use crate::system::{Model, Tally};

/// The cost of integrating one point, relative to the cost of computing one pair of clusters.
const POINT_COST: usize = 2;
/// One in this many cluster pairs is sampled to estimate the cost of each chunk.
const SAMPLING: usize = 16;

/// The neighbour lists of one chunk of points.
#[derive(Default)]
struct Chunk {
    list: ClusterList,
    /// A bit mask for each block, with a bit set for each side of the box that the block's points may reach.
    sides: [u8; CHUNK_BLOCKS],
}

/// The force term of the pair potential `L`.
pub struct Clusters<L> {
    law: L,
    chunks: Vec<Chunk>,
    tiles: Tiles<ClusterList, Ring<Forces>>,
    near_walls: NearWalls,
}

impl<L> Clusters<L> {
    pub fn new(law: L) -> Self {
        Self {
            law,
            chunks: Vec::new(),
            tiles: Tiles::new(),
            near_walls: NearWalls::default(),
        }
    }
}

impl Chunk {
    fn new<T: Lanes>(
        sorted: &Sorted<T>,
        number: usize,
        owned: &Range<usize>,
        search: &mut ClusterSearch,
        draft: &mut ClusterList,
    ) -> Self {
        search.list::<T>(&sorted.cell_grid, sorted.blocks.chunk(number), owned, draft);
        let mut sides = [0; CHUNK_BLOCKS];
        for (sides, block) in sides.iter_mut().zip(sorted.blocks_of(number)) {
            let near = sorted.neighbourhood.grid.walled_sides();
            let near = near.filter(|side| block.clone().any(|point| sorted.is_near(point, side)));
            *sides = near.map(|side| 1 << side.number).sum();
        }
        Self {
            list: draft.take(),
            sides,
        }
    }
}

impl<T: Lanes, L: Law<T>> PairTerm<T> for Clusters<L> {
    fn unlist(&mut self) {
        self.chunks.clear();
    }

    fn list(&mut self, sorted: &Sorted<T>, _: Arrivals) {
        self.near_walls = NearWalls::default();
        // The points that a rank owns are contiguous in the sorted order.
        let is_owned = |&index: &usize| !sorted.blocks.is_ghost(index);
        let points = || 0..sorted.blocks.count;
        let owned = points().find(is_owned).unwrap_or(0)..points().rfind(is_owned).map_or(0, |last| last + 1);
        self.chunks.resize_with(sorted.blocks.chunk_count(), Chunk::default);
        let chunks = self.chunks.par_iter_mut().with_max_len(16).enumerate();
        chunks.for_each_init(Default::default, |(search, draft), (number, chunk)| {
            *chunk = Chunk::new(sorted, number, &owned, search, draft);
        });

        let outline = |chunk: &Chunk| ChunkSummary {
            cost: POINT_COST * Blocks::<T>::PER_CHUNK + chunk.list.partners().len() / 2,
            highest_partner: last_point(chunk.list.highest_partner()),
        };
        let mut outlines: Vec<ChunkSummary> = self.chunks.iter().map(outline).collect();
        // Half of a pair's cost goes to the partner's chunk, since a tile also computes the pairs that earlier tiles
        // list with its points.
        for chunk in &self.chunks {
            for &partner in chunk.list.partners().iter().step_by(SAMPLING) {
                outlines[CLUSTER * partner as usize / Blocks::<T>::PER_CHUNK].cost += SAMPLING / 2;
            }
        }
        let chunks = &self.chunks;
        let last_points = |number: usize| chunks[number].list.partners().iter().copied().map(last_point);
        self.tiles.cut::<T, _>(&outlines, last_points, |earlier, points| {
            ClusterList::copy_pairs(earlier.iter().map(|&number| &chunks[number].list), points)
        });
    }

    fn prepare(&mut self, step: Step<T>, blocks: &Blocks<T>) {
        self.near_walls.update(&step, blocks);
    }

    fn run(&mut self, pass: &Pass<T>, integrator: &Verlet<T>, tasks: Vec<Task<T>>) -> Vec<Outcome> {
        let Step { model, clock, .. } = pass.step;
        let reflects = model.reflecting_walls.is_some() && !pass.is_observing;
        let kernel = Kernel {
            pass,
            integrator,
            law: &self.law,
            reflector: reflects.then(|| Reflector::new(model, pass.neighbourhood, [clock.step, clock.step + 1])),
            near_walls: &self.near_walls,
        };
        let mut chunks = &self.chunks[..];
        let next_chunks = |count: usize| chunks.split_off(..count).unwrap_or_default();
        self.tiles.run(tasks, next_chunks, |job, chunks, ring| {
            kernel.run_tile(job, chunks, ring)
        })
    }

    fn retune(&mut self, model: &Model) {
        self.near_walls = NearWalls::default();
        if let Some(neighbourhood) = &model.neighbourhood {
            self.law.retune(&neighbourhood.law);
        }
    }
}

/// The read-only inputs that all tiles share during one pass.
struct Kernel<'a, T, L> {
    pass: &'a Pass<'a, T>,
    integrator: &'a Verlet<'a, T>,
    law: &'a L,
    /// The walls, if the pass moves atoms among them. They then take over the reflections off the box.
    reflector: Option<Reflector<'a>>,
    near_walls: &'a NearWalls,
}

impl<T: Lanes, L: Law<T>> Kernel<'_, T, L> {
    /// Adds the pairs copied from earlier tiles. Then adds the pairs of each chunk in turn, and integrates that chunk.
    fn run_tile(&self, job: TileTask<T, ClusterList>, chunks: &[Chunk], ring: &mut Ring<Forces>) -> Vec<Outcome> {
        let points = &job.tile.particles;
        ring.start(
            points.start / CLUSTER..points.end / CLUSTER,
            job.tile.span.div_ceil(CLUSTER),
            with_simd!(simd => slot_width::<_, T>(simd)),
        );
        self.add(&job.tile.from_earlier, ring);
        let mut sums = ChunkSums::default();
        let run = |(task, chunk): (Task<T>, &Chunk)| {
            let tally = self.add(&chunk.list, ring);
            with_simd!(simd => for (number, sums) in sums[..task.blocks()].iter_mut().enumerate() {
                take::<_, T>(simd, ring, task.index + number * T::LANES, sums);
                sums.reflecting_sides = if self.reflector.is_none() { chunk.sides[number] } else { 0 };
            });
            let mut outcome = match &self.reflector {
                None => self.integrator.run(task, &sums),
                Some(reflector) => self
                    .near_walls
                    .integrate(reflector, self.pass, self.integrator, task, &sums),
            };
            outcome.tally.join(&tally);
            outcome
        };
        job.tasks.into_iter().zip(chunks).map(run).collect()
    }

    /// Adds the forces of a list to the ring. The returned tally is zero unless the pass asks for sums.
    fn add(&self, list: &ClusterList, ring: &mut Ring<Forces>) -> Tally {
        if L::IS_CHEAP && self.law.kinds() == 1 && !self.pass.is_observing {
            return with_simd!(simd => add_pairs::<_, _, _, false>(simd, self.pass, self.law, list, ring));
        }
        with_simd!(simd => add_pairs::<_, _, _, true>(simd, self.pass, self.law, list, ring))
    }
}
