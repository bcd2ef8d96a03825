//! Tests of walls that reflect atoms.

use crate::common::*;

const PLANE: &str = "shape = 'plane'\npoint = [0, 0, 0]\n";
/// An octahedron whose corners are at a distance of 6 along the axes.
const OCTAHEDRON: &str = "mesh = { vertices = [[6, 0, 0], [0, 6, 0], [-6, 0, 0], [0, -6, 0], [0, 0, 6], [0, 0, -6]], \
    triangles = [[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4], [0, 1, 5], [1, 2, 5], [2, 3, 5], [3, 0, 5]] }\n";
const CAN: &str = "shape = 'cylinder'\nstart = [0, 0, -3.5]\nend = [0, 0, 3.5]\nradius = 4\ncaps = true\n";
const BALL: &str = "shape = 'sphere'\ncenter = [0, 0, 0]\nradius = 4\n";
const CUBE: &str = "shape = 'box'\nmin = [-3, -3, -3]\nmax = [3, 3, 3]\n";
const ATOMS: &str = "[[particles]]\nfile = 'in.csv'\n[lennard_jones]\nshift = true\n";
/// Atoms with weak forces, since a reflection in a force field adds an error that is proportional to the force.
const SOFT_ATOMS: &str = "[[particles]]\nfile = 'in.csv'\n[pair]\npotential = '5 * (1 - r)^2'\ncutoff = 1\n";

fn one_atom(wall: &str, position: [f64; 3], velocity: [f64; 3]) -> Lab {
    let lab = Lab::with(&format!(
        "dt = 0.005\nsteps = 400\n{ATOMS}[[walls]]\nname = 'w'\n{wall}"
    ));
    lab.write_rows("in.csv", "x,y,z,vx,vy,vz", [[position, velocity].concat()]);
    lab
}

/// Returns a folder with 64 hot atoms within 1.7 of the origin along each axis.
fn hot_gas(scene: &str) -> Lab {
    let lab = Lab::with(&format!("dt = 0.002\n{scene}"));
    let mut random = Random::default();
    let row = |index: u32| {
        let position = [index % 4, index / 4 % 4, index / 16].map(|place| 1.1 * (f64::from(place) - 1.5));
        [position, [(); 3].map(|()| 12.0 * random.uniform() - 6.0)].concat()
    };
    lab.write_rows("in.csv", "x,y,z,vx,vy,vz", (0..64).map(row));
    lab
}

#[test]
fn a_plane_reflects_an_atom_like_a_mirror_in_its_own_frame() {
    let mut runner = TestRunner::new(seeded(1));
    for wall_speed in [0.0, 0.7, -0.3] {
        let normal = draw(&mut runner, in_cube()).normalize();
        let sideways = draw(&mut runner, in_cube()).reject_from(normal);
        let motion = match wall_speed {
            0.0 => String::new(),
            _ => format!("motion = [{{ velocity = {:?} }}]", (normal * wall_speed).to_array()),
        };
        let wall = format!("{PLANE}normal = {:?}\n{motion}", normal.to_array());
        let lab = one_atom(&wall, normal.into(), (sideways - 2.0 * normal).into());
        for backend in backends_and_f64() {
            // In a time of 2 the atom would go 3 beyond the wall's start. It ends at that point's mirror image, less
            // twice the standoff of 1/1024.
            let frame = lab.last_frame(&format!("s.toml {backend}"));
            let position = 2.0 * sideways + normal * (3.0 + 4.0 * wall_speed + 2.0 / 1024.0);
            let velocity = sideways + normal * (2.0 + 2.0 * wall_speed);
            let errors = [frame.vectors("")[0] - position, frame.vectors("v")[0] - velocity];
            let tolerance = if backend == F64 { 1e-9 } else { 1e-4 };
            assert!(
                errors.iter().all(|error| error.length() < tolerance),
                "{backend}: {errors:?}"
            );
        }
    }
}

#[test]
fn an_atom_that_grazes_a_curved_wall_keeps_its_speed_and_angular_momentum() {
    for (wall, backend) in [CAN, BALL]
        .into_iter()
        .flat_map(|wall| backends().into_iter().map(move |own| (wall, own)))
    {
        let lab = one_atom(wall, [3.998, 0.0, 0.0], [0.0, 40.0, 3.0]);
        let frames = lab.trace(&format!("s.toml --every 20 {backend}"));
        for (position, velocity) in frames.vectors("").into_iter().zip(frames.vectors("v")) {
            assert!(
                position.truncate().length() < 4.0 && position.z.abs() < 3.5,
                "{position}"
            );
            assert_near(velocity.length_squared(), 1609.0, 1e-4, backend);
            assert_near(position.cross(velocity).z, 3.998 * 40.0, 1e-4, backend);
        }
    }
}

