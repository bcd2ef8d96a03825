//! Hands a file's particles to the groups that read it, and with ranks to their homes.

use std::ops::Range;

use super::loaded::Loaded;
use super::origins::Origins;
use crate::error::{Result, refuse};
use crate::particles::{Field, Particles};
use crate::world::World;

/// A file's particles, for the groups to take theirs from. With ranks, each has its place in the file as its id.
pub struct FileRows(Particles);

impl Loaded {
    /// Of all ranks.
    pub fn total(&self) -> usize {
        self.share.as_ref().map_or(self.particles.len, |share| share.total)
    }

    /// None if they are not known.
    pub fn take_origins(&mut self) -> Option<Origins> {
        let mut origins = std::mem::take(&mut self.origins);
        match &self.share {
            Some(share) if share.is_reordered => return None,
            Some(_) => origins.ids = Vec::new(),
            None => {}
        }
        Some(origins)
    }

    pub fn into_rows(self, world: World) -> FileRows {
        let mut particles = self.particles;
        match self.share {
            Some(share) => particles.ids = Some(share.places(world)),
            // The reader could not leave any out.
            None if !world.is_alone() => {
                particles = particles.select(&world.at_home(0..particles.len).flatten().collect::<Vec<_>>())
            }
            None => {}
        }
        particles.world = world;
        FileRows(particles)
    }
}

impl FileRows {
    /// This rank's share of some rows, which are to have the ids from `first_id` on. If this `is_only` the one
    /// taking, they need not be copied.
    pub fn take(&mut self, rows: Range<usize>, first_id: usize, is_only: bool) -> Result<Particles> {
        let all = &mut self.0;
        let Some(places) = all.ids.clone().filter(|_| !all.world.is_alone()) else {
            let is_whole = is_only && rows.len() == all.len;
            return Ok(if is_whole {
                std::mem::take(all)
            } else {
                all.piece(&Field::READ, rows)
            });
        };
        let id_at = |&place: &u32| (place as usize + first_id).wrapping_sub(rows.start) as u32;
        all.ids = Some(places.iter().map(id_at).collect());
        all.kinds = Default::default();
        all.groups = Default::default();
        let own = all.sent_home(|row| rows.contains(&(places[row] as usize)));
        all.ids = Some(places);
        if (1..own.len).any(|row| own.id(row - 1) == own.id(row)) {
            refuse!("two atoms have the same id; give each its own. A run without ranks names their lines");
        }
        Ok(own)
    }
}
