//! The keys of a `[[particles]]` table, which describes one group of particles.
//!
//! `scene::placement` creates a group's particles, `scene::input` reads them from a file, and `scene::flow` inserts
//! those of a feed.

use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error as _};

use super::heat::GroupHeat;
use super::sizes::Sizes;
use super::transform::{LengthUnit, Rotation};
use super::type_key::Types;
use super::values::{Count, Spread, is_default};
use crate::checks::{all_finite, between, direction, finite, not_negative, positive};
use crate::error::{Result, refuse};
use crate::formats::{AtomStyle, DecimalMark, Origins};
use crate::geometry::{Axis, Name, Region, Shape, Triple};
use crate::wording::plain;

/// Data that was read or built for a table and is kept beside its keys. Comparisons of scenes ignore it.
#[derive(Debug, Clone)]
pub struct Attached<T>(pub Option<T>);

impl<T> Default for Attached<T> {
    fn default() -> Self {
        Self(None)
    }
}

impl<T> PartialEq for Attached<T> {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

/// The arrangement of a group's starting positions.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Layout {
    /// Particle i of N lies i/N of the way along x, with random y and z.
    Sweep,
    /// Uniformly random positions at which particles do not overlap.
    Random,
    /// The centres of nearly cubic cells, filled from the bottom.
    Grid,
    /// A dense random packing without overlaps.
    Packed,
    /// A face-centred cubic lattice, which the count must fill.
    Fcc,
    /// A square lattice in two dimensions, which the count must fill.
    Square,
    /// A hexagonal lattice in two dimensions, which the count must fill.
    Hexagonal,
    /// Rings of spheres on a cone with a hole at its bottom. This layout sets its own count.
    Funnel,
    /// A Plummer sphere in equilibrium under mutual gravity.
    Plummer,
    /// An exponential disc in orbit under mutual gravity.
    Disc,
}

/// The starting velocities of a group, in length per time.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "expected [x, y, z], { min = [x, y, z], max = [x, y, z] } or { direction = [x, y, z], angle = 20, speed = 5 }"
)]
pub enum Velocity {
    One(Triple),
    /// Each component is drawn uniformly from its range.
    Range(Region),
    /// Directions are drawn within `angle` degrees of `direction`.
    Cone {
        direction: Triple,
        angle: f64,
        speed: Spread,
    },
}

