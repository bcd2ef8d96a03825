//! Any number of ranks gives the bytes of one process.

use super::launch::*;
use crate::common::random_scenes::{Freedom, Law, random_scenes};
use crate::common::*;

/// A count that gives several ranks a home's worth where that is cheap, and steps enough for several rebuilds.
const SCENES: [(&str, u32, u32); 20] = [
    ("box", 40_000, 200),
    ("fountain", 20_000, 300),
    ("fireworks", 10_000, 200),
    ("bed", 5000, 2000),
    ("column", 1000, 3000),
    ("funnel", 1000, 1500),
    ("drum", 1000, 2000),
    ("mixer", 1000, 2000),
    ("hopper", 500, 42_000),
    ("conveyor", 500, 6000),
    ("galton", 400, 8000),
    ("melt", 6912, 100),
    ("glass", 500, 200),
    ("repose", 300, 3000),
    ("droplets", 5000, 200),
    ("morse", 864, 200),
    ("cluster", 3000, 4),
    ("galaxies", 9000, 4),
    ("rubble", 400, 100),
    ("attractor", 10_000, 200),
];

fn every_scene(which: impl Fn(usize) -> bool) {
    let lab = Lab::new();
    assert_eq!(lab.ok("scene").lines().count(), SCENES.len());
    for (number, (name, count, steps)) in SCENES.into_iter().enumerate().filter(|&(number, _)| which(number)) {
        let format = ["vtp", "csv", "lammps", "npy", "xyz"][number % 5];
        let arguments = format!(
            "{name} -n {count} --steps {steps} --every {} --format {format}",
            steps / 2
        );
        let summary = assert_as_alone(&lab, &format!("{arguments} --backend cpu"), &[1, 2, 3, 8]);
        if let Some(traffic) = summary.get("traffic") {
            assert!(
                traffic["rebuilds"].as_u64() > Some(1) && traffic["ghosts"].as_f64() > Some(0.0),
                "{name}: {traffic}"
            );
        }
    }
}

#[test]
fn the_first_built_in_scenes() {
    every_scene(|number| number < 8);
}

#[test]
fn the_other_built_in_scenes() {
    every_scene(|number| number >= 8);
}

#[test]
fn random_scenes_and_a_wrapping_floor() {
    for scene in random_scenes(&[Law::Hooke, Law::Hertz, Law::Formula], 1, Freedom::Anything) {
        assert_as_alone(&scene.lab, "s.toml --steps 400 --every 200 --backend cpu", &[3]);
    }
    let arguments = "sliding_floor.toml --dt 1e-3 --duration 4 --every 2000 --backend cpu";
    assert_as_alone(&Lab::with_fixtures("faults"), arguments, &[2]);
}

#[test]
fn on_a_gpu() {
    if !has_gpu() {
        return;
    }
    let lab = Lab::new();
    // With an early gate and a fast feed, so that the sink takes some.
    lab.write(
        "hopper.toml",
        lab.ok("scene hopper")
            .replace("until = 0.65", "until = 0.01")
            .replace("[0, -0.6, 0]", "[0, -3, 0]"),
    );
    for scene in [
        "bed -n 2500 --steps 700 --every 350",
        "melt -n 2048 --steps 40 --every 20",
    ] {
        assert_as_alone(&lab, &format!("{scene} --backend gpu"), &[1, 2, 3, 8]);
    }
    assert_as_alone(&lab, "hopper -n 300 --steps 800 --every 400 --backend gpu", &[1, 8]);
    let summary = assert_as_alone(
        &lab,
        "hopper.toml -n 300 --steps 5000 --every 2000 --backend gpu",
        &[2, 3],
    );
    assert!(summary["removed"].as_u64() > Some(0));
    for scene in [
        "fountain -n 10k --steps 200 --every 100",
        "attractor -n 10k --steps 50 --every 25",
        "morse -n 864 --steps 60 --every 30",
        "cluster -n 1001 --steps 3",
        "galaxies -n 9001 --steps 2",
        "rubble -n 300 --steps 6 --every 3",
    ] {
        assert_as_alone(&lab, &format!("{scene} --backend gpu"), &[3]);
    }
}

const CONTACT: &str = "[contact]\nstiffness = 2e3\nrestitution = 0.7\nfriction = 0.5\nrolling_friction = 0.1\n";
const STIRRED: &str = "velocity = { min = [-3, -3, -3], max = [3, 3, 3] }\n";

fn assert_as_alone_anywhere(scene: &str, counts: &[usize]) -> Table {
    let lab = Lab::with(scene);
    for backend in backends_and_f64() {
        let counts = if backend.contains("gpu") { &counts[..1] } else { counts };
        assert_as_alone(&lab, &format!("s.toml --every 100 {backend}"), counts);
    }
    lab.table("alone/stats.csv")
}

#[test]
fn periodic_sides_with_fields_and_a_gauge() {
    let stats = assert_as_alone_anywhere(
        &format!(
            "steps = 400\n[box]\nmax = [16, 6, 12]\nboundary = 'periodic'\n{CONTACT}\
             [[particles]]\ncount = 60\nlayout = 'grid'\nradius = 0.4\nfixed = true\n\
             [[particles]]\nname = 'loose'\ncount = 700\nradius = {{ min = 0.3, max = 0.5 }}\n{STIRRED}\
             [[fields]]\nacceleration = ['9 * sin(z)', '-vy', '9']\ngroups = ['loose']\n\
             [[gauges]]\ngroup = 'loose'\nregion = {{ min = [2, 0, 2], max = [12, 6, 9] }}"
        ),
        &[3, 2, 8],
    );
    assert!(stats.last("contacts") > 20.0 && stats.last("gauge1_count") > 100.0);
}

