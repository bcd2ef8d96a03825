//! Gives the exact state of a run new wall motions or another box. `changes.rs` then restarts the engine from it.
//!
//! A run's *arrangement* is the start of each wall's motions, and the box. The simulation keeps it in its own copy of
//! the scene (`WallKeys::motion_start`, `Scene::container` and `Scene::given_box`), from which all walls and boxes are
//! resolved.

use glam::DVec3;

use super::running::{Beginning, Simulation, state_of};
use crate::error::{Remark, Result, refuse};
use crate::geometry::Container;
use crate::particles::Quantity;
use crate::scene::keys::wall::WallKeys;
use crate::scene::{
    Scene, build_system, check_feeds, check_particles, check_scene, digits_needed_by, first_interaction,
    warn_of_periodic_walls,
};
use crate::system::laws::flight;
use crate::system::store::rounding::Digits;
use crate::system::{Model, State};

/// Returns whether `scene` asks for another box than the running scene has, or was last given.
fn has_new_box(scene: &Scene, running: &Scene) -> bool {
    let shape = |container: Option<Container>| container.map(|container| (container.region(), container.boundary));
    let wanted = shape(scene.container);
    wanted != shape(running.container) && wanted != shape(running.given_box.0.or(running.container))
}

impl Simulation {
    /// Returns whether `scene` has other walls or another box than this run.
    pub(super) fn is_rearranged_by(&self, scene: &Scene) -> bool {
        scene.walls != self.scene.walls || has_new_box(scene, &self.scene)
    }

    /// Returns `scene` with this run's walls and the shape of this run's box.
    pub(super) fn with_own_arrangement(&self, scene: Scene) -> Scene {
        Scene {
            walls: self.scene.walls.clone(),
            container: self.scene.container.map(|own| own.replacing(scene.container)),
            given_box: self.scene.given_box.clone(),
            ..scene
        }
    }

    /// Gives a copy of this run's state another scene, whose wall motions or box may differ.
    pub(super) fn rearrange(&self, beginning: &mut Beginning, scene: Scene, remarks: &mut Vec<Remark>) -> Result<()> {
        beginning.scene = self.with_own_arrangement(scene.clone());
        beginning.set_motions(&scene.walls)?;
        if !has_new_box(&scene, &self.scene) {
            return beginning.check(remarks);
        }
        beginning.set_box(scene.container, remarks)?;
        beginning.scene.given_box.0 = None;
        Ok(())
    }
}

impl Beginning {
    /// Takes the motions of `walls`. Motions that differ start at this step, from the pose that their wall has reached,
    /// and the other walls continue as they were.
    pub fn set_motions(&mut self, walls: &[WallKeys]) -> Result<()> {
        let without_motion = |wall: &WallKeys| WallKeys {
            motion: Vec::new(),
            ..wall.clone()
        };
        if !walls
            .iter()
            .map(without_motion)
            .eq(self.scene.walls.iter().map(without_motion))
        {
            refuse!("only the `motion` of a wall can change during a run; keep the same walls, with their other keys");
        }
        let system = build_system(&self.scene);
        for ((own, new), wall) in self.scene.walls.iter_mut().zip(walls).zip(&system.walls) {
            if own.motion != new.motion {
                own.motion.clone_from(&new.motion);
                let start = wall.start_at(self.clock.step, system.dt);
                if start != wall.start {
                    own.motion_start.0 = Some(start);
                }
            }
        }
        Ok(())
    }

    /// Replaces the box. The particles and the walls stay where they are, except that particles beyond a periodic side
    /// are wrapped. Contacts keep their history. A box that the particles do not fit is refused.
    pub fn set_box(&mut self, container: Option<Container>, remarks: &mut Vec<Remark>) -> Result<()> {
        let system = build_system(&self.scene);
        for (own, wall) in self.scene.walls.iter_mut().zip(&system.walls) {
            let start = wall.start_for_new_box(self.clock.step, system.dt);
            if start != wall.start {
                own.motion_start.0 = Some(start);
            }
        }
        let old_model = Model::new(&system, &self.numerics);
        let old_positions = self.state.as_ref().map(|state| positions_of(state, &old_model));
        if let Some(positions) = &old_positions {
            self.particles.set_vectors(Quantity::POSITION, positions);
        }

        let old = std::mem::replace(&mut self.scene.container, container);
        self.scene.given_box.0 = self.scene.given_box.0.or(old);
        check_scene(&self.scene)?;
        check_feeds(&self.scene)?;
        self.check(remarks).map_err(|error| error.within("in the new box"))?;
        self.numerics.fit_to_box(container)?;

        if let (Some(state), Some(old_positions)) = (&mut self.state, old_positions) {
            let model = Model::new(&build_system(&self.scene), &self.numerics);
            let placed = state_of(&self.scene, &model, &self.particles)?;
            let lattice = |model: &Model, axis: usize| Some(model.neighbourhood.as_ref()?.grid.lattice[axis]);
            for (axis, quantity) in Quantity::POSITION.into_iter().enumerate() {
                let has_new_lattice = lattice(&model, axis) != lattice(&old_model, axis);
                for (row, old_position) in old_positions.iter().enumerate() {
                    if has_new_lattice || self.particles.get(quantity, row) != old_position[axis] {
                        copy_coordinate(state, &placed, row, axis);
                    }
                }
            }
        }
        Ok(())
    }

    /// Checks the particles and the time step against the walls and the box, and wraps the particles' positions into a
    /// periodic box.
    fn check(&mut self, remarks: &mut Vec<Remark>) -> Result<()> {
        if self.particles.total() == 0 && !self.scene.has_feeds() {
            return Ok(());
        }
        let mut particles = self.particles.clone();
        if first_interaction(&self.scene).is_none() && self.clock.is_staggered {
            flight::to_velocities(&mut particles, self.scene.dt());
        }
        check_particles(&self.scene, &mut particles, self.clock.step, remarks)?;
        remarks.extend(warn_of_periodic_walls(&self.scene, &particles));
        self.numerics.needs_compensation |= digits_needed_by(&self.scene, &particles) != Digits::Plain;
        self.particles
            .join(particles.chunk(&Quantity::POSITION, 0..particles.len));
        Ok(())
    }
}

/// Returns the stored positions in the scene's coordinates, without rounding them to the run's precision.
fn positions_of(state: &State, model: &Model) -> Vec<[f64; 3]> {
    let position = |row| {
        let particle = state.particle(row);
        let offset = DVec3::from(particle.offset) + DVec3::from(particle.compensations.offset);
        model.position(particle.anchor, offset.into())
    };
    (0..state.len()).map(position).collect()
}

/// Copies one coordinate of one particle's stored position from `source`.
fn copy_coordinate(state: &mut State, source: &State, row: usize, axis: usize) {
    let particle = source.particle(row);
    state.offsets[row][axis] = particle.offset[axis];
    if let Some(anchor) = state.anchors.get_mut(row) {
        anchor[axis] = particle.anchor[axis];
    }
    if let Some(compensation) = state.offset_compensations.get_mut(row) {
        compensation[axis] = particle.compensations.offset[axis];
    }
}
