//! Checks that the advice in messages is true: suggested spellings, synonyms, units and the kind of device.

use crate::common::*;

const GROUP: &str = "[box]\nmax = [9, 9, 9]\n[[particles]]\ncount = 5\nname = 'sand'\n";

fn refusal(rest: &str) -> String {
    Lab::with(&format!("{GROUP}{rest}")).stderr(2, "run s.toml --backend cpu")
}

fn field(formula: &str) -> String {
    format!("[[fields]]\nacceleration = ['{formula}', '0', '0']")
}

#[test]
fn a_word_that_is_no_near_miss_gets_no_guess() {
    for (rest, way_out) in [
        ("[lennard_jones]\nbarostat = 1".to_owned(), "Known here: epsilon"),
        ("[[walls]]\nmotion = [{ phase = 1 }]".to_owned(), "Known here"),
        ("layout = 'helical'".to_owned(), "random, grid"),
        (field("rand(x)"), "Known here: sqrt"),
        (field("sinh(x)"), "Known here: sqrt"),
        (field("q"), "`parameters`"),
        (field("x") + "\ngroups = ['gravel']", "set that `name`"),
        (
            "[[gauges]]\ngroup = 'gravel'\nregion = { min = [0, 0, 0], max = [1, 1, 1] }".to_owned(),
            "give that name",
        ),
        (
            "material = 'steel'\n[contact]\nstiffness = 1\n[materials.glass]\ndensity = 1".to_owned(),
            "no material `steel`",
        ),
    ] {
        let message = refusal(&rest);
        assert!(
            message.contains(way_out) && !message.contains("did you mean"),
            "{message}"
        );
    }
    let lab = Lab::new();
    for arguments in ["run avalanche", "run --stress", "run --columns rand", "reset"] {
        let message = lab.stderr(2, arguments);
        assert!(
            !message.contains("did you mean") && !message.contains("similar"),
            "{message}"
        );
    }
    lab.refuses("run --setps 5", &["similar", "--steps"]);
}

#[test]
fn near_misses_and_the_words_of_other_programs_get_the_right_guess() {
    for (rest, guess) in [
        ("[contact]\nyoungsModulus = 1".to_owned(), "youngs_modulus"),
        ("[contact]\npoissonsRatio = 1".to_owned(), "poisson_ratio"),
        (
            "[contact]\ncoefficientRollingFriction = 1".to_owned(),
            "rolling_friction",
        ),
        ("[contact]\nkn = 1".to_owned(), "stiffness"),
        ("[contact]\nrestetusion = 1".to_owned(), "restitution"),
        ("omega = [0, 0, 1]".to_owned(), "spin"),
        (field("ln(x)"), "log"),
    ] {
        let message = refusal(&rest);
        assert!(message.contains(&format!("did you mean `{guess}`?")), "{message}");
    }
}

#[test]
fn a_number_with_a_unit_is_put_in_quotes() {
    for (line, advice) in [
        ("density = 2.5 g/cm³", "write \"2.5 g/cm^3\""),
        ("radius = 3mm", "write \"3mm\""),
        ("spin = [0, 0, 30 rpm]", "write \"30 rpm\""),
        ("radius = 3 furlongs", "`furlongs` is not a known unit"),
        ("skip = 3 kg", "a whole number with no unit"),
    ] {
        let message = refusal(line);
        assert!(message.contains(advice), "{message}");
    }
}

#[test]
fn a_software_adapter_is_named_at_the_start() {
    if has_gpu() && gpu_is_software() {
        // The run is refused after its device is chosen, so the note cannot have come from the final summary.
        let message = Lab::new().stderr(2, "run --backend gpu --input absent.csv");
        assert!(
            message.starts_with("note: ") && message.contains("is a software adapter"),
            "{message}"
        );
    }
}
