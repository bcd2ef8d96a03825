//! The table of a scene's numeric keys: what each measures, and whether it is a vector. `units.rs` and `vectors.rs`
//! walk a scene's TOML table with it. A new numeric key needs an entry here.

use std::collections::HashMap;
use std::sync::LazyLock;

use toml::{Table, Value};

use crate::error::Error;
use crate::wording::excerpt;

/// What a key's numbers measure.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Measure {
    pub noun: &'static str,
    /// The unit of a plain number, in a scene that uses SI units.
    pub unit: &'static str,
    /// Other units to suggest.
    pub examples: &'static str,
}

const fn measure(noun: &'static str, unit: &'static str, examples: &'static str) -> Measure {
    Measure { noun, unit, examples }
}

/// A count, an index or a seed, which takes no unit.
pub const WHOLE: Measure = measure("a whole number", "", "");
/// A constant of the user's formulas, which may have any dimension.
pub const ANY: Measure = measure("any quantity", "", "m, kg or s");
pub const RATIO: Measure = measure("a pure number", "", "% or no unit");
pub const PERCENTAGE: Measure = measure("a percentage", "%", "% or no unit");
pub const LENGTH: Measure = measure("a length", "m", "m or mm");
pub const MASS: Measure = measure("a mass", "kg", "kg or g");
pub const TIME: Measure = measure("a time", "s", "s or ms");
pub const DEGREES: Measure = measure("an angle", "deg", "deg or rad");
pub const SPEED: Measure = measure("a speed", "m/s", "m/s or mm/min");
pub const ACCELERATION: Measure = measure("an acceleration", "m/s2", "m/s^2");
pub const SPIN: Measure = measure("an angular speed", "rad/s", "rad/s or rpm");
pub const FREQUENCY: Measure = measure("a frequency", "Hz", "Hz, 1/s or 1/min");
pub const MASS_RATE: Measure = measure("a mass per time", "kg/s", "kg/s or t/h");
pub const DENSITY: Measure = measure("a density", "kg/m3", "kg/m3 or g/cm3");
pub const FORCE: Measure = measure("a force", "N", "N or kN");
pub const PRESSURE: Measure = measure("a pressure", "Pa", "Pa or MPa");
pub const ENERGY: Measure = measure("an energy", "J", "J or eV");
pub const STIFFNESS: Measure = measure("a force per length", "N/m", "N/m or kN/mm");
pub const SURFACE_ENERGY: Measure = measure("an energy per area", "J/m2", "J/m2 or mJ/m2");
pub const TEMPERATURE: Measure = measure("a temperature", "K", "K or degC");
pub const CONDUCTIVITY: Measure = measure("a thermal conductivity", "W/(m K)", "W/(m K)");
pub const HEAT_CAPACITY: Measure = measure("a specific heat capacity", "J/(kg K)", "J/(kg K)");
pub const ENTROPY: Measure = measure("an energy per temperature", "J/K", "J/K or eV/K");
pub const GRAVITATION: Measure = measure("a gravitational constant", "m3/(kg s2)", "m3/(kg s2)");

/// The measures whose names help to explain a unit of the wrong dimension.
pub const NAMED_MEASURES: &[Measure] = &[
    RATIO,
    LENGTH,
    MASS,
    TIME,
    DEGREES,
    SPEED,
    ACCELERATION,
    SPIN,
    FREQUENCY,
    MASS_RATE,
    DENSITY,
    FORCE,
    PRESSURE,
    ENERGY,
    STIFFNESS,
    TEMPERATURE,
];

/// How a key's value is laid out.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Form {
    /// A number, or a list of numbers that is no vector.
    Number,
    /// A number or a formula.
    Formula,
    /// A point or a vector, which lies in the plane of a scene that has two dimensions.
    Vector,
    /// A vector whose components are numbers or formulas.
    Formulas,
    /// A point or a vector that may have a z in two dimensions. The checks of its table judge that z.
    FreeVector,
    /// An angular velocity or an axis, which lies along z in two dimensions.
    Axial,
    /// A table of `axis` and `degrees`, which may be just the angle in two dimensions.
    Rotation,
}

#[derive(Debug, Clone, Copy)]
pub struct Key {
    pub measure: Measure,
    pub form: Form,
}

