//! Tests heat conduction against closed forms, and follows the temperatures through frames, checkpoints and ranks.

use crate::common::ranks::COLUMNS;
use crate::common::*;

const MATERIALS: &str = "[materials.metal]\ndensity = 1\nconductivity = 6\nheat_capacity = 2\n\
    [materials.stone]\ndensity = 1\nconductivity = 2\nheat_capacity = 0.5\n[contact]\nstiffness = 1000\n";

fn temperatures(lab: &Lab, arguments: &str) -> Table {
    Table::parse(&lab.ok(&format!("run {arguments} -o - --columns id,temperature")))
}

fn everything() -> Lab {
    Lab::with_fixtures("heat")
}

/// Returns two fixed spheres that overlap by 0.02. The first, of metal, has radius 1 and mass 1, and the second is of
/// stone.
fn two_bodies(radius: f64, dt: f64, first_heat: &str) -> Lab {
    let lab = Lab::with(&format!(
        "dt = {dt}\n{MATERIALS}[[particles]]\nfile = 'a.csv'\nfixed = true\nmaterial = 'metal'\nheat = {first_heat}\n\
         [[particles]]\nfile = 'b.csv'\nfixed = true\nmaterial = 'stone'\nheat = {{ temperature = 300 }}"
    ));
    lab.write_rows("a.csv", "x,y,z,radius,mass", [vec![-0.98, 0.0, 0.0, 1.0, 1.0]]);
    lab.write_rows("b.csv", "x,y,z,radius,mass", [vec![radius, 0.0, 0.0, radius, 6.0]]);
    lab
}

/// Returns the conductance between the spheres of `two_bodies`.
fn conductance(radius: f64) -> f64 {
    4.0 * (radius / (1.0 + radius) * 0.02).sqrt() * 6.0 * 2.0 / (6.0 + 2.0)
}

#[test]
fn the_difference_between_two_bodies_decays_exponentially() {
    // With the second radius, a GPU adds the small sphere's flow to the large one.
    for (radius, is_held) in [(1.5, false), (8.0, false), (1.5, true)] {
        let lab = two_bodies(radius, 4e-3, &format!("{{ temperature = 400, held = {is_held} }}"));
        let rate = conductance(radius) * (if is_held { 0.0 } else { 1.0 / 2.0 } + 1.0 / 3.0);
        for backend in backends_and_f64() {
            let values =
                temperatures(&lab, &format!("s.toml {backend} --steps 1000 --every 500")).column("temperature");
            for (frame, pair) in values.chunks(2).enumerate() {
                assert_near(
                    pair[0] - pair[1],
                    100.0 * (-rate * 2.0 * frame as f64).exp(),
                    0.01,
                    backend,
                );
                if is_held {
                    assert_eq!(pair[0], 400.0);
                } else {
                    assert_near(2.0 * pair[0] + 3.0 * pair[1], 1700.0, 1e-6, backend);
                }
            }
        }
    }
}

#[test]
fn changes_far_below_the_spacing_of_f32_add_up() {
    // A step changes 300 by 2e-7, and the spacing of f32 there is 3e-5.
    let lab = two_bodies(1.5, 1e-6, "{ temperature = 301, held = true }");
    for backend in backends() {
        let heat = lab
            .stats(&format!("s.toml {backend} --steps 2000 --every 2000"))
            .column("heat");
        assert_near(heat[1] - heat[0], conductance(1.5) * 2e-3, 0.01, backend);
    }
}

#[test]
fn a_cubic_lattice_conducts_its_conductance_over_its_spacing() {
    // The spheres overlap each other by 0.02, and the walls by 0.01.
    let spacing = 1.98;
    let wall = |name: &str, x: f64, temperature: f64| {
        format!(
            "[[walls]]\nname = '{name}'\nshape = 'plane'\npoint = [{x}, 0, 0]\nnormal = [1, 0, 0]\nheat = {{ temperature = {temperature} }}\n"
        )
    };
    let lab = Lab::with(&format!(
        "{MATERIALS}[box]\nmax = [7.92, 5.94, 5.94]\nboundary = ['open', 'periodic', 'periodic']\n\
         [[particles]]\nfile = 'lattice.csv'\nfixed = true\nmaterial = 'metal'\nheat = {{ temperature = 5 }}\n{}{}",
        wall("hot", 0.0, 10.0),
        wall("cold", 4.0 * spacing, 0.0)
    ));
    let site = |site: usize| [site % 4, site / 4 % 3, site / 12].map(|index| (index as f64 + 0.5) * spacing);
    lab.write_rows(
        "lattice.csv",
        "x,y,z,radius,mass",
        (0..36).map(|number| [&site(number)[..], &[1.0, 1.0]].concat()),
    );
    let between_spheres = 4.0 * 0.1 * 6.0 / 2.0;
    for backend in backends() {
        // No dt is given, so conduction sets it.
        let run = format!("s.toml {backend} --steps 3000 --every 1000");
        let stats = lab.stats(&run);
        let last_change = |name: &str| stats.last(name) - stats.column(name)[2];
        let power = last_change("hot_heat") / last_change("time");
        assert_near(-last_change("cold_heat"), last_change("hot_heat"), 1e-3, backend);
        let values = temperatures(&lab, &run).at_step(3000).column("temperature");
        let flux = power / (3.0 * spacing).powi(2);
        let gradient = (values[0] - values[3]) / (3.0 * spacing);
        assert_near(flux / gradient, between_spheres / spacing, 0.01, backend);
        // Each wall adds the resistance 1/(4ak), which is half of that between two spheres.
        assert_near(power, 9.0 * 10.0 * between_spheres / 4.0, 0.01, backend);
        assert_eq!(
            [stats.last("contacts"), stats.last("hot_fx"), stats.last("kinetic")],
            [0.0; 3]
        );
    }
}

