//! The state of one feed during a run: which particles are due at an event, and whether the feed keeps up with its
//! rate.
//!
//! An amount is a mass if the feed has a `mass_rate`, and otherwise a particle count. Throughout this file, `given` is
//! what the feed has inserted so far, and `interval` is the simulated time between two events.

use crate::error::{Message, Result, message};
use crate::scene::{Feed, NewParticle, Room, Scene};
use crate::system::Amount;
use crate::wording::rounded;

/// A feed that is behind catches up at this many times its rate.
const CATCH_UP_FACTOR: f64 = 2.0;
/// The least and the greatest number of events to wait before a lag is reported. Within these limits, the wait is twice
/// the time in which the region clears, so that the rate has settled.
const LAG_WAIT_EVENTS: [f64; 2] = [20.0, 200.0];
/// A lag that ends before the wait is over is still reported if it grew beyond this many batches.
const MAX_BATCHES_BEHIND: f64 = 3.0;

/// A period in which a feed is behind its rate.
#[derive(Clone, Copy)]
struct Lag {
    /// The time at which the lag began.
    time: f64,
    /// The amount that the feed had inserted when the lag began.
    given: f64,
    /// The largest amount by which the feed has been behind.
    worst: f64,
}

pub struct Feeder {
    pub feed: Feed,
    pub room: Room,
    /// The feed's place in the ledger, among all feeds, including those that have stopped.
    pub number: usize,
    name: String,
    /// The mean amount of one particle.
    mean_amount: f64,
    /// The approximate time that a new particle takes to leave the feed's region.
    clearing_time: f64,
    lag: Option<Lag>,
    has_warned: bool,
}

impl Feeder {
    pub fn new(scene: &Scene, feed: Feed) -> Result<Self> {
        let number = scene
            .feeding_groups()
            .take_while(|&(index, _)| index < feed.index)
            .count();
        Ok(Self {
            room: Room::new(scene, &feed.keys)?,
            mean_amount: feed.mean_amount(),
            clearing_time: feed.clearing_time(scene.gravity()),
            feed,
            number,
            name: scene.feed_names().swap_remove(number),
            lag: None,
            has_warned: false,
        })
    }

    fn amount(&self, given: Amount) -> f64 {
        self.feed.amount(given.count as f64, given.mass)
    }

    /// Returns the amount that falls due between two events, which is at least one particle's.
    fn batch(&self, interval: f64) -> f64 {
        (self.feed.rate() * interval).max(self.mean_amount)
    }

    /// Estimates the length of `batch_due` without generating the particles.
    pub fn count_due(&self, given: Amount, time: f64, interval: f64) -> usize {
        let amount = (self.feed.due(time) - self.amount(given)).min(CATCH_UP_FACTOR * self.batch(interval));
        let left = self
            .feed
            .keys
            .count
            .map_or(u64::MAX, |most| most.0.saturating_sub(given.count));
        ((amount / self.mean_amount) as u64).min(left) as usize
    }

    /// Returns the next particles that are due by `time`, in order.
    pub fn batch_due(&self, mut given: Amount, time: f64, interval: f64) -> Vec<NewParticle> {
        // The margin allows for rounding when exactly an integer number of particles is due.
        let due = self.feed.due(time) * (1.0 + 1e-12);
        let limit = self.amount(given) + CATCH_UP_FACTOR * self.batch(interval);
        let mut batch = Vec::new();
        while self.feed.keys.count.is_none_or(|most| given.count < most.0) && self.amount(given) < limit {
            let new_particle = self.feed.new_particle(given.count);
            given.add(new_particle.mass);
            if self.amount(given) > due {
                break;
            }
            batch.push(new_particle);
        }
        batch
    }

    /// Tracks the lag after each event, and returns a warning, at most once, if the feed cannot keep up. `is_last` says
    /// that this is the last event of the feed or of the run.
    pub fn review(&mut self, given: Amount, time: f64, interval: f64, is_last: bool) -> Option<Message> {
        let is_behind = !self.batch_due(given, time, 0.0).is_empty();
        let amount = self.amount(given);
        let behind = self.feed.due(time) - amount;
        let batch = self.batch(interval);
        if !is_behind && self.lag.is_none() {
            return None;
        }
        let mut lag = self.lag.take().unwrap_or(Lag {
            time,
            given: amount,
            worst: 0.0,
        });
        let has_lasted = time - lag.time
            > (2.0 * self.clearing_time).clamp(LAG_WAIT_EVENTS[0] * interval, LAG_WAIT_EVENTS[1] * interval);
        let is_recovering = lag.worst > MAX_BATCHES_BEHIND * batch && behind < lag.worst - batch / 2.0;
        lag.worst = lag.worst.max(behind);
        if is_behind {
            self.lag = Some(lag);
        }
        if !(is_recovering || (is_behind && (is_last || has_lasted))) || std::mem::replace(&mut self.has_warned, true) {
            return None;
        }
        let reached = if has_lasted || is_recovering {
            (amount - lag.given) / (time - lag.time)
        } else {
            self.feed.rate() * amount / self.feed.due(time)
        };
        let key = if self.feed.keys.mass_rate.is_some() {
            "mass_rate"
        } else {
            "rate"
        };
        Some(message!(
            "the feed `{}` has had too little free room to insert particles since time {}, and reaches a {key} of {} \
             instead of {}; enlarge its region, especially across the direction of flow, raise its velocity, or clear \
             what blocks it",
            self.name,
            rounded(lag.time),
            rounded(reached),
            rounded(self.feed.rate())
        ))
    }
}
