//! Checks what a change keeps and what it alters, against analysis.

use std::f64::consts::TAU;

use super::*;

const HOOKE: &str = "dt = 1e-3\n[contact]\nstiffness = 1e3\nrestitution = 0.5\nfriction = 0.5\n";

/// Returns the mean of the corners in a file of walls.
fn middle_of_walls(lab: &Lab, step: u64) -> DVec3 {
    let name = format!("out/walls_{step:06}.vtp");
    let corners = lab.trace(&format!(
        "--input {name} --box fit --steps 0 --precision f64 --backend cpu"
    ));
    corners.vectors("").iter().sum::<DVec3>() / corners.rows.len() as f64
}

#[test]
fn a_loaded_bed_keeps_its_stress_when_a_distant_wall_is_added() {
    let bed = r#"
        dt = 2e-3
        [box]
        max = [5, 40, 5]
        [contact]
        stiffness = 2e3
        restitution = 0.2
        friction = 0.6
        [[particles]]
        count = 150
        layout = "grid"
        jitter = 0.04
        radius = { min = 0.38, max = 0.45 }
        mass = 1
        region = { min = [0, 0, 0], max = [5, 5.9, 5] }
        [[walls]]
        name = "lid"
        shape = "plane"
        point = [0, 6, 0]
        normal = [0, 1, 0]
        motion = [{ velocity = [0, -1, 0], until = 2.95 }]
    "#;
    let distant = "walls = [{ shape = 'plane', point = [0, 30, 0], normal = [0, 1, 0] }]";
    let lab = Lab::with(&[bed, &stage(4000, ""), &stage(500, distant)].concat());
    for backend in backends() {
        let stats = lab.stats(&format!("s.toml {backend} --every 100"));
        let load = stats.column("lid_fy");
        assert!(load[40] > 100.0, "{load:?}");
        load[41..]
            .iter()
            .for_each(|&later| assert_near(later, load[40], 1e-3, backend));
    }
}

#[test]
fn a_wall_goes_on_from_its_pose_through_new_motions_and_time_steps() {
    let scene = r#"
        [[particles]]
        count = 1
        radius = 0.5
        region = { min = [20, 20, 20], max = [22, 22, 22] }
        [[walls]]
        name = "blade"
        mesh = { vertices = [[1, -1, 0], [1, 1, 0], [4, 0, 0]], triangles = [[0, 1, 2]] }
        motion = [{ spin = [0, 0, 2] }, { amplitude = [0, 0, 0.3], frequency = 1.7, from = 0.0104 }]
    "#;
    let slide = "walls = [{ name = 'blade', motion = [{ velocity = [1, 0, 0], from = 0.03, until = 0.1 }] }]";
    let stages = [
        stage(100, ""),
        stage(100, "dt = 7e-4"),
        stage(100, slide),
        stage(100, "dt = 1e-3"),
    ];
    let lab = Lab::with(&[HOOKE, scene, &stages.concat()].concat());
    lab.ok("run s.toml --backend cpu --every 50 --format vtp -o out");
    let turned = |time: f64| {
        let height = 0.3 * (TAU * 1.7 * (time - 0.01)).sin();
        DVec3::new(2.0 * (2.0 * time).cos(), 2.0 * (2.0 * time).sin(), height)
    };
    // The slide starts at the 43rd step of 7e-4, and ends at the 143rd.
    let expected = [
        (100, turned(0.1)),
        (150, turned(0.135)),
        (200, turned(0.17)),
        (250, turned(0.17) + DVec3::X * 7.0 * 7e-4),
        (400, turned(0.17) + DVec3::X * 0.07),
    ];
    for (step, middle) in expected {
        let found = middle_of_walls(&lab, step);
        assert!(found.abs_diff_eq(middle, 1e-6), "step {step}: {found} is not {middle}");
    }
    let index = String::from_utf8(lab.read("out/frames.pvd")).unwrap();
    assert!(index.contains("\"0.135\"") && index.contains("\"0.34\""), "{index}");
}

