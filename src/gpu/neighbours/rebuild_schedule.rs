//! When to record a rebuild among the steps, although only the device knows when one is due.
//!
//! The device skips the steps between the one that made its lists stale and the next rebuild, and skips a rebuild that is
//! not due. So this decides how many dispatches are wasted, and nothing else.

use crate::gpu::step::uniforms::Control;

/// Steps that share a plan. One that is skipped within a plan still starts its workgroups.
const STEPS_IN_A_PLAN: u32 = 8;
const DISPATCHES_IN_A_REBUILD: f64 = 12.0;
const LONGEST_ROUND: u32 = 128;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Job {
    /// Books what has run, and decides how many steps may follow.
    Plan,
    Step,
    Rebuild,
}

pub struct Rounds {
    steps_between_rebuilds: f64,
    /// The walls' lists are made again at least this often, which also takes a rebuild's place.
    longest_interval: u32,
    steps_in_round: u32,
    rebuilds_recorded: u32,
    is_stalled: bool,
    has_plan: bool,
}

impl Rounds {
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

    /// With nothing in flight, and a new goal.
    pub fn start(&mut self, control: &Control) {
        self.rebuilds_recorded = control.rebuilds_offered;
        self.has_plan = false;
        self.note(control);
    }

    /// Takes news from the device, which may not have come to the last rebuild yet.
    pub fn note(&mut self, control: &Control) {
        self.is_stalled = control.needs_lists() && control.rebuilds_offered == self.rebuilds_recorded;
    }

    pub fn learn(&mut self, steps: u32, rebuilds: u32) {
        // The earlier estimate counts as two rebuilds.
        self.steps_between_rebuilds =
            (f64::from(steps) + 2.0 * self.steps_between_rebuilds) / (f64::from(rebuilds) + 2.0);
    }

    /// A longer round wastes more steps when it stalls, and a shorter one more rebuilds.
    fn round(&self) -> u32 {
        let interval = self.steps_between_rebuilds.min(self.longest_interval.into());
        let best = (2.0 * DISPATCHES_IN_A_REBUILD * interval).sqrt().min(interval);
        (best.ceil() as u32).clamp(1, LONGEST_ROUND)
    }

    /// The jobs of one submission. They end with a plan, so that the host reads what was booked.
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
