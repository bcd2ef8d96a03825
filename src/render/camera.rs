//! A perspective camera that orbits a target point, or an orthographic one that faces a scene of two dimensions.
//!
//! Lengths are in scene sizes, where 1 is the longest side of the framed region, so the camera works at any scale.

use glam::{DAffine3, DMat3, DVec2, DVec3};

/// The tangent of half the vertical field of view, which is 30°.
const HALF_VIEW: f64 = 0.267_949_192_431_122_7;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Camera {
    /// The point that the camera orbits, relative to the centre of the scene.
    pub target: DVec3,
    /// The axis of the scene, with its sign, that points up in the picture.
    pub vertical: DVec3,
    /// The angle around the vertical, in degrees. At 0, x points to the right, or y does if x is the vertical.
    pub azimuth: f64,
    /// The angle above the horizontal, in degrees.
    pub elevation: f64,
    /// The magnification. At 1 the scene just fits the picture.
    pub zoom: f64,
    /// Whether the camera is orthographic and looks down the z axis. It then zooms without moving.
    pub is_flat: bool,
    /// The distance from the camera to the target at a zoom of 1.
    fitted: f64,
    /// How far above the target the camera aims. This centres the scene, whose near side perspective draws larger.
    lift: f64,
}

impl Camera {
    pub fn new(vertical: DVec3, azimuth: f64, elevation: f64, zoom: f64) -> Self {
        Self {
            target: DVec3::ZERO,
            vertical,
            azimuth,
            elevation,
            zoom,
            is_flat: false,
            fitted: 1.0,
            lift: 0.0,
        }
    }

    pub fn flat(vertical: DVec3, zoom: f64) -> Self {
        Self {
            is_flat: true,
            ..Self::new(vertical, 0.0, 0.0, zoom)
        }
    }

    /// Returns the camera's right, up and forward unit vectors.
    pub fn axes(&self) -> [DVec3; 3] {
        if self.is_flat {
            return [self.vertical.cross(DVec3::Z), self.vertical, DVec3::NEG_Z];
        }
        let (sine, cosine) = self.azimuth.to_radians().sin_cos();
        let (rise, level) = self.elevation.to_radians().sin_cos();
        let across = if self.vertical.x == 0.0 { DVec3::X } else { DVec3::Y };
        let upright = DMat3::from_cols(across, self.vertical, across.cross(self.vertical));
        let right = upright * DVec3::new(cosine, 0.0, -sine);
        let back = upright * DVec3::new(level * sine, rise, level * cosine);
        [right, back.cross(right), -back]
    }

    pub fn distance(&self) -> f64 {
        if self.is_flat {
            self.fitted
        } else {
            self.fitted / self.zoom
        }
    }

    /// Returns the focal length in pixels for a picture of this size.
    pub fn focal(&self, size: [u32; 2]) -> f64 {
        f64::from(size[1]) / 2.0 / HALF_VIEW * if self.is_flat { self.zoom } else { 1.0 }
    }

    /// Sets the distance at which a box with these sides fills nine tenths of the picture.
    pub fn fit(&mut self, sides: DVec3, size: [u32; 2]) {
        let [right, up, forward] = self.axes();
        let slopes = 0.9 * HALF_VIEW * DVec2::new(f64::from(size[0]) / f64::from(size[1]), 1.0);
        let corners: Vec<DVec3> = (0..8)
            .map(|at| DVec3::from([right, up, forward].map(|axis| axis.dot(corner_of(sides, at)))))
            .collect();
        // This is the least distance at which every corner lies within one edge of the picture.
        let needed = |slope: f64, extent: fn(&DVec3) -> f64| {
            corners
                .iter()
                .map(|corner| extent(corner) / slope - corner.z)
                .fold(f64::MIN, f64::max)
        };
        let top = needed(slopes.y, |corner| corner.y);
        let bottom = needed(slopes.y, |corner| -corner.y);
        self.lift = (top - bottom) / 2.0 * slopes.y;
        self.fitted = ((top + bottom) / 2.0)
            .max(needed(slopes.x, |corner| corner.x.abs()))
            .max(1.0);
    }

    /// Returns the point that appears at the centre of the picture.
    pub fn aim(&self) -> DVec3 {
        self.target + self.axes()[1] * self.lift / self.zoom.max(1.0)
    }

    /// Returns the transform to eye space from coordinates that are relative to the centre of the scene.
    pub fn to_eye(self) -> DAffine3 {
        let [right, up, forward] = self.axes();
        let turn = DMat3::from_cols(right, up, forward).transpose();
        DAffine3::from_mat3_translation(turn, DVec3::Z * self.distance() - turn * self.aim())
    }
}

#[cfg(feature = "window")]
impl Camera {
    /// Turns the camera around its target, or pans it if it is flat. Here and in `pan`, `drag` is in units of the
    /// picture's height.
    pub fn orbit(&mut self, drag: DVec2) {
        if self.is_flat {
            return self.pan(drag);
        }
        self.azimuth = (self.azimuth - 200.0 * drag.x + 180.0).rem_euclid(360.0) - 180.0;
        self.elevation = (self.elevation + 200.0 * drag.y).clamp(-90.0, 90.0);
    }

    pub fn pan(&mut self, drag: DVec2) {
        let [right, up, _] = self.axes();
        self.target += (up * drag.y - right * drag.x) * 2.0 * HALF_VIEW * (self.fitted / self.zoom);
    }

    pub fn zoom_by(&mut self, notches: f64) {
        self.zoom = (self.zoom * 1.15f64.powf(notches)).clamp(1e-4, 1e4);
    }
}

/// Returns a corner of a box centred on the origin. Bits 0 to 2 of `corner` choose the upper side in x, y and z.
pub fn corner_of(sides: DVec3, corner: usize) -> DVec3 {
    sides * DVec3::from([0, 1, 2].map(|axis| (corner >> axis & 1) as f64 - 0.5))
}

#[cfg(all(test, feature = "window"))]
mod tests {
    use super::*;

    #[test]
    fn dragging_a_flat_view_moves_the_scene_with_the_cursor() {
        let size = [800, 600];
        let mut camera = Camera::flat(DVec3::Y, 3.0);
        camera.fit(DVec3::new(1.0, 0.7, 0.0), size);
        let pixel = |camera: Camera| {
            let eye = camera.to_eye().transform_point3(DVec3::new(0.1, 0.2, 0.0));
            DVec2::new(eye.x, -eye.y) * camera.focal(size) / eye.z
        };
        let before = pixel(camera);
        camera.orbit(DVec2::new(0.1, -0.05));
        assert!((pixel(camera) - before).distance(DVec2::new(60.0, -30.0)) < 1e-9);
    }
}
