//! Uses the Rust library through its public items, as another crate would.

use motes::{Arrays, Backend, ErrorKind, Precision, Scene, Simulation};

use crate::common::*;

fn library_backends() -> Vec<Backend> {
    [Backend::Cpu]
        .into_iter()
        .chain(has_gpu().then_some(Backend::Gpu))
        .collect()
}

fn built_in(name: &str, count: usize, backend: Backend) -> Simulation {
    let mut scene = Scene::built_in(name).unwrap();
    scene.set_count(count).unwrap();
    Simulation::new(&scene, backend, Precision::F32).unwrap()
}

const FLOOR: &str = "gravity = [1, -10, 0]\ndt = 1e-4\n[box]\nmax = [40, 4, 4]\n[[particles]]\ncount = 1\nradius = 0.5\n\
                     [contact]\nstiffness = 1e5\nrestitution = 0.3\nfriction = 0.5\nrolling_friction = 0.3";

#[test]
fn arrays_start_a_simulation_and_take_the_scenes_material() {
    let scene =
        Scene::from_toml("dt = 1e-4\n[[particles]]\ncount = 9\nradius = 0.5\n[contact]\nstiffness = 1e5").unwrap();
    let arrays = Arrays::new(&[[0.0; 3], [1.1, 0.0, 0.0]])
        .velocities(&[[4.0, 0.0, 0.0], [0.0; 3]])
        .masses(&[1.0, 3.0]);
    for backend in library_backends() {
        let mut simulation = Simulation::from_arrays(&scene, arrays, backend, Precision::F32).unwrap();
        simulation.advance(1000).unwrap();
        let velocities = simulation.velocities().unwrap();
        assert_near(velocities[0][0], -2.0, 0.01, "the light one rebounds");
        assert_near(velocities[1][0], 2.0, 0.01, "the heavy one leaves");
        let stats = simulation.stats().unwrap();
        assert_near(stats.get("momentum_x").unwrap(), 4.0, 1e-5, "momentum");
        assert_eq!(
            [stats.get("step"), stats.get("contacts"), stats.get("pressure")],
            [Some(1000.0), Some(0.0), None]
        );
    }
    let refusal = |arrays| {
        Simulation::from_arrays(&scene, arrays, Backend::Cpu, Precision::F32)
            .err()
            .unwrap()
            .to_string()
    };
    assert!(refusal(arrays.radii(&[1.0])).contains("1 radii for 2 particles"));
    assert!(refusal(arrays.masses(&[1.0, f64::NAN])).contains("masses[1]"));
    assert!(refusal(Arrays::new(&[])).contains("no positions"));
}

#[test]
fn reversed_velocities_retrace_the_run() {
    for backend in library_backends() {
        for (name, count, steps) in [("melt", 256, 30), ("cluster", 200, 10)] {
            let mut simulation = built_in(name, count, backend);
            let start = simulation.positions().unwrap();
            simulation.advance(steps).unwrap();
            let reversed: Vec<[f64; 3]> = simulation
                .velocities()
                .unwrap()
                .iter()
                .map(|velocity| velocity.map(|part| -part))
                .collect();
            simulation.set_velocities(&reversed).unwrap();
            assert_eq!(simulation.velocities().unwrap(), reversed);
            simulation.advance(steps).unwrap();
            let errors = simulation
                .positions()
                .unwrap()
                .into_iter()
                .zip(start)
                .map(|(now, then)| DVec3::from(now).distance(then.into()));
            assert!(quantile(errors, 1.0) < 1e-4, "{name} on {backend:?}");
        }
    }
}

#[test]
fn free_flight_goes_on_from_what_was_set() {
    let scene = Scene::from_toml("dt = 0.25\n[box]\nmax = [64, 64, 64]\n[[particles]]\ncount = 1").unwrap();
    for backend in library_backends() {
        let lab = Lab::new();
        let mut simulation = Simulation::new(&scene, backend, Precision::F32).unwrap();
        simulation.advance(3).unwrap();
        simulation.set_velocities(&[[2.0, 0.0, 0.0]]).unwrap();
        simulation.set_positions(&[[1.0; 3]]).unwrap();
        assert!(simulation.set_positions(&[[99.0; 3]]).unwrap_err().is_bad_input());
        simulation.save(lab.path("c")).unwrap();
        for mut simulation in [simulation, Simulation::resume(lab.path("c"), backend).unwrap()] {
            simulation.advance(4).unwrap();
            assert_eq!(
                (simulation.step(), simulation.positions().unwrap()),
                (7, vec![[3.0, 1.0, 1.0]])
            );
        }
    }
}