#[test]
fn a_fall_is_exact_across_a_new_time_step() {
    let ball = "gravity = 2\n[[particles]]\nfile = 'p.csv'\nradius = 0.5\n";
    let scene = format!("{ball}{}", HOOKE.replace("dt = 1e-3\n", ""));
    let lab = Lab::with(&["dt = 4e-3\n", &scene, &stage(100, ""), &stage(600, "dt = 1e-3")].concat());
    lab.write("p.csv", "x,y,z\n0,0,0\n");
    for backend in backends() {
        let last = lab.last_frame(&format!("s.toml {backend}"));
        assert_near(last.last("y"), -1.0, 1e-5, backend);
        assert_near(last.last("vy"), -2.0, 1e-5, backend);
        assert_eq!(
            lab.stats(&format!("s.toml {backend} --interval 0.25")).column("time"),
            [0.0, 0.252, 0.5, 0.75, 1.0]
        );
    }
}

#[test]
fn a_new_formula_counts_time_from_its_stage_and_a_new_parameter_does_not() {
    let scene = "dt = 0.01\n[[particles]]\nfile = 'p.csv'\n";
    let stages = [
        stage(100, ""),
        stage(
            100,
            "fields = [{ name = 'push', acceleration = ['k * t', 0, 0], parameters = { k = 1 } }]",
        ),
        stage(100, "fields = [{ name = 'push', parameters = { k = 2 } }]"),
        stage(
            200,
            "dt = 0.005\nfields = [{ name = 'push', acceleration = ['-k * t', 0, 0] }]",
        ),
        stage(100, "remove = ['push']"),
    ];
    let lab = Lab::with(&[scene, &stages.concat()].concat());
    lab.write("p.csv", "x,y,z\n0,0,0\n");
    for backend in backends() {
        let speeds = lab.trace(&format!("s.toml {backend} --every 100")).column("vx");
        for (found, expected) in speeds.iter().zip([0.0, 0.0, 0.5, 3.5, 3.25, 2.5, 2.5]) {
            assert!((found - expected).abs() < 1e-5, "{backend}: {speeds:?}");
        }
    }
}

#[test]
fn friction_keeps_its_spring_when_the_history_gets_wider() {
    // A sphere sticks on a slope, and its tangential spring carries 2/7 of its weight along the slope while it rolls.
    let scene = r#"
        gravity = [1, -10, 0]
        [[particles]]
        file = "p.csv"
        radius = 0.5
        [[walls]]
        name = "slope"
        shape = "plane"
        point = [0, 0, 0]
        normal = [0, 1, 0]
    "#;
    let (top, tables) = scene.split_at(scene.find("[[particles]]").unwrap());
    let stages = [
        stage(1500, ""),
        stage(3, "contact = { twisting = true, rolling_friction = 1e-9 }"),
    ];
    let lab = Lab::with(&[top, HOOKE, tables, &stages.concat()].concat());
    lab.write("p.csv", "x,y,z\n0,0.49,0\n");
    for backend in backends() {
        assert_near(
            lab.stats(&format!("s.toml {backend} --every 1e9")).last("slope_fx"),
            2.0 / 7.0,
            2e-3,
            backend,
        );
    }
}

#[test]
fn a_stiffer_contact_gets_a_shorter_step_unless_one_is_given() {
    let scene = HOOKE.replace("dt = 1e-3\n", "") + "[box]\nmax = [9, 9, 9]\n[[particles]]\ncount = 5\nradius = 0.5\n";
    let lab = Lab::with(
        &[
            &scene,
            "[[stages]]\nsteps = 5\n",
            &stage(5, "contact = { stiffness = 1e5 }"),
        ]
        .concat(),
    );
    let dt = |flags: &str| {
        lab.json(&format!("run s.toml --backend cpu {flags}"))["dt"]
            .as_f64()
            .unwrap()
    };
    // The time of a collision goes as 1/√stiffness.
    assert_near(dt(""), dt("--steps 5") / 10.0, 0.06, "dt");
    lab.refuses(
        "run s.toml --dt 2e-3 -o out",
        &["stage 2", "too long for this stiffness"],
    );
}

