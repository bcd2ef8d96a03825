//! Finds places for a feed's batch that are clear of the existing particles, the walls and each other.
//!
//! Particles are placed strictly in order. A large particle that finds no room holds up the rest, since letting small
//! ones pass it would change the size distribution.

use super::feeder::Feeder;
use crate::error::Result;
use crate::geometry::Ball;
use crate::scene::{NewParticle, Occupancy, clearance_of};
use crate::simulation::running::Simulation;

/// The largest number of candidate places in one query to the engine.
const PLACES_AT_ONCE: usize = 8192;
/// Each particle tries this many places at first. The number quadruples after each failure, up to `MAX_TRIES`.
const FEWEST_TRIES: usize = 4;
const MAX_TRIES: usize = 128;
/// The number of places that a particle tries after it has failed once, before the rest of the batch is held back.
const LAST_TRIES: usize = 2048;

impl Simulation {
    /// Returns places for the longest prefix of `batch` that fits. `taken` holds the particles already placed at this
    /// event.
    pub(in crate::simulation) fn place(
        &mut self,
        feeder: &mut Feeder,
        batch: &[NewParticle],
        taken: &mut Occupancy,
    ) -> Result<Vec<[f64; 3]>> {
        let step = self.step();
        if self.system.pair_law().is_none() {
            let first_place =
                |new_particle: &NewParticle| feeder.feed.places(&self.scene, new_particle.number, step, 0.0).next();
            return Ok(batch.iter().filter_map(first_place).collect());
        }
        feeder.room.move_to(&self.scene, &feeder.feed.keys, step);
        let mut places = Vec::new();
        let mut tries = FEWEST_TRIES;
        while places.len() < batch.len() {
            let end = batch.len().min(places.len() + PLACES_AT_ONCE / tries);
            self.try_places(feeder, &batch[places.len()..end], tries, taken, &mut places)?;
            let placed = places.len();
            if placed < end {
                self.try_places(feeder, &batch[placed..=placed], LAST_TRIES, taken, &mut places)?;
                if places.len() == placed {
                    break;
                }
                tries = (4 * tries).min(MAX_TRIES);
            }
        }
        Ok(places)
    }

    /// Gives each particle `tries` candidate places and appends its first free one to `places`. Stops at the first
    /// particle that has none.
    fn try_places(
        &mut self,
        feeder: &Feeder,
        new_particles: &[NewParticle],
        tries: usize,
        taken: &mut Occupancy,
        places: &mut Vec<[f64; 3]>,
    ) -> Result<()> {
        let mut balls = Vec::new();
        for new_particle in new_particles {
            let radius = clearance_of(&self.scene, new_particle.radius);
            let centers = feeder
                .feed
                .places(&self.scene, new_particle.number, self.step(), radius)
                .take(tries);
            balls.extend(centers.map(|center| Ball {
                center: center.into(),
                radius,
            }));
        }
        let blocked = self.blocked(&balls)?;
        for (own, blocked) in balls.chunks(tries).zip(blocked.chunks(tries)) {
            let is_free = |ball: &Ball| {
                taken.find(ball.center.into(), ball.radius, |_, _| true).is_none()
                    && feeder.room.holds(ball.center.into(), ball.radius)
            };
            let Some((ball, _)) = own
                .iter()
                .zip(blocked)
                .find(|&(ball, &is_blocked)| !is_blocked && is_free(ball))
            else {
                break;
            };
            taken.insert(0, ball.center.into(), ball.radius);
            places.push(ball.center.into());
        }
        Ok(())
    }
}
