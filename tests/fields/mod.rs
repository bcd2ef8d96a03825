//! Tests of the force fields that users write as formulas.

mod formulas;
mod recipes;
