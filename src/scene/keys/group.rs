//! The `[[particles]]` table.

use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::sizes::Sizes;
use super::type_key::Types;
use super::values::{Count, Spread, is_default};
use crate::checks::{all_finite, between, direction, not_negative, positive};
use crate::error::{Result, refuse};
use crate::formats::{AtomStyle, DecimalMark, Origins};
use crate::geometry::{Axis, Name, Region, Shape, Triple};

/// Something that was read or built for a table. It is no part of what the scene says.
#[derive(Debug, Clone)]
pub struct Aside<T>(pub Option<T>);

impl<T> Default for Aside<T> {
    fn default() -> Self {
        Self(None)
    }
}

impl<T> PartialEq for Aside<T> {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Layout {
    Sweep,
    Random,
    Grid,
    Fcc,
    Funnel,
    Plummer,
    Disc,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "expected [x, y, z], { min = [x, y, z], max = [x, y, z] } or { direction = [x, y, z], angle = 20, speed = 5 }"
)]
pub enum Velocity {
    One(Triple),
    Range(Region),
    /// Directions within `angle` degrees of `direction`.
    Cone {
        direction: Triple,
        angle: f64,
        speed: Spread,
    },
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Group {
    pub name: Option<String>,
    pub count: Option<Count>,
    pub rate: Option<f64>,
    pub mass_rate: Option<f64>,
    pub from: Option<f64>,
    pub until: Option<f64>,
    pub layout: Option<Layout>,
    pub shape: Option<Shape>,
    pub axis: Option<Axis>,
    pub jitter: Option<f64>,
    pub opening: Option<f64>,
    pub center: Option<Triple>,
    pub scale_radius: Option<f64>,
    pub normal: Option<Triple>,
    pub file: Option<PathBuf>,
    pub columns: Option<Vec<String>>,
    pub frame: Option<i64>,
    pub decimal: Option<DecimalMark>,
    pub style: Option<AtomStyle>,
    pub skip: Option<Count>,
    #[serde(rename = "type")]
    pub types: Option<Types>,
    /// The number, from 1, of the feeding group that these particles count as part of.
    pub feed: Option<u32>,
    /// Where the particles stood in their file.
    #[serde(skip)]
    pub provenance: Aside<Arc<Origins>>,
    pub material: Option<Name>,
    pub materials: Option<Vec<Name>>,
    pub inside: Option<Name>,
    pub temperature: Option<f64>,
    pub spin: Option<Triple>,
    pub density: Option<f64>,
    pub total_mass: Option<f64>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub fixed: bool,
    pub epsilon: Option<f64>,
    pub sigma: Option<f64>,
    pub radius: Option<Sizes>,
    pub mass: Option<Spread>,
    pub velocity: Option<Velocity>,
    pub region: Option<Region>,
}

impl Group {
    pub fn is_feed(&self) -> bool {
        self.rate.is_some() || self.mass_rate.is_some()
    }

    /// The particles that it starts with.
    pub fn len(&self) -> usize {
        self.count
            .filter(|_| !self.is_feed())
            .map_or(0, |count| count.0 as usize)
    }

    /// The layout, or none for a group that comes from a file.
    pub fn layout(&self) -> Option<Layout> {
        self.file.is_none().then_some(self.layout.unwrap_or(Layout::Random))
    }

    /// True for the layouts that find their own orbits.
    pub fn orbits(&self) -> bool {
        matches!(self.layout(), Some(Layout::Plummer | Layout::Disc))
    }

    /// What the particles are made of, without where they are or how they move.
    pub fn substance(&self) -> Self {
        let Self {
            mass,
            density,
            total_mass,
            fixed,
            epsilon,
            sigma,
            ..
        } = *self;
        Self {
            name: self.name.clone(),
            material: self.material,
            materials: self.materials.clone(),
            radius: self.radius.clone(),
            mass,
            density,
            total_mass,
            fixed,
            epsilon,
            sigma,
            ..Self::default()
        }
    }

