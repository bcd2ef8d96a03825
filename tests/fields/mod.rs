//! TODO

mod formulas;
mod recipes;
