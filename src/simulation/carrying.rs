//! Carries the exact state of a run over to a changed scene, from which `revising.rs` restarts the engine.
//!
//! Whatever the change does not concern keeps its bits: ids, stored positions, staggered velocities, contact history,
//! temperatures and running totals.

use glam::DVec3;
use rustc_hash::FxHashSet;

use super::retuning::{Retuning, needs_new_grid};
use super::running::{Beginning, Simulation, state_of};
use crate::checkpoint::read_input;
use crate::error::{Remark, Result};
use crate::particles::{Column, Particles, Precision, Quantity};
use crate::scene::stages::places::check_places;
use crate::scene::stages::revision::Revision;
use crate::scene::{Scene, build_system, declared_quantities, first_interaction, with_specimens};
use crate::system::laws::flight;
use crate::system::{
    ContactHistory, Model, Numerics, PairLaw, Partner, State, StoredParticle, System, WallHistory, WallKey,
};
use crate::world::ExactSum;

/// A copy of a run's state whose particles are being changed.
pub struct Carried {
    /// The state before the change, but with the particles as they are after it. The particles have exact positions,
    /// and their velocities at this step.
    pub beginning: Beginning,
    /// The row of the old state of each particle that stays. The particles that are added come after these.
    old_rows: Vec<usize>,
    /// The ids that have been removed on any rank.
    removed: FxHashSet<u32>,
    /// The number of particles that have been added on all ranks.
    added: usize,
}

impl Simulation {
    /// Returns a copy of the state, with its particles unchanged so far.
    pub(super) fn carried(&mut self) -> Result<Carried> {
        let mut beginning = self.beginning()?;
        let particles = &mut beginning.particles;
        if self.system.is_free_flight() && self.clock.is_staggered {
            flight::to_velocities(particles, self.system.dt);
        }
        // New particles would otherwise be rounded on some ranks, and not on those that have no columns yet.
        particles.convert(Precision::F64);
        if let Some(state) = &beginning.state {
            let model = Model::new(&self.system, &self.numerics);
            let positions: Vec<[f64; 3]> = (0..state.len()).map(|row| position_of(state, &model, row)).collect();
            particles.set_vectors(Quantity::POSITION, &positions);
        }
        // A rank without particles has read no columns, but collective operations need the same columns on all ranks.
        for quantity in Quantity::STORED {
            if particles.world.any(particles.has(quantity)) && !particles.has(quantity) {
                particles.set(quantity, Column::F64(vec![quantity.fallback(); particles.len]));
            }
        }
        Ok(Carried {
            old_rows: (0..particles.len).collect(),
            beginning,
            removed: FxHashSet::default(),
            added: 0,
        })
    }

    /// Removes, changes and adds the particles of a copy of the state.
    pub(super) fn change_particles(
        &self,
        carried: &mut Carried,
        revision: &mut Revision,
        remarks: &mut Vec<Remark>,
    ) -> Result<()> {
        let particles = &mut carried.beginning.particles;
        let world = particles.world;
        if !revision.emptied.is_empty() {
            let rows = revision.removed_rows(particles);
            let ids: Vec<u32> = rows.iter().map(|&row| particles.id(row) as u32).collect();
            carried.removed.extend(world.all_gather(&ids));
            carried.old_rows.retain(|row| rows.binary_search(row).is_err());
            particles.remove_rows(&rows);
        }
        if revision.changes_particles(&self.scene) {
            revision.update_particles(&self.scene, particles, self.step())?;
        }
        if revision.scene.groups.len() == self.scene.groups.len() {
            return Ok(());
        }
        let every_row: Vec<u32> = (0..particles.len as u32).collect();
        let present = particles.all_to_all(&Quantity::STORED, &vec![every_row; world.size()]);
        let first_id = self
            .flow
            .as_ref()
            .map_or(self.count(), |flow| flow.ledger.next_id as usize);
        let step = self.step();
        let added = revision.place_groups(&self.scene, &present, first_id, step, &mut read_input, remarks)?;
        carried.added = added.len;
        let own: Vec<usize> = (0..added.len).filter(|&row| world.is_home(added.id(row))).collect();
        particles.append(added.select(&own));
        Ok(())
    }

