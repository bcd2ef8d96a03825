//! Checks when a stage and a run end.

use super::*;

/// A point that falls from rest, so that its kinetic energy is t²/2.
const FALL: &str = "dt = 0.01\ngravity = 1\n[[particles]]\ncount = 1\nregion = { min = [0, 0, 0], max = [1, 1, 1] }\n";

#[test]
fn a_stage_ends_at_the_first_test_that_holds() {
    let stages = [
        stage(1000, "until = 'kinetic > 0.6'"),
        stage(1000, "until = 't >= 0.5'\ncheck_interval = 0.07"),
        stage(25, "name = 'wait'\nuntil = 'kinetic < 0'"),
    ];
    let lab = Lab::with(&[FALL, &stages.concat()].concat());
    for backend in backends() {
        let (out, said) = lab.expect(0, &mut lab.command(&format!("run s.toml {backend} --stats -")));
        let stages = Table::parse(&out).column("stage");
        let lengths = [1.0, 2.0, 3.0].map(|number| stages[1..].iter().filter(|&&stage| stage == number).count());
        assert_eq!(lengths, [110, 56, 25]);
        assert!(said.contains("stage 1 ends at step 110"), "{said}");
        assert!(
            said.contains("warning: stage 3 (`wait`)") && said.contains("never came true"),
            "{said}"
        );
        assert_eq!(said.matches("warning").count(), 1, "{said}");
    }
}

#[test]
fn the_length_of_the_run_cuts_its_stages_short_or_prolongs_the_last() {
    let lab = Lab::with(&[FALL, &stage(10, ""), &stage(10, "dt = 0.1")].concat());
    for (flags, step, time) in [
        ("", 20.0, 1.1),
        ("--steps 0", 0.0, 0.0),
        ("--steps 12", 12.0, 0.3),
        ("--duration 0.6", 15.0, 0.6),
        ("--steps 30", 30.0, 2.1),
    ] {
        let stats = lab.stats(&format!("s.toml --backend cpu --every 1000 {flags}"));
        assert_eq!([stats.last("step"), stats.last("time")], [step, time], "{flags}");
    }
}

#[test]
fn a_stage_that_cannot_start_leaves_a_checkpoint() {
    let scene = FALL.replace("gravity = 1", "gravity = 100");
    let lab = Lab::with(
        &[
            &scene,
            "[[stages]]\nsteps = 50\n",
            &stage(5, "box = { max = [1, 1, 1] }"),
        ]
        .concat(),
    );
    let said = lab.stderr(2, "run s.toml --backend cpu --checkpoint saved");
    assert!(said.contains("stage 2") && said.contains("outside the walls"), "{said}");
    if has_ranks_on_threads() {
        let alone = lab.read("saved");
        std::fs::remove_file(lab.path("saved")).unwrap();
        lab.expect(
            2,
            &mut lab.command_on_ranks(3, "run s.toml --backend cpu --checkpoint saved"),
        );
        assert!(lab.read("saved") == alone);
    }
    lab.write("next.toml", scene);
    assert_eq!(lab.json("run next.toml --continue saved --steps 5")["final_step"], 55);
}
