//! Owns the wall lists and their contact history between steps, and rebuilds the lists when they expire.

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::forces::WallPass;
use super::lists::{WallLists, WallSearch, listing_reach};
use super::margins::Margins;
use crate::cpu::contact::constants::Constants;
use crate::cpu::contact::force::ContactForce;
use crate::cpu::simd::lanes::Lanes;
use crate::cpu::step::blocks::Blocks;
use crate::cpu::step::pass::Pass;
use crate::geometry::PrimitiveCells;
use crate::system::{ContactLaw, Grid, Load, Neighbourhood, PairState, Wall, WallHistory, WallSet};

pub struct Walls<T> {
    constants: Constants<T>,
    /// The walls for which the lists and the cell grids were made.
    walls: Vec<Wall>,
    pair_state: PairState,
    /// The wall lists of each chunk.
    lists: Vec<WallLists>,
    /// Each wall's cell grid, which is built with the first lists and again when the sphere count has doubled.
    cells: Vec<Option<PrimitiveCells>>,
    /// The sphere count at which `cells` is next rebuilt.
    spheres_for_new_cells: usize,
    /// Whether the cell grids are known to reach far enough for the walls' present motions.
    are_cells_fitted: bool,
    /// The first step at which the lists are no longer valid.
    expiry: u64,
    margins: Margins,
    /// Whether the walls had periodic images when the lists were built.
    has_images: bool,
    /// Whether the motions have changed since `expiry` was worked out.
    has_new_motions: bool,
}

/// Builds each wall's cell grid, unless `cells` has one that reaches far enough. The grids serve the two finest size
/// levels, and use no more memory than the spheres.
fn fit_cells(cells: &mut Vec<Option<PrimitiveCells>>, wall_set: &WallSet, grid: &Grid, spheres: usize) {
    let radius = grid.levels[grid.levels.len().saturating_sub(2)].reach;
    let most_cells = (8 * spheres).min(1 << 21) / wall_set.walls.len();
    let wall_poses = wall_set.wall_poses(0);
    let reach_of = |index: usize, wall: &Wall| {
        let wall_pose = &wall_poses[wall_set.images.iter().position(|image| image.wall == index)?];
        let farthest = glam::DVec3::from(wall.surface.own_bounds()?.sides()).length() / 2.0 / wall_set.units.length;
        Some(listing_reach(wall_set, grid, wall_pose, radius, farthest))
    };
    cells.resize_with(wall_set.walls.len(), || None);
    for ((index, wall), own) in wall_set.walls.iter().enumerate().zip(cells) {
        let is_beyond = |&reach: &f64| own.as_ref().is_none_or(|own| reach > own.reach());
        if let Some(reach) = reach_of(index, wall).filter(is_beyond) {
            *own = PrimitiveCells::new(&wall.surface, 1.02 * reach, most_cells);
        }
    }
}

/// Returns whether any wall has copies across periodic sides, or wraps at one.
fn has_images(wall_set: &WallSet) -> bool {
    let wraps = |wall: &Wall| wall.wrapping != Default::default();
    wall_set.images.len() != wall_set.walls.len() || wall_set.walls.iter().any(wraps)
}

fn constants_of<T: Lanes>(law: &ContactLaw, wall_set: &WallSet) -> Constants<T> {
    let mut materials: Vec<usize> = wall_set.walls.iter().map(|wall| wall.material).collect();
    materials.sort_unstable();
    materials.dedup();
    Constants::new(&law.with_walls, &materials, &law.sphere_materials)
}

impl<T: Lanes> Walls<T> {
    pub fn new(law: &ContactLaw, wall_set: &WallSet, history: WallHistory) -> Self {
        Self {
            constants: constants_of(law, wall_set),
            walls: wall_set.walls.clone(),
            pair_state: law.pair_state(),
            lists: vec![WallLists {
                history,
                ..WallLists::default()
            }],
            cells: Vec::new(),
            spheres_for_new_cells: 0,
            are_cells_fitted: false,
            expiry: 0,
            margins: Margins::default(),
            has_images: false,
            has_new_motions: false,
        }
    }