/// One `[[particles]]` table. `check_keys_apply` lists which keys go with which layouts.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, remote = "Self")]
pub struct Group {
    /// The name by which `pairs`, fields, gauges and statistics refer to the group. Default: none.
    pub name: Option<String>,
    /// The number of particles. A funnel or a file sets its own, and a feed stops after this many.
    pub count: Option<Count>,
    /// The share of its space that a packed group fills, which sets its count.
    pub packing: Option<f64>,
    /// The insertion rate, in particles per time. It makes the group a feed.
    pub rate: Option<f64>,
    /// The insertion rate, in mass per time. It makes the group a feed, in place of `rate`.
    pub mass_rate: Option<f64>,
    /// The time at which a feed starts. Default: 0.
    pub from: Option<f64>,
    /// The time at which a feed ends. Default: never.
    pub until: Option<f64>,
    /// The arrangement of the starting positions. Default: `"random"`.
    pub layout: Option<Layout>,
    /// The shape that the random or packed layout fills, which is inscribed in `region`. Default: a box.
    pub shape: Option<Shape>,
    /// The axis of a cylindrical `shape`. Default: the scene's `up`.
    pub axis: Option<Axis>,
    /// The largest random displacement from a site of a grid or a lattice along each axis, a length. Default: 0.
    pub jitter: Option<f64>,
    /// The diameter of a funnel's hole. Required for that layout.
    pub opening: Option<f64>,
    /// The centre of a Plummer sphere or a disc. Default: the origin.
    pub center: Option<Triple>,
    /// The scale length of a Plummer sphere or a disc. Default: 1.
    pub scale_radius: Option<f64>,
    /// The direction of a disc's axis. Default: the scene's `up`.
    pub normal: Option<Triple>,
    /// A file of particles, in place of a layout. Its columns take precedence over the group's keys.
    pub file: Option<PathBuf>,
    /// The names of the file's columns, with `_` to skip one. Default: the file's header.
    pub columns: Option<Vec<String>>,
    /// The frame of the file to read, from 0. Negative numbers count from the end. Default: −1, the last frame.
    pub frame: Option<i64>,
    /// The file's decimal mark. Default: detected from the file.
    pub decimal: Option<DecimalMark>,
    /// The atom style of a LAMMPS data file. Default: detected from the file.
    pub style: Option<AtomStyle>,
    /// The number of rows to leave out at the start of the file. Default: 0.
    pub skip: Option<Count>,
    /// The particle types whose rows the group takes from the file. Default: all rows.
    #[serde(rename = "type")]
    pub types: Option<Types>,
    /// The number, from 1, of the feeding group that the file's particles count as members of. `run.toml` uses this key
    /// to record an input that holds a feed's particles. Default: none.
    pub feed: Option<u32>,
    /// The file's unit of length. Default: the scene's.
    pub units: Option<LengthUnit>,
    /// The rotation of the file's positions, velocities and spins about the origin. Default: none.
    pub rotate: Option<Rotation>,
    /// The displacement that follows the rotation. Default: 0.
    pub translate: Option<Triple>,
    /// A velocity that is added to every particle of the file, after the rotation. Default: 0.
    pub add_velocity: Option<Triple>,
    /// The location of each particle in its file, for error messages. This field is not a key.
    #[serde(skip)]
    pub provenance: Attached<Arc<Origins>>,
    /// The name of the spheres' material. Default: none, so that the values of `[contact]` apply.
    pub material: Option<Name>,
    /// The names of the materials that the values 1, 2, … in the file's `material` or `type` column stand for.
    pub materials: Option<Vec<Name>>,
    /// The name of a closed wall that the random, packed or grid layout fills. Default: none.
    pub inside: Option<Name>,
    /// The temperature of Maxwell-Boltzmann velocities that are added to `velocity`, in the unit that the scene's
    /// `boltzmann` sets. Default: none.
    pub temperature: Option<f64>,
    /// The spheres' own temperature, for heat conduction. Default: none.
    pub heat: Option<GroupHeat>,
    /// The spheres' starting angular velocity, in radians per time. Default: 0.
    pub spin: Option<Triple>,
    /// The mass per volume, which gives each sphere its mass. Default: the material's density.
    pub density: Option<f64>,
    /// The mass of the whole group, which its particles divide equally. It replaces `mass` and `density`.
    pub total_mass: Option<f64>,
    /// Whether the spheres never move. Default: false.
    #[serde(default, skip_serializing_if = "is_default")]
    pub fixed: bool,
    /// The group's Lennard-Jones well depth, an energy. Default: the `epsilon` of `[lennard_jones]`.
    pub epsilon: Option<f64>,
    /// The group's Lennard-Jones σ, a length. Default: the `sigma` of `[lennard_jones]`.
    pub sigma: Option<f64>,
    /// The radius or its distribution. Without `[contact]`, it causes no collisions. Default: none.
    pub radius: Option<Sizes>,
    /// The diameter or its distribution, in place of the key `radius`. The field `radius` then holds half of it.
    pub diameter: Option<Sizes>,
    /// The mass of each particle, or its range. Default: 1, unless a density or `total_mass` applies.
    pub mass: Option<Spread>,
    /// The starting velocity, or its distribution. Default: 0.
    pub velocity: Option<Velocity>,
    /// The box that the layout fills. Default: the extent of the wall `inside`, or else the scene's box.
    pub region: Option<Region>,
}

impl<'de> Deserialize<'de> for Group {
    fn deserialize<D: Deserializer<'de>>(input: D) -> std::result::Result<Self, D::Error> {
        // With `remote = "Self"`, the derived code is the inherent function that is called here.
        let mut group = Self::deserialize(input)?;
        if let Some(diameter) = &group.diameter
            && group.radius.replace(diameter.halved()).is_some()
        {
            return Err(D::Error::custom(
                "radius and diameter both set the particles' size; keep one",
            ));
        }
        Ok(group)
    }
}

impl Serialize for Group {
    fn serialize<S: Serializer>(&self, output: S) -> std::result::Result<S::Ok, S::Error> {
        let as_written = Self {
            radius: self.radius.clone().filter(|_| self.diameter.is_none()),
            ..self.clone()
        };
        Self::serialize(&as_written, output)
    }
}

impl Group {
    /// Returns the key that gives the particles' size, and its value as it was written.
    pub fn written_sizes(&self) -> (&'static str, Option<&Sizes>) {
        match &self.diameter {
            Some(diameter) => ("diameter", Some(diameter)),
            None => ("radius", self.radius.as_ref()),
        }
    }

