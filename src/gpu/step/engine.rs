//! Implements `Engine` for `ListedStore`: advances it in batches of steps, and downloads its snapshots and its state.

use super::listed_store::{ListedStore, upload_reflecting_walls};
use super::state::{Contents, Motion};
use crate::error::Result;
use crate::gpu::fields::codegen;
use crate::gpu::neighbours::rebuild_schedule::RebuildSchedule;
use crate::gpu::sources::common::{DeviceEngine, Source};
use crate::gpu::sources::listed;
use crate::system::{
    Engine, Exchange, Halt, MigrationBuffer, Model, Requests, Schedule, Snapshot, State, System, WallHistory,
};
use crate::world::ExactSum;

/// The most steps in a batch.
const STEPS_AT_ONCE: u64 = 1 << 12;

impl Engine for ListedStore {
    fn advance(&mut self, steps: u64) -> Result<(), Halt> {
        // Ranks exchange their gravitational sums through the host.
        let shares_far_field = self.far_field.is_some() && !self.model.world.is_alone();
        let at_once = match self.device_walls() {
            _ if shares_far_field => 1,
            // The buffer must also hold the poses for the step after the batch.
            Some((walls, _)) if walls.steps > 1 => STEPS_AT_ONCE.min(walls.steps as u64 - 1),
            _ => STEPS_AT_ONCE,
        };
        let at_once = at_once.min(codegen::steps_in_timetable(self.model.fields.as_deref()));
        for done in (0..steps).step_by(at_once as usize) {
            if shares_far_field {
                self.solve_far_field(false)?;
            }
            self.take_steps((steps - done).min(at_once) as u32)?;
        }
        Ok(())
    }

    fn schedule_thermostat(&mut self, schedule: Schedule) {
        self.model.thermostat_schedule = Some(schedule);
    }

    fn observe(&mut self, requests: Requests) -> Result<Snapshot, Halt> {
        if requests.need_forces() {
            self.run_observing_pass()?;
        }
        let Self {
            model,
            buffers,
            control,
            ..
        } = &*self;
        let contents = Contents {
            motion: if requests.motion {
                Motion::Observed
            } else {
                Motion::None
            },
            columns: requests.columns,
        };
        let all = buffers.download(model, control, self.search.count(), contents)?;
        let ids = all.ids();
        let slot_value = |index, slot| all.slot_value(index, slot);
        let mut snapshot = Snapshot::gather(model, requests, &ids, |index| all.particle(index), slot_value);
        if requests.sums {
            snapshot.tally = buffers.tally(model, control, &ids)?;
        }
        let Some(walls) = self.walls.as_ref().filter(|_| requests.wall_loads) else {
            return Ok(snapshot);
        };
        let center = |index: usize| {
            let sphere = all.particle(index);
            self.search.grid().place(sphere.anchor, sphere.offset)
        };
        Ok(snapshot.with_loads(model, walls.loads(buffers, control, &ids, center)?, self.clock.step))
    }

    fn state(&mut self) -> Result<Option<State>> {
        let Self {
            model,
            buffers,
            control,
            ..
        } = &*self;
        let all = buffers.download(model, control, self.search.count(), Contents::STATE)?;
        let ids = all.ids();
        let contacts = super::history::download(&buffers.ring, &self.search, &self.slices, &ids)?;
        let wall_contacts = match &self.walls {
            Some(walls) => walls.history(buffers, control, &ids)?,
            None => WallHistory::new(model.history_width()),
        };
        let state = State::gather(
            model,
            &ids,
            |index| all.particle(index),
            |index, slot| all.slot_value(index, slot),
        );
        Ok(Some(state.with_history(contacts, wall_contacts)))
    }

    fn take_totals(&mut self) -> Result<Vec<ExactSum>> {
        self.move_totals()?;
        Ok(self.totals.iter_mut().map(std::mem::take).collect())
    }

    fn exchange(&mut self, exchange: &Exchange) -> Result<(), Halt> {
        let arriving = exchange.arriving_state(&self.model, self.clock.step)?;
        self.save_histories()?;
        self.replace(
            &exchange.leaving,
            &MigrationBuffer::of_state(&self.model, &arriving, &exchange.arrivals),
        )?;
        self.search.remove(&self.model, &exchange.leaving_radii);
        self.search.add(&self.model, &exchange.arrivals);
        self.rebuild_lists()
    }

    fn retune(&mut self, _: &System, model: Model) -> Result<()> {
        if let Some(neighbourhood) = &model.neighbourhood {
            self.search.neighbourhood.law = neighbourhood.law.clone();
        }
        self.reflecting_walls = upload_reflecting_walls(&self.gpu, &model)?;
        let old = std::mem::replace(&mut self.model, model);
        match (&mut self.walls, old.wall_set.zip(self.model.wall_set.as_ref())) {
            (Some(walls), Some((old, new))) if old.walls != new.walls => {
                if (old.is_still(), old.images.len()) != (new.is_still(), new.images.len()) {
                    walls.make_room_for_poses(new)?;
                }
                self.schedule = RebuildSchedule::new(new.steps_between_listings);
                self.control.wall_lists_left = 0;
                self.gpu.write(&self.control_buffer, 0, &[self.control])?;
            }
            _ => return self.bind(),
        }
        self.bind()?;
        // A particle's fault stays in `control`, and the next step reports it.
        match self.take_steps(0) {
            Err(Halt::Other(error)) => Err(error),
            _ => Ok(()),
        }
    }
}

impl DeviceEngine for ListedStore {
    fn source(&self) -> Source {
        listed::source(&self.model, &self.search.neighbourhood, &self.buffers, &self.control)
    }
}