    pub fn check(&self) -> Result<()> {
        self.check_keys_apply()?;
        match (self.count, self.layout()) {
            // An input need not have particles for every group.
            (Some(Count(0)), _) if self.types.is_none() => refuse!("count is 0; give at least one particle"),
            (None, Some(layout)) if layout != Layout::Funnel && !self.is_feed() => {
                refuse!("give it a count, a rate, or a file to read")
            }
            _ => {}
        }
        if [self.mass.is_some(), self.density.is_some(), self.total_mass.is_some()]
            .iter()
            .filter(|&&set| set)
            .count()
            > 1
        {
            refuse!("mass, density and total_mass say the same thing; keep one");
        }
        if self.material.is_some() && self.materials.is_some() {
            refuse!("material and materials say the same thing; keep one");
        }
        if self.materials.as_ref().is_some_and(Vec::is_empty) {
            refuse!("materials is empty; name one for each value of the file's column");
        }
        let sizes = [
            ("density", self.density),
            ("opening", self.opening),
            ("scale_radius", self.scale_radius),
        ];
        for (key, value) in sizes
            .into_iter()
            .chain([("epsilon", self.epsilon), ("sigma", self.sigma)])
        {
            if let Some(value) = value {
                positive(key, value)?;
            }
        }
        for (key, value) in [
            ("jitter", self.jitter),
            ("temperature", self.temperature),
            ("total_mass", self.total_mass),
        ] {
            if let Some(value) = value {
                not_negative(key, value)?;
            }
        }
        for (key, value) in [("center", self.center), ("spin", self.spin)] {
            if let Some(value) = value {
                all_finite(key, value.0)?;
            }
        }
        if let Some(normal) = self.normal {
            direction("normal", normal.0)?;
        }

        if let Some(mass) = self.mass {
            mass.check("mass", not_negative)?;
        }
        if let Some(region) = self.region {
            region.check("region")?;
        }
        match self.velocity {
            None => Ok(()),
            Some(Velocity::One(vector)) => all_finite("velocity", vector.0),
            Some(Velocity::Range(range)) => range.check("velocity"),
            Some(Velocity::Cone {
                direction: axis,
                angle,
                speed,
            }) => {
                direction("direction", axis.0)?;
                between("angle", angle, 0.0, 180.0)?;
                speed.check("speed", not_negative)
            }
        }
    }

    /// A key that would be ignored is a mistake that the user wants to hear of.
    fn check_keys_apply(&self) -> Result<()> {
        let layout = self.layout();
        let is = |wanted: Layout| layout == Some(wanted);
        let from_file = layout.is_none();
        let moves = !self.fixed;
        let can_feed = is(Layout::Random) && moves;
        let rules = [
            ("layout", self.layout.is_some(), !from_file, "groups without a file"),
            (
                "rate",
                self.rate.is_some(),
                can_feed,
                "random groups that are not fixed",
            ),
            (
                "mass_rate",
                self.mass_rate.is_some(),
                can_feed,
                "random groups that are not fixed",
            ),
            ("from", self.from.is_some(), self.is_feed(), "groups with a rate"),
            ("until", self.until.is_some(), self.is_feed(), "groups with a rate"),
            (
                "region",
                self.region.is_some(),
                !from_file && !self.orbits(),
                "layouts that fill a region",
            ),
            ("shape", self.shape.is_some(), is(Layout::Random), "the random layout"),
            (
                "jitter",
                self.jitter.is_some(),
                is(Layout::Grid) || is(Layout::Fcc),
                "the grid and fcc layouts",
            ),
            (
                "opening",
                self.opening.is_some(),
                is(Layout::Funnel),
                "the funnel layout",
            ),
            (
                "center",
                self.center.is_some(),
                self.orbits(),
                "the plummer and disc layouts",
            ),
            (
                "scale_radius",
                self.scale_radius.is_some(),
                self.orbits(),
                "the plummer and disc layouts",
            ),
            ("normal", self.normal.is_some(), is(Layout::Disc), "the disc layout"),
            (
                "inside",
                self.inside.is_some(),
                is(Layout::Random) || is(Layout::Grid),
                "the random and grid layouts",
            ),
            ("materials", self.materials.is_some(), from_file, "groups with a file"),
            ("columns", self.columns.is_some(), from_file, "groups with a file"),
            ("frame", self.frame.is_some(), from_file, "groups with a file"),
            ("decimal", self.decimal.is_some(), from_file, "groups with a file"),
            ("style", self.style.is_some(), from_file, "groups with a file"),
            ("skip", self.skip.is_some(), from_file, "groups with a file"),
            ("type", self.types.is_some(), from_file, "groups with a file"),
            (
                "skip",
                self.skip.is_some(),
                self.types.is_none(),
                "groups without a `type`",
            ),
            ("feed", self.feed.is_some(), from_file, "groups with a file"),
            (
                "temperature",
                self.temperature.is_some(),
                self.feed.is_none(),
                "groups without a `feed`",
            ),
            ("velocity", self.velocity.is_some(), moves, "groups that are not fixed"),
            ("spin", self.spin.is_some(), moves, "groups that are not fixed"),
            (
                "temperature",
                self.temperature.is_some(),
                moves && !self.orbits(),
                "groups that are not fixed or in orbit",
            ),
        ];
        match rules.iter().find(|(_, given, applies, _)| *given && !applies) {
            Some((key, _, _, owner)) => refuse!("`{key}` is only for {owner}; remove it"),
            None => Ok(()),
        }
    }
}