#[test]
fn radii_of_twenty_to_one() {
    let stats = assert_as_alone_anywhere(
        &format!(
            "steps = 400\ngravity = 5\n[box]\nmax = [14, 8, 9]\nboundary = ['periodic', 'wall', 'wall']\n{CONTACT}\
             [[particles]]\ncount = 3\nradius = 2\nmass = 20\nvelocity = [6, -2, 2]\n\
             [[particles]]\ncount = 40\nradius = 0.4\n{STIRRED}\
             [[particles]]\ncount = 6000\nradius = 0.1\nmass = 0.05\n{STIRRED}"
        ),
        &[3, 2, 8],
    );
    assert!(stats.last("contacts") > 20.0);
}

#[test]
fn ranks_with_no_particles_and_more_ranks_than_columns() {
    let tube = "steps = 300\n[box]\nmax = [40, 1.2, 1.2]\n";
    let grid = "[[particles]]\nlayout = 'grid'\ntemperature = 2\n";
    let rod = assert_as_alone_anywhere(&format!("{tube}{CONTACT}{grid}count = 36\nradius = 0.5"), &[8]);
    assert!(rod.column("contacts").iter().sum::<f64>() > 0.0);
    for count in [2, 7, 33] {
        assert_as_alone_anywhere(&format!("{tube}[lennard_jones]\n{grid}count = {count}"), &[5]);
    }
    assert_as_alone_anywhere(&format!("{tube}{CONTACT}{grid}count = 2\nradius = 0.5"), &[5]);
}

#[test]
fn atoms_that_come_and_go() {
    let stats = assert_as_alone_anywhere(
        "steps = 500\ndt = 0.004\n[box]\nmax = [12, 12, 20]\nboundary = ['periodic', 'wall', 'wall']\n\
         [lennard_jones]\nthermostat = { temperature = 1, damping_time = 5 }\n\
         [[particles]]\ncount = 300\nsigma = 1.1\n\
         [[particles]]\nrate = 100\nvelocity = [0, 0, 4]\nregion = { min = [0, 0, 0], max = [12, 12, 5] }\n\
         [[sinks]]\nregion = { min = [0, 0, 16], max = [12, 12, 20] }",
        &[3, 8],
    );
    assert!(stats.last("inserted") > 100.0 && stats.last("removed") > 50.0);
}

#[test]
fn points_that_come_and_go_until_none_is_left() {
    let stats = assert_as_alone_anywhere(
        "steps = 300\ngravity = 10\n[[particles]]\nrate = 2e4\nuntil = 1\nmass = { min = 1, max = 2 }\n\
         region = { min = [0, 0, 0], max = [1, 1, 1] }\n[[sinks]]\nregion = { min = [-9, -99, -9], max = [9, -3, 9] }",
        &[3],
    );
    assert_eq!((stats.last("removed"), stats.last("particles")), (2e4, 0.0));
}

#[test]
fn a_stream_on_stdout_and_threads_within_ranks() {
    let lab = Lab::new();
    let run = "run bed -n 9000 --steps 300 --every 150 --backend cpu -o - -q";
    assert!(lab.ok(run) == lab.expect(0, &mut on_ranks(&lab, 2, &format!("{run} --threads 3"))).0);
}

#[test]
fn the_cuts_follow_a_column_as_it_slides_away() {
    let lab = Lab::with(&format!(
        "steps = 2000\ngravity = [8, -5, 0]\n[box]\nmax = [60, 12, 10]\n{CONTACT}\
         [[particles]]\ncount = 2000\nlayout = 'grid'\nradius = 0.4\njitter = 0.02\nregion = {{ min = [0, 0, 0], max = [20, 10, 10] }}"
    ));
    let summary = assert_as_alone(&lab, "s.toml --every 2000 --backend cpu", &[3]);
    assert!(lab.table("alone/stats.csv").last("center_x") > 25.0);
    assert!(
        summary["traffic"]["particle_imbalance"].as_f64() < Some(1.1),
        "{summary}"
    );
}

proptest! {
    #![proptest_config(seeded(10))]

    #[test]
    fn any_box(
        sides in prop::array::uniform3(6.0..25.0),
        boundary in prop::array::uniform3(prop::sample::select(&["wall", "periodic", "open"][..])),
        crowding in 0.02..0.3,
        has_spheres: bool,
        ranks in 2..7usize,
    ) {
        let count = (crowding * sides.iter().product::<f64>()) as usize + 2;
        let law = if has_spheres { format!("radius = {{ min = 0.2, max = 0.7 }}\n{CONTACT}") } else { "[lennard_jones]".to_owned() };
        let lab = Lab::with(&format!(
            "steps = 300\n[box]\nmax = {sides:?}\nboundary = {boundary:?}\n[[particles]]\ncount = {count}\n{STIRRED}{law}"
        ));
        assert_as_alone(&lab, "s.toml --every 150 --backend cpu", &[ranks]);
    }
}
