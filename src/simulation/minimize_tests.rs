use glam::DVec3;

use super::arrays::Arrays;
use super::{Device, Simulation, set_up};
use crate::error::{ErrorKind, Remark};
use crate::particles::{Precision, Quantity};
use crate::random::scramble;
use crate::scene::keys::minimize::Minimize;
use crate::scene::keys::values::Count;
use crate::scene::{Backend, Scene};
use crate::world::{World, run_on_threads};

const CLUSTER: &str = "[lennard_jones]\ncutoff = 9\n[[particles]]\ncount = 13\n\
    region = { min = [0, 0, 0], max = [9, 9, 9] }\n";
/// The distance at which the Lennard-Jones potential has its minimum.
const WELL: f64 = 1.122_462_048_309_373;

fn until(force: f64) -> Minimize {
    Minimize {
        force,
        iterations: None,
    }
}

fn engines() -> Vec<(Backend, Precision)> {
    let gpu = crate::gpu::tests::open().map(|_| (Backend::Gpu, Precision::F32));
    let cpu = [(Backend::Cpu, Precision::F32), (Backend::Cpu, Precision::F64)];
    cpu.into_iter().chain(gpu).collect()
}

fn start(scene: &str, positions: &[[f64; 3]], (backend, precision): (Backend, Precision)) -> Simulation {
    let scene = Scene::from_toml(scene).unwrap();
    Simulation::from_arrays(&scene, Arrays::new(positions), backend, precision).unwrap()
}

fn from_text(scene: &str, (backend, precision): (Backend, Precision)) -> Simulation {
    Simulation::new(&Scene::from_toml(scene).unwrap(), backend, precision).unwrap()
}

/// Returns a distorted icosahedron of this radius round a central atom.
fn icosahedron(radius: f64, seed: u64) -> Vec<[f64; 3]> {
    let golden = (1.0 + 5f64.sqrt()) / 2.0;
    let mut points = vec![DVec3::ZERO];
    for [a, b] in [[1.0, golden], [1.0, -golden], [-1.0, golden], [-1.0, -golden]] {
        points.extend([[0.0, a, b], [a, b, 0.0], [b, 0.0, a]].map(|corner| DVec3::from(corner).normalize() * radius));
    }
    let nudge = |number: usize| 0.04 * (scramble(100 * seed + number as u64) as f64 / u64::MAX as f64 - 0.5);
    let nudged = |(row, point): (usize, &DVec3)| [0, 1, 2].map(|axis| point[axis] + nudge(3 * row + axis));
    points.iter().enumerate().map(nudged).collect()
}

#[track_caller]
fn relax(simulation: &mut Simulation, force: f64) -> Vec<DVec3> {
    match simulation.minimize(&until(force)).unwrap() {
        Remark::Note(_) => simulation.positions().unwrap().into_iter().map(DVec3::from).collect(),
        Remark::Warning(warning) => panic!("{warning}"),
    }
}

fn stat(simulation: &mut Simulation, name: &str) -> f64 {
    simulation.stats().unwrap().get(name).unwrap()
}

#[test]
fn thirteen_atoms_reach_the_energy_of_the_icosahedron_even_from_strong_overlaps() {
    // The global minimum is from Wales and Doye (1997). At a radius of 0.66, a pair repels with a force of 10,000.
    for engine in engines() {
        for (seed, radius) in [0.66, 1.0, 1.4].into_iter().enumerate() {
            let mut simulation = start(CLUSTER, &icosahedron(radius, seed as u64), engine);
            relax(&mut simulation, 1e-6);
            let potential = stat(&mut simulation, "potential");
            assert!(
                (potential + 44.326_801).abs() < 3e-5,
                "{engine:?}, {radius}: {potential}"
            );
            assert_eq!((simulation.step(), stat(&mut simulation, "kinetic")), (1, 0.0));
        }
    }
}

