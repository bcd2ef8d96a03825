//! Estimates the memory that a run needs, so that `setup` can refuse one that does not fit before anything large is
//! allocated.

use super::definition::Scene;
use super::flow::feed_checks::count_ever;
use super::interaction::interactions;
use crate::error::{Error, Result, Setting, message, refuse};
use crate::memory::{allowed, available};
use crate::particles::Precision;
use crate::system::MAX_IDS;
use crate::wording::{bytes, grouped, round_down};
use crate::world::World;

/// The bytes reserved for queues, staging buffers and the driver.
const OVERHEAD: f64 = 300e6;

/// The most materials that a table of differing pairs can have, besides material 0. Kernels compute a pair's index in
/// f32, which must hold it exactly.
const MAX_UNLIKE_MATERIALS: usize = 4095;

// These are the measured bytes for each pair of groups or materials, summed over all copies of a law's table.
const BYTES_PER_LENNARD_JONES_PAIR: f64 = 128.0;
const BYTES_PER_SPLINE_PAIR: f64 = 90.0;
const BYTES_PER_PAIR_OF_MATERIALS: f64 = 550.0;

/// Refuses a table of all pairs of `count` items if it needs more memory than is free. `noun` names the items.
fn check_table(count: usize, noun: &str, bytes_per_pair: f64) -> Result<()> {
    let needed = (count as f64).powi(2) * bytes_per_pair;
    let free = if needed < OVERHEAD / 10.0 {
        f64::INFINITY
    } else {
        available().min(allowed())
    };
    if needed > free {
        refuse!(
            "{} {noun} with different pair parameters need {} of memory for a table of all pairs, and {} is free; \
             merge those that are alike, so that at most {} remain",
            grouped(count),
            bytes(needed),
            bytes(free),
            grouped(round_down((free / bytes_per_pair).sqrt().max(1.0)) as u64)
        );
    }
    Ok(())
}

/// Estimates the peak bytes for each particle, in the scene's precision.
fn bytes_per_particle(scene: &Scene) -> f64 {
    let sized = scene.groups.iter().any(|group| group.radius.is_some());
    let weighed = scene
        .groups
        .iter()
        .any(|group| group.mass.is_some() || group.density.or(group.total_mass).is_some());
    let in_flight = 24.0 + if sized { 4.0 } else { 0.0 } + if weighed { 8.0 } else { 0.0 };
    // While feeds and sinks change the particles, the old store and the new one both exist.
    let in_flight = if scene.has_flow() {
        2.0 * in_flight + 4.0
    } else {
        in_flight
    };
    let of_laws = interactions(scene).map(|interaction| interaction.bytes_per_particle(scene));
    let in_f32 = of_laws.reduce(|sum, bytes| sum + bytes).unwrap_or(in_flight);
    in_f32 * if scene.precision() == Precision::F64 { 2.0 } else { 1.0 }
}

/// The resources of a run: its ranks, and the limits that their devices put on the number of particles.
#[derive(Clone, Copy)]
pub struct Budget {
    /// The number of copies of the particles that are in the host's memory at once.
    pub copies: f64,
    /// The most particles that the device's buffers can address.
    pub most: usize,
    pub world: World,
}

impl Budget {
    /// The budget of one process with one copy of the particles, which only the memory limits.
    pub const ALONE: Self = Self {
        copies: 1.0,
        most: usize::MAX,
        world: World::ALONE,
    };

    /// Returns the most particles that fit in total, given that `present` of them are already in memory.
    pub fn room(&self, scene: &Scene, present: usize) -> f64 {
        let more = ((available() - OVERHEAD) / (self.copies * bytes_per_particle(scene))).max(1.0);
        (present as f64 + more).min(self.most as f64)
    }

    /// Refuses feeds that would exhaust the memory or the particle ids. The scene's `dt` must be known.
    pub fn check_feeds(&self, scene: &Scene) -> Result<()> {
        if !scene.has_flow() {
            return Ok(());
        }
        let ever = count_ever(scene);
        let reached = grouped(ever as u64);
        let room = self.room(scene, 0);
        if scene.sinks.is_empty() && ever > room {
            let message = message!(
                "with no sink the feeds would reach {reached} particles, but only about {} fit in memory; add a sink, \
                 or end the feeds sooner with `count` or `until`",
                grouped(round_down(room) as u64)
            );
            return Err(Error::too_large(room, message));
        }
        if ever > f64::from(MAX_IDS) {
            refuse!(
                "the run would create {reached} particles, but has ids for only {}; lower the rate, or shorten the run",
                grouped(MAX_IDS)
            );
        }
        Ok(())
    }

    /// Refuses a law whose table of all pairs of groups or materials is too large. A law whose pairs are all alike
    /// needs no such table.
    pub fn check_pair_tables(scene: &Scene) -> Result<()> {
        let groups = scene.groups.len();
        if scene
            .lennard_jones
            .as_ref()
            .is_some_and(|law| !law.has_uniform_pairs(scene))
        {
            check_table(groups, "groups of atoms", BYTES_PER_LENNARD_JONES_PAIR)?;
        }
        if scene.pair.as_ref().is_some_and(|law| !law.pairs.is_empty()) {
            check_table(groups, "groups of atoms", BYTES_PER_SPLINE_PAIR)?;
        }
        if scene.contact.as_ref().is_some_and(|law| !law.has_uniform_pairs(scene)) {
            let count = scene.materials.len();
            if count > MAX_UNLIKE_MATERIALS {
                refuse!(
                    "the scene has {} materials with different pair parameters; merge those that are alike, so that \
                     at most {} remain",
                    grouped(count),
                    grouped(MAX_UNLIKE_MATERIALS)
                );
            }
            check_table(count, "materials", BYTES_PER_PAIR_OF_MATERIALS)?;
        }
        Ok(())
    }

    /// Refuses a scene whose pair tables or starting particles do not fit in memory or in the device's buffers.
    pub fn check(&self, scene: &Scene) -> Result<()> {
        Self::check_pair_tables(scene)?;
        let count = scene.count();
        let each = self.copies * bytes_per_particle(scene);
        let needed = count as f64 * each;
        let free = if needed < OVERHEAD / 10.0 {
            f64::INFINITY
        } else {
            available()
        };
        let in_memory = ((free - OVERHEAD) / each).max(1.0);
        let largest = round_down(in_memory.min(self.most as f64));
        if count as f64 > in_memory {
            let message = message!(
                cause!(
                    "{} particles need {} of memory, and {} is free",
                    grouped(count),
                    bytes(needed + OVERHEAD),
                    bytes(free)
                ),
                "the largest run that fits is about {}",
                Setting::Particles.to(largest)
            );
            return Err(Error::too_large(largest, message));
        }
        if count > self.most {
            let message = message!(
                cause!(
                    "{} particles need {}, more than this device's buffers can hold",
                    grouped(count),
                    bytes(needed)
                ),
                "the largest run that fits is about {}, or use {}",
                Setting::Particles.to(largest),
                Setting::Backend.to("cpu")
            );
            return Err(Error::too_large(largest, message));
        }
        Ok(())
    }
}
