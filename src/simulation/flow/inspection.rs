//! Inspects the sinks between events, so that no particle passes through a sink unseen.
//!
//! The interval between events suits the speeds that were predicted at the start. The interval between inspections
//! follows from a strict bound on how far a particle can move. An inspection records the particles that are in a sink,
//! and leaves their removal to the next event unless they could have left the sink by then. Inspections therefore
//! change nothing in a run whose events are frequent enough.

use glam::DVec3;

use super::state::Flow;
use crate::error::{Remark, Result, Setting, message};
use crate::geometry::{Region, Zone};
use crate::particles::AXES;
use crate::simulation::running::Simulation;
use crate::system::{Found, RegionReport};
use crate::wording::rounded;

/// The fraction of a sink's thickness that a particle may move between two inspections.
const THICKNESS_FRACTION: f64 = 0.5;
/// The fraction that applies along an axis on which the sink is round, where most paths through the sink are shorter
/// than its diameter.
const DIAMETER_FRACTION: f64 = 0.125;

/// The result of one inspection of the sinks.
#[derive(Default)]
pub struct Inspection {
    /// This rank's particles that are in a sink at this step.
    found: Vec<Found>,
    /// Whether some particle has left the sinks since an earlier inspection saw it in one.
    has_escaped: bool,
    /// Whether the caught particles must be removed at once, because they could leave their sinks before the next
    /// event.
    pub is_urgent: bool,
    /// The highest speed along each axis, over all ranks.
    pub top_speeds: DVec3,
}

/// Looks up a particle's sink in a list of `[id, sink]` pairs that is sorted by id.
fn sink_of(list: &[[usize; 2]], id: usize) -> Option<usize> {
    let place = list.binary_search_by_key(&id, |&[id, _]| id).ok()?;
    Some(list[place][1])
}

impl Simulation {
    fn id_of(&self, found: &Found) -> usize {
        found
            .id
            .map_or_else(|| self.properties.id(found.index), |id| id as usize)
    }

    /// Gathers `[id, zone]` for the particles that all ranks have found, sorted by id. This is a collective operation.
    pub(in crate::simulation) fn all_gather_found(&self, found: &[Found]) -> Vec<[usize; 2]> {
        let own: Vec<[usize; 2]> = found.iter().map(|found| [self.id_of(found), found.zone]).collect();
        let mut all = self.properties.world.all_gather(&own);
        all.sort_unstable();
        all
    }

    /// Adds the particles that are in a sink to the ledger's `caught`, and warns of any sink that one step can cross.
    pub(in crate::simulation) fn inspect_sinks(&mut self, flow: &mut Flow) -> Result<Inspection> {
        if flow.sinks.is_empty() {
            return Ok(Inspection::default());
        }
        let RegionReport { found, top_speeds } = self.find_in(&flow.sinks)?;
        let top_speeds = top_speeds.map(|speed| self.properties.world.all_reduce_max_f64(speed));
        let present = self.all_gather_found(&found);
        let caught = &mut flow.ledger.caught;
        let has_escaped = caught.iter().any(|&[id, _]| sink_of(&present, id).is_none());
        // The sort is stable, so each particle keeps the sink that it was first seen in.
        caught.extend(present);
        caught.sort_by_key(|&[id, _]| id);
        caught.dedup_by_key(|&mut [id, _]| id);

        let top_moves = top_speeds * self.system.dt;
        let mut is_urgent = has_escaped;
        for (index, sink) in flow.sinks.iter().enumerate() {
            let thickness = sink.thickness(self.system.container.as_ref());
            is_urgent |= (top_moves * flow.ledger.steps_between_events as f64)
                .cmpgt(thickness)
                .any();
            // Before the first step, `warn_of_thin_sinks` has already given this warning.
            let crossed = (0..3).find(|&axis| self.clock.is_staggered && top_moves[axis] > thickness[axis]);
            if let Some(axis) = crossed
                && !std::mem::replace(&mut flow.is_reported_thin[index], true)
            {
                self.remark([Remark::Warning(message!(
                    cause!(
                        "the sink `{}` is {} thick along {}, and at step {} a particle moved {} along that axis, so \
                         particles can jump over the sink",
                        self.scene.sink_names()[index],
                        rounded(thickness[axis]),
                        AXES[axis],
                        self.step(),
                        rounded(top_moves[axis])
                    ),
                    "make it thicker, or shorten {}",
                    Setting::Dt
                ))]);
            }
        }
        Ok(Inspection {
            found,
            has_escaped,
            is_urgent,
            top_speeds,
        })
    }

    /// Empties the ledger's `caught`, and returns the caught particles that this rank owns, in the engine's order.
    pub(in crate::simulation) fn collect_caught(
        &mut self,
        flow: &mut Flow,
        inspection: Inspection,
    ) -> Result<Vec<Found>> {
        let caught = std::mem::take(&mut flow.ledger.caught);
        let candidates = if inspection.has_escaped {
            self.find_in(&[Zone::of(Region::new([f64::MIN; 3], [f64::MAX; 3]))])?
                .found
        } else {
            inspection.found
        };
        let with_sink = |found: Found| sink_of(&caught, self.id_of(&found)).map(|zone| Found { zone, ..found });
        Ok(candidates.into_iter().filter_map(with_sink).collect())
    }

    /// Schedules the next inspection. `top_speeds` must include the particles that have just been inserted.
    pub(in crate::simulation) fn plan_inspection(&self, flow: &mut Flow, top_speeds: DVec3) {
        let moves = flow.sinks.iter().map(|sink| self.longest_unseen_move(sink));
        let Some(allowed) = moves.reduce(DVec3::min) else {
            return;
        };
        let steps_along = |axis: usize| self.steps_to_move(allowed[axis], axis, top_speeds[axis]);
        let steps = (0..3).map(steps_along).fold(f64::INFINITY, f64::min);
        // Every event is an inspection too, so a later one need not be planned.
        let steps = (steps as u64).clamp(1, flow.ledger.steps_between_events);
        flow.ledger.next_inspection = Some(self.step().saturating_add(steps));
    }

    /// Returns how far a particle may move along each axis between two inspections of a sink.
    fn longest_unseen_move(&self, sink: &Zone) -> DVec3 {
        let mut thickness = sink.thickness(self.system.container.as_ref());
        if sink.is_outside {
            // A particle that leaves the region may also turn round and come back.
            thickness = thickness.min(sink.region.sides().into());
        }
        let fractions = sink.round_axes().map(|round| {
            if round > 0.0 {
                DIAMETER_FRACTION
            } else {
                THICKNESS_FRACTION
            }
        });
        thickness * fractions
    }

    /// Returns a number of steps in which no particle can move further than `distance` along an axis.
    fn steps_to_move(&self, distance: f64, axis: usize, top_speed: f64) -> f64 {
        if distance.is_infinite() {
            f64::INFINITY
        } else if let Some(grid) = &self.numerics.grid {
            // The engine ends the run if a sphere or an atom moves further than this in a step.
            distance / (grid.longest_move * self.numerics.units.length)
        } else if self.system.is_free_flight() {
            // Only gravity adds speed, so n steps cover at most n·(top_move + n·kick).
            let dt = self.system.dt;
            let top_move = top_speed * dt;
            let kick = self.system.gravity[axis].abs() * dt * dt;
            2.0 * distance / (top_move + (top_move * top_move + 4.0 * kick * distance).sqrt())
        } else {
            // Fields and mutual gravity can give a point any speed.
            1.0
        }
    }
}
