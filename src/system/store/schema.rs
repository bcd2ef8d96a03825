//! The columns that laws declare: the values that each particle carries besides its position, velocity and spin.
//!
//! Every interacting particle has those three, in a layout that the kernels fix. Anything else is a [`DeclaredColumn`].
//! The [`Schema`] gives each column its *slots* in a row of numbers, and the code for sorting, migration, ghosts,
//! checkpoints and frames loops over the slots without knowing what they mean.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use crate::particles::{Particles, Precision, Quantity};

/// A function that computes a column from a particle's kind, group, radius and mass. It takes a table of particles and
/// a row, and fills in the column's values in the scene's units.
pub type Derivation = Arc<dyn Fn(&Particles, usize, &mut [f64]) + Send + Sync>;

/// A law's declaration of one value or vector that every particle has.
#[derive(Clone)]
pub struct DeclaredColumn {
    /// The name in shaders and in checkpoints. That of a saved column has at most 15 characters.
    pub name: &'static str,
    /// The number of components, from 1 to 4.
    pub width: usize,
    /// The internal unit, expressed in the scene's units. It should be a power of two, so that converting is exact.
    pub unit: f64,
    /// Whether checkpoints save the column. A column that is not saved gets its starting value again on a resume.
    pub is_saved: bool,
    /// Whether neighbours read the column, so that a ghost needs its owner's value after every step.
    pub is_sent_to_ghosts: bool,
    /// Whether each component has a Kahan compensation term, which keeps changes that are too small for the precision.
    pub is_compensated: bool,
    /// The quantity that shows each component in frames, and gives it its starting value. This is empty for a column
    /// that users do not see.
    pub quantities: &'static [Quantity],
    /// The source of the starting values of a column that has no quantities. Without one, the values start at 0.
    pub derivation: Option<Derivation>,
}

impl fmt::Debug for DeclaredColumn {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(self.name)
    }
}

/// A column with its place in a particle's row.
#[derive(Debug, Clone)]
pub struct PlacedColumn {
    pub declared: DeclaredColumn,
    pub slots: Range<usize>,
    /// The slots of the compensation terms, which are none unless the column is compensated.
    pub compensations: Range<usize>,
}

impl PlacedColumn {
    /// Returns the slots of the values, followed by those of their compensation terms.
    pub fn all_slots(&self) -> impl Iterator<Item = usize> + use<> {
        self.slots.clone().chain(self.compensations.clone())
    }

    /// Returns one component in the scene's units, given the value in each slot.
    pub fn component(&self, component: usize, value: impl Fn(usize) -> f64) -> f64 {
        let compensation = self.compensations.clone().nth(component).map_or(0.0, &value);
        (value(self.slots.start + component) + compensation) * self.declared.unit
    }

    /// Writes the column's starting values into `slots`, from one row of a table of particles.
    pub fn start(&self, particles: &Particles, row: usize, slots: &mut [f64]) {
        let values = &mut slots[self.slots.clone()];
        for (value, &quantity) in values.iter_mut().zip(self.declared.quantities) {
            *value = particles.get(quantity, row);
        }
        if let Some(derive) = &self.declared.derivation {
            derive(particles, row, values);
        }
        values.iter_mut().for_each(|value| *value /= self.declared.unit);
    }
}

/// The layout of the declared columns in a particle's row. The slots that ghosts need come first.
#[derive(Debug, Clone, Default)]
pub struct Schema {
    pub columns: Vec<PlacedColumn>,
    /// The number of slots.
    pub width: usize,
    /// The number of slots that are sent to ghosts.
    pub ghost_width: usize,
}

/// The value of a slot for engines whose laws declare no columns. It is never called.
pub fn no_columns(_index: usize, _slot: usize) -> f64 {
    0.0
}

impl Schema {
    pub fn new(mut declared: Vec<DeclaredColumn>) -> Self {
        declared.sort_by_key(|column| !column.is_sent_to_ghosts);
        let mut schema = Self::default();
        for declared in declared {
            let slots = schema.width..schema.width + declared.width;
            schema.width = slots.end;
            if declared.is_sent_to_ghosts {
                schema.ghost_width = slots.end;
            }
            schema.columns.push(PlacedColumn {
                declared,
                slots,
                compensations: 0..0,
            });
        }
        for column in schema
            .columns
            .iter_mut()
            .filter(|column| column.declared.is_compensated)
        {
            column.compensations = schema.width..schema.width + column.declared.width;
            schema.width = column.compensations.end;
        }
        schema
    }

    /// Returns the column with this name, which a law must have declared.
    pub fn column(&self, name: &str) -> &PlacedColumn {
        let found = self.columns.iter().find(|column| column.declared.name == name);
        found.expect("a kernel uses only the columns that its law declares")
    }

    /// Moves what a precision cannot hold of each compensated value into its compensation term.
    pub fn fit_compensations(&self, precision: Precision, slots: &mut [f64]) {
        for column in self.columns.iter().filter(|_| precision == Precision::F32) {
            for (value, compensation) in column.slots.clone().zip(column.compensations.clone()) {
                let (values, compensations) = slots.split_at_mut(compensation);
                resplit(&mut values[value], &mut compensations[0]);
            }
        }
    }
}

/// Rounds a value to f32, and adds the rounding error to its compensation term.
pub fn resplit(value: &mut f64, compensation: &mut f64) {
    let rounded = f64::from(*value as f32);
    *compensation += *value - rounded;
    *value = rounded;
}
