//! Compiles the expression graph of a `Kick` into instructions for `interpreter.rs` and `machine_code.rs`.
//!
//! The instructions work on virtual registers, each of which holds one value for every particle of a block. The GPU's
//! counterpart is `gpu/fields/codegen.rs`.

use crate::cpu::simd::lanes::Row;
use crate::cpu::step::blocks::CHUNK_BLOCKS;
use crate::formula::{Binary, Graph, Id, Node, Unary};
use crate::system::laws::fields::{HALF_LAG, Kick, LAG, OTHERS, POSITION, VARIABLES, VELOCITY};

/// The number of SIMD rows in a virtual register.
pub const ROWS: usize = CHUNK_BLOCKS;
/// The longest chain of dependent operations in a stage, in cycles. A processor overlaps the iterations of a loop only
/// if its chain is short.
const STAGE_CYCLES: usize = 64;

/// One value for each particle of a block: the contents of a virtual register.
pub type Column = [Row; ROWS];

/// The index of a virtual register. The first `VARIABLES` registers hold the formulas' variables.
pub type RegisterNumber = usize;

// The leapfrog integrator's registers follow the variables. Each Kahan compensation has one for each axis.
pub const POSITION_COMPENSATION: RegisterNumber = VARIABLES;
pub const VELOCITY_COMPENSATION: RegisterNumber = VARIABLES + 3;
pub const KICK_TIME: RegisterNumber = VARIABLES + 6;
pub const DRIFT_TIME: RegisterNumber = VARIABLES + 7;
/// The register for the intermediate value of a compensated addition.
const SUM: RegisterNumber = VARIABLES + 8;

/// An operation and its operands. The fused operations save storing and reloading their intermediate values.
#[derive(Debug, Clone, Copy)]
pub enum Operation {
    Copy(RegisterNumber),
    Unary(Unary, RegisterNumber),
    Binary(Binary, [RegisterNumber; 2]),
    /// Selects the second operand where the first is not 0, and the third elsewhere.
    If([RegisterNumber; 3]),
    /// Computes a·b + c.
    MultiplyAdd([RegisterNumber; 3]),
    /// Computes a·b − c.
    MultiplySubtract([RegisterNumber; 3]),
    /// Computes c − a·b.
    SubtractProduct([RegisterNumber; 3]),
    /// Computes a² + b² + c².
    SumOfSquares([RegisterNumber; 3]),
}

impl Operation {
    pub fn operands(&self) -> &[RegisterNumber] {
        match self {
            Self::Copy(operand) | Self::Unary(_, operand) => std::slice::from_ref(operand),
            Self::Binary(_, operands) => operands,
            Self::If(operands)
            | Self::MultiplyAdd(operands)
            | Self::MultiplySubtract(operands)
            | Self::SubtractProduct(operands)
            | Self::SumOfSquares(operands) => operands,
        }
    }

    /// Returns whether the operation has no instruction of its own, and so is left to `functions.rs`.
    pub fn is_function(&self) -> bool {
        match self {
            Self::Unary(function, _) => !matches!(function, Unary::Sqrt | Unary::Abs),
            Self::Binary(function, _) => matches!(function, Binary::Power | Binary::Atan2),
            _ => false,
        }
    }

    /// Estimates the operation's latency in cycles.
    fn cycles(&self) -> usize {
        match self {
            _ if self.is_function() => STAGE_CYCLES,
            Self::Unary(Unary::Sqrt, _) => 14,
            Self::Binary(Binary::Divide, _) | Self::SumOfSquares(_) => 11,
            _ => 4,
        }
    }

    fn operands_mut(&mut self) -> &mut [RegisterNumber] {
        match self {
            Self::Copy(operand) | Self::Unary(_, operand) => std::slice::from_mut(operand),
            Self::Binary(_, operands) => operands,
            Self::If(operands)
            | Self::MultiplyAdd(operands)
            | Self::MultiplySubtract(operands)
            | Self::SubtractProduct(operands)
            | Self::SumOfSquares(operands) => operands,
        }
    }
}

