//! Carries out events, the steps at which sinks remove particles and feeds insert them.
//!
//! The scene alone fixes these steps (see `scene/flow/events.rs`), and the stepping loop in `running.rs` pauses at
//! each.

use glam::DVec3;

use super::state::Flow;
use crate::error::{Error, Remark, Result, message};
use crate::particles::{Particles, Quantity};
use crate::scene::Occupancy;
use crate::simulation::changes::Change;
use crate::simulation::running::Simulation;
use crate::system::{Found, MAX_IDS};
use crate::wording::grouped;

impl Simulation {
    /// Inspects the sinks after a step. At an event, this also removes the caught particles and inserts the feeds'
    /// batches. An urgent inspection only removes.
    pub(in crate::simulation) fn update_flow(&mut self, is_event: bool) -> Result<()> {
        self.with_flow(|simulation, flow| {
            let inspection = simulation.inspect_sinks(flow)?;
            let mut top_speeds = inspection.top_speeds;
            if is_event || inspection.is_urgent {
                let found = simulation.collect_caught(flow, inspection)?;
                let arrivals = if is_event {
                    simulation.place_arrivals(flow)?
                } else {
                    Self::no_arrivals()
                };
                for row in 0..arrivals.len {
                    top_speeds = top_speeds.max(DVec3::from(arrivals.vector(Quantity::VELOCITY, row)).abs());
                }
                simulation.record_departures(&found, flow);
                simulation.change(Change {
                    removed: found,
                    added: arrivals,
                    values: None,
                })?;
            }
            simulation.plan_inspection(flow, top_speeds);
            Ok(())
        })
    }

    /// Inspects the sinks if no inspection is scheduled, as at the start and after a program has set the state.
    pub(in crate::simulation) fn start_inspections(&mut self) -> Result<()> {
        let is_unplanned = |flow: &Flow| !flow.sinks.is_empty() && flow.ledger.next_inspection.is_none();
        if !self.flow.as_ref().is_some_and(is_unplanned) {
            return Ok(());
        }
        self.with_flow(|simulation, flow| {
            let inspection = simulation.inspect_sinks(flow)?;
            simulation.plan_inspection(flow, inspection.top_speeds);
            // A program may set the state again before the planned inspection, and so put it off for ever.
            if inspection.is_urgent && !flow.ledger.caught.is_empty() {
                flow.ledger.next_inspection = Some(simulation.step() + 1);
            }
            Ok(())
        })
    }

    /// Runs `job` with the `Flow` taken out of `self`, so that the job can change both.
    fn with_flow(&mut self, job: impl FnOnce(&mut Self, &mut Flow) -> Result<()>) -> Result<()> {
        let Some(mut flow) = self.flow.take() else {
            return Ok(());
        };
        let outcome = job(self, &mut flow);
        self.flow = Some(flow);
        // After an error the ledger may be ahead of the engine, so the run cannot continue.
        outcome.map_err(|error| self.failure.insert(error).clone())
    }

    /// Adds the departing particles to their sinks' totals.
    fn record_departures(&self, found: &[Found], flow: &mut Flow) {
        let world = self.properties.world;
        // The masses are added in the order of the ids, so that the totals do not depend on the ranks.
        let departures = self.all_gather_found(found);
        let rows: Vec<usize> = departures
            .iter()
            .filter_map(|&[id, _]| self.properties.row_of(id))
            .collect();
        let weighed = |&row: &usize| [self.properties.id(row) as f64, self.properties.get(Quantity::Mass, row)];
        let mut masses = world.all_gather(&rows.iter().map(weighed).collect::<Vec<_>>());
        masses.sort_unstable_by_key(|&[id, _]| id as u64);
        for (&[_, sink], [_, mass]) in departures.iter().zip(masses) {
            flow.ledger.removed[sink].add(mass);
        }
    }

    fn no_arrivals() -> Particles {
        let mut arrivals = Particles::default();
        arrivals.ids = Some(Vec::new());
        arrivals
    }

    /// Places each feed's batch, records it in the ledger, and returns the new particles with their ids.
    fn place_arrivals(&mut self, flow: &mut Flow) -> Result<Particles> {
        let step = self.step();
        let dt = self.system.dt;
        let time = self.system.epoch.time_at(step, dt);
        let interval = flow.ledger.steps_between_events as f64 * dt;
        let ends_run = step <= self.scene.steps() && flow.next_event(step, dt) > self.scene.steps();
        let mut arrivals = Particles::default();
        let mut taken = Occupancy::new(self.system.container);
        for feeder in &mut flow.feeders {
            let given = &mut flow.ledger.inserted[feeder.number];
            let last_step = feeder.feed.last_step(dt);
            if step > last_step {
                continue;
            }
            self.check_memory(
                &mut flow.next_memory_check,
                self.count() + arrivals.len + feeder.count_due(*given, time, interval),
            )?;
            let batch = feeder.batch_due(*given, time, interval);
            if !batch.is_empty() {
                let places = self.place(feeder, &batch, &mut taken)?;
                batch[..places.len()]
                    .iter()
                    .for_each(|new_particle| given.add(new_particle.mass));
                arrivals.append(feeder.feed.particles(&batch, &places));
            }
            if let Some(warning) = feeder.review(*given, time, interval, ends_run || step == last_step) {
                self.remark([Remark::Warning(warning)]);
            }
        }
        let first = flow.ledger.next_id;
        if first as usize + arrivals.len > MAX_IDS as usize {
            return Err(Error::failure(message!(
                "at step {step} the feeds have used all {} ids; start a new run from a frame of this one",
                grouped(MAX_IDS)
            )));
        }
        flow.ledger.next_id += arrivals.len as u32;
        arrivals.ids = Some((first..flow.ledger.next_id).collect());
        if self.system.is_free_flight() {
            arrivals.convert(self.system.precision);
        }
        Ok(arrivals)
    }

    /// Fails if there is no memory for a little more than `wanted` particles. The check at the start is not enough,
    /// because sinks may remove fewer particles than intended and a window runs for ever.
    fn check_memory(&self, next_memory_check: &mut usize, wanted: usize) -> Result<()> {
        if wanted < *next_memory_check {
            return Ok(());
        }
        *next_memory_check = wanted + wanted / 16;
        let room = self
            .device
            .budget(&self.scene, self.world)
            .room(&self.scene, self.count());
        if *next_memory_check as f64 > room {
            return Err(Error::failure(message!(
                "at step {} the feeds bring the number of particles to {}, and there is no memory for more; check \
                 that a sink removes particles, or lower the rate",
                self.step(),
                grouped(wanted)
            )));
        }
        Ok(())
    }
}
