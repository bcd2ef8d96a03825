//! The formulas that users write in `[[fields]]` and `[pair]`.
//!
//! A formula is parsed once into a graph of operations. Each back end turns a field's graph into its own code, and a
//! pair potential's graph is fitted with a spline. `tokens` splits the text, `parse` builds the graph, `graph`
//! simplifies and evaluates it, and `operations` defines each operation's value and derivative.

mod graph;
mod operations;
mod parse;
#[cfg(test)]
mod tests;
mod tokens;

pub use graph::{Graph, Id, Node};
pub use operations::{Binary, Unary};
pub use parse::{Names, check_parameter};