    /// Takes new constants, and new motions of the same surfaces.
    pub fn retune(&mut self, law: &ContactLaw, wall_set: &WallSet) {
        self.constants = constants_of(law, wall_set);
        if self.walls == wall_set.walls {
            return;
        }
        // The lists name the images, which depend on the motions, and leave out the walls that have gone.
        let has_images = self.has_images || has_images(wall_set);
        let mut walls = self.walls.iter().zip(&wall_set.walls);
        if has_images || walls.any(|(old, new)| old.steps != new.steps) {
            self.expire();
        }
        self.walls.clone_from(&wall_set.walls);
        self.has_new_motions = true;
        self.are_cells_fitted = false;
    }

    /// Forces a rebuild of the lists, which is needed whenever the spheres get new anchors or a new order.
    pub fn expire(&mut self) {
        self.expiry = 0;
    }

    /// Drops the contact history of the spheres with these ids. The caller must then call `expire`.
    pub fn forget(&mut self, ids: FxHashSet<u32>) {
        for lists in &mut self.lists {
            lists.history.retain(|key| !ids.contains(&key.id));
            lists.nearby.retain(|nearby| !ids.contains(&nearby.id));
        }
    }

    /// Adds the contact history of spheres from other ranks. The caller must then call `expire`.
    pub fn adopt(&mut self, history: &WallHistory) {
        self.resize(self.lists.len().max(1));
        self.lists[0].history.extend(history.iter());
    }

    fn resize(&mut self, chunks: usize) {
        self.lists.resize_with(chunks, || WallLists {
            history: WallHistory::new(self.pair_state.width),
            ..WallLists::default()
        });
    }

    /// Returns the history of all contacts with walls.
    pub fn history(&self) -> WallHistory {
        let mut history = WallHistory::new(self.pair_state.width);
        self.lists
            .iter()
            .for_each(|lists| lists.copy_history::<T>(&mut history));
        history
    }

    pub fn loads(&self) -> Vec<Load> {
        self.lists.iter().flat_map(|lists| &lists.loads).copied().collect()
    }

    /// Returns the number of sphere and wall image pairs that a chunk lists.
    pub fn spheres_near(&self, chunk: usize) -> usize {
        self.lists.get(chunk).map_or(0, |lists| lists.nearby.len())
    }

    /// Rebuilds the lists if they are not valid for this step.
    pub fn prepare(&mut self, wall_set: &WallSet, neighbourhood: &Neighbourhood, blocks: &Blocks<T>, step: u64) {
        let grid = &neighbourhood.grid;
        if std::mem::take(&mut self.has_new_motions) && step < self.expiry {
            self.expiry = self.margins.expiry_after_change(wall_set, step);
        }
        if step >= self.expiry {
            let history = self.history().sorted_by_id();
            self.resize(blocks.chunk_count());
            if blocks.count >= self.spheres_for_new_cells {
                self.cells.clear();
                self.are_cells_fitted = false;
                self.spheres_for_new_cells = 2 * blocks.count + 100;
            }
            if !std::mem::replace(&mut self.are_cells_fitted, true) {
                fit_cells(&mut self.cells, wall_set, grid, blocks.count);
            }
            let search = WallSearch {
                wall_set,
                wall_poses: &wall_set.wall_poses(step),
                grid,
                cells: &self.cells,
                history: &history,
                reach: self.pair_state.reach,
                lists_fixed: neighbourhood.law.acts_on_fixed(),
                has_shortcuts: neighbourhood.law.conduction().is_none(),
                step,
            };
            let lists = self.lists.par_iter_mut().with_max_len(16).enumerate();
            lists.for_each(|(chunk, lists)| search.list(blocks, blocks.chunk(chunk), lists));
            self.margins = Margins::new(wall_set, step);
            self.has_images = has_images(wall_set);
            self.expiry = step + u64::from(wall_set.steps_between_listings);
        }
    }

    /// Returns the wall data that all chunks share during a pass, and each chunk's lists.
    pub fn pass<'a>(
        &'a mut self,
        wall_set: &'a WallSet,
        pass: &'a Pass<T>,
        force: ContactForce,
    ) -> (WallPass<'a, T>, &'a mut [WallLists]) {
        (WallPass::new(pass, wall_set, force, &self.constants), &mut self.lists)
    }
}