#[test]
fn a_strong_overlap_moves_an_atom_by_only_a_tenth_of_its_size_in_an_iteration() {
    let pair = [[0.0; 3], [0.61, 0.0, 0.0]];
    let mut simulation = start(CLUSTER, &pair, (Backend::Cpu, Precision::F64));
    let once = Minimize {
        iterations: Some(Count(1)),
        ..until(1e-6)
    };
    simulation.minimize(&once).unwrap();
    let positions = simulation.positions().unwrap();
    assert!((positions[0][0] + 0.1).abs() < 1e-12 && (positions[1][0] - 0.71).abs() < 1e-12);
}

#[test]
fn a_run_goes_on_from_a_minimum_at_rest_and_is_not_warned_of_the_lost_energy() {
    for engine in engines() {
        let mut simulation = start(CLUSTER, &icosahedron(1.2, 0), engine);
        simulation.advance(30).unwrap();
        let relaxed = relax(&mut simulation, 1e-6);
        assert_eq!(simulation.step(), 31);
        assert!(
            simulation
                .velocities()
                .unwrap()
                .as_flattened()
                .iter()
                .all(|&part| part == 0.0)
        );

        let folder = tempfile::tempdir().unwrap();
        simulation.save(folder.path().join("relaxed")).unwrap();
        let mut resumed = Simulation::resume(folder.path().join("relaxed"), engine.0).unwrap();
        for run in [&mut simulation, &mut resumed] {
            run.advance(200).unwrap();
            assert!(run.warnings().is_empty(), "{:?}", run.warnings());
        }
        let positions = simulation.positions().unwrap();
        assert_eq!(positions, resumed.positions().unwrap());
        assert!(relaxed.iter().zip(positions).all(|(a, b)| a.distance(b.into()) < 1e-5));
    }
}

#[test]
fn soft_atoms_that_relax_to_no_energy_draw_no_warning() {
    let scene = "[box]\nmax = [9, 9, 9]\nboundary = 'periodic'\n[[particles]]\ncount = 780\n\
        [pair]\npotential = '50 * (1 - r)^2'\ncutoff = 1\n";
    for engine in engines() {
        let mut simulation = from_text(scene, engine);
        relax(&mut simulation, 1e-7);
        assert!(stat(&mut simulation, "potential") < 1e-8);
        simulation.advance(100).unwrap();
        assert!(simulation.warnings().is_empty(), "{:?}", simulation.warnings());
    }
}

#[test]
fn a_stop_changes_nothing_and_too_few_iterations_warn() {
    let engine = (Backend::Cpu, Precision::F32);
    let [mut simulation, mut untouched] = [(); 2].map(|()| start(CLUSTER, &icosahedron(1.2, 0), engine));
    simulation.advance(10).unwrap();
    simulation.stopper().stop();
    let error = simulation.minimize(&until(1e-6)).unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::Stopped { .. }), "{error}");
    simulation.advance(10).unwrap();
    untouched.advance(20).unwrap();
    assert_eq!(simulation.positions().unwrap(), untouched.positions().unwrap());

    let brief = Minimize {
        iterations: Some(Count(3)),
        ..until(1e-6)
    };
    let Remark::Warning(warning) = simulation.minimize(&brief).unwrap() else {
        panic!("three iterations cannot be enough")
    };
    assert!(warning.to_string().contains("after 3 iterations"), "{warning}");
    assert!(simulation.minimize(&until(0.0)).unwrap_err().is_bad_input());
    let mut gas = from_text("[box]\nmax = [9, 9, 9]\n[[particles]]\ncount = 9", engine);
    assert!(
        gas.minimize(&until(1.0))
            .unwrap_err()
            .to_string()
            .contains("only atoms")
    );
}

