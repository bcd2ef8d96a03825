//! Users' formulas, as data: parsed once into a graph of operations, which each back end turns into its own code.

mod graph;
mod operations;
mod parse;
#[cfg(test)]
mod tests;
mod tokens;

pub use graph::{Graph, Id, Node};
pub use operations::{Binary, Unary};
pub use parse::{Names, check_parameter};
