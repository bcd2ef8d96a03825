//! Distributes a file's particles among the scene's groups that read the file. On several ranks, it also sends each
//! particle to its home rank.

use std::collections::BTreeSet;
use std::ops::Range;

use super::loaded::Loaded;
use super::origins::Origins;
use crate::error::{Result, refuse};
use crate::particles::{Column, Particles, Quantity};
use crate::world::{BLOCK_IDS, World};

/// A file's particles, from which the groups take theirs. On several ranks, a particle's id is its index in the file.
pub struct FileRows(Particles);

impl Loaded {
    /// Returns the number of particles on all ranks.
    pub fn total(&self) -> usize {
        self.rank_rows
            .as_ref()
            .map_or(self.particles.len, |rank_rows| rank_rows.total)
    }

    /// Takes the origins of the particles. On several ranks, the ids are dropped, and the result is `None` if the
    /// particles are ordered by id.
    pub fn take_origins(&mut self) -> Option<Origins> {
        let mut origins = std::mem::take(&mut self.origins);
        match &self.rank_rows {
            Some(rank_rows) if rank_rows.is_reordered => return None,
            Some(_) => origins.ids = Vec::new(),
            None => {}
        }
        Some(origins)
    }

    pub fn into_rows(self, world: World) -> FileRows {
        let mut particles = self.particles;
        match self.rank_rows {
            Some(rank_rows) => particles.ids = Some(rank_rows.indices(world)),
            // The reader kept every row, so the rows of other ranks are dropped here.
            None if !world.is_alone() => {
                particles = particles.select(&world.at_home(0..particles.len).flatten().collect::<Vec<_>>())
            }
            None => {}
        }
        particles.world = world;
        FileRows(particles)
    }
}

/// The rows of a file that groups have selected by type.
pub struct TypedRows {
    /// Each group's particles on this rank, and their count on all ranks. The particles' ids put the groups one after
    /// another, and their column `Quantity::Id` holds other ids, which keep the order of the file.
    pub groups: Vec<(Particles, usize)>,
    /// The selected rows of the file for which this is the home rank.
    pub rows: Vec<u32>,
}

/// Returns the type of a row. All values that are not integers count as one type, `i64::MIN`.
fn type_of(particles: &Particles, row: usize) -> i64 {
    let value = particles.get(Quantity::Group, row);
    if value.fract() == 0.0 { value as i64 } else { i64::MIN }
}

/// Returns the types that occur on any rank, in ascending order. There are none if the particles have no type column.
pub fn types_among(particles: &Particles) -> Vec<i64> {
    let rows = if particles.has(Quantity::Group) {
        0..particles.len
    } else {
        0..0
    };
    let mut types = BTreeSet::new();
    types.extend(rows.map(|row| type_of(particles, row)));
    let own: Vec<i64> = types.iter().copied().collect();
    types.extend(particles.world.all_gather(&own));
    types.into_iter().collect()
}

impl FileRows {
    pub fn types(&self) -> Vec<i64> {
        types_among(&self.0)
    }

    /// Returns the number of rows of one type, on all ranks.
    pub fn count_of_type(&self, number: i64) -> usize {
        self.0
            .world
            .all_reduce_sum((0..self.0.len).filter(|&row| type_of(&self.0, row) == number).count())
    }

    /// Distributes the file's `total` rows among `groups` groups, with ids that start at `first_id`. `group_of` is
    /// given a type, and returns the group that takes it, if any does.
    pub fn take_by_type(
        &mut self,
        total: usize,
        groups: usize,
        first_id: usize,
        group_of: impl Fn(i64) -> Option<usize>,
    ) -> Result<TypedRows> {
        let mut own = self.take(0..total, 0, false)?;
        let world = own.world;
        let takers: Vec<Option<usize>> = (0..own.len).map(|row| group_of(type_of(&own, row))).collect();
        let taken = || {
            takers
                .iter()
                .enumerate()
                .filter_map(|(row, group)| Some((row, (*group)?)))
        };

        // Each block of rows lies on one rank, so the counts of all blocks let each rank compute the ids of its rows.
        let block_rows = if world.is_alone() { total.max(1) } else { BLOCK_IDS };
        let blocks = total.div_ceil(block_rows).max(1);
        let mut counts = vec![0; groups * blocks];
        taken().for_each(|(row, group)| counts[group * blocks + own.id(row) / block_rows] += 1);
        let counts = world.all_reduce_sums(&counts);
        let in_block = |block: usize| counts.iter().skip(block).step_by(blocks).sum();
        let mut next_by_group = starts(first_id, counts.iter().copied());
        let mut next_in_file = starts(first_id, (0..blocks).map(in_block));

        let mut ids_by_group = vec![0; own.len];
        let mut ids_in_file = vec![0.0; own.len];
        let mut rows_of = vec![Vec::new(); groups];
        for (row, group) in taken() {
            let block = own.id(row) / block_rows;
            ids_by_group[row] = next_by_group[group * blocks + block] as u32;
            next_by_group[group * blocks + block] += 1;
            ids_in_file[row] = next_in_file[block] as f64;
            next_in_file[block] += 1;
            rows_of[group].push(row);
        }
        let rows = taken().map(|(row, _)| own.id(row) as u32).collect();
        own.remove(Quantity::Group);
        own.ids = Some(ids_by_group);
        own.set(Quantity::Id, Column::F64(ids_in_file));
        let particles_of = |group: usize| {
            let particles = if world.is_alone() {
                own.select(&rows_of[group])
            } else {
                own.send_home(|row| takers[row] == Some(group))
            };
            (particles, counts[group * blocks..][..blocks].iter().sum())
        };
        Ok(TypedRows {
            groups: (0..groups).map(particles_of).collect(),
            rows,
        })
    }

    /// Gives `rows` the ids from `first_id` on, and returns those for which this is the home rank. `is_only` says that
    /// no other call will take rows, so that the particles can be moved and need not be copied.
    pub fn take(&mut self, rows: Range<usize>, first_id: usize, is_only: bool) -> Result<Particles> {
        let all = &mut self.0;
        let Some(indices) = all.ids.clone().filter(|_| !all.world.is_alone()) else {
            let is_whole = is_only && rows.len() == all.len;
            return Ok(if is_whole {
                std::mem::take(all)
            } else {
                all.chunk(&Quantity::ALL, rows)
            });
        };
        let id_at = |&index: &u32| (index as usize + first_id).wrapping_sub(rows.start) as u32;
        all.ids = Some(indices.iter().map(id_at).collect());
        all.kinds = Default::default();
        all.groups = Default::default();
        let own = all.send_home(|row| rows.contains(&(indices[row] as usize)));
        all.ids = Some(indices);
        if (1..own.len).any(|row| own.id(row - 1) == own.id(row)) {
            refuse!(
                "two atoms have the same id; give each atom its own id. To see which lines they are on, run without \
                 --mpi"
            );
        }
        Ok(own)
    }
}

/// Returns the exclusive prefix sums of `lengths`, starting from `first`.
fn starts(first: usize, lengths: impl Iterator<Item = usize>) -> Vec<usize> {
    lengths
        .scan(first, |next, length| Some(std::mem::replace(next, *next + length)))
        .collect()
}
