//! The `arrangement` section: the starts of the walls' motions. It is written only if a change of the scene has moved
//! one of them.

use glam::{DAffine3, DMat3, DVec3};
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::formats::sections::damaged;
use crate::geometry::Surface;
use crate::scene::Scene;
use crate::system::{MotionStart, Velocities};

pub const SECTION: &str = "arrangement";

/// The most by which rounding may have taken a saved rotation matrix from being orthonormal.
const ROTATION_TOLERANCE: f64 = 1e-6;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Arrangement {
    /// An entry for each wall, which is `None` if the wall's motions start as the scene says.
    walls: Vec<Option<SavedStart>>,
}

/// A `MotionStart` without its bounds, which follow from the rest.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct SavedStart {
    step: u64,
    /// The three columns of the rotation matrix, and then the translation.
    placing: [[f64; 3]; 4],
    velocity: [f64; 3],
    spin: [f64; 3],
    surface_velocity: [f64; 3],
    shift: [f64; 3],
}

impl SavedStart {
    fn new(start: MotionStart) -> Self {
        Self {
            step: start.step,
            placing: start.placing.to_cols_array_2d(),
            velocity: start.earlier.velocity.into(),
            spin: start.earlier.spin.into(),
            surface_velocity: start.earlier.surface_velocity.into(),
            shift: start.shift.into(),
        }
    }

    /// Returns the start, or `None` if no run could have saved it by `step`.
    fn validated(&self, surface: &Surface, step: u64) -> Option<MotionStart> {
        let placing = DAffine3::from_cols_array_2d(&self.placing);
        let rotation = placing.matrix3;
        let is_rigid = (rotation.transpose() * rotation).abs_diff_eq(DMat3::IDENTITY, ROTATION_TOLERANCE)
            && rotation.determinant() * surface.placing.matrix3.determinant() > 0.0;
        let vectors = [
            self.placing[3],
            self.velocity,
            self.spin,
            self.surface_velocity,
            self.shift,
        ];
        let is_in_range = vectors
            .iter()
            .all(|&vector| DVec3::from(vector).length_squared().is_finite());
        (self.step <= step && is_rigid && is_in_range).then(|| MotionStart {
            earlier: Velocities {
                velocity: self.velocity.into(),
                spin: self.spin.into(),
                surface_velocity: self.surface_velocity.into(),
            },
            shift: self.shift.into(),
            ..MotionStart::new(surface, self.step, placing)
        })
    }
}

impl Arrangement {
    /// Returns the section of a running scene, or `None` if it needs none.
    pub fn of(scene: &Scene) -> Option<Self> {
        let walls = Vec::from_iter(scene.walls.iter().map(|wall| wall.motion_start.0.map(SavedStart::new)));
        walls.iter().any(Option::is_some).then_some(Self { walls })
    }

    /// Validates the section of a checkpoint at `step`, and applies it to the scene, whose walls must have been loaded.
    pub fn apply(self, scene: &mut Scene, step: u64) -> Result<()> {
        if self.walls.len() != scene.walls.len() {
            return Err(damaged(SECTION));
        }
        for (wall, saved) in scene.walls.iter_mut().zip(self.walls) {
            let Some(saved) = saved else { continue };
            let start = wall
                .surface
                .0
                .as_ref()
                .and_then(|surface| saved.validated(surface, step));
            wall.motion_start.0 = Some(start.ok_or_else(|| damaged(SECTION))?);
        }
        Ok(())
    }
}
