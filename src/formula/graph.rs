//! Operations on variables. What is constant is worked out as it is added, and what occurs twice is kept once.

use indexmap::IndexMap;

use super::operations::{Binary, Sloped, Unary};

/// Higher whole powers are left to `pow`.
const HIGHEST_PRODUCT: f64 = 64.0;

/// A node's place in its graph, which is after those of its operands.
pub type Id = usize;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Node {
    /// The bits of an f64.
    Constant(u64),
    Variable(usize),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
    /// The second where the first is not 0, and else the third.
    If(Id, Id, Id),
}

impl Node {
    pub fn operands(self) -> impl Iterator<Item = Id> {
        let operands = match self {
            Self::Constant(_) | Self::Variable(_) => [None; 3],
            Self::Unary(_, x) => [Some(x), None, None],
            Self::Binary(_, a, b) => [Some(a), Some(b), None],
            Self::If(test, a, b) => [Some(test), Some(a), Some(b)],
        };
        operands.into_iter().flatten()
    }
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Graph {
    /// With a bit for each variable that the node depends on.
    nodes: IndexMap<Node, u32>,
}

impl Graph {
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn node(&self, id: Id) -> Node {
        self.nodes.keys()[id]
    }

    /// A bit for each that the node depends on.
    pub fn variables_of(&self, id: Id) -> u32 {
        self.nodes[id]
    }

    pub fn as_constant(&self, id: Id) -> Option<f64> {
        match self.node(id) {
            Node::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    fn insert(&mut self, node: Node) -> Id {
        let variables = match node {
            Node::Variable(number) => 1 << number,
            _ => node.operands().fold(0, |all, id| all | self.variables_of(id)),
        };
        self.nodes.insert_full(node, variables).0
    }

    pub fn constant(&mut self, value: f64) -> Id {
        self.insert(Node::Constant(value.to_bits()))
    }

    pub fn variable(&mut self, number: usize) -> Id {
        self.insert(Node::Variable(number))
    }

    pub fn unary(&mut self, operation: Unary, x: Id) -> Id {
        match self.as_constant(x) {
            Some(x) => self.constant(operation.of(x)),
            None => self.insert(Node::Unary(operation, x)),
        }
    }

    pub fn binary(&mut self, operation: Binary, a: Id, b: Id) -> Id {
        match (operation, self.as_constant(a), self.as_constant(b)) {
            (_, Some(a), Some(b)) => self.constant(operation.of(a, b)),
            (Binary::Add, Some(0.0), _) | (Binary::Multiply, Some(1.0), _) => b,
            (Binary::Add | Binary::Subtract, _, Some(0.0)) | (Binary::Multiply | Binary::Divide, _, Some(1.0)) => a,
            (Binary::Power, _, Some(exponent))
                if (2.0 * exponent).fract() == 0.0 && exponent.abs() <= HIGHEST_PRODUCT =>
            {
                self.power(a, exponent)
            }
            _ => self.insert(Node::Binary(operation, a, b)),
        }
    }

    /// The same with a constant on the right.
    pub fn by_constant(&mut self, operation: Binary, a: Id, b: f64) -> Id {
        let b = self.constant(b);
        self.binary(operation, a, b)
    }

    pub fn choose(&mut self, test: Id, a: Id, b: Id) -> Id {
        match self.as_constant(test) {
            Some(0.0) => b,
            Some(_) => a,
            None => self.insert(Node::If(test, a, b)),
        }
    }

    /// By products and at most one root. Twice the exponent is whole.
    fn power(&mut self, base: Id, exponent: f64) -> Id {
        let one = self.constant(1.0);
        let mut product = one;
        if exponent.fract() != 0.0 {
            product = self.unary(Unary::Sqrt, base);
        }
        let mut square = base;
        let mut bits = exponent.abs() as u32;
        while bits > 0 {
            if bits % 2 == 1 {
                product = self.binary(Binary::Multiply, product, square);
            }
            square = self.binary(Binary::Multiply, square, square);
            bits /= 2;
        }
        if exponent < 0.0 {
            self.binary(Binary::Divide, one, product)
        } else {
            product
        }
    }

    /// Multiplies or divides, with a factor that depends on one variable alone kept for last. In `k * x / r^3`, the
    /// quotient `k / r^3` then serves all three axes.
    pub fn scale(&mut self, operation: Binary, product: Id, factor: Id) -> Id {
        if let Node::Binary(Binary::Multiply, rest, last) = self.node(product)
            && self.variables_of(last).count_ones() == 1
            && self.variables_of(factor).count_ones() != 1
        {
            let shared = self.scale(operation, rest, factor);
            return self.binary(Binary::Multiply, shared, last);
        }
        self.binary(operation, product, factor)
    }

    /// Whether each node is needed for these results.
    pub fn needed_for(&self, results: &[Id]) -> Vec<bool> {
        let mut is_needed = vec![false; self.len()];
        for &result in results {
            is_needed[result] = true;
        }
        for id in (0..self.len()).rev() {
            if is_needed[id] {
                self.node(id).operands().for_each(|operand| is_needed[operand] = true);
            }
        }
        is_needed
    }

    /// Adds another graph's results, with these nodes in place of its variables.
    pub fn import<const N: usize>(&mut self, other: &Self, results: [Id; N], variables: &[Id]) -> [Id; N] {
        let mut own = vec![0; other.len()];
        let is_needed = other.needed_for(&results);
        for id in (0..other.len()).filter(|&id| is_needed[id]) {
            own[id] = match other.node(id) {
                constant @ Node::Constant(_) => self.insert(constant),
                Node::Variable(number) => variables[number],
                Node::Unary(operation, x) => self.unary(operation, own[x]),
                Node::Binary(operation, a, b) => self.binary(operation, own[a], own[b]),
                Node::If(test, a, b) => self.choose(own[test], own[a], own[b]),
            };
        }
        results.map(|result| own[result])
    }

    /// Of every node, each passed through `round`.
    pub fn rounded_values(&self, variables: &[f64], round: impl Fn(f64) -> f64) -> Vec<f64> {
        let mut values: Vec<f64> = Vec::with_capacity(self.len());
        for &node in self.nodes.keys() {
            values.push(round(match node {
                Node::Constant(bits) => f64::from_bits(bits),
                Node::Variable(number) => variables[number],
                Node::Unary(operation, x) => operation.of(values[x]),
                Node::Binary(operation, a, b) => operation.of(values[a], values[b]),
                Node::If(test, a, b) => values[if values[test] != 0.0 { a } else { b }],
            }));
        }
        values
    }

    pub fn values(&self, variables: &[f64]) -> Vec<f64> {
        self.rounded_values(variables, std::convert::identity)
    }

    /// A function of one variable, and its derivative by the chain rule.
    pub fn value_and_slope(&self, result: Id, at: f64) -> [f64; 2] {
        let mut all: Vec<Sloped> = Vec::with_capacity(result + 1);
        for &node in self.nodes.keys().take(result + 1) {
            all.push(match node {
                Node::Constant(bits) => Sloped {
                    value: f64::from_bits(bits),
                    slope: 0.0,
                },
                Node::Variable(_) => Sloped { value: at, slope: 1.0 },
                Node::Unary(operation, x) => operation.sloped(all[x]),
                Node::Binary(operation, a, b) => operation.sloped(all[a], all[b]),
                Node::If(test, a, b) => all[if all[test].value != 0.0 { a } else { b }],
            });
        }
        [all[result].value, all[result].slope]
    }
}
