//! [`Arrays`], through which a program passes starting particles from memory in place of an input file.

use crate::error::{Result, refuse};
use crate::formats::Loaded;
use crate::particles::{Column, Particles, Precision, Quantity};
use crate::wording::grouped;

/// Particles for [`Simulation::from_arrays`](crate::Simulation::from_arrays). What is left out comes from the scene.
#[derive(Debug, Clone, Copy)]
pub struct Arrays<'a> {
    positions: &'a [[f64; 3]],
    velocities: Option<&'a [[f64; 3]]>,
    spins: Option<&'a [[f64; 3]]>,
    radii: Option<&'a [f64]>,
    masses: Option<&'a [f64]>,
    types: Option<&'a [u32]>,
}

impl<'a> Arrays<'a> {
    /// Makes one particle at each position.
    pub fn new(positions: &'a [[f64; 3]]) -> Self {
        Self {
            positions,
            velocities: None,
            spins: None,
            radii: None,
            masses: None,
            types: None,
        }
    }

    /// Sets each particle's velocity.
    pub fn velocities(self, velocities: &'a [[f64; 3]]) -> Self {
        Self {
            velocities: Some(velocities),
            ..self
        }
    }

    /// Sets each particle's angular velocity.
    pub fn spins(self, spins: &'a [[f64; 3]]) -> Self {
        Self {
            spins: Some(spins),
            ..self
        }
    }

    /// Sets each particle's radius.
    pub fn radii(self, radii: &'a [f64]) -> Self {
        Self {
            radii: Some(radii),
            ..self
        }
    }

    /// Sets each particle's mass.
    pub fn masses(self, masses: &'a [f64]) -> Self {
        Self {
            masses: Some(masses),
            ..self
        }
    }

    /// Sets each particle's type, numbered from 1. The types choose the particles' groups, as those of an input file
    /// do.
    pub fn types(self, types: &'a [u32]) -> Self {
        Self {
            types: Some(types),
            ..self
        }
    }

    /// Checks the arrays, and converts them to the form that a file reader returns.
    pub(crate) fn load(self, storage: Precision) -> Result<Loaded> {
        let count = self.positions.len();
        if count == 0 {
            refuse!("there are no positions; give at least one");
        }
        let mut particles = Particles::new(0..count);
        let vectors = [
            ("positions", Quantity::POSITION, Some(self.positions)),
            ("velocities", Quantity::VELOCITY, self.velocities),
            ("spins", Quantity::SPIN, self.spins),
        ];
        for (name, fields, values) in vectors {
            let Some(values) = values else { continue };
            check_values(name, values, count)?;
            particles.set_vectors(fields, values);
        }
        for (name, field, values) in [
            ("radii", Quantity::Radius, self.radii),
            ("masses", Quantity::Mass, self.masses),
        ] {
            let Some(values) = values else { continue };
            check_values(name, values.as_chunks::<1>().0, count)?;
            if let Some(row) = values.iter().position(|&value| value < 0.0) {
                refuse!("{name}[{row}] is negative; give 0 or more");
            }
            particles.set(field, Column::F64(values.to_vec()));
        }
        if let Some(types) = self.types {
            let types: Vec<f64> = types.iter().map(|&number| number.into()).collect();
            check_values("types", types.as_chunks::<1>().0, count)?;
            if let Some(row) = types.iter().position(|&number| number == 0.0) {
                refuse!("types[{row}] is 0; number the types from 1");
            }
            particles.set(Quantity::Group, Column::F64(types));
        }
        particles.convert(storage);
        Ok(Loaded {
            summary: format!("{} particles", grouped(count)),
            particles,
            ..Loaded::default()
        })
    }
}

/// Checks that there are `count` rows and that all their values are finite. `name` is used in error messages.
pub fn check_values<const N: usize>(name: &str, values: &[[f64; N]], count: usize) -> Result<()> {
    if values.len() != count {
        refuse!(
            "there are {} {name} for {count} particles; give one for each",
            values.len()
        );
    }
    if let Some(row) = values
        .iter()
        .position(|value| !value.iter().all(|part| part.is_finite()))
    {
        refuse!("{name}[{row}] is not finite; correct it");
    }
    Ok(())
}