#[test]
fn a_resting_sphere_takes_a_heated_wall_s_temperature_and_an_insulating_wall_gives_none() {
    let plane = "shape = 'plane'\npoint = [0, 0, 0]\nnormal = [0, 1, 0]";
    // The sphere rests in a crease so shallow that its two contacts must conduct as one.
    let crease = "mesh = { vertices = [[0, 0, -9], [0, 0, 9], [9, 0.09, 0], [-9, 0.09, 0]], triangles = [[0, 1, 2], [0, 1, 3]] }";
    let patch = "mesh = { vertices = [[-9, 0, -9], [9, 0, -9], [0, 0, 9]], triangles = [[0, 1, 2]] }";
    let heated = "heat = { temperature = 400 }";
    let cases = [
        (format!("{plane}\n{heated}"), 6.0),
        (format!("{crease}\n{heated}"), 6.0),
        (
            format!("{plane}\n{heated}\nmaterial = 'stone'"),
            6.0 * 2.0 / (6.0 + 2.0),
        ),
        (format!("{plane}\nmaterial = 'stone'"), 0.0),
        (format!("{plane}\n[[walls]]\n{patch}\n{heated}"), 6.0),
        (format!("{patch}\n{heated}\n[[walls]]\n{plane}"), 6.0),
    ];
    for (wall, conductivity) in cases {
        let lab = Lab::with(&format!(
            "dt = 1e-3\ngravity = 10\n{MATERIALS}restitution = 0.1\n[[particles]]\nfile = 'a.csv'\nmaterial = 'metal'\n[[walls]]\n{wall}"
        ));
        lab.write_rows(
            "a.csv",
            "x,y,z,radius,mass,temperature",
            [vec![0.0, 0.99, 0.0, 1.0, 1.0, 300.0]],
        );
        for backend in backends() {
            let last = temperatures(&lab, &format!("s.toml {backend} --steps 1000 --every 1000")).last("temperature");
            assert_near(
                400.0 - last,
                100.0 * f64::exp(-4.0 * 0.1 * conductivity / 2.0),
                0.01,
                &wall,
            );
        }
    }
}

#[test]
fn a_fixed_sphere_that_is_centred_in_a_floor_still_touches_another_wall() {
    let lab = Lab::with(&format!(
        "dt = 1e-3\n{MATERIALS}[[particles]]\nfile = 'a.csv'\nfixed = true\nmaterial = 'metal'\nheat = {{ temperature = 300 }}\n\
         [[walls]]\nshape = 'plane'\npoint = [0, 0, 0]\nnormal = [0, 1, 0]\n\
         [[walls]]\nshape = 'plane'\npoint = [0, 0, 0]\nnormal = [1, 0, 0]\nheat = {{ temperature = 400 }}"
    ));
    let sphere = |y: f64, z: f64| vec![0.99, y, z, 1.0, 1.0];
    lab.write_rows("a.csv", "x,y,z,radius,mass", [sphere(0.0, 0.0), sphere(0.5, 5.0)]);
    for backend in backends() {
        let last = temperatures(&lab, &format!("s.toml {backend} --steps 500 --every 500")).at_step(500);
        for temperature in last.column("temperature") {
            assert_near(
                400.0 - temperature,
                100.0 * f64::exp(-4.0 * 0.1 * 6.0 / 2.0 * 0.5),
                0.01,
                backend,
            );
        }
    }
}