/// A compiled program that computes a particle's total acceleration.
#[derive(Debug, Clone)]
pub struct Instructions {
    /// The operations in the order in which they run, each with its destination register.
    pub operations: Vec<(RegisterNumber, Operation)>,
    /// The number of registers that the program uses.
    pub registers: usize,
    /// The registers that hold constants, and their values.
    pub constants: Vec<(RegisterNumber, f64)>,
    /// The registers for the values that depend only on time, in the order of `Kick::timed`.
    pub timed: Vec<RegisterNumber>,
    /// The registers that hold the x, y and z acceleration after the program has run.
    pub results: [RegisterNumber; 3],
    /// Whether the program goes on to kick and drift the particles. It then need not store its `results`.
    takes_step: bool,
    /// The index of the first operation of each stage. The formulas' chains within a stage fit `STAGE_CYCLES`.
    pub stage_starts: Vec<usize>,
    /// The registers that hold −0 and 1, which the machine code needs.
    pub helpers: [RegisterNumber; 2],
}

/// Returns the operation that computes a node, with node ids as its operands, or `None` for a constant or a variable. A
/// product that no other node uses is fused into the operation.
fn fused(graph: &Graph, users: &[usize], id: Id) -> Option<Operation> {
    let own_operands = |id: Id, wanted: Binary| match graph.node(id) {
        Node::Binary(operation, a, b) if operation == wanted && users[id] == 1 => Some([a, b]),
        _ => None,
    };
    let factors = |id: Id| own_operands(id, Binary::Multiply);
    let squared = |id: Id| factors(id).filter(|[a, b]| a == b).map(|[a, _]| a);
    let three_squares = |first_two: Id, last: Id| {
        let [a, b] = own_operands(first_two, Binary::Add)?;
        Some([squared(a)?, squared(b)?, squared(last)?])
    };
    let with_product = |product: Id, other: Id| factors(product).map(|[a, b]| [a, b, other]);
    let (operation, a, b) = match graph.node(id) {
        Node::Constant(_) | Node::Variable(_) => return None,
        Node::Unary(operation, x) => return Some(Operation::Unary(operation, x)),
        Node::If(test, a, b) => return Some(Operation::If([test, a, b])),
        Node::Binary(operation, a, b) => (operation, a, b),
    };
    let whole = match operation {
        Binary::Add => three_squares(a, b)
            .map(Operation::SumOfSquares)
            .or(with_product(b, a).or(with_product(a, b)).map(Operation::MultiplyAdd)),
        Binary::Subtract => with_product(b, a)
            .map(Operation::SubtractProduct)
            .or(with_product(a, b).map(Operation::MultiplySubtract)),
        _ => None,
    };
    Some(whole.unwrap_or(Operation::Binary(operation, [a, b])))
}

/// Returns the operations that the results need, in evaluation order, each with the id of the node that it computes.
fn in_order(kick: &Kick) -> Vec<(Id, Operation)> {
    let graph = &kick.graph;
    let is_computed = |id: &Id| kick.is_needed[*id] && !kick.timed.contains(id);
    let mut users = vec![0; graph.len()];
    for operand in (0..graph.len())
        .filter(is_computed)
        .flat_map(|id| graph.node(id).operands())
    {
        users[operand] += 1;
    }
    // Results and timed values need registers of their own, so extra users are counted to keep them from being fused.
    for &id in kick.parts.iter().chain(&kick.timed) {
        users[id] += 2;
    }
    let mut is_wanted = vec![false; graph.len()];
    for part in kick.parts {
        is_wanted[part] = true;
    }
    let mut operations = Vec::new();
    for id in (0..graph.len()).rev().filter(is_computed) {
        if let Some(operation) = fused(graph, &users, id).filter(|_| is_wanted[id]) {
            operation
                .operands()
                .iter()
                .for_each(|&operand| is_wanted[operand] = true);
            operations.push((id, operation));
        }
    }
    operations.reverse();
    operations
}

/// Sorts operations by stage, and returns the index at which each stage starts.
fn sort_into_stages(operations: &mut [(Id, Operation)], nodes: usize) -> Vec<usize> {
    let mut finish = vec![0; nodes];
    for (id, operation) in &*operations {
        let start: usize = operation
            .operands()
            .iter()
            .map(|&operand| finish[operand])
            .fold(0, usize::max);
        let fits = start % STAGE_CYCLES + operation.cycles() <= STAGE_CYCLES;
        finish[*id] = operation.cycles()
            + if fits {
                start
            } else {
                start.next_multiple_of(STAGE_CYCLES)
            };
    }
    // A stage's functions come first, so that they do not split its loop.
    let order = |(id, operation): &(Id, Operation)| ((finish[*id] - 1) / STAGE_CYCLES, !operation.is_function());
    operations.sort_by_key(order);
    let starts_stage = |&index: &usize| index == 0 || order(&operations[index]) != order(&operations[index - 1]);
    (0..operations.len()).filter(starts_stage).collect()
}

