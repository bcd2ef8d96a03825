//! The per-particle quantities, which name the columns of a `Particles` table and of files.
//!
//! Everything that is known about a quantity is in its entry in the table below. The flags, the scene keys, the frame
//! formats, the readers and Python all take it from there, so a new quantity needs only an entry and code that computes
//! it.

use serde::{Deserialize, Serialize};

/// What Motes does with a quantity's values. Each role includes those before it.
#[derive(Clone, Copy)]
enum Role {
    /// The values can be written to frames.
    Written,
    /// The values can be read from input files.
    Read,
    /// The values are part of the particles' state, which checkpoints save.
    Stored,
}

/// A group of quantities that VTK and XYZ files hold as one array. Its components are the entries that name it, in the
/// order of the table.
#[derive(Clone, Copy, PartialEq)]
pub struct Vector {
    pub vtk_name: &'static str,
    pub xyz_name: &'static str,
}

impl Vector {
    const fn named(vtk_name: &'static str, xyz_name: &'static str) -> Option<Self> {
        Some(Self { vtk_name, xyz_name })
    }

    pub fn components(self) -> impl Iterator<Item = Quantity> {
        Quantity::ALL
            .into_iter()
            .filter(move |quantity| quantity.vector() == Some(self))
    }
}

/// The description of one quantity.
#[derive(Clone, Copy)]
struct Entry {
    role: Role,
    /// Whether the values are whole numbers from 0, which text formats write without a decimal point.
    is_integer: bool,
    /// Whether a negative value in an input file is an error.
    is_non_negative: bool,
    /// The value of a particle that was given none.
    fallback: f64,
    vector: Option<Vector>,
    /// The name in an XYZ file, if it is not the quantity's own.
    xyz_name: Option<&'static str>,
    /// The name in a LAMMPS dump, if it is not the quantity's own.
    lammps_name: Option<&'static str>,
    /// `None` if every scene has the quantity. Otherwise a scene has it only if one of its laws declares it, and this
    /// text tells the user how to get such a law.
    declared_if: Option<&'static str>,
}

// The entries that those in the table start from.
const STORED_REAL: Entry = Entry {
    role: Role::Stored,
    is_integer: false,
    is_non_negative: false,
    fallback: 0.0,
    vector: None,
    xyz_name: None,
    lammps_name: None,
    declared_if: None,
};
const WRITTEN_INTEGER: Entry = Entry {
    role: Role::Written,
    is_integer: true,
    ..STORED_REAL
};

