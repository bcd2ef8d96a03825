//! Checks `--set`.

use super::*;

#[test]
fn set_gives_the_run_of_the_edited_scene() {
    let scene = [GRAINS, &stage(10, "name = 'fill'"), &stage(10, "name = 'shake'")].concat();
    let lab = Lab::with(&scene);
    let cases = [
        ("contact.friction=0.3", ["friction = 0.4", "friction = 0.3"]),
        (
            "walls.floor.material=sand",
            ["shape = \"disc\"", "shape = 'disc'\nmaterial = 'sand'"],
        ),
        ("walls.motion.2.frequency=9", ["frequency = 40", "frequency = 9"]),
        ("particles.2.radius=3mm", ["radius = 0.004\n", "radius = 0.003\n"]),
        ("particles.pour.mass_rate=1", ["rate = 700", "mass_rate = 1"]),
        ("particles.bed.radius.min=0.004", ["min = 0.0045", "min = 0.004"]),
        ("gravity=1,-2,0", ["gravity = 9.81", "gravity = [1, -2, 0]"]),
        ("fields.wind.acceleration.1=a*x", ["a * sin(90 * t)", "a*x"]),
        (
            "stages.shake.duration=0.002",
            ["steps = 10\nname = 'shake'", "duration = 0.002\nname = 'shake'"],
        ),
        (
            "stages.shake.contact.friction=0",
            ["name = 'shake'", "name = 'shake'\ncontact.friction = 0"],
        ),
    ];
    for (assignment, [old, new]) in cases {
        assert!(scene.contains(old));
        lab.write("edited.toml", scene.replace(old, new));
        lab.ok("run edited.toml --backend cpu --every 10 -o edited --overwrite");
        lab.ok(&format!(
            "run s.toml --set {assignment} --backend cpu --every 10 -o set --overwrite"
        ));
        assert_same_contents(&contents(&lab, "edited"), &contents(&lab, "set"), assignment);
    }
}

#[test]
fn a_wrong_assignment_is_refused() {
    let lab = Lab::with(GRAINS);
    for (assignment, words) in [
        ("contact.fricton=1", &["contact.fricton", "did you mean `friction`"][..]),
        ("particles.bad.count=1", &["no entry `bad`", "bed, pour"]),
        ("contact.friction=soft", &["contact.friction"]),
        ("contact.friction=-1", &["friction"]),
        ("contact.friction.x=1", &["single value"]),
        ("gauges.a.shape=box", &["no list `gauges`"]),
        ("contact.friction", &["KEY=VALUE"]),
        ("contact..friction=1", &["single dots"]),
    ] {
        lab.refuses(&format!("run s.toml -o out --set gravity=1 --set {assignment}"), words);
    }
}

#[test]
fn a_value_that_a_stage_replaces_draws_a_warning() {
    let lab = Lab::with(&[POINTS, &stage(1, ""), &stage(1, "name = 'moon'\ngravity = 0.2")].concat());
    for flags in ["--set gravity=3", "--gravity 3"] {
        let said = lab.stderr(0, &format!("run s.toml --backend cpu {flags}"));
        assert!(
            said.contains("warning: stage 2 (`moon`) gives `gravity` its own value"),
            "{said}"
        );
    }
}

#[test]
fn a_value_that_the_first_stage_replaces_is_refused_in_any_spelling() {
    let keys = "thermostat = { temperature = 2 }\nparticles = [{ name = 'argon', total_mass = 9 }]";
    let lab = Lab::with(&[ATOMS, &stage(1, keys)].concat());
    for assignment in [
        "lennard_jones.thermostat.temperature=5",
        "particles.1.mass=5",
        "particles.mass=5",
    ] {
        lab.refuses(
            &format!("run s.toml -o out --set {assignment}"),
            &["stage 1", "would do nothing"],
        );
    }
}

#[test]
fn parameters_are_no_alternatives_and_a_list_takes_units() {
    let field = "[[fields]]\nacceleration = ['rate', 'mass_rate', 0]\nparameters = { rate = 1, mass_rate = 2 }\n";
    let lab = Lab::with(&format!(
        "dt = 0.5\n[[particles]]\ncount = 1\n{field}[box]\nmax = [1, 1, 1]\nboundary = 'open'"
    ));
    let last = lab.last_frame("s.toml --steps 2 --set fields.parameters.rate=3 --set gravity=0,0,50cm/s2");
    assert_eq!(last.vectors("v"), [DVec3::new(3.0, 2.0, 0.5)]);
}
