//! A perspective camera that orbits a target point.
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
            fitted: 1.0,
            lift: 0.0,
        }
    }

    /// Returns the camera's right, up and forward unit vectors.
    pub fn axes(&self) -> [DVec3; 3] {
        let (sine, cosine) = self.azimuth.to_radians().sin_cos();
        let (rise, level) = self.elevation.to_radians().sin_cos();
        let across = if self.vertical.x == 0.0 { DVec3::X } else { DVec3::Y };
        let upright = DMat3::from_cols(across, self.vertical, across.cross(self.vertical));
        let right = upright * DVec3::new(cosine, 0.0, -sine);
        let back = upright * DVec3::new(level * sine, rise, level * cosine);
        [right, back.cross(right), -back]
    }

    pub fn distance(&self) -> f64 {
        self.fitted / self.zoom
    }

    /// Returns the focal length in pixels for a picture of this size.
    pub fn focal(size: [u32; 2]) -> f64 {
        f64::from(size[1]) / 2.0 / HALF_VIEW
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
    /// Turns the camera around its target. Here and in `pan`, `drag` is in units of the picture's height.
    pub fn orbit(&mut self, drag: DVec2) {
        self.azimuth = (self.azimuth - 200.0 * drag.x + 180.0).rem_euclid(360.0) - 180.0;
        self.elevation = (self.elevation + 200.0 * drag.y).clamp(-90.0, 90.0);
    }

    pub fn pan(&mut self, drag: DVec2) {
        let [right, up, _] = self.axes();
        self.target += (up * drag.y - right * drag.x) * 2.0 * HALF_VIEW * self.distance();
    }

    pub fn zoom_by(&mut self, notches: f64) {
        self.zoom = (self.zoom * 1.15f64.powf(notches)).clamp(1e-4, 1e4);
    }
}

/// Returns a corner of a box centred on the origin. Bits 0 to 2 of `corner` choose the upper side in x, y and z.
pub fn corner_of(sides: DVec3, corner: usize) -> DVec3 {
    sides * DVec3::from([0, 1, 2].map(|axis| (corner >> axis & 1) as f64 - 0.5))
}
