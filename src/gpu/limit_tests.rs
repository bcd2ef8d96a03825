//! Tests that results do not depend on how a device's limits divide the work, and that a step costs few dispatches and
//! little memory traffic.

use std::io::Write;
use std::sync::atomic::Ordering::Relaxed;

use super::runtime::device::Limits;
use super::tests::{open, setup, setup_of};
use super::*;
use crate::render::{Look, Renderer};
use crate::scene::{Setup, build_system};
use crate::simulation::{Beginning, Device, Simulation};
use crate::system::{Engine, Model, State};

fn limited(change: impl FnOnce(&mut Limits)) -> Option<Gpu> {
    let mut gpu = open()?;
    change(&mut gpu.limits);
    Some(gpu)
}

fn small(binding_bytes: u64, workgroups: u32) -> Option<Gpu> {
    limited(|limits| {
        *limits = Limits {
            binding_bytes,
            workgroups,
            ..*limits
        }
    })
}

fn start(setup: Setup, gpu: &Gpu) -> Simulation {
    Simulation::start(setup, Device::Gpu(Box::new(gpu.clone()))).unwrap()
}

/// Returns a built-in scene after some steps on the CPU, which reaches the first contacts sooner than a software GPU.
fn after_steps(name: &str, count: usize, steps: u64) -> Beginning {
    let mut simulation = Simulation::start(setup(name, count), Device::Cpu).unwrap();
    simulation.advance(steps).unwrap();
    simulation.beginning().unwrap()
}

fn begin(beginning: &Beginning, gpu: &Gpu) -> Simulation {
    Simulation::begin(beginning.clone(), Device::Gpu(Box::new(gpu.clone()))).unwrap()
}

#[test]
fn the_scan_sums_beyond_one_dispatch_dimension() {
    let Some(gpu) = small(1 << 20, 50) else {
        return;
    };
    let counts: Vec<u32> = (0..700_001u32).map(|at| at.wrapping_mul(2_654_435_761) >> 28).collect();
    let scan = primitives::scan::Scan::new(&gpu, counts.len()).unwrap();
    gpu.write(&scan.counts, 0, &counts).unwrap();
    gpu.compute(|pass| {
        scan.sum_blocks.dispatch(pass, scan.grid);
        scan.scan_sums.dispatch(pass, [1, 1]);
        scan.scan_blocks.dispatch(pass, scan.grid);
    })
    .unwrap();
    let expected: Vec<u32> = counts
        .iter()
        .scan(0, |sum, count| Some(std::mem::replace(sum, *sum + count)))
        .collect();
    assert!(Ring::new(&gpu).fetch::<u32>(&scan.starts, 0..counts.len()).unwrap() == expected);
}

/// Asserts that small limits give the same positions and picture as the device's own. Each case is a scene's name, its
/// particle count, its steps on the CPU and then on the GPU, and the bytes of a binding.
fn assert_same_under_limits(roomy: &Gpu, cases: &[(&str, usize, [u64; 2], u64)]) {
    for &(name, count, [earlier_steps, steps], binding_bytes) in cases {
        let beginning = after_steps(name, count, earlier_steps);
        let tight = small(binding_bytes, 7).unwrap();
        let [whole, cut] = [roomy.clone(), tight].map(|gpu| {
            let mut simulation = begin(&beginning, &gpu);
            let mut look = Look::new(&mut simulation).unwrap();
            look.fit_camera([96, 64]);
            let mut renderer = Renderer::new(&gpu, &mut simulation, &look).unwrap();
            simulation.advance(steps).unwrap();
            (
                simulation.positions().unwrap(),
                renderer.picture(&mut simulation, &look, [96, 64]).unwrap().pixels,
            )
        });
        assert!(whole.0 == cut.0 && whole.1 == cut.1, "{name}");
    }
}

#[test]
fn tiny_limits_change_neither_the_results_nor_the_picture() {
    let Some(roomy) = open() else { return };
    let cases = [
        ("fountain", 70_001, [0, 300], 1 << 17),
        ("bed", 1500, [2500, 500], 1 << 17),
        ("drum", 1200, [1200, 300], 1 << 18),
        ("melt", 2048, [0, 40], 1 << 17),
        ("cluster", 9000, [0, 2], 1 << 20),
    ];
    assert_same_under_limits(&roomy, &cases);
}

#[test]
fn paged_buffers_give_the_same_results_and_picture() {
    let Some(roomy) = open() else { return };
    if roomy.most_bindings() < 32 {
        _ = writeln!(std::io::stderr(), "SKIPPED pages: the adapter has too few bindings");
        return;
    }
    let cases = [
        ("bed", 7000, [1000, 80], 100_000),
        ("drum", 15_000, [200, 30], 220_000),
        ("melt", 6912, [0, 12], 100_000),
        ("cluster", 9000, [0, 2], 100_000),
        ("cluster", 7000, [0, 1], 100_000),
        ("attractor", 9000, [0, 20], 100_000),
        ("rubble", 7000, [0, 2], 100_000),
    ];
    assert_same_under_limits(&roomy, &cases);
}

