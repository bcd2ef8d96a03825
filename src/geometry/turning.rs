//! Rotations that are bit-identical on every platform, because their sines and cosines come from `libm`.

use glam::{DAffine3, DQuat, DVec3};

/// Returns the rotation about an axis through `center`. `rotation` points along the axis, and its length is the angle
/// in radians.
pub fn turn_about(center: DVec3, rotation: DVec3) -> DAffine3 {
    let (sine, cosine) = libm::sincos(rotation.length() / 2.0);
    let turn = DQuat::from_vec4((rotation.normalize_or_zero() * sine).extend(cosine));
    DAffine3::from_rotation_translation(turn, center) * DAffine3::from_translation(-center)
}