    /// Returns what the engine restarts from under the revised scene.
    pub(super) fn revised_beginning(
        &self,
        carried: Carried,
        revision: Revision,
        retuning: &Retuning,
        remarks: &mut Vec<Remark>,
    ) -> Result<Beginning> {
        let mut beginning = carried.beginning;
        let particles = &mut beginning.particles;
        let scene = &revision.scene;
        let system = build_system(scene);
        if (revision.has_new_boundaries || carried.added > 0) && particles.total() > 0 {
            check_places(
                [&self.scene, scene],
                particles,
                carried.old_rows.len(),
                self.step(),
                remarks,
            )?;
        }
        let numerics = self.numerics_for(scene, &system, particles, retuning)?;
        // The stored velocities lag by half a step, so they are of no use if the step or the particles change.
        beginning.clock.is_staggered &=
            numerics.grid.is_some() && system.dt == self.system.dt && !revision.changes_particles(&self.scene);

        let old_state = beginning.state.take();
        if system.is_free_flight() {
            particles.convert(system.precision);
        } else {
            let model = Model::new(&system, &numerics);
            let mut state = state_of(scene, &model, particles)?;
            if let Some(old) = &old_state {
                let transfer = Transfer {
                    old,
                    old_model: &Model::new(&self.system, &self.numerics),
                    model: &model,
                    old_rows: &carried.old_rows,
                };
                let reheats = |row| revision.reheats(&self.scene, particles.groups.of(row) as usize);
                state = transfer.particles(&state, particles, beginning.clock.is_staggered, reheats);
                (state.contacts, state.wall_contacts) = transfer.histories(&carried.removed, &revision.walls);
            }
            beginning.state = Some(state);
        }
        if declared_quantities(scene).is_empty() {
            beginning.particles.remove(Quantity::Temperature);
        }

        beginning.ledger = self.ledger_for(scene, retuning.steps_between_events);
        if let Some(ledger) = &mut beginning.ledger {
            ledger.next_id += carried.added as u32;
            ledger.placed += carried.added as u64;
            ledger.discarded += carried.removed.len() as u64;
            ledger.caught.retain(|&[id, _]| !carried.removed.contains(&(id as u32)));
        }
        beginning.scene = revision.scene;
        beginning.totals = self.carried_totals(&beginning.totals, &revision.walls, &mut beginning.scene, &system);
        beginning.numerics = numerics;
        Ok(beginning)
    }

    /// Returns the run's numerical choices, with those made again that the new scene cannot keep.
    fn numerics_for(
        &self,
        scene: &Scene,
        system: &System,
        particles: &Particles,
        retuning: &Retuning,
    ) -> Result<Numerics> {
        let mut numerics = self.numerics.clone();
        numerics.needs_compensation |= retuning.needs_compensation;
        if scene.mutual_gravity.as_ref().map(|law| law.solver)
            != self.scene.mutual_gravity.as_ref().map(|law| law.solver)
        {
            numerics.uses_tree = system.mutual_gravity().is_some_and(|law| law.uses_tree);
        }
        if needs_new_grid(&self.scene, &self.system, scene, system) {
            let foreseen = with_specimens(scene, particles);
            if foreseen.total() > 0 {
                let rates = first_interaction(scene).and_then(|law| law.rates(scene, &foreseen));
                numerics.choose_grid(system, &foreseen, rates.map_or(0.0, |rates| rates.natural_speed))?;
            }
        }
        if scene.box_shape() != self.scene.box_shape() {
            numerics.fit_to_box(scene.container)?;
        }
        Ok(numerics)
    }

    /// Returns the heat that each wall of the new scene has given. That of a wall which is gone moves to the course.
    fn carried_totals(
        &self,
        old: &[ExactSum],
        walls: &[Option<usize>],
        scene: &mut Scene,
        system: &System,
    ) -> Vec<ExactSum> {
        let mut totals = vec![ExactSum::default(); system.totals()];
        for ((total, successor), wall) in old.iter().zip(walls).zip(&self.scene.walls) {
            match (successor.and_then(|index| totals.get_mut(index)), wall.name) {
                (Some(kept), _) => *kept = total.clone(),
                (None, Some(name)) => {
                    *scene.course.earlier_heat.entry(name.to_string()).or_default() += total.value();
                }
                (None, None) => {}
            }
        }
        totals
    }
}

/// Returns a stored position in the scene's coordinates, without rounding it to the run's precision.
fn position_of(state: &State, model: &Model, row: usize) -> [f64; 3] {
    let particle = state.particle(row);
    let offset = DVec3::from(particle.offset) + DVec3::from(particle.compensations.offset);
    model.position(particle.anchor, offset.into())
}

/// Copies from the state of one model to that of another.
struct Transfer<'a> {
    old: &'a State,
    old_model: &'a Model,
    model: &'a Model,
    old_rows: &'a [usize],
}

