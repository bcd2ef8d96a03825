//! Checks that a run which should conserve energy warns at its end if it has not, and that no other run does.

use motes::{Backend, Precision, Scene, Simulation};

use crate::common::*;

const WARNING: &str = "the total energy changed by";
/// Two bodies fall together from rest. The time step is far too long for their close approach near time 0.79.
pub const PLUNGE: &str = "dt = 0.01\n[mutual_gravity]\nsoftening = 0.005\n[[particles]]\ncount = 2\nlayout = 'grid'\n\
    region = { min = [0, 0, 0], max = [2, 0, 0] }\n";
/// Atoms vibrate in a crystal. Many cross the cutoff, where the potential jumps by a third of its depth.
pub const UNSHIFTED: &str = "dt = 0.002\nsteps = 150\n[box]\nmax = [4.8, 4.8, 4.8]\nboundary = 'periodic'\n\
    [[particles]]\ncount = 108\nlayout = 'fcc'\ntemperature = 2\n";

fn warns(lab: &Lab, arguments: &str) -> bool {
    lab.stderr(0, &format!("{arguments} -q")).contains(WARNING)
}

fn change_of_total(lab: &Lab, arguments: &str) -> f64 {
    let total = lab.stats(&format!("{arguments} --every 1e9")).column("total");
    (total[1] / total[0] - 1.0).abs()
}

#[test]
fn a_change_is_reported_with_no_statistics_and_across_a_resume() {
    for backend in backends() {
        let lab = Lab::with(PLUNGE);
        assert!(change_of_total(&lab, &format!("s.toml --steps 100 {backend}")) > 0.5);
        assert!(!warns(&lab, &format!("run s.toml --steps 50 --checkpoint c {backend}")));
        assert!(warns(&lab, "resume c --steps 100"));
        // The added step makes no error of its own, but the energy of the whole run is still wrong.
        assert!(warns(&lab, "resume c --steps 101"));
    }
}

#[test]
fn a_program_is_warned_once_and_not_for_the_energy_that_it_adds() {
    let scene = Scene::from_toml(PLUNGE).unwrap();
    let count = |simulation: &Simulation| {
        simulation
            .warnings()
            .iter()
            .filter(|text| text.contains(WARNING))
            .count()
    };
    let mut simulation = Simulation::new(&scene, Backend::Cpu, Precision::F64).unwrap();
    (0..300).for_each(|_| simulation.advance(1).unwrap());
    assert_eq!(count(&simulation), 1);

    let mut simulation = Simulation::new(&scene, Backend::Cpu, Precision::F64).unwrap();
    simulation.advance(10).unwrap();
    simulation.set_velocities(&[[0.0, 3.0, 0.0], [0.0, -3.0, 0.0]]).unwrap();
    simulation.advance(300).unwrap();
    assert_eq!(count(&simulation), 0);
}

#[test]
fn the_jump_of_a_potential_at_its_cutoff_is_no_error() {
    for law in [
        "[lennard_jones]\ncutoff = 1.5",
        "[pair]\npotential = '4 * (r^-12 - r^-6)'\ncutoff = 1.5",
    ] {
        let lab = Lab::with(&format!("{UNSHIFTED}{law}"));
        for backend in backends() {
            assert!(
                change_of_total(&lab, &format!("s.toml {backend}")) > 0.02,
                "{backend} {law}"
            );
            assert!(!warns(&lab, &format!("run s.toml {backend}")), "{backend} {law}");
            assert!(
                warns(&lab, &format!("run s.toml --dt 0.022 {backend}")),
                "{backend} {law}"
            );
        }
    }
}

#[test]
fn a_total_near_zero_is_no_reason_to_warn() {
    // Two bodies part at the escape speed.
    let lab = Lab::with("dt = 0.02\nsteps = 100\n[mutual_gravity]\n[[particles]]\nfile = 'pair.csv'");
    lab.write("pair.csv", "x,y,z,vy\n0,0,0,1\n1,0,0,-1\n");
    // A ball that starts at rest at the origin bounces back to it.
    lab.write(
        "ball.toml",
        "gravity = 10\ndt = 1e-3\nsteps = 926\n[box]\nmin = [-1, -1.5, -1]\nmax = [1, 1, 1]\n[contact]\nstiffness = 1e4\n\
         [[particles]]\ncount = 1\nradius = 0.5\nregion = { min = [0, 0, 0], max = [0, 0, 0] }",
    );
    for scene in ["s.toml", "ball.toml"] {
        for backend in backends() {
            assert!(change_of_total(&lab, &format!("{scene} {backend}")) > 0.01);
            assert!(!warns(&lab, &format!("run {scene} {backend}")), "{scene} {backend}");
        }
    }
}

#[test]
fn runs_with_a_source_or_a_loss_of_energy_draw_no_warning() {
    let atoms = format!("{UNSHIFTED}[lennard_jones]\ncutoff = 2\nshift = true\n");
    let spheres = "steps = 300\ndt = 1e-3\n[box]\nmax = [4, 4, 4]\n[[particles]]\ncount = 20\nradius = 0.5\ntemperature = 9\n\
        [contact]\nstiffness = 2e4\n";
    let scenes = [
        format!("{atoms}thermostat = {{ temperature = 5, damping_time = 0.1 }}"),
        format!("{atoms}[[fields]]\nacceleration = ['-5 * vx', 0, 0]"),
        format!("{atoms}[[sinks]]\nregion = {{ min = [0, 0, 0], max = [1, 5, 5] }}"),
        format!("gravity = 9\n{atoms}"),
        format!("{spheres}restitution = 0.5"),
        format!("{spheres}friction = 0.5"),
        format!(
            "{spheres}[[walls]]\nshape = 'plane'\npoint = [0, 0, 0]\nnormal = [0, 1, 0]\nmotion = [{{ velocity = [0, 3, 0] }}]"
        ),
        "gravity = 9.81\ndt = 0.1\nsteps = 20\n[[particles]]\ncount = 9\nregion = { min = [0, 0, 0], max = [1, 1, 1] }"
            .to_owned(),
    ];
    for scene in scenes {
        let lab = Lab::with(&scene);
        assert!(change_of_total(&lab, "s.toml --backend cpu") > 0.02, "{scene}");
        assert!(!warns(&lab, "run s.toml --backend cpu"), "{scene}");
    }
}