    /// Returns the file's unit of length, in the scene's units.
    pub fn file_unit(&self) -> f64 {
        self.units.as_ref().map_or(1.0, |unit| unit.metres)
    }

    pub fn is_feed(&self) -> bool {
        self.rate.is_some() || self.mass_rate.is_some()
    }

    /// Returns the number of particles at the start, which is 0 for a feed.
    pub fn len(&self) -> usize {
        self.count
            .filter(|_| !self.is_feed())
            .map_or(0, |count| count.0 as usize)
    }

    /// Returns the layout, or `None` if the group comes from a file.
    pub fn layout(&self) -> Option<Layout> {
        self.file.is_none().then_some(self.layout.unwrap_or(Layout::Random))
    }

    /// Returns whether the layout puts its particles in orbit, and so sets their velocities.
    pub fn orbits(&self) -> bool {
        matches!(self.layout(), Some(Layout::Plummer | Layout::Disc))
    }

    /// Returns a group with only the name and the particles' properties, and no count, positions or velocities.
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
            heat: self.heat,
            materials: self.materials.clone(),
            radius: self.radius.clone(),
            diameter: self.diameter.clone(),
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
            // A group that is chosen by `type` may be empty, because an input need not contain every type.
            (Some(Count(0)), _) if self.types.is_none() => refuse!("count is 0; give at least one particle"),
            (None, Some(Layout::Packed)) if self.packing.is_none() => {
                refuse!("the packed group has no particles; give it a count, or a packing such as 0.55")
            }
            (None, Some(layout)) if !matches!(layout, Layout::Funnel | Layout::Packed) && !self.is_feed() => {
                refuse!("the group has no particles; give it a count, a rate, or a file to read")
            }
            _ => {}
        }
        if [self.mass.is_some(), self.density.is_some(), self.total_mass.is_some()]
            .iter()
            .filter(|&&set| set)
            .count()
            > 1
        {
            refuse!("mass, density and total_mass each set the particles' mass; keep one");
        }
        if self.material.is_some() && self.materials.is_some() {
            refuse!("material and materials both set the group's material; keep one");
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
        for (key, value) in [
            ("center", self.center),
            ("spin", self.spin),
            ("translate", self.translate),
            ("add_velocity", self.add_velocity),
        ] {
            if let Some(value) = value {
                all_finite(key, value.0)?;
            }
        }
        if let Some(normal) = self.normal {
            direction("normal", normal.0)?;
        }
        if let Some(Rotation { axis, degrees }) = self.rotate {
            direction("axis", axis.0)?;
            finite("degrees", degrees)?;
        }
        if let Some(packing) = self.packing.filter(|packing| !(0.0 < *packing && *packing < 1.0)) {
            refuse!(
                "packing is {}; give the share of the space that the particles fill, between 0 and 1, such as 0.55",
                plain(packing)
            );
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

    /// Refuses a key that would have no effect on this group, because it is probably a mistake.
    fn check_keys_apply(&self) -> Result<()> {
        let layout = self.layout();
        let is = |wanted: Layout| layout == Some(wanted);
        let from_file = layout.is_none();
        let moves = !self.fixed;
        let can_feed = is(Layout::Random) && moves;
        // Each rule holds a key, whether it is given, whether it applies, and the groups that it is meant for.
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
            (
                "packing",
                self.packing.is_some(),
                is(Layout::Packed),
                "layout = \"packed\"",
            ),
            (
                "shape",
                self.shape.is_some(),
                is(Layout::Random) || is(Layout::Packed),
                "the random and packed layouts",
            ),
            (
                "jitter",
                self.jitter.is_some(),
                is(Layout::Grid) || is(Layout::Fcc) || is(Layout::Square) || is(Layout::Hexagonal),
                "the grid layout and the lattices",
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
                is(Layout::Random) || is(Layout::Packed) || is(Layout::Grid),
                "the random, packed and grid layouts",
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
            ("units", self.units.is_some(), from_file, "groups with a file"),
            ("rotate", self.rotate.is_some(), from_file, "groups with a file"),
            ("translate", self.translate.is_some(), from_file, "groups with a file"),
            (
                "add_velocity",
                self.add_velocity.is_some(),
                from_file && moves,
                "groups that have a file and are not fixed",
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