#[test]
fn an_atom_that_slides_round_a_cylinder_with_friction_does_not_sink_through_it() {
    let lab = one_atom(CAN, [3.999, 0.0, 0.0], [0.0, 8.0, 0.0]);
    let scene = String::from_utf8(lab.read("s.toml")).unwrap();
    let stirring = "[[fields]]\nacceleration = ['100 * (-2 * y - vx)', '100 * (2 * x - vy)', 0]";
    lab.write("s.toml", scene + stirring);
    for backend in backends_and_f64() {
        let position = lab.last_frame(&format!("s.toml {backend}")).vectors("")[0];
        assert!((3.99..3.9999).contains(&position.length()), "{backend}: {position}");
    }
}

#[test]
fn vessels_at_rest_hold_a_hot_gas_and_conserve_its_energy() {
    // The plane cuts obliquely through the box, so an atom may meet both in one step.
    let cut_box =
        "shape = 'plane'\npoint = [-2, -2, -2]\nnormal = [1, 1, 1]\n[box]\nmin = [-3, -3, -3]\nmax = [3, 3, 3]";
    type Holds = fn(DVec3) -> bool;
    let vessels: [(&str, Holds); 5] = [
        (BALL, |at| at.length() < 4.0),
        (CUBE, |at| at.abs().max_element() < 3.0),
        (OCTAHEDRON, |at| at.abs().element_sum() < 6.0),
        (CAN, |at| at.truncate().length() < 4.0 && at.z.abs() < 3.5),
        (cut_box, |at| at.element_sum() > -6.0 && at.abs().max_element() <= 3.0),
    ];
    for (wall, holds) in vessels {
        let lab = hot_gas(&format!("{SOFT_ATOMS}[[walls]]\nname = 'w'\n{wall}"));
        for backend in backends_and_f64() {
            let frames = lab.trace(&format!("s.toml --steps 1200 --every 100 --stats stats.csv {backend}"));
            assert!(frames.vectors("").into_iter().all(holds), "{backend}: {wall}");
            let stats = lab.table("stats.csv");
            assert_near(stats.last("total"), stats.column("total")[0], 5e-4, backend);
            assert!(!stats.names.iter().any(|name| name.starts_with("w_")));
            std::fs::remove_file(lab.path("stats.csv")).unwrap();
        }
    }
}

#[test]
fn a_vessel_that_turns_and_slides_holds_its_gas_and_repeats() {
    let motion = "motion = [{ spin = [0, 0, 1.5] }, { velocity = [3, 0, 0] }]";
    let lab = hot_gas(&format!("{ATOMS}[[walls]]\n{OCTAHEDRON}{motion}"));
    for backend in backends_and_f64() {
        let frames = lab.trace(&format!("s.toml --steps 1000 --every 100 {backend}"));
        for (step, position) in frames.column("step").into_iter().zip(frames.vectors("")) {
            let time = 0.002 * step;
            let own = glam::DQuat::from_rotation_z(-1.5 * time) * (position - DVec3::X * 3.0 * time);
            assert!(own.abs().element_sum() < 6.0, "{backend}: {own} at step {step}");
        }
    }
    lab.assert_repeats("s.toml", 200);
    lab.assert_same_on_ranks(3, "s.toml --steps 200 --every 100");
}

#[test]
fn a_wall_reflects_only_while_it_is_there() {
    let lab = one_atom(
        &format!("{PLANE}normal = [1, 0, 0]\nuntil = 0.4"),
        [1.0, 0.0, 0.0],
        [-2.0, 0.0, 0.0],
    );
    for backend in backends() {
        assert_near(
            lab.last_frame(&format!("s.toml {backend}")).last("x"),
            -3.0,
            1e-4,
            backend,
        );
    }
}

#[test]
fn an_atom_that_a_wall_crushes_stops_the_run() {
    let piston = format!("{PLANE}normal = [1, 0, 0]\nmotion = [{{ velocity = [1, 0, 0] }}]\n");
    let floor = "[box]\nmin = [-1, -1, -1]\nmax = [1, 1, 1]\nrestitution = 0";
    let lab = one_atom(&format!("{piston}{floor}"), [0.5, 0.0, 0.0], [0.0; 3]);
    for backend in backends() {
        let message = lab.stderr(1, &format!("run s.toml {backend}"));
        assert!(message.contains("crushed against the wall `w`"), "{message}");
    }
}

#[test]
fn bad_walls_for_atoms_are_refused() {
    let cases: [(&str, f64, &[&str]); 5] = [
        (
            "material = 'steel'",
            1.0,
            &["the wall `w`", "`material` would do nothing"],
        ),
        ("heat = { temperature = 1 }", 1.0, &["`heat` would do nothing"]),
        (
            "motion = [{ surface_velocity = [0, 1, 0] }]",
            1.0,
            &["`surface_velocity`"],
        ),
        (
            "motion = [{ velocity = [50, 0, 0] }]",
            1.0,
            &["a wall moves more", "dt"],
        ),
        ("", 0.0, &["particle 0", "starts on the wall `w`"]),
    ];
    for (keys, x, words) in cases {
        one_atom(&format!("{PLANE}normal = [1, 0, 0]\n{keys}"), [x, 0.0, 0.0], [0.0; 3]).refuses("run s.toml", words);
    }
}
