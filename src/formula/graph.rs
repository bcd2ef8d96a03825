//! The expression graph that `parse` builds and the back ends compile. Adding a node folds constants and merges common
//! subexpressions.

use indexmap::IndexMap;

use super::operations::{Binary, Dual, Unary};

/// The largest exponent for which a power is expanded into multiplications. Higher powers use `pow`.
const MAX_EXPANDED_EXPONENT: f64 = 64.0;

/// The index of a node in its graph. A node always comes after its operands.
pub type Id = usize;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Node {
    /// A constant, stored as the bits of an f64 so that nodes can be hashed.
    Constant(u64),
    /// A variable, given by its index in the list of variable names.
    Variable(usize),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
    /// A choice, which gives the second operand where the first is not 0, and otherwise the third.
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

/// The nodes of one or more formulas, in an order in which they can be evaluated.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Graph {
    /// The nodes, each with a bit mask of the variables that it depends on.
    nodes: IndexMap<Node, u32>,
}

impl Graph {
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn node(&self, id: Id) -> Node {
        self.nodes.keys()[id]
    }

    /// Returns a bit mask of the variables that a node depends on.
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
                if (2.0 * exponent).fract() == 0.0 && exponent.abs() <= MAX_EXPANDED_EXPONENT =>
            {
                self.power(a, exponent)
            }
            _ => self.insert(Node::Binary(operation, a, b)),
        }
    }

    /// Adds a binary operation whose right operand is a constant.
    pub fn by_constant(&mut self, operation: Binary, a: Id, b: f64) -> Id {
        let b = self.constant(b);
        self.binary(operation, a, b)
    }

    /// Adds a choice that gives `a` where `test` is not 0, and otherwise `b`.
    pub fn choose(&mut self, test: Id, a: Id, b: Id) -> Id {
        match self.as_constant(test) {
            Some(0.0) => b,
            Some(_) => a,
            None => self.insert(Node::If(test, a, b)),
        }
    }

    /// Adds a power as repeated squaring and at most one square root. The exponent must be a multiple of 0.5.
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

    /// Multiplies or divides a product by a factor, reordered so that a factor which depends on only one variable is
    /// applied last. In `k * x / r^3`, all three axes then share the quotient `k / r^3`.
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

    /// Returns a flag for each node that says whether these results depend on it.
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

    /// Copies results from another graph, with the nodes in `variables` substituted for its variables. Returns the
    /// results' ids in this graph.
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

    /// Evaluates every node and passes each value through `round`, which can imitate a lower precision.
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

    /// Returns the value and the derivative of a formula of one variable at the point `at`.
    pub fn value_and_slope(&self, result: Id, at: f64) -> [f64; 2] {
        let mut all: Vec<Dual> = Vec::with_capacity(result + 1);
        for &node in self.nodes.keys().take(result + 1) {
            all.push(match node {
                Node::Constant(bits) => Dual {
                    value: f64::from_bits(bits),
                    slope: 0.0,
                },
                Node::Variable(_) => Dual { value: at, slope: 1.0 },
                Node::Unary(operation, x) => operation.of_dual(all[x]),
                Node::Binary(operation, a, b) => operation.of_dual(all[a], all[b]),
                Node::If(test, a, b) => all[if all[test].value != 0.0 { a } else { b }],
            });
        }
        [all[result].value, all[result].slope]
    }
}
