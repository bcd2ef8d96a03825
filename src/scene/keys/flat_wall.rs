//! Checks that an exact shape is a wall of two dimensions: that it is its own mirror image in the plane z = 0, so that
//! it cannot push a particle out of the plane. A mesh needs no check, since it is replaced by its section.

use glam::DVec3;

use super::wall::{WallKeys, WallShape};
use crate::error::{Result, refuse};
use crate::geometry::Triple;

fn height(key: Option<Triple>) -> f64 {
    key.unwrap_or_default().0[2]
}

impl WallKeys {
    /// Returns whether the wall is a cylinder along z, which is a circle in two dimensions.
    pub(super) fn is_circle(&self) -> bool {
        let [start, end] = [self.start, self.end].map(|key| key.unwrap_or_default().0);
        self.shape == Some(WallShape::Cylinder) && start[..2] == end[..2]
    }

    pub(super) fn check_is_flat(&self) -> Result<()> {
        if self.shape.is_none() {
            return Ok(());
        }
        let mut in_plane = vec![
            ("center", self.center),
            ("normal", self.normal),
            ("translate", self.translate),
        ];
        let mut across = [self.min, self.max];
        if self.is_circle() {
            across = [self.start, self.end];
            if self.caps {
                refuse!("with dimensions = 2, a cylinder along z is a circle, which has no caps; remove `caps`");
            }
        } else {
            in_plane.extend([("start", self.start), ("end", self.end)]);
        }
        if let Some((key, _)) = in_plane.into_iter().find(|&(_, vector)| height(vector) != 0.0) {
            refuse!(
                "`{key}` has a z component, but with dimensions = 2 everything stays in the plane z = 0; give only \
                 [x, y]"
            );
        }
        let [low, high] = across.map(height);
        if low.min(high) > 0.0 || low.max(high) < 0.0 {
            refuse!(
                "z runs from {low} to {high}, which misses the plane z = 0 of a scene with dimensions = 2; move the \
                 wall into the plane"
            );
        }
        if self
            .rotate
            .is_some_and(|rotate| DVec3::from(rotate.axis.0).with_z(0.0) != DVec3::ZERO)
        {
            refuse!("with dimensions = 2, a shape can only be rotated about z; give just the angle, as in rotate = 30");
        }
        Ok(())
    }
}