impl Transfer<'_> {
    /// Returns `fresh`, the state that has been built from `particles`, with the old bits of what has not changed.
    fn particles(
        &self,
        fresh: &State,
        particles: &Particles,
        keeps_velocities: bool,
        is_reheated: impl Fn(usize) -> bool,
    ) -> State {
        // An offset is the displacement since the lists were built, which must stay within the skin.
        let grid = |model: &Model, axis: usize| {
            let grid = &model.neighbourhood.as_ref()?.grid;
            Some((grid.lattice[axis], grid.skin))
        };
        let keeps_axis = [0, 1, 2].map(|axis| grid(self.model, axis) == grid(self.old_model, axis));
        let particle = |row: usize| {
            let mut new = fresh.particle(row);
            let Some(&old_row) = self.old_rows.get(row) else {
                return new;
            };
            let old = self.stored(old_row);
            let position = position_of(self.old, self.old_model, old_row);
            for (axis, quantity) in Quantity::POSITION.into_iter().enumerate() {
                if keeps_axis[axis] && particles.get(quantity, row) == position[axis] {
                    new.anchor[axis] = old.anchor[axis];
                    new.offset[axis] = old.offset[axis];
                    new.compensations.offset[axis] = old.compensations.offset[axis];
                }
            }
            if keeps_velocities {
                (new.velocity, new.compensations.velocity) = (old.velocity, old.compensations.velocity);
                (new.spin, new.compensations.spin) = (old.spin, old.compensations.spin);
            }
            new
        };
        // The columns that follow from a particle's other properties are computed again when the engine starts.
        let slot_value = |row: usize, slot: usize| match self.old_rows.get(row) {
            Some(&old_row) if !is_reheated(row) => self.old.columns.row(old_row)[slot],
            _ => fresh.columns.row(row)[slot],
        };
        State::gather(self.model, &fresh.ids, particle, slot_value)
    }

    /// Returns a particle of the old state. If the new model has no compensation terms, they join their values.
    fn stored(&self, row: usize) -> StoredParticle {
        let mut particle = self.old.particle(row);
        if self.old_model.is_compensated && !self.model.is_compensated {
            let sum = |value: [f64; 3], rest: [f64; 3]| (DVec3::from(value) + DVec3::from(rest)).into();
            particle.offset = sum(particle.offset, particle.compensations.offset);
            particle.velocity = sum(particle.velocity, particle.compensations.velocity);
            particle.spin = sum(particle.spin, particle.compensations.spin);
        }
        particle
    }

    /// Returns the history of the contacts that remain, laid out for the new law. `walls` holds each old wall's index.
    fn histories(&self, removed: &FxHashSet<u32>, walls: &[Option<usize>]) -> (ContactHistory, WallHistory) {
        let old_slots = self.old_slots();
        let value = |values: &[f64], slot: usize| old_slots[slot].map_or(0.0, |old| values[old]);
        let grid = self
            .model
            .neighbourhood
            .as_ref()
            .map(|neighbourhood| &neighbourhood.grid);
        let mut contacts = ContactHistory::new(old_slots.len());
        for (key, values) in self.old.contacts.iter().filter(|(key, _)| !removed.contains(&key.id)) {
            let remains = match key.partner {
                Partner::Particle(id) => !removed.contains(&id),
                Partner::Side(number) => {
                    grid.is_some_and(|grid| grid.walled_sides().any(|side| side.number == usize::from(number)))
                }
            };
            if remains {
                contacts.push(key, |slot| value(values, slot));
            }
        }
        let mut wall_contacts = WallHistory::new(old_slots.len());
        for (key, values) in self
            .old
            .wall_contacts
            .iter()
            .filter(|(key, _)| !removed.contains(&key.id))
        {
            if let Some(&Some(wall)) = walls.get(key.wall as usize) {
                wall_contacts.push(
                    WallKey {
                        wall: wall as u32,
                        ..key
                    },
                    |slot| value(values, slot),
                );
            }
        }
        (contacts, wall_contacts)
    }

    /// Returns the old slot of each slot of the new history. Rolling or twisting friction may have come or gone.
    fn old_slots(&self) -> Vec<Option<usize>> {
        let layout = |model: &Model| match &model.neighbourhood.as_ref()?.law {
            PairLaw::Contact(law) => Some(law.history_layout()),
            PairLaw::LennardJones(_) | PairLaw::Spline(_) => None,
        };
        let Some((old, new)) = layout(self.old_model).zip(layout(self.model)) else {
            return Vec::new();
        };
        let mut slots = vec![Some(0), Some(1), Some(2)];
        if new.rolling.is_some() {
            slots.extend((0..3).map(|part| old.rolling.map(|first| first + part)));
        }
        slots.extend(new.twisting.map(|_| old.twisting));
        slots
    }
}