#[test]
fn fixed_spheres_that_touch_give_the_same_bytes_on_ranks_and_after_a_resume() {
    let lab = Lab::with(&format!(
        "dt = 1e-3\ngravity = 30\n{MATERIALS}friction = 0.5\nrestitution = 0.3\n\
         [box]\nmax = [11.76, 8, 2.94]\nboundary = ['periodic', 'wall', 'periodic']\n\
         [[particles]]\nfile = 'floor.csv'\nfixed = true\nmaterial = 'metal'\n\
         [[particles]]\ncount = 25\nradius = 0.35\nmaterial = 'metal'\nvelocity = [5, -3, 0]\n\
         heat = {{ temperature = 300 }}\nregion = {{ min = [0, 1, 0], max = [11.76, 3, 2.94] }}"
    ));
    let site = |site: usize| {
        let [x, z] = [site / 3, site % 3].map(|index| 0.98 * (index as f64 + 0.5));
        vec![x, 0.5, z, 0.5, (site * 37 % 100) as f64]
    };
    lab.write_rows("floor.csv", "x,y,z,radius,temperature", (0..36).map(site));
    lab.assert_same_on_ranks(3, &format!("s.toml --steps 200 --every 100 {COLUMNS},temperature"));
    lab.assert_repeats("s.toml", 200);
}

#[test]
fn the_heat_changes_only_by_what_the_walls_give() {
    let lab = everything();
    for backend in backends_and_f64() {
        let stats = lab.stats(&format!("everything.toml {backend} --steps 800 --every 100"));
        assert_eq!(stats.names[stats.names.len() - 3..], ["heat", "belt_heat", "back_heat"]);
        let [heat, belt, back] = ["heat", "belt_heat", "back_heat"].map(|name| stats.column(name));
        for row in 0..heat.len() {
            assert_near(heat[row] - belt[row] - back[row], heat[0], 1e-6, backend);
        }
        assert!(
            belt[8] > 0.005 * heat[0] && back[8] < -1e-4 * heat[0],
            "{heat:?} {belt:?} {back:?}"
        );
    }
}

#[test]
fn conduction_leaves_the_motion_as_it_is() {
    let lab = everything();
    let text = String::from_utf8(lab.read("everything.toml")).unwrap();
    let is_thermal = |line: &&str| line.starts_with("heat") || line.starts_with("conductivity");
    lab.write(
        "cold.toml",
        Vec::from_iter(text.lines().filter(|line| !is_thermal(line))).join("\n"),
    );
    let [hot, cold] =
        ["everything", "cold"].map(|name| lab.trace(&format!("{name}.toml --backend cpu --steps 300 --every 300")));
    assert!(hot.rows == cold.rows);
}

#[test]
fn threads_every_and_a_resume_change_no_byte() {
    everything().assert_repeats("everything.toml", 200);
}

#[test]
fn heat_and_twisting_give_the_same_bytes_on_ranks() {
    let lab = everything();
    let feed = "[[particles]]\nrate = 100\nradius = 0.3\nmaterial = 'metal'\nheat = { temperature = 77, held = true }\n\
        velocity = [0, -20, 0]\nregion = { min = [0, 4, 0.3], max = [14, 6, 4.7] }\n\
        [[sinks]]\nregion = { min = [11, 0, 0], max = [12, 7, 2] }";
    lab.write("fed.toml", [&lab.read("everything.toml")[..], feed.as_bytes()].concat());
    let stats = lab.assert_same_on_ranks(3, &format!("fed.toml --steps 300 --every 150 {COLUMNS},temperature"));
    assert!(stats.last("inserted") > 5.0 && stats.last("removed") > 5.0 && stats.last("belt_heat") > 0.0);
    let last = temperatures(&lab, "fed.toml --backend cpu --steps 300 --every 300");
    assert_eq!(last.last("temperature"), 77.0);
}

#[test]
fn a_run_resumes_on_the_other_back_end_and_in_the_other_precision() {
    let lab = everything();
    let whole = lab.stats("everything.toml --backend cpu --steps 200 --every 200");
    for [first, second] in [[F64, "--precision f32"], ["--backend cpu", *backends().last().unwrap()]] {
        lab.ok(&format!(
            "run everything.toml {first} --steps 150 --checkpoint c --stats s.csv --every 50 --overwrite"
        ));
        lab.ok(&format!("resume c {second} --steps 200"));
        let stats = lab.table("s.csv");
        assert_near(stats.last("belt_heat"), whole.last("belt_heat"), 0.01, second);
        let kept = stats.last("heat") - stats.last("belt_heat") - stats.last("back_heat");
        assert_near(kept, whole.column("heat")[0], 1e-6, second);
    }
}

