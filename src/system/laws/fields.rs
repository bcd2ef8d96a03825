//! Force fields, which are accelerations that users write as formulas.
//!
//! `Kick` combines all of a scene's fields into one expression graph, which `cpu/fields` and `gpu/fields` compile.

use std::ops::Range;

use crate::formula::{Binary, Graph, Id, Node, Unary};
use crate::system::epoch::Epoch;
use crate::system::units::Units;

/// The variables that a user's formula may name, in the order of their indices.
pub const NAMES: [&str; 9] = ["x", "y", "z", "vx", "vy", "vz", "t", "radius", "mass"];

/// The index of the first position variable in a graph. Each vector takes three consecutive indices.
pub const POSITION: usize = 0;
pub const VELOCITY: usize = 3;
pub const TIME: usize = 6;
pub const RADIUS: usize = 7;
pub const MASS: usize = 8;
/// The index of the particle's group.
pub const GROUP: usize = 9;
/// The acceleration from all other forces. This variable and the two after it occur only in a `Kick`.
pub const OTHERS: usize = 10;
/// The time by which the stored velocity lags behind the step.
pub const LAG: usize = 13;
pub const HALF_LAG: usize = 14;
pub const VARIABLES: usize = 15;

/// The acceleration of one entry of `[[fields]]`, in the scene's units. It is 0 for the groups that the entry does not
/// act on.
#[derive(Debug, Clone, PartialEq)]
pub struct Acceleration {
    pub graph: Graph,
    /// The nodes of the x, y and z components.
    pub parts: [Id; 3],
}

impl Acceleration {
    pub fn at(&self, variables: &[f64]) -> [f64; 3] {
        let values = self.graph.values(variables);
        self.parts.map(|part| values[part])
    }

    /// Returns the same acceleration, with its `t` counting from the time `start` of the run.
    pub fn starting_at(self, start: f64) -> Self {
        if start == 0.0 {
            return self;
        }
        let mut graph = Graph::default();
        let mut variables: [Id; GROUP + 1] = std::array::from_fn(|number| graph.variable(number));
        variables[TIME] = graph.by_constant(Binary::Subtract, variables[TIME], start);
        let parts = graph.import(&self.graph, self.parts, &variables);
        Self { graph, parts }
    }

    /// Returns the highest angular frequency, at this time, of any sine or cosine whose argument depends on time alone.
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

/// The expression for a particle's total acceleration at a step, in internal units, given its velocity half a step
/// earlier.
///
/// The velocity at the step is estimated in two stages, by advancing it a quarter of a step and then half a step. One
/// stage would also be second order, but with two, turning the velocity by an angle a changes the speed by only a⁶/128.
#[derive(Debug, Clone)]
pub struct Kick {
    pub graph: Graph,
    /// The nodes of the x, y and z components.
    pub parts: [Id; 3],
    /// A flag for each node, which is set if a kernel must evaluate the node or load it as a `timed` value.
    pub is_needed: Vec<bool>,
    /// The nodes that depend on time alone. The host evaluates them in f64 for each step, since f32 soon loses the
    /// phase of an oscillation.
    pub timed: Vec<Id>,
    dt: f64,
    epoch: Epoch,
}

/// Returns the node of `total + part`. If `part` is a sum or a difference of which only one term depends on velocity,
/// the other term is added first, so that all three evaluations of a kick reuse that sum. A part that is scaled to other
/// units, or limited to some groups, is not such a sum.
fn add_part(graph: &mut Graph, total: Id, part: Id) -> Id {
    let has_velocity = |id: Id| graph.variables_of(id) >> VELOCITY & 0b111 != 0;
    let Node::Binary(sign @ (Binary::Add | Binary::Subtract), a, b) = graph.node(part) else {
        return graph.binary(Binary::Add, total, part);
    };
    let terms = match (has_velocity(a), has_velocity(b)) {
        (false, true) => [(Binary::Add, a), (sign, b)],
        (true, false) => [(sign, b), (Binary::Add, a)],
        _ => return graph.binary(Binary::Add, total, part),
    };
    terms
        .into_iter()
        .fold(total, |sum, (sign, term)| graph.binary(sign, sum, term))
}

impl Kick {
    /// Combines the fields. Stored positions are relative to `origin`, and both `origin` and `dt` are in the scene's
    /// units.
    pub fn new(fields: &[Acceleration], units: &Units, origin: [f64; 3], dt: f64, epoch: Epoch) -> Self {
        let mut graph = Graph::default();
        let own: [Id; VARIABLES] = std::array::from_fn(|number| graph.variable(number));
        let mut named = own;
        for axis in 0..3 {
            let from_origin = graph.by_constant(Binary::Multiply, own[POSITION + axis], units.length);
            named[POSITION + axis] = graph.by_constant(Binary::Add, from_origin, origin[axis]);
        }
        named[RADIUS] = graph.by_constant(Binary::Multiply, own[RADIUS], units.length);
        named[MASS] = graph.by_constant(Binary::Multiply, own[MASS], units.mass);

        // Fields that do not depend on velocity come first, so that all three evaluations reuse their sum.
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
                    *total = add_part(graph, *total, part);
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
            epoch,
        }
    }

    /// Returns the values of the `timed` nodes at each of `steps` consecutive steps, one step after another.
    pub fn timed_values(&self, first_step: u64, steps: u64) -> Vec<f64> {
        let mut all = Vec::new();
        let mut variables = [0.0; VARIABLES];
        for step in (first_step..first_step + steps).filter(|_| !self.timed.is_empty()) {
            variables[TIME] = self.epoch.time_at(step, self.dt);
            let values = self.graph.values(&variables);
            all.extend(self.timed.iter().map(|&id| values[id]));
        }
        all
    }

    /// Evaluates the acceleration on the host in f64. The time is taken from `step`, not from `variables`.
    pub fn at(&self, mut variables: [f64; VARIABLES], step: u64) -> [f64; 3] {
        variables[TIME] = self.epoch.time_at(step, self.dt);
        let values = self.graph.values(&variables);
        self.parts.map(|part| values[part])
    }
}