#[test]
fn a_group_takes_a_new_density_and_is_frozen_and_launched() {
    let scene = "[materials.clay]\ndensity = 3\n[[particles]]\nname = 'ball'\nfile = 'p.csv'\nradius = 0.5\n\
        material = 'clay'\nvelocity = [1, 0, 0]\n[[particles]]\ncount = 1\nradius = 0.5\n\
        region = { min = [9, 9, 9], max = [11, 11, 11] }\n";
    let stages = [
        stage(100, ""),
        stage(
            100,
            "materials.clay.density = 6\nparticles = [{ name = 'ball', fixed = true }]",
        ),
        stage(
            100,
            "particles = [{ name = 'ball', fixed = false, velocity = [0, 2, 0], spin = [0, 0, 3] }]",
        ),
    ];
    let lab = Lab::with(&[HOOKE, scene, &stages.concat()].concat());
    lab.write("p.csv", "x,y,z\n0,0,0\n");
    for backend in backends() {
        let last = lab.last_frame(&format!("s.toml {backend}"));
        for (name, expected) in [("x", 0.1), ("y", 0.2), ("wz", 3.0), ("mass", TAU / 2.0)] {
            assert_near(last.column(name)[0], expected, 1e-5, name);
        }
    }
}

#[test]
fn the_heat_of_a_wall_stays_in_the_books_after_the_wall_has_gone() {
    let scene = r#"
        dt = 1e-3
        gravity = 10
        [materials.metal]
        density = 2
        conductivity = 5
        heat_capacity = 1
        [contact]
        stiffness = 1e3
        restitution = 0.2
        [[particles]]
        file = "p.csv"
        radius = 0.5
        material = "metal"
        heat = { temperature = 1 }
        [[walls]]
        name = "stove"
        shape = "plane"
        point = [0, 0, 0]
        normal = [0, 1, 0]
        heat = { temperature = 2 }
    "#;
    let cooler = "remove = ['stove']\n[[stages.walls]]\nname = 'ice'\nshape = 'plane'\npoint = [0, 0, 0]\n\
        normal = [0, 1, 0]\nheat = { temperature = 0.5 }";
    let lab = Lab::with(&[scene, &stage(300, ""), &stage(300, cooler)].concat());
    lab.write("p.csv", "x,y,z\n0,0.49,0\n");
    for backend in backends() {
        let stats = lab.stats(&format!("s.toml {backend} --every 300"));
        let [heat, stove, ice] = ["heat", "stove_heat", "ice_heat"].map(|name| stats.column(name));
        assert!(
            stove[1] > 0.1 && stove[2] == stove[1] && ice[1] == 0.0 && ice[2] < -0.1,
            "{stove:?} {ice:?}"
        );
        assert_near(heat[2] - heat[0], stove[2] + ice[2], 1e-4, backend);
    }
}

#[test]
fn a_minimisation_is_one_step_and_a_ramp_counts_from_its_stage() {
    let stages = [
        "[[stages]]\nsteps = 100\n",
        "[[stages]]\nminimize = { force = 1e-3 }\n",
        &stage(
            1000,
            "particles = [{ name = 'argon', temperature = 0.2 }]\nthermostat = { temperature = 0.2 }",
        ),
        &stage(
            1000,
            "thermostat = { temperature = '0.2 + t / 4', damping_time = 0.05, zero_momentum = true }",
        ),
    ];
    let scene = ["dt = 0.004\n", ATOMS, &stages.concat()].concat();
    let lab = Lab::with(&scene);
    for backend in backends() {
        let stats = lab.stats(&format!("s.toml {backend}"));
        let [temperatures, potentials] = ["temperature", "potential"].map(|name| stats.column(name));
        // The warm crystal falls back to the lattice that it started on.
        assert_eq!((stats.column("stage")[101], temperatures[101]), (2.0, 0.0));
        assert_near(potentials[101], potentials[0], 1e-5, backend);
        assert_near(temperatures[102], 0.2, 0.05, backend);
        let mean = |first: usize| temperatures[first..first + 200].iter().sum::<f64>() / 200.0;
        assert_near(mean(1501), 0.7, 0.07, backend);
        assert_near(mean(1901), 1.1, 0.07, backend);
    }
    lab.assert_same_on_ranks(2, "s.toml --steps 130 --every 10 --backend cpu");
    lab.write("s.toml", scene.replace("0.2 + t / 4", "0.2 - t / 4"));
    lab.refuses("run s.toml -o out", &["stage 4", "at least 0"]);
}

