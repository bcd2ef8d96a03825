//! The simulation box with its boundary conditions, and axis-aligned regions.

use glam::DVec3;
use serde::{Deserialize, Deserializer, Serialize, de::Error as _};

use crate::checks::{all_finite, between};
use crate::error::{Result, refuse};
use crate::particles::AXES;
use crate::wording::triple;

/// Exactly three values. Deserialising a plain array would silently ignore a fourth.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize)]
pub struct Triple<T = f64>(pub [T; 3]);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Triple<T> {
    fn deserialize<D: Deserializer<'de>>(input: D) -> std::result::Result<Self, D::Error> {
        let wrong =
            |values: Vec<T>| D::Error::custom(format!("expected three values, [x, y, z], not {}", values.len()));
        Vec::deserialize(input)?.try_into().map(Self).map_err(wrong)
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Boundary {
    #[default]
    Wall,
    Periodic,
    Open,
}

impl Boundary {
    pub fn name(self) -> &'static str {
        ["wall", "periodic", "open"][self as usize]
    }

    pub fn named(name: &str) -> Option<Self> {
        [Self::Wall, Self::Periodic, Self::Open]
            .into_iter()
            .find(|boundary| boundary.name() == name)
    }
}

/// Deserialises either one boundary for all axes or a list with one for each axis.
fn boundaries<'de, D: Deserializer<'de>>(input: D) -> std::result::Result<[Boundary; 3], D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged)]
    enum Written {
        All(Boundary),
        Each(Triple<Boundary>),
    }
    match Written::deserialize(input) {
        Ok(Written::All(boundary)) => Ok([boundary; 3]),
        Ok(Written::Each(each)) => Ok(each.0),
        Err(_) => Err(D::Error::custom(
            "expected \"wall\", \"periodic\" or \"open\", or a list with one for each axis",
        )),
    }
}

/// The name of a material or a wall in a scene.
pub type Name = arrayvec::ArrayString<48>;

/// The simulation box, as the scene's `[box]` table gives it.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Container {
    #[serde(default)]
    pub min: Triple,
    pub max: Triple,
    #[serde(default, deserialize_with = "boundaries")]
    pub boundary: [Boundary; 3],
    pub restitution: Option<f64>,
    pub material: Option<Name>,
}

impl Container {
    pub fn new(region: Region, boundary: [Boundary; 3]) -> Self {
        Self {
            min: region.min,
            max: region.max,
            boundary,
            restitution: None,
            material: None,
        }
    }

    /// Returns this box with the restitution and the material of the box that it replaces.
    pub fn replacing(self, old: Option<Self>) -> Self {
        Self {
            restitution: old.and_then(|old| old.restitution),
            material: old.and_then(|old| old.material),
            ..self
        }
    }

    pub fn region(&self) -> Region {
        Region {
            min: self.min,
            max: self.max,
        }
    }

    pub fn check(&self) -> Result<()> {
        self.region().check("the box")?;
        if let Some(axis) = self.region().sides().iter().position(|&side| side == 0.0) {
            refuse!(
                "the box has no thickness along {}; make its max larger than its min",
                AXES[axis]
            );
        }
        if let Some(restitution) = self.restitution {
            between("restitution", restitution, 0.0, 1.0)?;
        }
        Ok(())
    }
}

/// Returns a point, followed by its periodic images across the sides of the box that are within `reach` of it.
pub fn images(container: Option<&Container>, point: DVec3, reach: f64) -> impl Iterator<Item = DVec3> + use<> {
    let shifts =
        [0, 1, 2].map(
            |axis| match container.filter(|container| container.boundary[axis] == Boundary::Periodic) {
                Some(container) => {
                    let low = container.min.0[axis];
                    let high = container.max.0[axis];
                    [
                        Some(0.0),
                        (point[axis] - reach < low).then_some(high - low),
                        (point[axis] + reach > high).then_some(low - high),
                    ]
                }
                None => [Some(0.0), None, None],
            },
        );
    let along = move |axis: usize| shifts[axis].into_iter().flatten();
    along(0).flat_map(move |x| along(1).flat_map(move |y| along(2).map(move |z| point + DVec3::new(x, y, z))))
}

/// An axis-aligned box.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Region {
    pub min: Triple,
    pub max: Triple,
}

impl Region {
    /// The region that contains nothing, and is the identity of `union`.
    pub const EMPTY: Self = Self {
        min: Triple([f64::INFINITY; 3]),
        max: Triple([f64::NEG_INFINITY; 3]),
    };

    /// Returns the bounding box of the points.
    pub fn around(points: impl IntoIterator<Item = DVec3>) -> Self {
        points.into_iter().fold(Self::EMPTY, |region, point| {
            region.union(&Self::new(point.into(), point.into()))
        })
    }

    pub fn corners(&self) -> [DVec3; 8] {
        std::array::from_fn(|corner| self.at([0, 1, 2].map(|axis| (corner >> axis & 1) as f64)).into())
    }
    pub fn new(min: [f64; 3], max: [f64; 3]) -> Self {
        Self {
            min: Triple(min),
            max: Triple(max),
        }
    }

    pub fn sides(&self) -> [f64; 3] {
        std::array::from_fn(|axis| self.max.0[axis] - self.min.0[axis])
    }

    /// Returns the point at these fractions of the sides, measured from `min`.
    pub fn at(&self, fractions: [f64; 3]) -> [f64; 3] {
        let sides = self.sides();
        std::array::from_fn(|axis| (self.min.0[axis] + sides[axis] * fractions[axis]).min(self.max.0[axis]))
    }

    pub fn widened(&self, margin: f64) -> Self {
        Self::new(self.min.0.map(|low| low - margin), self.max.0.map(|high| high + margin))
    }

    pub fn longest_side(&self) -> f64 {
        self.sides().into_iter().fold(0.0, f64::max)
    }

    pub fn union(&self, other: &Self) -> Self {
        Self::new(
            std::array::from_fn(|axis| self.min.0[axis].min(other.min.0[axis])),
            std::array::from_fn(|axis| self.max.0[axis].max(other.max.0[axis])),
        )
    }

    /// Returns this region clamped into `other`. That is their intersection if they overlap, and otherwise has no
    /// volume.
    pub fn within(&self, other: &Self) -> Self {
        let clamped = |corner: Triple| {
            DVec3::from(corner.0)
                .max(other.min.0.into())
                .min(other.max.0.into())
                .into()
        };
        Self::new(clamped(self.min), clamped(self.max))
    }

    pub fn check(&self, what: &str) -> Result<()> {
        for values in [self.min.0, self.max.0, self.sides()] {
            all_finite(&format!("a coordinate of {what}"), values)?;
        }
        if let Some(axis) = self.sides().iter().position(|&side| side < 0.0) {
            let min = self.min.0[axis];
            let max = self.max.0[axis];
            refuse!(
                "{what} is inverted along {}, from {min} to {max}; make its max larger than its min",
                AXES[axis]
            );
        }
        Ok(())
    }
}

impl std::fmt::Display for Region {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "from {} to {}", triple(self.min.0), triple(self.max.0))
    }
}
