//! Decides where to record rebuilds of the neighbour lists among the steps, although only the device knows when one is
//! due.
//!
//! Once its lists are stale, the device skips steps until the next recorded rebuild, and it skips a rebuild that is not
//! due. The schedule therefore affects only how many dispatches are wasted, and never the results. A round is the run
//! of steps between two recorded rebuilds.

use crate::gpu::step::uniforms::Control;

/// The most steps after one `Job::Plan`. The number is small because a step that is skipped within a plan still
/// launches its workgroups.
const STEPS_IN_A_PLAN: u32 = 8;
const DISPATCHES_IN_A_REBUILD: f64 = 12.0;
/// The most steps in a round.
const LONGEST_ROUND: u32 = 128;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Job {
    /// A dispatch that accounts for the work done so far, and decides how many steps may follow.
    Plan,
    Step,
    Rebuild,
}

pub struct RebuildSchedule {
    /// A running estimate of how many steps the lists stay valid for.
    steps_between_rebuilds: f64,
    /// The most steps that the wall lists stay valid for. They are also rebuilt by a `Job::Rebuild`.
    longest_interval: u32,
    steps_in_round: u32,
    /// The host's count of recorded rebuilds, to compare with the device's `rebuilds_offered`.
    rebuilds_recorded: u32,
    /// Whether the device needs a rebuild and none is queued.
    is_stalled: bool,
    has_plan: bool,
}

impl RebuildSchedule {
    pub fn new(longest_interval: u32) -> Self {
        Self {
            steps_between_rebuilds: 8.0,
            longest_interval,
            steps_in_round: 0,
            rebuilds_recorded: 0,
            is_stalled: false,
            has_plan: false,
        }
    }

    /// Prepares for a new goal. No submission may be in flight.
    pub fn start(&mut self, control: &Control) {
        self.rebuilds_recorded = control.rebuilds_offered;
        self.has_plan = false;
        self.note(control);
    }

    /// Notes a status from the device, which may not have reached the last recorded rebuild yet.
    pub fn note(&mut self, control: &Control) {
        self.is_stalled = control.needs_lists() && control.rebuilds_offered == self.rebuilds_recorded;
    }

    /// Updates the estimated interval between rebuilds, after `steps` steps that needed `rebuilds` of them.
    pub fn learn(&mut self, steps: u32, rebuilds: u32) {
        // The earlier estimate has the weight of two rebuilds.
        self.steps_between_rebuilds =
            (f64::from(steps) + 2.0 * self.steps_between_rebuilds) / (f64::from(rebuilds) + 2.0);
    }

    /// Returns the length of round that wastes the fewest dispatches. A longer round skips more steps when it stalls,
    /// and a shorter one records more needless rebuilds.
    fn round(&self) -> u32 {
        let interval = self.steps_between_rebuilds.min(self.longest_interval.into());
        let best = (2.0 * DISPATCHES_IN_A_REBUILD * interval).sqrt().min(interval);
        (best.ceil() as u32).clamp(1, LONGEST_ROUND)
    }

    /// Returns the jobs for a submission of `steps` steps. The last job is a plan, so that the status that the host
    /// reads is up to date.
    pub fn jobs(&mut self, steps: u32) -> Vec<Job> {
        let mut jobs = Vec::new();
        let mut steps_in_plan = 0;
        for _ in 0..steps {
            if self.is_stalled || self.steps_in_round >= self.round() {
                jobs.push(Job::Rebuild);
                self.rebuilds_recorded = self.rebuilds_recorded.wrapping_add(1);
                self.steps_in_round = 0;
                self.is_stalled = false;
                self.has_plan = false;
            }
            if !self.has_plan || steps_in_plan == STEPS_IN_A_PLAN {
                jobs.push(Job::Plan);
                steps_in_plan = 0;
                self.has_plan = true;
            }
            jobs.push(Job::Step);
            steps_in_plan += 1;
            self.steps_in_round += 1;
        }
        jobs.push(Job::Plan);
        jobs
    }
}