#[test]
fn a_stage_in_two_dimensions_takes_two_components_and_units() {
    let scene = "dimensions = 2\n[box]\nmax = [9, 9]\n[[particles]]\nname = 'a'\ncount = 9\nradius = 0.5\n";
    let keys = "gravity = ['1 m/s^2', 0]\nbox = { max = [12, 9] }\n\
        walls = [{ shape = 'sphere', center = [10.5, 3], radius = '500 mm', motion = [{ spin = '10 rpm' }] }]\n\
        particles = [{ count = 9, diameter = '600 mm' }, { name = 'a', temperature = 2 }]";
    let (top, tables) = scene.split_at(scene.find("[box]").unwrap());
    let lab = Lab::with(&[top, HOOKE, tables, &stage(10, ""), &stage(2000, keys)].concat());
    for backend in backends() {
        let last = lab.last_frame(&format!("s.toml {backend}"));
        assert!(last.rows.len() == 18 && last.column("x").iter().any(|&x| x > 9.0));
        assert!(
            ["z", "vz", "wx", "wy"]
                .iter()
                .all(|name| last.column(name) == [0.0; 18])
        );
    }
}

#[test]
fn a_moving_wall_does_not_pass_the_atoms_that_a_minimisation_has_laid_on_it() {
    let scene = "dt = 0.005\ngravity = 1\n[lennard_jones]\n[[particles]]\ncount = 9\nlayout = 'grid'\n\
        region = { min = [0, 0.1, 0], max = [12, 1, 12] }\n[[walls]]\nshape = 'plane'\npoint = [0, 0, 0]\n\
        normal = [0, 1, 0]\nmotion = [{ velocity = [0, 0.5, 0] }]\n";
    let lab = Lab::with(&[scene, &stage(101, "minimize = { force = 1e-2 }")].concat());
    for backend in backends() {
        let heights = lab.last_frame(&format!("s.toml {backend}")).column("y");
        assert!(heights.iter().all(|&y| y > 0.25), "{heights:?}");
    }
}

#[test]
fn a_wall_may_appear_right_at_an_atom() {
    let scene = "[lennard_jones]\n[[particles]]\nfile = 'p.csv'\n";
    let wall = "walls = [{ shape = 'plane', point = [0, 0, 0], normal = [0, 1, 0] }]";
    let lab = Lab::with(&[scene, &stage(1, ""), &stage(1, wall)].concat());
    lab.write("p.csv", "x,y,z\n0,0,0\n");
    assert_eq!(lab.json("run s.toml --backend cpu")["final_step"], 2);
}

#[test]
fn a_first_stage_minimises_atoms_that_overlap() {
    let scene = "[lennard_jones]\ncutoff = 9\n[[particles]]\nfile = 'p.csv'\n";
    let lab = Lab::with(&[scene, "[[stages]]\nminimize = { force = 1e-4 }"].concat());
    lab.write("p.csv", "x,y,z\n0,0,0\n0.11,0,0\n0.3,0.4,0\n0.2,0.1,0.5\n");
    for backend in backends() {
        // Four atoms form a tetrahedron, in which all six pairs are at the bottom of the well.
        assert_near(
            lab.stats(&format!("s.toml {backend}")).last("potential"),
            -6.0,
            1e-6,
            backend,
        );
    }
}
