//! Generates WGSL from the expression graph of the user's fields. Only operations and numbers reach the shader, and
//! never the user's text.
//!
//! Subexpressions that depend on time alone are called timed values. The host evaluates them in f64 for a batch of
//! steps, and uploads them as a timetable.

use crate::error::Result;
use crate::formula::{Binary, Id, Node, Unary};
use crate::gpu::runtime::device::Gpu;
use crate::gpu::runtime::shader::Shader;
use crate::gpu::runtime::storage::Storage;
use crate::system::Clock;
use crate::system::laws::fields::{Kick, VARIABLES};

/// The number of values that `shaders/fields/timetable.wgsl` has room for.
const ROOM: usize = 2048;
/// The size of the timetable, which comes at the end of a kernel's uniforms.
pub const TIMETABLE_BYTES: usize = 16 + 4 * ROOM;

/// The member of the shader's `Variables` for each variable of a `Kick`, in order. Time has no member, since it is a
/// timed value.
const MEMBERS: [&str; VARIABLES] = [
    "position.x",
    "position.y",
    "position.z",
    "velocity.x",
    "velocity.y",
    "velocity.z",
    "",
    "radius",
    "mass",
    "group",
    "others.x",
    "others.y",
    "others.z",
    "lag",
    "lag * 0.5",
];

fn unary(operation: Unary) -> &'static str {
    match operation {
        Unary::Sqrt => "sqrt",
        Unary::Exp => "exp",
        Unary::Log => "log",
        Unary::Abs => "abs",
        Unary::Sin => "formula_sin",
        Unary::Cos => "formula_cos",
        Unary::Tan => "formula_tan",
        Unary::Tanh => "formula_tanh",
        Unary::Erf => "formula_erf",
        Unary::Erfc => "formula_erfc",
    }
}

fn binary(operation: Binary, a: Id, b: Id) -> String {
    match operation {
        Binary::Add => format!("n{a} + n{b}"),
        Binary::Subtract => format!("n{a} - n{b}"),
        Binary::Multiply => format!("n{a} * n{b}"),
        Binary::Divide => format!("n{a} / n{b}"),
        Binary::Power => format!("formula_power(n{a}, n{b})"),
        Binary::Atan2 => format!("formula_atan2(n{a}, n{b})"),
        Binary::Min => format!("formula_min(n{a}, n{b})"),
        Binary::Max => format!("formula_max(n{a}, n{b})"),
        Binary::Less => format!("f32(n{a} < n{b})"),
        Binary::LessOrEqual => format!("f32(n{a} <= n{b})"),
        Binary::Equal => format!("f32(n{a} == n{b})"),
        Binary::Unequal => format!("f32(n{a} != n{b})"),
    }
}

/// Returns the WGSL expression for one node of the graph. It refers to node `i` as `ni`.
fn expression(kick: &Kick, id: Id) -> String {
    if let Some(number) = kick.timed.iter().position(|&timed| timed == id) {
        return format!("timed_value(row, {number}u)");
    }
    match kick.graph.node(id) {
        Node::Constant(bits) => match f64::from_bits(bits) as f32 {
            value if value.is_finite() => format!("{value:e}f"),
            // WGSL has no literal for infinity or NaN, and rejects a constant expression that gives one.
            value => format!("bitcast<f32>({}u ^ model.zero)", value.to_bits()),
        },
        Node::Variable(number) => format!("variables.{}", MEMBERS[number]),
        Node::Unary(operation, x) => format!("{}(n{x})", unary(operation)),
        Node::Binary(operation, a, b) => binary(operation, a, b),
        Node::If(test, a, b) => format!("select(n{b}, n{a}, n{test} != 0.0)"),
    }
}

/// Adds the function `with_fields` and its constants to a shader that imports `fields/variables`.
pub fn define(shader: Shader, fields: Option<&Kick>) -> Shader {
    let mut body = "return variables.others;".to_owned();
    if let Some(kick) = fields {
        let needed = (0..kick.graph.len()).filter(|&id| kick.is_needed[id]);
        body = needed
            .map(|id| format!("let n{id} = {};\n", expression(kick, id)))
            .collect();
        let [x, y, z] = kick.parts;
        body += &format!("return vec3(n{x}, n{y}, n{z});");
    }
    shader
        .constant("FIELDS", fields.is_some())
        .count("TIMED_VALUES", fields.map_or(0, |kick| kick.timed.len()))
        .declare(format_args!(
            "fn with_fields(variables: Variables, row: u32) -> vec3<f32> {{\n{body}\n}}"
        ))
}

/// Returns the most steps that one timetable covers, leaving a row for the step after them.
pub fn steps_in_timetable(fields: Option<&Kick>) -> u64 {
    match fields.map_or(0, |kick| kick.timed.len()) {
        0 => u64::MAX,
        values => (ROOM / values - 1) as u64,
    }
}

/// Uploads the timed values for `steps` steps from the clock's current one, and for the step after them.
pub fn write_timetable(gpu: &Gpu, uniforms: &Storage, fields: Option<&Kick>, clock: Clock, steps: u64) -> Result<()> {
    let Some(kick) = fields.filter(|kick| !kick.timed.is_empty()) else {
        return Ok(());
    };
    let values = kick
        .timed_values(clock.step, steps + 1)
        .into_iter()
        .map(|value| (value as f32).to_bits());
    let words: Vec<u32> = [clock.step as u32, 0, 0, 0].into_iter().chain(values).collect();
    gpu.write(uniforms, uniforms.size() as usize - TIMETABLE_BYTES, &words)
}

/// Returns the number of calls in the formulas to functions whose WGSL contains a loop.
pub fn functions_with_loops(kick: &Kick) -> usize {
    let has_loop = |id: &Id| {
        matches!(
            kick.graph.node(*id),
            Node::Unary(Unary::Erf | Unary::Erfc, _) | Node::Binary(Binary::Atan2, ..)
        )
    };
    (0..kick.graph.len())
        .filter(|&id| kick.is_needed[id])
        .filter(has_loop)
        .count()
}
