//! The three axes, for a scene's vertical and for the axis of a cylindrical region.

use glam::DVec3;
use serde::{Deserialize, Serialize};

/// A coordinate axis. The default is y, which is the vertical of a scene that names none.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Axis {
    X,
    #[default]
    Y,
    Z,
}

impl Axis {
    /// Returns the axis that is nearest to a direction. A tie goes to y, and then to z.
    pub fn nearest_to(direction: DVec3) -> Self {
        let along = |axis: &Self| direction[*axis as usize].abs();
        let nearest = [Self::X, Self::Z, Self::Y]
            .into_iter()
            .max_by(|a, b| along(a).total_cmp(&along(b)));
        nearest.unwrap_or_default()
    }

    pub fn direction(self) -> DVec3 {
        DVec3::AXES[self as usize]
    }

    /// Returns the indices of the other two axes in order, followed by the index of this axis.
    pub fn indices_with_self_last(self) -> [usize; 3] {
        match self {
            Self::X => [1, 2, 0],
            Self::Y => [0, 2, 1],
            Self::Z => [0, 1, 2],
        }
    }

    /// Builds `[x, y, z]` from the components along the other two axes and the component along this axis.
    pub fn arrange<T>(self, [first, second]: [T; 2], along: T) -> [T; 3] {
        match self {
            Self::X => [along, first, second],
            Self::Y => [first, along, second],
            Self::Z => [first, second, along],
        }
    }
}
