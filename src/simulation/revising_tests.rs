use std::f64::consts::FRAC_PI_2;

use glam::DVec3;

use super::arrays::Arrays;
use super::running::Simulation;
use crate::checkpoint;
use crate::error::Result;
use crate::formats::sections::damaged;
use crate::particles::Precision;
use crate::scene::stages::patch::Proposal;
use crate::scene::{Backend, Scene};
use crate::system::MotionStart;

const DT: f64 = 1e-3;
const SPHERES: &str = "dt = 1e-3
    [contact]
    model = 'hooke'
    stiffness = 1e3
    restitution = 0.5
    friction = 0.5
    [[particles]]
    count = 1
    radius = 0.5
    mass = 1
    region = { min = [0, 0, 0], max = [4, 4, 4] }
";
const SLIDE: &str = "{ velocity = [2, 0, 0] }";

fn periodic_box(length: f64) -> String {
    format!("[box]\nmax = [{length}, 4, 4]\nboundary = 'periodic'\n")
}

/// Returns a level disc of radius 1, which is centred on (x, 1, 2).
fn disc(x: f64, motion: &str) -> String {
    format!("[[walls]]\nshape = 'disc'\ncenter = [{x}, 1, 2]\nnormal = [0, 1, 0]\nradius = 1\nmotion = [{motion}]\n")
}

fn scene(tables: &str) -> Scene {
    Scene::from_toml(&format!("{SPHERES}{tables}")).unwrap()
}

fn start(tables: &str, positions: &[[f64; 3]]) -> Simulation {
    let arrays = Arrays::new(positions);
    Simulation::from_arrays(&scene(tables), arrays, Backend::Cpu, Precision::F64).unwrap()
}

/// Gives the run the walls and the box of these tables.
fn change(simulation: &mut Simulation, tables: &str) -> Result<()> {
    let Scene { walls, container, .. } = scene(tables);
    let mut proposal = Proposal::of(&simulation.scene);
    (proposal.scene.walls, proposal.scene.container) = (walls, container);
    simulation.revise(proposal, false).map(drop)
}

/// Returns the centre and the normal of a disc.
fn pose(simulation: &Simulation, wall: usize) -> [DVec3; 2] {
    let placing = simulation.pose_of(&simulation.walls()[wall]).unwrap().placing;
    [placing.translation, placing.z_axis]
}

#[track_caller]
fn assert_near(actual: impl Into<DVec3>, expected: impl Into<DVec3>) {
    let (actual, expected) = (actual.into(), expected.into());
    assert!(actual.abs_diff_eq(expected, 1e-11), "{actual} is not {expected}");
}

fn saved(simulation: &mut Simulation) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.motes");
    simulation.save(&path).unwrap();
    std::fs::read(path).unwrap()
}

fn resumed(simulation: &mut Simulation) -> Simulation {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.motes");
    simulation.save(&path).unwrap();
    Simulation::resume(path, Backend::Cpu).unwrap()
}

fn has_section(simulation: &mut Simulation) -> bool {
    let name = b"arrangement";
    saved(simulation).windows(name.len()).any(|bytes| bytes == name)
}

#[test]
fn a_wall_turns_from_the_pose_that_it_has_reached() {
    let mut simulation = start(&(disc(2.0, SLIDE) + &disc(9.0, SLIDE)), &[[0.0, 9.0, 0.0]]);
    simulation.advance(50).unwrap();
    assert!(!has_section(&mut simulation));
    let turn = format!("{{ spin = [0, 0, {FRAC_PI_2}], center = [1, 1, 0], from = 0.01 }}");
    change(&mut simulation, &(disc(2.0, &turn) + &disc(9.0, SLIDE))).unwrap();
    assert!(has_section(&mut simulation));
    simulation.advance(10).unwrap();
    assert_near(pose(&simulation, 0)[0], [2.1, 1.0, 2.0]);

    simulation.advance(40).unwrap();
    let (sine, cosine) = (FRAC_PI_2 * 40.0 * DT).sin_cos();
    assert_near(pose(&simulation, 0)[0], [1.0 + 1.1 * cosine, 1.0 + 1.1 * sine, 2.0]);
    assert_near(pose(&simulation, 0)[1], [-sine, cosine, 0.0]);
    assert_near(pose(&simulation, 1)[0], [9.2, 1.0, 2.0]);
}

#[test]
fn new_motions_act_on_a_sphere_like_timed_motions_and_survive_a_resume() {
    let sphere = [[2.0, 1.49, 2.0]];
    let timed = "{ velocity = [0.1, 0.2, 0], until = 0.02 }, { spin = [0, 0, 1], center = [1, 1, 0], from = 0.02 }";
    let mut whole = start(&disc(2.0, timed), &sphere);
    whole.advance(40).unwrap();

    let mut staged = start(&disc(2.0, "{ velocity = [0.1, 0.2, 0] }"), &sphere);
    staged.advance(20).unwrap();
    let mut resumed_before = resumed(&mut staged);
    for simulation in [&mut staged, &mut resumed_before] {
        change(simulation, &disc(2.0, "{ spin = [0, 0, 1], center = [1, 1, 0] }")).unwrap();
    }
    let mut resumed_after = resumed(&mut staged);
    staged.advance(20).unwrap();
    assert!(staged.velocities().unwrap()[0][1] > 0.5);
    assert_near(staged.velocities().unwrap()[0], whole.velocities().unwrap()[0]);
    assert_near(staged.positions().unwrap()[0], whole.positions().unwrap()[0]);
    for simulation in [&mut resumed_before, &mut resumed_after] {
        simulation.advance(20).unwrap();
        assert!(saved(simulation) == saved(&mut staged));
    }
}

