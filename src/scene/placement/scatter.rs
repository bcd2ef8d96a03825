//! Places the `random` layout without overlaps, by random sequential addition around the particles of the other
//! layouts, except `packed`, which comes later.
//!
//! The largest particles go first, and each takes the first free place in its own random sequence. A rank knows only
//! the particles whose home it is, so all ranks go through the same batches and test each batch's places collectively.

use std::collections::VecDeque;

use rayon::prelude::*;

use super::obstacles::Room;
use super::occupancy::Occupancy;
use super::surroundings::Surroundings;
use super::zones::{inset, zone_of};
use crate::error::{Result, refuse};
use crate::geometry::{Axis, Region, Shape};
use crate::particles::{Particles, Quantity, Real, with_values};
use crate::random::{Purpose, Random};
use crate::scene::definition::{Scene, in_group};
use crate::scene::interaction::first_interaction;
use crate::scene::keys::group::Layout;
use crate::wording::grouped;
use crate::world::World;

/// The number of places that a particle tries before the region is declared full.
const MAX_TRIES: usize = 20_000;
/// The number of particles in a batch.
const BATCH: usize = 512;

/// A particle that has no place yet.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Unplaced {
    /// The radius that the particle needs clear.
    room: f64,
    id: u32,
    group: u32,
}

fn largest_first(wanted: &mut [Unplaced]) {
    wanted.sort_by(|a, b| b.room.total_cmp(&a.room).then(a.id.cmp(&b.id)));
}

/// One particle's search for a free place.
struct Search {
    wanted: Unplaced,
    region: Region,
    shape: Shape,
    axis: Axis,
    random: Random,
    tries: usize,
    /// The candidate places that were clear of the placed particles when they were tested.
    free: VecDeque<[f64; 3]>,
}

impl Search {
    fn new(scene: &Scene, wanted: Unplaced) -> Result<Self> {
        let index = wanted.group as usize;
        let group = &scene.groups[index];
        let zone = zone_of(scene, group).map_err(|error| in_group(error, index))?;
        Ok(Self {
            wanted,
            region: inset(scene, zone.region, wanted.room),
            shape: zone.shape,
            axis: zone.axis,
            random: Random::new(scene.seed)
                .branch(index)
                .stream(Purpose::Position, wanted.id as usize),
            tries: 0,
            free: VecDeque::new(),
        })
    }
}

/// Tests more places for each search that has no candidate left, doubling its number of tries. This is a collective
/// operation.
fn try_more(searches: &mut [Search], taken: &Occupancy, world: World) {
    let mut places = Vec::new();
    for (number, search) in searches
        .iter_mut()
        .enumerate()
        .filter(|(_, search)| search.free.is_empty())
    {
        let more = search.tries.max(1).min(MAX_TRIES - search.tries);
        search.tries += more;
        let mut draw = || search.region.at(search.shape.draw(search.axis, &mut search.random));
        places.extend((0..more).map(|_| (number, draw())));
    }
    let is_taken =
        |&(number, place): &(usize, [f64; 3])| taken.find(place, searches[number].wanted.room, |_, _| true).is_some();
    let are_taken = world.all_reduce_or(places.par_iter().with_min_len(64).map(is_taken).collect());
    for ((number, place), _) in places.into_iter().zip(are_taken).filter(|(_, is_taken)| !is_taken) {
        searches[number].free.push_back(place);
    }
}

/// Places the particles of `groups` so that they overlap neither the walls nor any other particle.
pub fn place_without_overlap(
    scene: &Scene,
    all: &mut Particles,
    groups: &[usize],
    surroundings: &Surroundings,
) -> Result<()> {
    let Some(law) = first_interaction(scene) else {
        return Ok(());
    };
    let world = all.world;
    let mut taken = Occupancy::new(scene.container);
    let mut own = Vec::new();
    for (index, (group, rows)) in scene.own_rows(world).enumerate() {
        for row in rows {
            let room = law.room(group, all.get(Quantity::Radius, row));
            if groups.contains(&index) {
                own.push(Unplaced {
                    room,
                    id: all.id(row) as u32,
                    group: index as u32,
                });
            } else if !matches!(group.layout(), Some(Layout::Random | Layout::Packed)) {
                taken.insert(row, all.vector(Quantity::POSITION, row), room);
            }
        }
    }
    largest_first(&mut own);
    let room_of = |(index, group)| Room::among(scene, group, surroundings).map_err(|error| in_group(error, index));
    let rooms: Vec<Room> = scene.groups.iter().enumerate().map(room_of).collect::<Result<_>>()?;

    let count = world.all_reduce_sum(own.len());
    let mut own = &own[..];
    for placed_before in (0..count).step_by(BATCH) {
        let mut batch = world.all_gather(&own[..own.len().min(BATCH)]);
        largest_first(&mut batch);
        let searches = batch.into_iter().take(BATCH).map(|wanted| Search::new(scene, wanted));
        let mut searches: Vec<Search> = searches.collect::<Result<_>>()?;
        let mut of_batch = Occupancy::new(scene.container);
        for number in 0..searches.len() {
            let Unplaced { room, id, group } = searches[number].wanted;
            let is_free = |&place: &[f64; 3]| {
                of_batch.find(place, room, |_, _| true).is_none() && rooms[group as usize].holds(place, room)
            };
            let Some(place) = first_free(&mut searches[number..], is_free, &taken, world) else {
                refuse!(
                    "only {} of {} particles fit at random without overlap (random placement fills about {} of a \
                     region); enlarge the region of group {}, lower the count, or use layout = \"packed\" or \"grid\"",
                    grouped(placed_before + number),
                    grouped(count),
                    if scene.is_flat() { "half" } else { "a third" },
                    group + 1
                );
            };
            of_batch.insert(0, place, room);
            if let Some(row) = all.row_of(id as usize) {
                own = &own[1..];
                taken.insert(row, place, room);
                set_position(all, row, place);
            }
        }
    }
    Ok(())
}

/// Returns a free place for `searches[0]`, or `None` once it has used all its tries. Whenever it needs more candidates,
/// the searches after it draw more too.
fn first_free(
    searches: &mut [Search],
    is_free: impl Fn(&[f64; 3]) -> bool,
    taken: &Occupancy,
    world: World,
) -> Option<[f64; 3]> {
    loop {
        if let Some(place) = searches[0].free.drain(..).find(&is_free) {
            return Some(place);
        }
        if searches[0].tries == MAX_TRIES {
            return None;
        }
        // Fewer searches draw together as the tries mount. In a full region they would otherwise all run to their last
        // try, although the first failure ends the placing.
        let together = searches.len().min(1 + 64 * BATCH / (searches[0].tries + 1));
        try_more(&mut searches[..together], taken, world);
    }
}

pub fn set_position(all: &mut Particles, row: usize, place: [f64; 3]) {
    for (field, value) in Quantity::POSITION.into_iter().zip(place) {
        if let Some(column) = all.column_mut(field) {
            with_values!(column, values => values[row] = Real::of(value));
        }
    }
}