const SIZES: &str = "particles.radius particles.diameter";
const THERMOSTATS: &str = "lennard_jones.thermostat pair.thermostat";
const CONTACTS: &str = "contact contact.pairs";
const REGIONS: &str = "box particles.region sinks.region gauges.region";

/// Each row holds the paths of some tables, some keys that all those tables have, and the keys' measure and form. A
/// path leaves out the indices of lists, and `*` stands for a name that the user chooses. A stage holds the keys of a
/// scene, so paths within one are written without `stages`.
#[rustfmt::skip]
const ROWS: &[(&str, &str, Measure, Form)] = &[
    ("", "steps seed dimensions", WHOLE, Form::Number),
    ("", "duration dt check_interval", TIME, Form::Number),
    ("", "gravity", ACCELERATION, Form::Vector),
    ("", "boltzmann", ENTROPY, Form::Number),
    ("minimize", "force", FORCE, Form::Number),
    ("minimize", "iterations", WHOLE, Form::Number),
    // Python's keywords of these names are numbers.
    ("", "box", LENGTH, Form::FreeVector),
    ("", "restitution", RATIO, Form::Number),

    (REGIONS, "min max", LENGTH, Form::FreeVector),
    ("box", "restitution", RATIO, Form::Number),

    ("particles", "count frame skip type feed", WHOLE, Form::Number),
    ("particles", "rate", FREQUENCY, Form::Number),
    ("particles", "mass_rate", MASS_RATE, Form::Number),
    ("particles walls walls.motion", "from until", TIME, Form::Number),
    ("particles", "radius diameter jitter opening scale_radius sigma", LENGTH, Form::Number),
    (SIZES, "min max values mean deviation median sieves", LENGTH, Form::Number),
    (SIZES, "mass_shares number_shares spread", RATIO, Form::Number),
    (SIZES, "passing", PERCENTAGE, Form::Number),
    ("particles", "packing", RATIO, Form::Number),
    ("particles", "center translate", LENGTH, Form::Vector),
    ("particles", "normal", RATIO, Form::Axial),
    ("particles", "rotate", DEGREES, Form::Rotation),
    ("particles.rotate", "axis", RATIO, Form::Axial),
    ("particles.rotate walls.rotate", "degrees", DEGREES, Form::Number),
    ("particles particles.heat walls.heat", "temperature", TEMPERATURE, Form::Number),
    ("particles walls.motion", "spin", SPIN, Form::Axial),
    ("particles materials.*", "density", DENSITY, Form::Number),
    ("particles", "mass total_mass", MASS, Form::Number),
    ("particles.mass", "min max", MASS, Form::Number),
    ("particles", "velocity add_velocity", SPEED, Form::Vector),
    ("particles.velocity", "min max", SPEED, Form::Vector),
    ("particles.velocity", "direction", RATIO, Form::Vector),
    ("particles.velocity", "angle", DEGREES, Form::Number),
    ("particles.velocity", "speed", SPEED, Form::Number),
    ("particles.velocity.speed", "min max", SPEED, Form::Number),

    ("materials.* contact", "youngs_modulus", PRESSURE, Form::Number),
    ("materials.* contact", "poisson_ratio", RATIO, Form::Number),
    ("materials.*", "conductivity", CONDUCTIVITY, Form::Number),
    ("materials.*", "heat_capacity", HEAT_CAPACITY, Form::Number),
    (CONTACTS, "stiffness", STIFFNESS, Form::Number),
    (CONTACTS, "restitution friction rolling_friction", RATIO, Form::Number),
    (CONTACTS, "surface_energy", SURFACE_ENERGY, Form::Number),
    ("contact", "rayleigh_share", RATIO, Form::Number),

    ("walls", "point center start end min max translate", LENGTH, Form::FreeVector),
    ("walls", "normal", RATIO, Form::FreeVector),
    ("walls", "radius hole", LENGTH, Form::Number),
    ("walls", "scale", RATIO, Form::Number),
    ("walls", "rotate", DEGREES, Form::Rotation),
    ("walls.rotate", "axis", RATIO, Form::FreeVector),
    ("walls.mesh", "vertices", LENGTH, Form::Number),
    ("walls.mesh", "triangles", WHOLE, Form::Number),
    ("walls.motion", "center", LENGTH, Form::FreeVector),
    ("walls.motion", "amplitude", LENGTH, Form::Vector),
    ("walls.motion", "velocity surface_velocity", SPEED, Form::Vector),
    ("walls.motion", "frequency", FREQUENCY, Form::Number),

    ("particles lennard_jones lennard_jones.pairs", "epsilon", ENERGY, Form::Number),
    ("lennard_jones lennard_jones.pairs", "sigma cutoff", LENGTH, Form::Number),
    ("pair pair.pairs", "cutoff", LENGTH, Form::Number),
    (THERMOSTATS, "temperature", TEMPERATURE, Form::Formula),
    (THERMOSTATS, "damping_time", TIME, Form::Number),
    ("pair.parameters pair.pairs.parameters fields.parameters", "*", ANY, Form::Number),
    ("fields", "acceleration", ACCELERATION, Form::Formulas),
    ("fields", "force", FORCE, Form::Formulas),
    ("mutual_gravity", "constant", GRAVITATION, Form::Number),
    ("mutual_gravity", "softening", LENGTH, Form::Number),
    ("mutual_gravity", "theta", RATIO, Form::Number),

    ("view", "azimuth elevation", DEGREES, Form::Number),
    ("view", "zoom point_size speed", RATIO, Form::Number),
    ("run", "every decimals digits", WHOLE, Form::Number),
    ("run", "interval", TIME, Form::Number),
];