#[test]
fn setting_the_state_keeps_friction() {
    for backend in library_backends() {
        let arrays = Arrays::new(&[[2.0, 0.4999, 2.0]]);
        let mut simulation =
            Simulation::from_arrays(&Scene::from_toml(FLOOR).unwrap(), arrays, backend, Precision::F32).unwrap();
        simulation.advance(5000).unwrap();
        // Only its contact history holds the sphere on the slope. Without that it would slip by 3e-5 in each round.
        let rest = simulation.positions().unwrap();
        for _ in 0..5 {
            simulation.set_velocities(&[[0.0; 3]]).unwrap();
            simulation.set_positions(&rest).unwrap();
            simulation.advance(300).unwrap();
            assert!(
                (simulation.positions().unwrap()[0][0] - rest[0][0]).abs() < 3e-6,
                "{backend:?}"
            );
        }
    }
}

#[test]
fn checkpoints_pass_between_the_library_and_the_command_line() {
    let lab = Lab::new();
    let mut simulation = built_in("melt", 256, Backend::Cpu);
    simulation.advance(20).unwrap();
    simulation.save(lab.path("c")).unwrap();
    lab.ok("resume c --steps 50");
    simulation.advance(30).unwrap();
    let mut resumed = Simulation::resume(lab.path("c"), Backend::Cpu).unwrap();
    assert_eq!(resumed.positions().unwrap(), simulation.positions().unwrap());
    assert_eq!(resumed.stats().unwrap(), simulation.stats().unwrap());

    lab.write("notes", "mine");
    assert!(simulation.save(lab.path("notes")).unwrap_err().is_bad_input());
    assert_eq!(lab.read("notes"), b"mine");
}

#[test]
fn another_thread_stops_an_advance_and_the_run_goes_on_unchanged() {
    for backend in library_backends() {
        let mut simulation = built_in("melt", 256, backend);
        let stopper = simulation.stopper();
        std::thread::spawn(move || {
            std::thread::sleep(std::time::Duration::from_millis(50));
            stopper.stop();
        });
        let error = simulation.advance(u64::MAX).unwrap_err();
        assert!(matches!(error.kind(), &ErrorKind::Stopped { step, .. } if step == simulation.step()));
        simulation.advance(5).unwrap();
        let mut unbroken = built_in("melt", 256, backend);
        unbroken.advance(simulation.step()).unwrap();
        assert_eq!(simulation.positions().unwrap(), unbroken.positions().unwrap());
    }
}

#[test]
fn errors_have_structured_kinds_and_name_no_flag() {
    let mut scene = Scene::built_in("box").unwrap();
    scene.set_count(1 << 45).unwrap();
    let too_large = Simulation::new(&scene, Backend::Cpu, Precision::F32).err().unwrap();
    assert!(matches!(
        too_large.kind(),
        ErrorKind::TooLarge {
            most_particles: 1000..,
            ..
        }
    ));

    let arrays = Arrays::new(&[[2.0; 3]]).velocities(&[[0.0, -900.0, 0.0]]);
    let mut simulation =
        Simulation::from_arrays(&Scene::from_toml(FLOOR).unwrap(), arrays, Backend::Cpu, Precision::F32).unwrap();
    let blow_up = simulation.advance(100).unwrap_err();
    assert!(
        matches!(
            blow_up.kind(),
            ErrorKind::BlowUp {
                step: 22..25,
                particle: Some(0),
                ..
            }
        ) && !blow_up.is_bad_input()
    );
    assert_eq!(simulation.positions().unwrap_err().kind(), blow_up.kind());
    assert!(!format!("{too_large} {blow_up}").contains(" -"));
}
