//! The force term for spheres in contact with each other, the box and the walls. `ListedStore` calls it through
//! `PairTerm`. Its GPU twin is `shaders/contact/spheres.wgsl`.

use rustc_hash::FxHashSet;

use super::conduction::{Conduction, Flows};
use super::constants::Constants;
use super::force::ContactForce;
use super::history::{self, Chunk};
use super::pair_contacts::{PairContacts, PairScratch};
use super::pair_list::PairList;
use super::side_contacts::SideContacts;
use super::totals::{self, Totals};
use crate::cpu::neighbours::sorting::Sorted;
use crate::cpu::neighbours::tiles::{ChunkSummary, TileTask, Tiles};
use crate::cpu::simd::lanes::Lanes;
use crate::cpu::step::blocks::Blocks;
use crate::cpu::step::law::ChunkSums;
use crate::cpu::step::pass::{Outcome, Pass, Task};
use crate::cpu::step::store::Step;
use crate::cpu::step::term::{Arrivals, PairTerm};
use crate::cpu::step::verlet::Verlet;
use crate::cpu::walls::forces::{WallPass, WallScratch};
use crate::cpu::walls::lists::WallLists;
use crate::cpu::walls::state::Walls;
use crate::simd::with_simd;
use crate::system::{ContactHistory, ContactLaw, Load, Model, PairLaw, PairState, State, WallHistory};

/// The time that a step spends on one sphere, in units of one idle pair. These costs balance the tiles.
const SPHERE_COST: usize = 8;
/// The cost of a pair that touches.
const ACTIVE_COST: usize = 8;
/// The extra cost of a sphere that is near a side of the box.
const SIDE_COST: usize = 9;
/// The extra cost of a sphere that is near a wall.
const WALL_COST: usize = 20;

/// The contact law, with its constants for pairs of spheres and for the box.
struct Laws<T> {
    law: ContactLaw,
    between_spheres: Constants<T>,
    with_box: Constants<T>,
}

/// One tile's working memory.
#[derive(Default)]
struct Scratch<T: Lanes> {
    totals: Totals<T>,
    flows: Flows<T>,
    pairs: PairScratch<T>,
    walls: WallScratch<T>,
}

/// The contact force term, with its lists and their contact history.
pub struct Contacts<T: Lanes> {
    laws: Laws<T>,
    pair_state: PairState,
    chunks: Vec<Chunk<T>>,
    tiles: Tiles<PairList<T>, Scratch<T>>,
    walls: Option<Walls<T>>,
}

/// The contact lists of one tile, with an element for each of its chunks.
struct Lists<'a, T> {
    chunks: &'a mut [Chunk<T>],
    /// The wall lists, which are empty if the scene has no walls.
    walls: &'a mut [WallLists],
}

impl<T: Lanes> Laws<T> {
    fn new(law: &ContactLaw) -> Self {
        Self {
            law: law.clone(),
            between_spheres: Constants::new(&law.between_spheres, &law.sphere_materials, &law.sphere_materials),
            with_box: Constants::new(&law.with_walls, &[law.box_material], &law.sphere_materials),
        }
    }

    /// Sums the forces on a tile's spheres and integrates them, one chunk at a time. Returns each chunk's outcome.
    fn run_tile(
        &self,
        pass: &Pass<T>,
        integrator: &Verlet<T>,
        walls: Option<&WallPass<T>>,
        job: TileTask<T, PairList<T>>,
        lists: Lists<T>,
        scratch: &mut Scratch<T>,
    ) -> Vec<Outcome> {
        let force = ContactForce::new(&self.law, pass);
        let pairs = PairContacts::new(pass, force, &self.between_spheres);
        let sides = SideContacts::new(pass, force, &self.with_box, self.law.box_material);

        let totals = &mut scratch.totals;
        totals.start(job.tile.particles.clone(), job.tile.span, 1);
        let conduction = Conduction::new(pass);
        let flows = &mut scratch.flows;
        if conduction.is_some() {
            flows.start(job.tile.particles.clone(), job.tile.span, 1);
        }
        let mut add_pairs = |list: &mut PairList<T>, totals: &mut Totals<T>, flows: &mut Flows<T>| {
            let tally = pairs.add(list, &mut scratch.pairs, totals);
            conduction.iter().for_each(|law| law.add_pairs(&list.active, flows));
            tally
        };
        add_pairs(&mut job.tile.from_earlier, totals, flows);

        let mut sums = ChunkSums::default();
        let mut wall_lists = lists.walls.iter_mut();
        let run = |(mut task, chunk): (Task<T>, &mut Chunk<T>)| {
            let wall_lists = wall_lists.next();
            // These arrays are too short for the hardware prefetcher, and load faster when requested together.
            chunk.pairs.prefetch();
            chunk.sides.prefetch();
            wall_lists.as_deref().inspect(|lists| lists.prefetch());
            let mut outcome = Outcome {
                tally: add_pairs(&mut chunk.pairs, totals, flows),
                ..Outcome::default()
            };
            sides.add(&task, &mut chunk.sides, totals, &mut outcome.tally);
            if let (Some(walls), Some(lists)) = (walls, wall_lists) {
                outcome.add(walls.run(&task, lists, &mut scratch.walls, totals));
                if let Some(conduction) = &conduction {
                    scratch
                        .walls
                        .touches(&task, lists)
                        .for_each(|touch| conduction.add_wall(touch, flows, &mut outcome));
                }
            }
            if let Some(conduction) = &conduction {
                conduction.advance(&mut task, flows, &mut outcome);
            }
            with_simd!(simd => for (number, sums) in sums[..task.blocks()].iter_mut().enumerate() {
                totals::take(simd, totals, task.index + number * T::LANES, sums);
            });
            outcome.add(integrator.run(task, &sums));
            outcome
        };
        job.tasks.into_iter().zip(lists.chunks).map(run).collect()
    }
}

