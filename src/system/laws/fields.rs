//! Accelerations that users write as formulas, and how a step uses them.

use std::ops::Range;

use crate::formula::{Binary, Graph, Id, Node, Unary};
use crate::system::units::Units;

/// What a user's formula may name.
pub const NAMES: [&str; 9] = ["x", "y", "z", "vx", "vy", "vz", "t", "radius", "mass"];

/// The variables of a graph. A vector takes three.
pub const POSITION: usize = 0;
pub const VELOCITY: usize = 3;
pub const TIME: usize = 6;
pub const RADIUS: usize = 7;
pub const MASS: usize = 8;
/// The index of the particle's group.
pub const GROUP: usize = 9;
/// Only a `Kick` has these: the acceleration by all else, how far the velocity is behind, and half of that.
pub const OTHERS: usize = 10;
pub const LAG: usize = 13;
pub const HALF_LAG: usize = 14;
pub const VARIABLES: usize = 15;

/// Of one entry of `[[fields]]`, in the scene's units. It is 0 for the groups that it does not act on.
#[derive(Debug, Clone, PartialEq)]
pub struct Acceleration {
    pub graph: Graph,
    pub parts: [Id; 3],
}

impl Acceleration {
    pub fn at(&self, variables: &[f64]) -> [f64; 3] {
        let values = self.graph.values(variables);
        self.parts.map(|part| values[part])
    }

    /// Of the quickest sine or cosine whose angle grows with the time alone, in radians for each unit of it.
    pub fn frequency(&self, time: f64) -> f64 {
        let is_needed = self.graph.needed_for(&self.parts);
        let of_node = |id: Id| match self.graph.node(id) {
            Node::Unary(Unary::Sin | Unary::Cos, angle)
                if is_needed[id] && self.graph.variables_of(id) == 1 << TIME =>
            {
                self.graph.value_and_slope(angle, time)[1].abs()
            }
            _ => 0.0,
        };
        (0..self.graph.len())
            .map(of_node)
            .filter(|rate| rate.is_finite())
            .fold(0.0, f64::max)
    }

    pub fn depends_on(&self, variables: Range<usize>) -> bool {
        let wanted = variables.fold(0, |bits, variable| bits | 1 << variable);
        self.parts
            .iter()
            .any(|&part| self.graph.variables_of(part) & wanted != 0)
    }
}

/// A particle's whole acceleration at a step, in internal units, from its velocity half a step before.
///
/// The velocity at the step is estimated twice, from a quarter and a half of a step on. That is second order, as one
/// estimate would be, and a turn by an angle a changes the speed by only a⁶/128.
#[derive(Debug, Clone)]
pub struct Kick {
    pub graph: Graph,
    pub parts: [Id; 3],
    pub is_needed: Vec<bool>,
    /// The values that depend on the time alone. The host works them out for each step in f64, since f32 soon loses a phase.
    pub timed: Vec<Id>,
    dt: f64,
}

impl Kick {
    /// Positions are held from `origin`. It and `dt` are in the scene's units.
    pub fn new(fields: &[Acceleration], units: &Units, origin: [f64; 3], dt: f64) -> Self {
        let mut graph = Graph::default();
        let own: [Id; VARIABLES] = std::array::from_fn(|number| graph.variable(number));
        let mut named = own;
        for axis in 0..3 {
            let from_origin = graph.by_constant(Binary::Multiply, own[POSITION + axis], units.length);
            named[POSITION + axis] = graph.by_constant(Binary::Add, from_origin, origin[axis]);
        }
        named[RADIUS] = graph.by_constant(Binary::Multiply, own[RADIUS], units.length);
        named[MASS] = graph.by_constant(Binary::Multiply, own[MASS], units.mass);

        // Those that the velocity has no part in come first, so that their sum is shared.
        let mut fields: Vec<&Acceleration> = fields.iter().collect();
        fields.sort_by_key(|field| field.depends_on(VELOCITY..VELOCITY + 3));
        let mut total_at = |graph: &mut Graph, velocity: [Id; 3]| {
            for axis in 0..3 {
                named[VELOCITY + axis] = graph.by_constant(Binary::Multiply, velocity[axis], units.speed());
            }
            let mut total = [0, 1, 2].map(|axis| own[OTHERS + axis]);
            for field in &fields {
                for (total, part) in total.iter_mut().zip(graph.import(&field.graph, field.parts, &named)) {
                    let part = graph.by_constant(Binary::Multiply, part, 1.0 / units.acceleration());
                    *total = graph.binary(Binary::Add, *total, part);
                }
            }
            total
        };
        let behind = [0, 1, 2].map(|axis| own[VELOCITY + axis]);
        let mut parts = total_at(&mut graph, behind);
        for time in [own[HALF_LAG], own[LAG]] {
            let estimate = [0, 1, 2].map(|axis| {
                let change = graph.binary(Binary::Multiply, parts[axis], time);
                graph.binary(Binary::Add, behind[axis], change)
            });
            parts = total_at(&mut graph, estimate);
        }

        let is_timed = |id: Id| graph.variables_of(id) == 1 << TIME;
        let mut is_needed = graph.needed_for(&parts);
        let users = (0..graph.len()).filter(|&id| is_needed[id] && !is_timed(id));
        let mut timed: Vec<Id> = users
            .flat_map(|id| graph.node(id).operands())
            .filter(|&id| is_timed(id))
            .collect();
        timed.sort_unstable();
        timed.dedup();
        for id in (0..graph.len()).filter(|&id| is_timed(id)) {
            is_needed[id] = timed.contains(&id);
        }
        Self {
            graph,
            parts,
            is_needed,
            timed,
            dt,
        }
    }

    /// The `timed` values of each of some steps.
    pub fn timed_values(&self, first_step: u64, steps: u64) -> Vec<f64> {
        let mut all = Vec::new();
        let mut variables = [0.0; VARIABLES];
        for step in (first_step..first_step + steps).filter(|_| !self.timed.is_empty()) {
            variables[TIME] = step as f64 * self.dt;
            let values = self.graph.values(&variables);
            all.extend(self.timed.iter().map(|&id| values[id]));
        }
        all
    }

    /// In f64. `variables` need not have the time.
    pub fn at(&self, mut variables: [f64; VARIABLES], step: u64) -> [f64; 3] {
        variables[TIME] = step as f64 * self.dt;
        let values = self.graph.values(&variables);
        self.parts.map(|part| values[part])
    }
}
