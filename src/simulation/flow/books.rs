//! The books of the feeds and sinks: how they carry over to a changed scene, and their columns in the statistics.

use crate::scene::Scene;
use crate::simulation::running::Simulation;
use crate::simulation::stats::Stats;
use crate::system::{Amount, Ledger};

impl Simulation {
    /// Returns the books under a changed scene, or `None` if it needs none. A sink keeps its total by its name, even
    /// while it is absent.
    pub(in crate::simulation) fn ledger_for(&self, scene: &Scene, steps_between_events: Option<u64>) -> Option<Ledger> {
        if !scene.has_flow() {
            return None;
        }
        let mut ledger = self.ledger().unwrap_or_else(|| Ledger::idle(self.count()));
        let (old_sinks, sinks) = (self.scene.sink_names(), scene.sink_names());
        ledger
            .inserted
            .resize(scene.feeding_groups().count(), Amount::default());
        let mut totals = std::mem::take(&mut ledger.absent_sinks);
        totals.extend(old_sinks.iter().cloned().zip(ledger.removed));
        ledger.removed = (sinks.iter())
            .map(|name| totals.shift_remove(name).unwrap_or_default())
            .collect();
        ledger.absent_sinks = totals;
        let in_new_sink = |[id, sink]: [usize; 2]| Some([id, sinks.iter().position(|name| *name == old_sinks[sink])?]);
        ledger.caught = ledger.caught.into_iter().filter_map(in_new_sink).collect();
        ledger.next_inspection = None;
        ledger.steps_between_events = steps_between_events.unwrap_or(ledger.steps_between_events);
        Some(ledger)
    }

    /// Appends the columns of the feeds and sinks to `stats`. `mass` is the total mass of all particles.
    pub(in crate::simulation) fn add_flow(&self, stats: &mut Stats, mass: f64) {
        if !self.scene.has_flow() {
            return;
        }
        let idle = Ledger::idle(0);
        let ledger = self.flow.as_ref().map_or(&idle, |flow| &flow.ledger);
        let [inserted, removed] = ledger.counts();
        stats.count("inserted", inserted);
        stats.count("removed", removed);
        stats.real("mass", mass);
        let roster = self.scene.roster();
        let find = |names: &[String], amounts: &[Amount], name: &String| {
            amounts.get(names.iter().position(|own| own == name)?).copied()
        };
        let (feeds, sinks) = (self.scene.feed_names(), self.scene.sink_names());
        for name in &roster.feeds {
            stats.amount(name, find(&feeds, &ledger.inserted, name).unwrap_or_default());
        }
        for name in &roster.sinks {
            let amount = find(&sinks, &ledger.removed, name).or(ledger.absent_sinks.get(name).copied());
            stats.amount(name, amount.unwrap_or_default());
        }
    }
}