impl Instructions {
    /// The empty program, whose result is the acceleration due to the other forces.
    pub const NO_FIELDS: Self = Self {
        operations: Vec::new(),
        registers: SUM + 1,
        constants: Vec::new(),
        timed: Vec::new(),
        results: [OTHERS, OTHERS + 1, OTHERS + 2],
        takes_step: false,
        stage_starts: Vec::new(),
        helpers: [0; 2],
    };

    /// Compiles a kick. A register is reused after the last use of its value, so that all registers stay in the L1
    /// cache.
    pub fn new(kick: &Kick) -> Self {
        let graph = &kick.graph;
        let mut own = Self::NO_FIELDS;
        let mut register_of = vec![0; graph.len()];
        for id in (0..graph.len()).filter(|&id| kick.is_needed[id]) {
            match graph.node(id) {
                _ if kick.timed.contains(&id) => {
                    register_of[id] = own.new_register();
                    own.timed.push(register_of[id]);
                }
                Node::Constant(bits) => {
                    register_of[id] = own.new_register();
                    own.constants.push((register_of[id], f64::from_bits(bits)));
                }
                Node::Variable(number) => register_of[id] = number,
                _ => {}
            }
        }
        own.helpers = [own.new_register(), own.new_register()];
        own.constants.extend(own.helpers.into_iter().zip([-0.0, 1.0]));
        let first_spare = own.registers;
        let mut operations = in_order(kick);
        own.stage_starts = sort_into_stages(&mut operations, graph.len());
        let mut last_user = vec![0; graph.len()];
        for (id, operation) in &operations {
            operation
                .operands()
                .iter()
                .for_each(|&operand| last_user[operand] = *id);
        }
        let mut free = Vec::new();
        for (id, mut operation) in operations {
            for operand in operation.operands_mut() {
                let register = register_of[*operand];
                let is_done_with = last_user[*operand] == id && !kick.parts.contains(operand);
                if is_done_with && register >= first_spare && !free.contains(&register) {
                    free.push(register);
                }
                *operand = register;
            }
            register_of[id] = free.pop().unwrap_or_else(|| own.new_register());
            own.operations.push((register_of[id], operation));
        }
        own.results = kick.parts.map(|part| register_of[part]);
        own
    }

    /// Returns the program followed by a kick and a drift, with the arithmetic of `FieldIntegrator::move_along`.
    /// That function stays for processors without machine code, because it makes one pass where this would make thirty.
    pub fn with_step(&self) -> Self {
        let mut own = self.clone();
        own.takes_step = true;
        let mut add_with_compensation = |value, compensation, rate, time| {
            own.operations.extend([
                (compensation, Operation::MultiplyAdd([rate, time, compensation])),
                (SUM, Operation::Binary(Binary::Add, [value, compensation])),
                (value, Operation::Binary(Binary::Subtract, [SUM, value])),
                (compensation, Operation::Binary(Binary::Subtract, [compensation, value])),
                (value, Operation::Copy(SUM)),
            ]);
        };
        for (axis, acceleration) in self.results.into_iter().enumerate() {
            add_with_compensation(VELOCITY + axis, VELOCITY_COMPENSATION + axis, acceleration, KICK_TIME);
            add_with_compensation(
                POSITION + axis,
                POSITION_COMPENSATION + axis,
                VELOCITY + axis,
                DRIFT_TIME,
            );
        }
        own
    }

    /// Returns the registers whose values the program must leave in their columns.
    pub fn outputs(&self) -> Vec<RegisterNumber> {
        if !self.takes_step {
            return self.results.to_vec();
        }
        let vectors = [POSITION, VELOCITY, POSITION_COMPENSATION, VELOCITY_COMPENSATION];
        vectors.into_iter().flat_map(|first| first..first + 3).collect()
    }

    /// Returns the registers that hold the same value for every particle.
    pub fn uniform_registers(&self) -> impl Iterator<Item = RegisterNumber> {
        let constants = self.constants.iter().map(|&(register, _)| register);
        constants
            .chain(self.timed.iter().copied())
            .chain([LAG, HALF_LAG, KICK_TIME, DRIFT_TIME])
    }

    fn new_register(&mut self) -> RegisterNumber {
        self.registers += 1;
        self.registers - 1
    }
}