impl<T: Lanes> Contacts<T> {
    pub fn new(law: &ContactLaw, model: &Model, state: &State) -> Self {
        let walls = |wall_set| Walls::new(law, wall_set, state.wall_contacts.clone());
        Self {
            laws: Laws::new(law),
            pair_state: law.pair_state(),
            chunks: history::chunks_of_state(state, law.pair_state()),
            tiles: Tiles::new(),
            walls: model.wall_set.as_ref().map(walls),
        }
    }
}

impl<T: Lanes> PairTerm<T> for Contacts<T> {
    fn list(&mut self, sorted: &Sorted<T>, arrivals: Arrivals) {
        self.chunks = history::relist(sorted, &self.chunks, arrivals);
        let outline = |(number, chunk): (usize, &Chunk<T>)| {
            // The wall lists are rebuilt later. The old ones are close enough to estimate the cost.
            let near_walls = self.walls.as_ref().map_or(0, |walls| walls.spheres_near(number));
            let beside_pairs =
                SPHERE_COST * Blocks::<T>::PER_CHUNK + SIDE_COST * chunk.sides.contacts.len() + WALL_COST * near_walls;
            ChunkSummary {
                cost: ACTIVE_COST * chunk.pairs.active.len() + chunk.pairs.idle.len() + beside_pairs,
                highest_partner: chunk.highest_partner,
            }
        };
        let outlines: Vec<ChunkSummary> = self.chunks.iter().enumerate().map(outline).collect();
        let partners = |number: usize| self.chunks[number].pairs.partners();
        self.tiles.cut::<T, _>(&outlines, partners, |earlier, spheres| {
            let lists = earlier.iter().map(|&number| &self.chunks[number].pairs);
            history::copy_pairs(lists, spheres, self.pair_state)
        });
        if let Some(walls) = &mut self.walls {
            walls.adopt(&arrivals.migration_buffer.wall_contacts());
            walls.expire();
        }
    }

    fn prepare(&mut self, step: Step<T>, blocks: &Blocks<T>) {
        if let (Some(walls), Some(wall_set), Some(neighbourhood)) =
            (&mut self.walls, &step.model.wall_set, &step.model.neighbourhood)
        {
            walls.prepare(wall_set, neighbourhood, blocks, step.clock.step);
        }
    }

    fn run(&mut self, pass: &Pass<T>, integrator: &Verlet<T>, tasks: Vec<Task<T>>) -> Vec<Outcome> {
        let (wall_pass, mut wall_lists) = match (&mut self.walls, &pass.step.model.wall_set) {
            (Some(walls), Some(wall_set)) => {
                let (wall_pass, lists) = walls.pass(wall_set, pass, ContactForce::new(&self.laws.law, pass));
                (Some(wall_pass), lists)
            }
            _ => (None, &mut [][..]),
        };
        let mut chunks = &mut self.chunks[..];
        let next_lists = |count: usize| Lists {
            chunks: chunks.split_off_mut(..count).unwrap_or_default(),
            walls: wall_lists.split_off_mut(..count).unwrap_or_default(),
        };
        self.tiles.run(tasks, next_lists, |job, lists, scratch| {
            self.laws
                .run_tile(pass, integrator, wall_pass.as_ref(), job, lists, scratch)
        })
    }

    fn retune(&mut self, model: &Model) {
        if let Some(PairLaw::Contact(law)) = model.neighbourhood.as_ref().map(|neighbourhood| &neighbourhood.law) {
            self.laws = Laws::new(law);
            if let (Some(walls), Some(wall_set)) = (&mut self.walls, &model.wall_set) {
                walls.retune(law, wall_set);
            }
        }
    }

    fn history(&self, blocks: &Blocks<T>, wanted: &dyn Fn(usize) -> bool) -> (ContactHistory, WallHistory) {
        (
            history::copy_out(&self.chunks, blocks, self.pair_state, wanted),
            self.walls
                .as_ref()
                .map_or(WallHistory::new(self.pair_state.width), Walls::history),
        )
    }

    fn forget(&mut self, ids: FxHashSet<u32>) {
        if let Some(walls) = &mut self.walls {
            walls.forget(ids);
        }
    }

    fn loads(&self) -> Vec<Load> {
        self.walls.as_ref().map(Walls::loads).unwrap_or_default()
    }
}
