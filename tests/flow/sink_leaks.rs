//! Checks that no particle jumps over a sink, whatever accelerated it.

use motes::{Backend, Precision, Scene, Simulation};

use crate::common::*;

/// Ten particles at rest in a row along x, 1 apart.
const ROW: &str = "dt = 0.01\n[[particles]]\ncount = 10\nlayout = 'grid'\nradius = 0.2\nmass = 1\n\
    region = { min = [0, 0, 0], max = [10, 0, 0] }\n";
/// A sink across the row's path. A particle with a speed of 20 crosses it in two and a half steps.
const SLAB: &str = "[[sinks]]\nname = 'slab'\nregion = { min = [12, -9, -9], max = [12.5, 9, 9] }\n";
/// The keys of each law, with constants too weak to deflect any particle.
const LAWS: [&str; 5] = [
    "",
    "[[fields]]\nacceleration = ['1e-9 * x', 0, 0]\n",
    "[contact]\nstiffness = 10\n",
    "[lennard_jones]\nepsilon = 1e-9\nsigma = 0.4\n",
    "[mutual_gravity]\nconstant = 1e-9\n",
];

#[test]
fn a_cloud_that_flies_apart_does_not_jump_the_sink() {
    let lab = Lab::with_fixtures("faults");
    for backend in backends() {
        let last = lab.last_frame(&format!("leaky_sink.toml {backend}"));
        assert_eq!(last.rows.len(), 500 - 208, "{backend}");
        assert!(quantile(last.column("y"), 0.0) > -10.5, "{backend}");
    }
}

#[test]
fn velocities_that_a_program_sets_do_not_carry_particles_over_a_sink() {
    for backend in [Backend::Cpu].into_iter().chain(has_gpu().then_some(Backend::Gpu)) {
        for law in LAWS {
            let scene = Scene::from_toml(&format!("{ROW}{SLAB}{law}")).unwrap();
            let mut simulation = Simulation::new(&scene, backend, Precision::F32).unwrap();
            simulation.advance(3).unwrap();
            simulation.set_velocities(&[[20.0, 0.0, 0.0]; 10]).unwrap();
            for _ in 0..10 {
                simulation.advance(7).unwrap();
                assert!(simulation.positions().unwrap().iter().all(|[x, ..]| *x < 12.5), "{law}");
            }
            assert_eq!(simulation.stats().unwrap().get("slab_count"), Some(10.0), "{law}");
        }
    }
}

#[test]
fn a_program_that_sets_the_velocities_at_every_step_loses_no_particle_past_a_sink() {
    for law in [LAWS[0], LAWS[3]] {
        let scene = Scene::from_toml(&format!("{ROW}{SLAB}{law}")).unwrap();
        let mut simulation = Simulation::new(&scene, Backend::Cpu, Precision::F32).unwrap();
        for _ in 0..190 {
            let count = simulation.positions().unwrap().len();
            simulation.set_velocities(&vec![[7.0, 0.0, 0.0]; count]).unwrap();
            simulation.advance(1).unwrap();
            assert!(simulation.positions().unwrap().iter().all(|[x, ..]| *x < 12.5), "{law}");
        }
        assert_eq!(simulation.stats().unwrap().get("slab_count"), Some(10.0), "{law}");
    }
}

/// Returns a scene in which a field switches on late, and accelerates the row to a speed of 20.
pub fn late_push(law: &str) -> String {
    format!("{ROW}{SLAB}{law}[[fields]]\nacceleration = ['if(t > 0.095, if(t < 0.195, 200, 0), 0)', 0, 0]\n")
}

#[test]
fn a_field_that_sets_in_late_does_not_carry_particles_over_a_sink() {
    for law in LAWS {
        let lab = Lab::with(&late_push(law));
        for backend in backends() {
            assert_eq!(
                lab.stats(&format!("s.toml --steps 90 {backend}")).last("slab_count"),
                10.0,
                "{backend} {law}"
            );
        }
    }
    Lab::with(&late_push(LAWS[2])).assert_repeats("s.toml", 60);
}

#[test]
fn the_gap_at_a_periodic_side_takes_what_crosses_it() {
    // The sink is the gap from x = 12 to the side at 12.5. A particle that jumped it would come back at x = 0.
    let gap = "[box]\nmin = [0, -9, -9]\nmax = [12.5, 9, 9]\nboundary = 'periodic'\n\
        [[sinks]]\noutside = true\nregion = { min = [0, -9, -9], max = [12, 9, 9] }\n";
    for law in [LAWS[0], LAWS[3]] {
        let lab = Lab::with(&late_push(law).replace(SLAB, gap));
        for backend in backends() {
            let stats = lab.stats(&format!("s.toml --steps 80 {backend}"));
            assert_eq!(stats.last("removed"), 10.0, "{backend} {law}");
        }
    }
}

/// Returns a scene whose first particle starts just inside a thick sink, and has left it after two steps.
pub fn slipping_out(law: &str) -> String {
    format!("{ROW}velocity = [0.1, 0, 0]\n[[sinks]]\nregion = {{ min = [-9, -9, -9], max = [0.5015, 9, 9] }}\n{law}")
}

#[test]
fn a_particle_that_was_seen_in_a_sink_is_taken_even_after_a_resume() {
    for law in LAWS {
        for backend in backends() {
            let lab = Lab::with(&slipping_out(law));
            lab.ok(&format!("run s.toml --steps 3 --checkpoint c {backend}"));
            assert_eq!(lab.json("resume c --steps 200")["particles"], 9, "{backend} {law}");
        }
    }
}

#[test]
fn a_sink_that_particles_become_fast_enough_to_jump_draws_one_warning() {
    for law in [LAWS[0], LAWS[3]] {
        let thick = Lab::with(&late_push(law));
        let thin = Lab::with(&late_push(law).replace("12.5", "12.15"));
        for backend in backends() {
            let run = format!("run s.toml --steps 90 -q {backend}");
            assert!(!thick.stderr(0, &run).contains("sink"));
            let warnings = thin.stderr(0, &run);
            assert_eq!(
                warnings.matches("`slab` is 0.15 thick along x, and at step 18").count(),
                1,
                "{warnings}"
            );
        }
    }
}
