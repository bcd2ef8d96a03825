//! Checks the machine code against the interpreter, and the vectorised functions against `libm`.

use proptest::prelude::*;

use super::functions::Function;
use super::integrator::{Block, FieldIntegrator};
use super::interpreter::Interpreter;
use super::program::Program;
use crate::cpu::simd::lanes::Lanes;
use crate::cpu::step::store::Step;
use crate::formula::{Binary, Graph, Unary};
use crate::geometry::Boundary;
use crate::random::scramble;
use crate::system::laws::fields::{Acceleration, Kick, LAG, NAMES};
use crate::system::tests::{atoms, model_of, particles_at, seeded};
use crate::system::{Clock, Units};

const EDGES: [f64; 8] = [0.0, -0.0, 1.0, -1.0, 1e-42, f64::INFINITY, f64::NEG_INFINITY, f64::NAN];
const BINARY: [Binary; 12] = {
    use Binary::*;
    [
        Add,
        Subtract,
        Multiply,
        Divide,
        Power,
        Atan2,
        Min,
        Max,
        Less,
        LessOrEqual,
        Equal,
        Unequal,
    ]
};

/// Returns a number between −1 and 1 that depends only on `key`.
fn uniform(key: usize) -> f64 {
    scramble(key as u64 + 1) as i64 as f64 / i64::MAX as f64
}

/// Builds a field from random operations. Every value is used again at the end, so that the registers run out.
fn field(choices: &[[usize; 4]]) -> Kick {
    let mut graph = Graph::default();
    let mut nodes = Vec::from_iter((0..NAMES.len()).map(|number| graph.variable(number)));
    nodes.push(graph.constant(0.75));
    for &[kind, a, b, c] in choices {
        let [a, b, c] = [a, b, c].map(|number| nodes[number % nodes.len()]);
        let product = graph.binary(Binary::Multiply, a, b);
        nodes.push(match kind % 24 {
            kind @ 0..12 => graph.binary(BINARY[kind], a, b),
            12 | 13 => graph.choose(a, b, c),
            14 => graph.unary(Unary::Sqrt, a),
            15 => graph.unary(Unary::Abs, a),
            16 => graph.unary(Unary::Sin, a),
            17 | 18 => graph.binary(Binary::Add, product, c),
            19 | 20 => graph.binary(Binary::Subtract, product, c),
            21 => graph.binary(Binary::Subtract, c, product),
            _ => {
                let [a, b, c] = [a, b, c].map(|value| graph.binary(Binary::Multiply, value, value));
                let first_two = graph.binary(Binary::Add, a, b);
                graph.binary(Binary::Add, first_two, c)
            }
        });
    }
    let mut parts = [nodes[0]; 3];
    for (number, &node) in nodes.iter().enumerate().rev() {
        // A NaN is replaced, so that it does not hide the other terms.
        let is_number = graph.binary(Binary::Equal, node, node);
        let term = graph.choose(is_number, node, nodes[NAMES.len()]);
        parts[number % 3] = graph.binary(Binary::Add, parts[number % 3], term);
    }
    let units = Units {
        length: 1.0,
        time: 1.0,
        mass: 1.0,
    };
    Kick::new(
        &[Acceleration { graph, parts }],
        &units,
        [0.0; 3],
        0.1,
        Default::default(),
    )
}

fn results<T: Lanes>(kick: &Kick, program: &Program) -> Vec<Option<u64>> {
    let mut interpreter = Interpreter::<T>::new(program);
    let variables = interpreter.registers[..LAG].as_flattened_mut();
    for (key, value) in bytemuck::cast_slice_mut::<_, T>(variables).iter_mut().enumerate() {
        *value = T::of(
            *EDGES
                .get(scramble(key as u64) as usize % 200)
                .unwrap_or(&(2.0 * uniform(key))),
        );
    }
    interpreter.set_lag(0.05);
    interpreter.set_time(&kick.timed_values(3, 1), 0);
    interpreter.run();
    let values = (0..3).flat_map(|axis| bytemuck::cast_slice::<_, T>(interpreter.result(axis)));
    values
        .map(|value| (!value.wide().is_nan()).then(|| value.wide().to_bits()))
        .collect()
}

/// Returns the bytes of a block of random particles after three steps.
fn stepped<T: Lanes>(kick: &Kick, program: &Program) -> Vec<u8> {
    let mut block: Block = bytemuck::Zeroable::zeroed();
    for (key, value) in bytemuck::cast_slice_mut::<_, T>(std::slice::from_mut(&mut block))
        .iter_mut()
        .enumerate()
    {
        *value = T::of(uniform(key));
    }
    let mut model = model_of(&atoms(10.0, [Boundary::Open; 3]), &particles_at(&[[1.0; 3]]));
    model.container = None;
    let step = Step::<T> {
        model: &model,
        clock: Clock::default(),
        count: 3,
        fields: program,
        timed_values: &kick.timed_values(0, 3),
        far_field: &[],
    };
    match FieldIntegrator::new(step).advance(&mut block, &[]) {
        Ok(()) => bytemuck::bytes_of(&block).to_vec(),
        Err(fault) => format!("{fault:?}").into_bytes(),
    }
}

fn assert_same_bytes<T: Lanes>(kick: &Kick) {
    let mut program = Program::new::<T>(kick);
    let compiled = (results::<T>(kick, &program), stepped::<T>(kick, &program));
    let has_code = [program.machine_code.take(), program.stepping_code.take()].map(|code| code.is_some());
    assert_eq!(has_code, [crate::simd::name().starts_with("AVX"); 2]);
    assert!(compiled == (results::<T>(kick, &program), stepped::<T>(kick, &program)));
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn machine_code_gives_the_bytes_of_the_interpreter(choices in prop::collection::vec(any::<[usize; 4]>(), 0..40)) {
        let kick = field(&choices);
        assert_same_bytes::<f32>(&kick);
        assert_same_bytes::<f64>(&kick);
    }
}

#[test]
fn the_functions_agree_with_libm_in_both_precisions() {
    let scales = [1e-30, 1e-3, 0.6, 2.0, 11.0, 110.0, 800.0, 2e6, 1e305];
    let draw = |key: usize| uniform(key) * scales[scramble(key as u64) as usize % scales.len()];
    let mut arguments = [0, 1 << 20].map(|first| Vec::from_iter((first..first + 20_000).map(draw)));
    for (a, b) in EDGES.into_iter().flat_map(|a| EDGES.map(|b| (a, b))) {
        arguments[0].push(a);
        arguments[1].push(b);
    }
    let unary = Unary::NAMED.map(|(_, function)| Function::Unary(function));
    for function in unary
        .into_iter()
        .chain([Binary::Power, Binary::Atan2].map(Function::Binary))
    {
        for (is_single, tolerance) in [(true, 1e-8), (false, 4.0 * f64::EPSILON)] {
            let mut results = arguments[0].clone();
            function.apply(is_single, [&arguments[0], &arguments[1]], &mut results);
            for ((&a, &b), found) in arguments[0].iter().zip(&arguments[1]).zip(results) {
                let expected = function.of(a, b);
                let rounded = |value: f64| if is_single { f64::from(value as f32) } else { value };
                let is_same = rounded(found) == rounded(expected) || (found.is_nan() && expected.is_nan());
                assert!(
                    is_same || (found - expected).abs() <= tolerance * expected.abs(),
                    "{function:?} of {a:e} and {b:e} is {found:e}, and not {expected:e}"
                );
            }
        }
    }
}