#[test]
fn a_resized_periodic_box_keeps_positions_and_history() {
    let [mut kept, mut resized] = [(); 2].map(|()| {
        let mut simulation = start(&periodic_box(4.0), &[[1.5, 2.0, 2.0], [2.45, 2.0, 2.0]]);
        simulation.set_velocities(&[[0.0, 0.1, 0.0], [0.0; 3]]).unwrap();
        simulation.advance(10).unwrap();
        simulation
    });
    change(&mut resized, &periodic_box(5.3)).unwrap();
    let [before, after] = [&mut kept, &mut resized].map(|run| run.beginning().unwrap().state.unwrap());
    assert!(before.contacts.values().row(0)[1].abs() > 1e-5);
    assert_eq!(before.contacts, after.contacts);
    assert_ne!(before.anchors, after.anchors);
    for steps in [0, 10] {
        kept.advance(steps).unwrap();
        resized.advance(steps).unwrap();
        for row in 0..2 {
            assert_near(resized.positions().unwrap()[row], kept.positions().unwrap()[row]);
            assert_near(resized.velocities().unwrap()[row], kept.velocities().unwrap()[row]);
        }
    }
}

#[test]
fn a_sphere_and_a_wall_wrap_with_the_period_of_the_new_box() {
    let wall = disc(3.9, "{ velocity = [20, 0, 0] }");
    let mut simulation = start(&(periodic_box(4.0) + &wall), &[[3.5, 3.0, 2.0]]);
    simulation.advance(20).unwrap();
    assert_near(pose(&simulation, 0)[0], [0.3, 1.0, 2.0]);

    change(&mut simulation, &(periodic_box(3.0) + &wall)).unwrap();
    let mut simulation = resumed(&mut simulation);
    assert_near(pose(&simulation, 0)[0], [0.3, 1.0, 2.0]);
    assert_near(simulation.positions().unwrap()[0], [0.5, 3.0, 2.0]);

    simulation.advance(140).unwrap();
    assert_near(pose(&simulation, 0)[0], [0.1, 1.0, 2.0]);
}

#[test]
fn free_flight_continues_in_a_new_box() {
    let flight = Scene::from_toml(&format!("dt = 0.25\n[[particles]]\ncount = 1\n{}", periodic_box(4.0))).unwrap();
    let mut simulation = Simulation::new(&flight, Backend::Cpu, Precision::F32).unwrap();
    simulation.set_positions(&[[3.0, 1.0, 1.0]]).unwrap();
    simulation.set_velocities(&[[1.0, 0.0, 0.0]]).unwrap();
    simulation.advance(2).unwrap();
    change(&mut simulation, &periodic_box(2.0)).unwrap();
    simulation.advance(3).unwrap();
    assert_eq!(simulation.positions().unwrap(), [[0.25, 1.0, 1.0]]);
}

#[test]
fn a_change_that_does_not_fit_is_refused_and_leaves_the_run_alone() {
    let wall = disc(2.0, "");
    let mut simulation = start(&(periodic_box(4.0) + &wall), &[[0.6, 3.0, 2.0], [3.0, 3.0, 2.0]]);
    simulation.advance(2).unwrap();
    let before = saved(&mut simulation);
    let cases = [
        (periodic_box(2.5) + &wall, "overlap by 0.9"),
        (periodic_box(1.5) + &wall, "under two diameters"),
        (format!("[box]\nmax = [2, 4, 4]\n{wall}"), "outside the walls"),
        (
            periodic_box(4.0) + &disc(2.0, "{ velocity = [99, 0, 0] }"),
            "slow it down",
        ),
    ];
    for (tables, cause) in cases {
        let error = change(&mut simulation, &tables).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
        assert!(saved(&mut simulation) == before);
    }
}

#[test]
fn a_checkpoint_with_an_impossible_start_is_refused() {
    let damages: [fn(&mut MotionStart); 3] = [
        |start| start.step = 3,
        |start| start.placing.matrix3 *= 2.0,
        |start| start.shift.x = 1e200,
    ];
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.motes");
    for damage in damages {
        let mut simulation = start(&disc(2.0, SLIDE), &[[0.0, 9.0, 0.0]]);
        simulation.advance(2).unwrap();
        change(&mut simulation, &disc(2.0, "")).unwrap();
        damage(simulation.scene.walls[0].motion_start.0.as_mut().unwrap());
        simulation.save(&path).unwrap();
        let error = checkpoint::open(&path, Default::default()).err().unwrap().to_string();
        assert!(error.ends_with(&damaged("arrangement").to_string()), "{error}");
    }
}