#[test]
fn a_field_stretches_a_bond_to_a_fixed_atom_in_two_dimensions() {
    // The potential pulls with 24 (1/r⁷ − 2/r¹³). The drag must not count, and the time is that of the step.
    let stretched: f64 = 1.15;
    let pull = 24.0 * (stretched.powi(-7) - 2.0 * stretched.powi(-13));
    let folder = tempfile::tempdir().unwrap();
    let atom = |name: &str, position: &str| {
        let path = folder.path().join(name);
        std::fs::write(&path, format!("x,y,z\n{position}\n")).unwrap();
        format!("[[particles]]\nfile = '{}'\n", path.display())
    };
    let scene = format!(
        "dimensions = 2\n[lennard_jones]\n{}fixed = true\n{}mass = 3\n\
         [[fields]]\nforce = ['{pull} * (1 + t) - 50 * vx', '-50 * vy', 0]",
        atom("held.csv", "0,0,0"),
        atom("free.csv", "1,0.4,0")
    );
    for engine in engines() {
        let positions = relax(&mut from_text(&scene, engine), 1e-8);
        assert_eq!((positions[0], positions[1].z), (DVec3::ZERO, 0.0));
        assert!(positions[1].distance(DVec3::X * stretched) < 1e-6, "{positions:?}");
    }
}

#[test]
fn atoms_come_to_rest_on_walls_and_on_the_box() {
    let atom =
        "gravity = 1\n[lennard_jones]\n[[particles]]\ncount = 1\nregion = { min = [0, 0, 0], max = [1, 1, 1] }\n";
    let trough = "[[walls]]\nshape = 'cylinder'\nstart = [0, 0, -9]\nend = [0, 0, 9]\nradius = 3";
    // A slope of two triangles leads down to the box's low side along x.
    let slope = "[box]\nmin = [-4, -9, -9]\nmax = [9, 9, 9]\n[[walls]]\n\
        mesh = { vertices = [[-6, -4, -5], [6, 0, -5], [6, 0, 5], [-6, -4, 5]], triangles = [[0, 1, 2], [0, 2, 3]] }";
    for (walls, expected) in [(trough, [0.0, -3.0, 0.5]), (slope, [-4.0, -10.0 / 3.0, 0.5])] {
        let mut simulation = start(&format!("{atom}{walls}"), &[[2.0, 1.0, 0.5]], engines()[0]);
        let position = relax(&mut simulation, 1e-5)[0];
        assert!(position.distance(expected.into()) < 3e-3, "{position}");
    }
    let floor = format!("{atom}[box]\nmax = [9, 9, 9]");
    let mut simulation = start(&floor, &[[2.0, 1.0, 4.0], [3.5, 1.2, 4.0]], engines()[1]);
    let pair = relax(&mut simulation, 1e-8);
    assert!(pair[0].y.max(pair[1].y) < 1e-5 && (pair[0].distance(pair[1]) - WELL).abs() < 1e-8);
}

#[test]
fn a_minimisation_gives_the_same_bytes_on_any_threads_and_ranks() {
    let text = "[box]\nmax = [19, 19, 19]\nboundary = ['periodic', 'wall', 'periodic']\n[[particles]]\ncount = 4500\n\
        temperature = 1\n[lennard_jones]";
    let brief = Minimize {
        iterations: Some(Count(40)),
        ..until(1e-3)
    };
    let run = |world: World| {
        // A rank must make its collective calls from its own thread, which it does if that thread is its whole pool.
        let own_pool = || rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread();
        let _pool = (!world.is_alone()).then(|| own_pool().build().unwrap());
        let scene = Scene::from_toml(text).unwrap();
        let budget = Device::Cpu.budget(&scene, world);
        let mut simulation = Simulation::start(set_up(scene, &budget).unwrap(), Device::Cpu).unwrap();
        simulation.advance(5).unwrap();
        let Remark::Warning(warning) = simulation.minimize(&brief).unwrap() else {
            panic!("forty iterations cannot be enough")
        };
        simulation.advance(5).unwrap();
        let mut positions = Vec::new();
        simulation
            .each_chunk(&Quantity::POSITION, |chunk| {
                positions.extend((0..chunk.len).map(|row| chunk.vector(Quantity::POSITION, row)));
            })
            .unwrap();
        // The blocks of ids go to the ranks in turn, and there are fewer blocks than ranks.
        let results = (world.all_gather(&positions), warning.to_string());
        world.leave();
        results
    };
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    let alone = one_thread.install(|| run(World::ALONE));
    assert_eq!(alone.0.len(), 4500);
    assert!(run(World::ALONE) == alone);
    assert!(run_on_threads(3, run)[0] == alone);
}