#[test]
fn frames_and_checkpoints_carry_the_temperatures_into_another_run() {
    let lab = two_bodies(1.5, 4e-3, "{ temperature = 400 }");
    let expected = temperatures(&lab, "s.toml --steps 100 --every 100")
        .at_step(100)
        .column("temperature");
    assert!(
        expected[0] < 395.0
            && lab
                .ok("run s.toml --steps 0 -o -")
                .starts_with("step,id,x,y,z,temperature\n")
    );
    let mut inputs = vec!["c".to_owned()];
    for (format, extension) in [("csv", "csv"), ("xyz", "xyz"), ("lammps", "lammpstrj"), ("vtp", "vtp")] {
        lab.ok(&format!(
            "run s.toml --steps 100 --every 100 -o {format} --format {format} --checkpoint c --overwrite \
             --columns x,y,z,radius,mass,group,temperature"
        ));
        inputs.push(format!("{format}/frame_000100.{extension}"));
    }
    for input in inputs {
        let found = temperatures(&lab, &format!("s.toml --input {input} --steps 0")).column("temperature");
        assert_eq!(found, expected, "{input}");
        // A scene without conduction ignores the column.
        lab.ok(&format!("run --input {input} --box fit --steps 1"));
    }
}

#[test]
fn a_step_that_is_too_long_for_conduction_warns_or_stops() {
    let warned = two_bodies(1.5, 0.1, "{ temperature = 400 }").stderr(0, "run s.toml --steps 3");
    assert!(
        warned.contains("warning: dt = 0.1 is too long for heat conduction"),
        "{warned}"
    );
    let lab = two_bodies(1.5, 2.0, "{ temperature = 400 }");
    for backend in backends() {
        let message = lab.stderr(1, &format!("run s.toml {backend} --steps 3"));
        assert!(
            message.contains("at step 0: particle 0") && message.contains("overshoot"),
            "{message}"
        );
    }
}

#[test]
fn only_conduction_limits_the_step_of_fixed_spheres() {
    let lab = two_bodies(1.5, 1.0, "{ temperature = 400 }");
    let text = String::from_utf8(lab.read("s.toml")).unwrap();
    let falling = text.replace(
        "dt = 1\n",
        "gravity = 1e6\n[box]\nmin = [-9, -9, -9]\nmax = [9, 9, 9]\n",
    );
    lab.write("s.toml", falling);
    // The step is a tenth of m·c / (7.2·k·r) = 2 / 43.2, rounded down.
    assert_eq!(lab.json("run s.toml --steps 1")["dt"], 0.0046);
    let hertz = "model = 'hertz'\nyoungs_modulus = 1e6\npoisson_ratio = 0.3\nrayleigh_share = 0.1";
    lab.write(
        "s.toml",
        text.replace("dt = 1\n", "").replace("stiffness = 1000", hertz),
    );
    lab.refuses("run s.toml", &["remove rayleigh_share"]);
}

#[test]
fn keys_that_are_missing_or_would_do_nothing_are_refused() {
    let group = "[box]\nmax = [9, 9, 9]\n[[particles]]\ncount = 2\nradius = 1\n";
    let wall = "[[walls]]\nshape = 'plane'\npoint = [0, 0, 0]\nnormal = [0, 1, 0]\nheat = { temperature = 1 }\n";
    let hot = "material = 'metal'\nheat = { temperature = 1 }\n";
    let cases: [(String, &[&str]); 11] = [
        (
            format!("{group}{hot}{MATERIALS}{}", wall.replace("= 1 }", "= 1e39 }")),
            &["wall 1", "within"],
        ),
        (
            format!("{group}material = 'metal'\ntemperature = 300\n{MATERIALS}"),
            &["random velocities"],
        ),
        (
            format!("{group}material = 'metal'\n{MATERIALS}"),
            &["group 1", "starting temperature"],
        ),
        (
            format!("{group}heat = {{ temperature = 1 }}\n{MATERIALS}"),
            &["group 1", "`conductivity`"],
        ),
        (format!("{group}heat = {{ temperature = 1 }}"), &["heat", "[contact]"]),
        (
            format!("{group}material = 'metal'\nheat = 300\n{MATERIALS}"),
            &["heat = { temperature = 300 }"],
        ),
        (
            format!("{group}material = 'metal'\nheat = {{ temperature = nan }}\n{MATERIALS}"),
            &["temperature"],
        ),
        (
            format!("{group}{hot}{}", MATERIALS.replace("heat_capacity = 2", "")),
            &["[materials.metal]", "both"],
        ),
        (
            format!(
                "{group}{hot}{}",
                MATERIALS.replace("conductivity = 6", "conductivity = 0")
            ),
            &["conductivity"],
        ),
        (format!("{group}{MATERIALS}{wall}"), &["wall 1", "spheres that conduct"]),
        (
            format!("{group}{hot}{MATERIALS}{wall}material = 'wood'\n[materials.wood]"),
            &["[materials.wood]", "`conductivity`"],
        ),
    ];
    for (scene, words) in cases {
        Lab::with(&scene).refuses("run s.toml", words);
    }
    Lab::new().refuses(
        "run bed -n 100 -o - --columns temperature",
        &["`temperature`", "`conductivity`"],
    );
    let lab = two_bodies(1.5, 0.001, "{ held = true }");
    lab.refuses("run s.toml", &["group 1", "a column `temperature`"]);
}