#[test]
fn feeds_and_sinks_give_the_same_results_under_small_limits() {
    let Some(roomy) = open() else { return };
    let zones = "[[sinks]]\nregion = { min = [0, 0, 0], max = [3, 12, 12] }\n[[gauges]]\nregion = { min = [4, 0, 0], max = [9, 9, 9] }";
    let feed =
        |rate| format!("dt = 0.004\n[box]\nmax = [12, 12, 12]\n[[particles]]\nrate = {rate}\ntemperature = 9\n{zones}");
    for text in [feed(1e5), feed(1500.0) + "\n[lennard_jones]"] {
        let tight = small(1 << 16, 3).unwrap();
        let [whole, cut] = [roomy.clone(), tight].map(|gpu| {
            let mut simulation = start(setup_of(&text), &gpu);
            simulation.advance(70).unwrap();
            (
                simulation.ids(),
                simulation.positions().unwrap(),
                simulation.stats().unwrap(),
            )
        });
        assert!(
            whole.0.len() > 256 && whole.2.get("removed") > Some(20.0) && whole == cut,
            "{text}"
        );
    }
}

#[test]
fn teams_change_only_the_rounding() {
    for (name, count, earlier_steps, steps) in [
        ("bed", 900, 2200, 300),
        ("drum", 900, 700, 200),
        ("melt", 500, 0, 30),
        ("cluster", 901, 0, 3),
        ("cluster", 9001, 0, 1),
    ] {
        let beginning = after_steps(name, count, earlier_steps);
        let run = |threads: usize| {
            let mut simulation = begin(&beginning, &limited(|limits| limits.threads = threads)?);
            simulation.advance(steps).unwrap();
            Some(simulation.stats().unwrap())
        };
        let Some(alone) = run(1) else { return };
        for stats in [run(2 * count).unwrap(), run(1 << 18).unwrap()] {
            for column in ["kinetic", "potential"] {
                let [expected, found] = [&alone, &stats].map(|stats| stats.get(column).unwrap());
                assert!(
                    (found / expected - 1.0).abs() < 2e-3,
                    "{name} {column}: {found} {expected}"
                );
            }
        }
    }
}

#[test]
fn a_step_of_grains_takes_few_dispatches_with_its_rebuilds() {
    let Some(gpu) = open() else { return };
    let mut simulation = start(setup("bed", 2000), &gpu);
    simulation.advance(500).unwrap();
    let before = gpu.traffic.dispatches.load(Relaxed);
    simulation.advance(2000).unwrap();
    let each = (gpu.traffic.dispatches.load(Relaxed) - before) as f64 / 2000.0;
    assert!((1.0..2.5).contains(&each), "{each}");
}

#[test]
fn a_tree_takes_at_most_twenty_dispatches_to_build_and_fills_a_card() {
    let card = Limits {
        binding_bytes: 1 << 31,
        workgroups: 65_535,
        threads: 1 << 18,
    };
    for count in (0..28).map(|power| (1usize << power) + 1) {
        let shape = gravity::kernels::Shape::new(&card, count, true);
        assert!(
            shape.dispatches_of_build() <= 20 && shape.threads() >= count.min(1 << 17),
            "{count}"
        );
    }
}

#[test]
fn staging_a_liquid_moves_under_a_third_of_the_bytes() {
    const COUNT: usize = 32_000;
    let Some(gpu) = limited(|limits| limits.threads = 1 << 18) else {
        return;
    };
    let Beginning {
        scene,
        numerics,
        particles,
        clock,
        ..
    } = Beginning::of(setup("melt", COUNT)).unwrap();
    let model = Model::new(&build_system(&scene), &numerics);
    let state = State::from_particles(&model, &particles).unwrap();
    let neighbourhood = model.neighbourhood.clone().unwrap();
    let mut engine =
        step::listed_store::ListedStore::new(&gpu, model, neighbourhood, state, &particles, clock).unwrap();
    engine.advance(25).unwrap();

    let [slice] = engine.slices() else {
        panic!("one slice holds them")
    };
    let words: Vec<u32> = Ring::new(&gpu)
        .fetch(&slice.lists, 0..slice.lists.size() as usize / 4)
        .unwrap();
    let last_place = neighbours::search::MAX_STAGED;
    let staged_counts = words[(1 + slice.width + last_place / 64) * COUNT + last_place % 64..]
        .iter()
        .step_by(64);
    let staged: Vec<u32> = staged_counts.copied().collect();
    assert!(staged.len() == COUNT / 64 && staged.iter().all(|&count| count > 0));
    let for_each_atom = |counts: &[u32]| f64::from(counts.iter().sum::<u32>()) / COUNT as f64;
    let listed = for_each_atom(&words[..COUNT]);
    let staged = for_each_atom(&staged);
    // An atom's own records and its neighbour count take 100 bytes. A global index takes 4, an index into the staged
    // points 2, and a position 16.
    let gathering = 100.0 + 20.0 * listed;
    let staging = 100.0 + 2.0 * listed + 20.0 * staged;
    println!("{listed:.1} listed and {staged:.1} staged for each atom: {staging:.0} bytes against {gathering:.0}");
    assert!(staging < gathering / 3.0);
}
