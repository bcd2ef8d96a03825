//! Checks that numbers with units, in scenes and in flags, give the run that their SI numbers give.

use crate::common::meshes::*;
use crate::common::ranks::*;
use crate::common::*;

/// A scene in which `<A|B>` stands for a number with a unit and the same in SI units.
const SCENE: &str = "
duration = <'4 ms'|0.004>
gravity = <'981 cm/s^2'|9.81>
box = { max = [<'30 mm'|0.03>, <'0.07 m'|0.07>, <'3 cm'|0.03>] }
run = { interval = <'1 ms'|1e-3> }
[materials.sand]
density = <'2.6 g/cm3'|2600>
conductivity = <'0.5 W/(m K)'|0.5>
heat_capacity = <'0.83 kJ/(kg K)'|830>
youngs_modulus = <'10 MPa'|1e7>
poisson_ratio = 0.3
[contact]
model = 'hertz'
friction = <'35 %'|0.35>
[[particles]]
count = 60
material = 'sand'
radius = { min = <'1.1 mm'|0.0011>, max = <'2070 um'|0.00207> }
heat = { temperature = <'20 degC'|293.15> }
velocity = { direction = [0, -1, 0], angle = <'45 deg'|45>, speed = <'3.6 km/h'|1> }
[[walls]]
shape = 'disc'
center = [<'15 mm'|0.015>, <'0.07 mm'|7e-5>, <'15 mm'|0.015>]
normal = [0, 1, 0]
radius = <'0.5 in'|0.0127>
motion = [{ spin = [0, <'30 rpm'|3.141592653589793>, 0] }]
";

fn spelled(with_units: bool) -> String {
    let parts = SCENE.split(['<', '|', '>']).enumerate();
    let kept = parts.filter(|(index, _)| index % 3 != if with_units { 2 } else { 1 });
    kept.map(|(_, part)| part).collect()
}

#[test]
fn a_scene_with_units_writes_the_bytes_of_the_scene_in_si_numbers() {
    let lab = Lab::new();
    for backend in backends() {
        let [with_units, plain] = [true, false].map(|with_units| {
            lab.write("s.toml", spelled(with_units));
            lab.ok(&format!("run s.toml {backend} {COLUMNS} {RESULTS}"));
            lab.take_results()
        });
        assert_same_contents(&plain, &with_units, backend);
    }
}

#[test]
fn flags_take_units() {
    let lab = Lab::new();
    let [with_units, plain] = [
        "--dt 0.7ms --duration 0.07min --interval 700ms --gravity 0,-981cm/s2,0 --box 70mm,1m,2",
        "--dt 7e-4 --duration 4.2 --interval 0.7 --gravity 0,-9.81,0 --box 0.07,1,2",
    ]
    .map(|flags| {
        lab.ok(&format!("run box -n 5 --backend cpu {flags} {RESULTS}"));
        lab.take_results()
    });
    assert_same_contents(&plain, &with_units, "flags");
    lab.refuses("run --dt 5mm", &["--dt", "is a time", "is a length"]);
    lab.refuses("run --box 1,2", &["--box", "three dimensions"]);
}

#[test]
fn a_wrong_unit_is_refused_with_its_line_and_the_right_dimension() {
    for (line, words) in [
        ("radius = '2 kg'", &["`radius` is a length", "is a mass", "mm"][..]),
        ("mass_rate = '5 t'", &["a mass per time", "t/h"]),
        ("spin = [0, 0, '5 Hz']", &["an angular speed", "is a frequency", "rpm"]),
        (
            "radius = { min = 1, max = '2 mmm' }",
            &["`mmm` is not a known unit", "a length"],
        ),
        ("temperature = '300 K'", &["boltzmann", "J/K"]),
        // These faults are found after the units of other lines have been converted.
        ("radios = 3", &["unknown key", "`radius`"]),
        ("fixed = 3", &["boolean"]),
        ("spin = '3 rpm'", &["sequence"]),
        ("skip = '3 kg'", &["whole number"]),
    ] {
        let lab = Lab::with(&format!(
            "dt = '1 ms'\n[[particles]]\ncount = 1\n{line}\n[box]\nmax = ['1 m', 1, 1]"
        ));
        lab.refuses("run s.toml", &[&["line 4"], words].concat());
    }
}

#[test]
fn a_mesh_file_is_converted_from_its_units() {
    let scene = |keys: &str| {
        format!(
            "[contact]\nstiffness = 1\n[[particles]]\ncount = 5\nradius = 0.001\ninside = 'w'\n\
             [[walls]]\nname = 'w'\ntranslate = [1, 0, 0]\n{keys}"
        )
    };
    let lab = Lab::with(&scene("mesh = 'w.stl'\nunits = 'mm'\nscale = 2"));
    lab.write("w.stl", ascii_stl(&cuboid(DVec3::new(10.0, 20.0, 30.0), 1)));
    lab.ok("run s.toml --backend cpu --steps 0 --format vtp -o out");
    let corners = read_walls(&lab.read("out/walls_000000.vtp")).0.concat();
    let highest = corners.into_iter().fold(DVec3::MIN, DVec3::max);
    assert!(highest.distance(DVec3::new(1.02, 0.04, 0.06)) < 1e-12, "{highest}");
    lab.write(
        "s.toml",
        scene("shape = 'sphere'\ncenter = [0, 0, 0]\nradius = 1\nunits = 'mm'"),
    );
    lab.refuses("run s.toml", &["only for a mesh from a file"]);
}