/// Defines `Quantity` from rows of the form `Variant, "name" => entry;`.
macro_rules! quantities {
    ($($variant:ident, $name:literal => $entry:expr;)*) => {
        /// A quantity that has one value for each particle.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
        pub enum Quantity {
            $(#[serde(rename = $name)] #[value(name = $name)] $variant,)*
        }

        const TABLE: &[(Quantity, &str, Entry)] = &[$((Quantity::$variant, $name, $entry),)*];
    };
}

// Lists of columns, in checkpoints and in messages, follow the order of this table. Add new entries at the end.
quantities! {
    Id, "id" => WRITTEN_INTEGER;
    X, "x" => Entry { vector: POSITION, ..STORED_REAL };
    Y, "y" => Entry { vector: POSITION, ..STORED_REAL };
    Z, "z" => Entry { vector: POSITION, ..STORED_REAL };
    Vx, "vx" => Entry { vector: VELOCITY, ..STORED_REAL };
    Vy, "vy" => Entry { vector: VELOCITY, ..STORED_REAL };
    Vz, "vz" => Entry { vector: VELOCITY, ..STORED_REAL };
    Wx, "wx" => Entry { vector: SPIN, lammps_name: Some("omegax"), ..STORED_REAL };
    Wy, "wy" => Entry { vector: SPIN, lammps_name: Some("omegay"), ..STORED_REAL };
    Wz, "wz" => Entry { vector: SPIN, lammps_name: Some("omegaz"), ..STORED_REAL };
    Radius, "radius" => Entry { is_non_negative: true, ..STORED_REAL };
    Mass, "mass" => Entry { is_non_negative: true, fallback: 1.0, xyz_name: Some("masses"), ..STORED_REAL };
    Material, "material" => Entry { role: Role::Read, ..WRITTEN_INTEGER };
    Group, "group" => WRITTEN_INTEGER;
    Temperature, "temperature" => Entry { declared_if: Some(TO_CONDUCT), ..STORED_REAL };
}

const TO_CONDUCT: &str =
    "give the spheres a material with `conductivity` and `heat_capacity`, and their group a `heat`";

const POSITION: Option<Vector> = Vector::named("position", "pos");
const VELOCITY: Option<Vector> = Vector::named("velocity", "velo");
const SPIN: Option<Vector> = Vector::named("spin", "omega");

/// Returns the number of quantities whose role includes `role`.
const fn count(role: Role) -> usize {
    let (mut found, mut row) = (0, 0);
    while row < TABLE.len() {
        found += (TABLE[row].2.role as u8 >= role as u8) as usize;
        row += 1;
    }
    found
}

/// Returns the `N` quantities whose role includes `role`.
const fn select<const N: usize>(role: Role) -> [Quantity; N] {
    let mut selected = [Quantity::Id; N];
    let (mut found, mut row) = (0, 0);
    while row < TABLE.len() {
        if TABLE[row].2.role as u8 >= role as u8 {
            selected[found] = TABLE[row].0;
            found += 1;
        }
        row += 1;
    }
    selected
}

impl Quantity {
    pub const POSITION: [Self; 3] = [Self::X, Self::Y, Self::Z];
    pub const VELOCITY: [Self; 3] = [Self::Vx, Self::Vy, Self::Vz];
    pub const SPIN: [Self; 3] = [Self::Wx, Self::Wy, Self::Wz];
    pub(crate) const ALL: [Self; TABLE.len()] = select(Role::Written);
    /// The quantities that are read from an input file: the stored quantities and the material.
    pub const READ: [Self; count(Role::Read)] = select(Role::Read);
    /// The quantities that make up the particles' state, including those that only some scenes have.
    pub const STORED: [Self; count(Role::Stored)] = select(Role::Stored);

    #[inline]
    fn entry(self) -> &'static Entry {
        &TABLE[self as usize].2
    }

    pub fn name(self) -> &'static str {
        TABLE[self as usize].1
    }

    pub fn xyz_name(self) -> &'static str {
        self.entry().xyz_name.unwrap_or(self.name())
    }

    pub fn lammps_name(self) -> &'static str {
        self.entry().lammps_name.unwrap_or(self.name())
    }

    /// Returns the default value, for a particle that was given none.
    #[inline]
    pub fn fallback(self) -> f64 {
        self.entry().fallback
    }

    pub fn is_integer(self) -> bool {
        self.entry().is_integer
    }

    pub fn is_non_negative(self) -> bool {
        self.entry().is_non_negative
    }

    /// Returns the vector that this quantity is a component of.
    pub fn vector(self) -> Option<Vector> {
        self.entry().vector
    }

    /// Returns the axis of this quantity, if it is a component of `vector`.
    pub fn axis_in(self, vector: [Self; 3]) -> Option<usize> {
        vector.iter().position(|&quantity| quantity == self)
    }

    /// Returns whether a scene has this quantity only if one of its laws declares it.
    pub fn needs_declaring(self) -> bool {
        self.entry().declared_if.is_some()
    }

    /// Returns `None` if a scene whose laws declare `declared` has this quantity, and otherwise advice on how to get
    /// it.
    pub fn advice_if_missing(self, declared: &[Self]) -> Option<&'static str> {
        self.entry().declared_if.filter(|_| !declared.contains(&self))
    }

    /// Returns the stored quantities of a scene whose laws declare `declared`.
    pub fn stored_with(declared: &[Self]) -> impl Iterator<Item = Self> {
        Self::STORED
            .into_iter()
            .filter(|quantity| quantity.advice_if_missing(declared).is_none())
    }
}

pub const AXES: [char; 3] = ['x', 'y', 'z'];
