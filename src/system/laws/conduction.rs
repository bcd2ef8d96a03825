//! The constants of heat conduction through contacts, and the columns that it declares.
//!
//! A contact of radius a carries the heat flow H·ΔT, with the conductance H = 4a·k₁k₂/(k₁ + k₂) (Batchelor and O'Brien,
//! 1977). The kernels are `cpu/contact/conduction.rs` and `shaders/contact/conduction.wgsl`. In internal units,
//! temperatures are those of the scene, and a heat is the scene's divided by the unit of mass.

use std::sync::Arc;

use crate::particles::{Particles, Quantity};
use crate::system::kind::Kind;
use crate::system::store::schema::DeclaredColumn;
use crate::system::units::Units;

/// The largest fraction of the difference from its neighbours' temperatures that a sphere may make up in one step.
/// Above it, two spheres that touch only each other would overshoot.
pub const LARGEST_STABLE_FRACTION: f64 = 0.5;

// The names of the columns.
pub const TEMPERATURE: &str = "temperature";
pub const CONDUCTIVITY: &str = "conductivity";
pub const INVERSE_CAPACITY: &str = "inverse_capacity";

/// The thermal properties of a material, in the scene's units. Both are 0 for an insulator.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Conductor {
    pub conductivity: f64,
    /// The heat capacity per unit mass.
    pub heat_capacity: f64,
}

/// A wall that is held at a temperature, in the scene's units.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct HeatedWall {
    pub temperature: f64,
    /// The inverse of the conductivity, which is 0 for a wall that has no material.
    pub resistivity: f64,
}

impl HeatedWall {
    pub fn in_units(self, units: &Units) -> Self {
        Self {
            resistivity: self.resistivity * conductivity_unit(units),
            ..self
        }
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct ConductionLaw {
    /// The properties of each material, by its number.
    pub materials: Vec<Conductor>,
    /// Whether the temperatures of each group are held.
    pub held_groups: Vec<bool>,
    /// Whether any group is fixed. Fixed spheres conduct like any others.
    pub has_fixed_spheres: bool,
}

fn conductivity_unit(units: &Units) -> f64 {
    units.mass / (units.length * units.time)
}

impl ConductionLaw {
    pub fn conductor_of(&self, particles: &Particles, row: usize) -> Conductor {
        self.materials[Kind::of_sphere(particles.kinds.of(row)).material]
    }

    /// Returns the inverse of a sphere's heat capacity, which is 0 if its temperature never changes.
    pub fn inverse_capacity(&self, particles: &Particles, row: usize) -> f64 {
        let capacity = self.conductor_of(particles, row).heat_capacity * particles.get(Quantity::Mass, row);
        let is_held = self.held_groups[particles.groups.of(row) as usize];
        if is_held || capacity == 0.0 {
            0.0
        } else {
            1.0 / capacity
        }
    }

    pub fn columns(&self, units: &Units) -> Vec<DeclaredColumn> {
        let derived = |name, unit, value: fn(&Self, &Particles, usize) -> f64| {
            let law = self.clone();
            DeclaredColumn {
                name,
                width: 1,
                unit,
                is_saved: false,
                is_sent_to_ghosts: false,
                is_compensated: false,
                quantities: &[],
                derivation: Some(Arc::new(move |particles, row, values| {
                    values[0] = value(&law, particles, row)
                })),
            }
        };
        let conductivity = |law: &Self, particles: &Particles, row| law.conductor_of(particles, row).conductivity;
        vec![
            DeclaredColumn {
                name: TEMPERATURE,
                width: 1,
                unit: 1.0,
                is_saved: true,
                is_sent_to_ghosts: true,
                // One step changes a temperature by far less than f32 resolves.
                is_compensated: true,
                quantities: &[Quantity::Temperature],
                derivation: None,
            },
            DeclaredColumn {
                is_sent_to_ghosts: true,
                ..derived(CONDUCTIVITY, conductivity_unit(units), conductivity)
            },
            derived(INVERSE_CAPACITY, 1.0 / units.mass, Self::inverse_capacity),
        ]
    }
}
