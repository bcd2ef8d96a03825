//! Checks that a mistake in the last stage is refused before the first step.

use super::*;

#[test]
fn a_mistake_in_the_last_stage_is_found_before_the_first_step() {
    let cases: [(&str, &[&str]); 25] = [
        ("materials.snd.density = 1", &["did you mean `sand`"]),
        ("remove = ['pour', 'pour']", &["already stopped", "particles.pour"]),
        ("particles = [{ name = 'pour', rate = 0 }]", &["`remove`"]),
        ("gravty = 1", &["did you mean `gravity`"]),
        ("contact = { fricton = 1 }", &["did you mean `friction`"]),
        ("contact = { friction = -1 }", &["friction"]),
        ("remove = ['flor']", &["did you mean `floor`"]),
        ("remove = ['drain']", &["no such"]),
        ("remove = ['contact']", &["from [contact] to no interaction"]),
        (
            "lennard_jones = { epsilon = 1, sigma = 1 }",
            &["cannot change from [contact]"],
        ),
        ("up = 'z'", &["`up` cannot change"]),
        ("run = { every = 3 }", &["`run` cannot change"]),
        ("until = 'kinetik < 1'", &["until", "kinetic"]),
        ("until = 'kinetic'", &["compares nothing"]),
        ("duration = 1", &["keep one"]),
        ("dt = 1", &["wall moves"]),
        ("walls = [{ name = 'flor', motion = [] }]", &["`flor`", "no geometry"]),
        ("walls = [{ mesh = 'missing.stl' }]", &["missing.stl"]),
        ("[stages.walls]\nname = 'floor'", &["[[stages.walls]]"]),
        (
            "particles = [{ name = 'bed', radius = 1 }]",
            &["`radius` cannot change"],
        ),
        ("particles = [{ name = 'bed', rate = 1 }]", &["cannot become a feed"]),
        (
            "particles = [{ file = 'missing.csv', material = 'sand' }]",
            &["missing.csv"],
        ),
        (
            "particles = [{ count = 900, radius = 0.02, material = 'sand' }]",
            &["group 3"],
        ),
        (
            "materials.sand = { conductivity = 1, heat_capacity = 1 }",
            &["heat conduction cannot start"],
        ),
        ("thermostat = { temperature = 1 }", &["needs atoms"]),
    ];
    for (keys, words) in cases {
        let lab = Lab::with(
            &[
                GRAINS,
                &stage(1_000_000, ""),
                &stage(1, "remove = ['drain']"),
                &stage(1, keys),
            ]
            .concat(),
        );
        lab.refuses("run s.toml --backend cpu -o out", &[&["stage 3"], words].concat());
    }
}

#[test]
fn a_stage_needs_a_length() {
    for (keys, words) in [
        ("", "no length"),
        ("until = 't > 1'", "needs a limit"),
        ("steps = 0", "1 or more"),
    ] {
        Lab::with(&format!("{POINTS}[[stages]]\n{keys}")).refuses("run s.toml -o out", &["stage 1", words]);
    }
}

#[test]
fn keys_of_atoms_that_would_not_do_what_they_seem_to_are_refused() {
    for (keys, words) in [
        ("thermostat = {}", "remove = [\"thermostat\"]"),
        ("lennard_jones = { thermostat = false }", "remove = [\"thermostat\"]"),
        (
            "minimize = { force = 1 }\nparticles = [{ name = 'argon', temperature = 1 }]",
            "next stage",
        ),
    ] {
        Lab::with(&[ATOMS, &stage(1, ""), &stage(1, keys)].concat()).refuses("run s.toml -o out", &["stage 2", words]);
    }
}

#[test]
fn a_missing_mass_and_a_test_of_an_absent_wall_draw_warnings_before_the_first_step() {
    let ball = "remove = ['floor']\nuntil = 'floor_fy < -1'\ncontact = { youngs_modulus = 2e6, poisson_ratio = 0.3 }\n\
        particles = [{ count = 1, radius = 0.004 }]";
    let lab = Lab::with(&[GRAINS, &stage(9, "until = 'floor_fy < -1'"), &stage(9, ball)].concat());
    let said = lab.stderr(0, "run s.toml --backend cpu --steps 0 --quiet");
    assert!(
        said.contains("stage 2: group 3 has a radius but no")
            && said.contains("stage 2: `until` tests `floor`")
            && !said.contains("stage 1"),
        "{said}"
    );
}
