//! Implements `Stepper` for `ListedStore`: advances it in batches of steps, and downloads its snapshots and its state.

use super::listed_store::ListedStore;
use super::state::Motion;
use crate::error::Result;
use crate::gpu::fields::codegen;
use crate::gpu::sources::common::{DeviceStepper, Source};
use crate::gpu::sources::listed;
use crate::gpu::walls::state::ContactRecord;
use crate::system::{Detail, Halt, Load, Model, Snapshot, State, Stepper};

/// The most steps in a batch.
const STEPS_AT_ONCE: u64 = 1 << 12;

impl Stepper for ListedStore {
    fn advance(&mut self, steps: u64) -> Result<(), Halt> {
        let at_once = match &self.walls {
            _ if self.far_field.is_some() => 1,
            // The buffer must also hold the poses for the step after the batch.
            Some(walls) if walls.wall_set.steps > 1 => STEPS_AT_ONCE.min(walls.wall_set.steps as u64 - 1),
            _ => STEPS_AT_ONCE,
        };
        let at_once = at_once.min(codegen::steps_in_timetable(self.model.fields.as_deref()));
        for done in (0..steps).step_by(at_once as usize) {
            self.solve_far_field(false)?;
            self.take_steps((steps - done).min(at_once) as u32)?;
        }
        Ok(())
    }

    fn snapshot(&mut self, detail: Detail) -> Result<Snapshot, Halt> {
        let count = self.search.count();
        let mut motion = Motion::None;
        if detail == Detail::Everything {
            self.observe()?;

            motion = Motion::Observed;
        }
        let all = self.buffers.download(&self.model, &self.control, count, motion)?;
        let ids = all.ids();
        let tally = (detail == Detail::Everything)
            .then(|| self.buffers.tally(&self.control, &ids))
            .transpose()?;
        let mut loads = Vec::new();
        if let Some(walls) = self.walls.as_ref().filter(|_| detail == Detail::Everything) {
            let observed = walls.contacts(&self.buffers, &self.control, count, self.control.step.wrapping_add(1))?;
            for ContactRecord {
                index,
                partner,
                vectors,
            } in observed
            {
                let [offset, force, torque] = vectors.map(Into::into);
                let sphere = all.particle(index);
                let center = self.search.grid().place(sphere.anchor, sphere.offset);
                loads.push(Load {
                    id: ids[index],
                    image: partner,
                    center,
                    offset,
                    force,
                    torque,
                });
            }
        }
        Ok(
            Snapshot::gather(&self.model, &ids, |index| all.particle(index), tally).with_loads(
                &self.model,
                loads,
                self.clock.step,
            ),
        )
    }

    fn state(&mut self) -> Result<State> {
        let all = self
            .buffers
            .download(&self.model, &self.control, self.search.count(), Motion::Stored)?;
        let ids = all.ids();
        let histories = self.buffers.histories(&self.search, &self.slices, &ids)?;
        let state = State::gather(&self.model, &ids, |index| all.particle(index), histories);
        match &self.walls {
            Some(walls) => Ok(state.with_wall_histories(walls.histories(&self.buffers, &self.control, &ids)?)),
            None => Ok(state),
        }
    }

    fn retune(&mut self, model: Model) -> Result<()> {
        if let Some(neighbourhood) = &model.neighbourhood {
            self.search.neighbourhood.law = neighbourhood.law.clone();
        }
        self.model = model;
        self.bind()
    }
}

impl DeviceStepper for ListedStore {
    fn source(&self) -> Source {
        listed::source(&self.model, &self.search.neighbourhood, &self.buffers, &self.control)
    }
}