fn joined(table: &str, key: &str) -> String {
    match (table, key) {
        ("", "stages") => String::new(),
        ("", _) => key.to_owned(),
        _ if table == "materials" || table.ends_with(".parameters") => format!("{table}.*"),
        _ => format!("{table}.{key}"),
    }
}

/// Returns the entry of the key with this path.
pub fn key_at(path: &str) -> Option<Key> {
    static KEYS: LazyLock<HashMap<String, Key>> = LazyLock::new(|| {
        let mut keys = HashMap::new();
        for &(tables, names, measure, form) in ROWS {
            for table in tables.split(' ') {
                keys.extend(
                    names
                        .split(' ')
                        .map(|name| (joined(table, name), Key { measure, form })),
                );
            }
        }
        keys
    });
    KEYS.get(path).copied()
}

/// One step from a table or a list to a value in it.
#[derive(Debug, Clone)]
pub enum Step {
    Key(String),
    Index(usize),
}

/// A value that was refused, with the steps that lead to it from the top of the table.
#[derive(Debug)]
pub struct Fault {
    pub steps: Vec<Step>,
    pub message: String,
}

impl Fault {
    pub fn new(message: String) -> Self {
        Self {
            steps: Vec::new(),
            message,
        }
    }

    pub fn within(mut self, step: Step) -> Self {
        self.steps.insert(0, step);
        self
    }
}

impl From<Fault> for Error {
    /// Makes the error for a table that has no lines, which names the path of keys.
    fn from(fault: Fault) -> Self {
        let written = |step: &Step| match step {
            Step::Key(key) => format!(".{key}"),
            Step::Index(index) => format!("[{index}]"),
        };
        let path: String = fault.steps.iter().map(written).collect();
        Self::input(fault.message).within(excerpt(path.trim_start_matches('.')))
    }
}

/// A function that takes a key's path and may change its value.
pub type Visitor<'a> = &'a mut dyn FnMut(&str, &mut Value) -> Result<(), Fault>;

/// Visits every key of the table at `path`, each before the keys within it.
pub fn visit_keys(table: &mut Table, path: &str, visit: Visitor) -> Result<(), Fault> {
    for (key, value) in table {
        let path = joined(path, key);
        visit(&path, value)
            .and_then(|()| visit_within(value, &path, visit))
            .map_err(|fault| fault.within(Step::Key(key.clone())))?;
    }
    Ok(())
}

fn visit_within(value: &mut Value, path: &str, visit: Visitor) -> Result<(), Fault> {
    match value {
        Value::Table(table) => visit_keys(table, path, visit),
        Value::Array(items) => (items.iter_mut().enumerate()).try_for_each(|(index, item)| {
            visit_within(item, path, visit).map_err(|fault| fault.within(Step::Index(index)))
        }),
        _ => Ok(()),
    }
}
