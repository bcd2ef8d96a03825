//! Checks that the way in which a run is cut up, or a change is made, leaves no trace in the results.

use super::*;

#[test]
fn a_run_that_is_cut_up_without_a_change_gives_the_same_bytes() {
    let restated = [
        "contact = { friction = 0.4 }\n[[stages.walls]]\nname = 'floor'\nradius = 0.04",
        "thermostat = { temperature = 1.2 }",
        "gravity = [0, -1, 0]",
        "mutual_gravity = { softening = 0.1 }",
    ];
    for (scene, restated) in [GRAINS, ATOMS, POINTS, STARS].into_iter().zip(restated) {
        let lab = Lab::with(scene);
        lab.write(
            "staged.toml",
            [scene, &stage(47, ""), &stage(33, restated), &stage(40, "")].concat(),
        );
        for backend in backends() {
            let flags = format!("{backend} --every 20 {COLUMNS} {RESULTS}");
            lab.ok(&format!("run s.toml --steps 120 {flags}"));
            let (whole, stats) = take_output(&lab);

            lab.ok(&format!("run staged.toml {flags}"));
            let (staged, mut staged_stats) = take_output(&lab);
            assert_same_contents(&whole, &staged, backend);
            assert_eq!(staged_stats.column("stage"), [1.0, 1.0, 1.0, 2.0, 2.0, 3.0, 3.0]);
            staged_stats.rows.iter_mut().for_each(|row| _ = row.pop());
            assert_eq!(staged_stats.rows, stats.rows);

            lab.ok(&format!(
                "run s.toml --steps 60 {backend} --checkpoint half --overwrite"
            ));
            let said = lab.stderr(0, &format!("run s.toml --continue half --steps 60 {flags}"));
            assert!(said.contains("the same as the checkpoint's"), "{said}");
            let (continued, continued_stats) = take_output(&lab);
            assert_same_contents(&whole.into_iter().skip(3).collect(), &continued, backend);
            assert_eq!(continued_stats.rows, stats.rows[3..]);
        }
    }
}

/// Changes of `GRAINS`, each as a stage's keys and as the edit that gives the whole scene.
const CHANGES: [(&str, [&str; 2]); 8] = [
    ("contact = { friction = 0.1 }", ["friction = 0.4", "friction = 0.1"]),
    (
        "contact = { rolling_friction = 0.2 }",
        ["friction = 0.4", "friction = 0.4\nrolling_friction = 0.2"],
    ),
    ("materials.sand.youngs_modulus = 8e6", ["= 2e6", "= 8e6"]),
    (
        "walls = [{ name = 'floor', motion = [{ velocity = [0, 0.1, 0], until = 0.004 }] }]",
        ["motion = [", "motion = [{ velocity = [0, 0.1, 0], until = 0.004 }]\n#"],
    ),
    (
        "fields = [{ name = 'wind', parameters = { a = 20 } }]",
        ["a = 3", "a = 20"],
    ),
    (
        "particles = [{ name = 'pour', rate = 2000 }]",
        ["rate = 700", "rate = 2000"],
    ),
    (
        "particles = [{ count = 9, radius = 0.002, material = 'sand', region = { min = [0.03, 0.02, 0.03], \
         max = [0.09, 0.07, 0.09] } }]",
        [
            "[[walls]]",
            "[[particles]]\ncount = 9\nradius = 0.002\nmaterial = 'sand'\nregion = { min = [0.03, 0.02, 0.03], \
             max = [0.09, 0.07, 0.09] }\n[[walls]]",
        ],
    ),
    (
        "box = { max = [0.15, 0.2, 0.1] }",
        ["max = [0.1, 0.2, 0.1]", "max = [0.15, 0.2, 0.1]"],
    ),
];

#[test]
fn a_stage_and_a_continuation_make_a_change_alike() {
    let lab = Lab::with(GRAINS);
    for backend in backends() {
        let flags = format!("{backend} --every 30 {COLUMNS} {RESULTS}");
        lab.ok(&format!(
            "run s.toml --steps 90 {backend} --checkpoint half --overwrite"
        ));
        lab.ok(&format!("run s.toml --continue half --steps 60 {flags}"));
        let (unchanged, _) = take_output(&lab);
        for (keys, [old, new]) in CHANGES {
            lab.write("staged.toml", [GRAINS, &stage(90, ""), &stage(60, keys)].concat());
            lab.ok(&format!("run staged.toml {flags}"));
            let (staged, stats) = take_output(&lab);
            lab.write("next.toml", GRAINS.replace(old, new));
            lab.ok(&format!("run next.toml --continue half --steps 60 {flags}"));
            let (continued, continued_stats) = take_output(&lab);
            assert_same_contents(&continued, &staged.into_iter().skip(3).collect(), keys);
            for name in &continued_stats.names {
                assert_eq!(continued_stats.column(name), stats.column(name)[3..], "{keys}: {name}");
            }
            assert!(continued != unchanged, "{keys} changes nothing");
        }
    }
}

/// A study that uses every kind of change. Its second stage ends on a test.
fn study() -> String {
    let stages = r#"
        [[stages]]
        steps = 70
        [[stages]]
        steps = 500
        until = "pour_count >= 30"
        gravity = [2, -5, 0]
        contact = { friction = 0.2 }
        walls = [{ name = "floor", motion = [{ spin = [0, -9, 0], center = [0.05, 0, 0.05] }] }]
        fields = [{ name = "wind", parameters = { a = -7 } }]
        [[stages]]
        duration = 0.004
        dt = 6e-5
        contact = { twisting = true }
        remove = ["drain", "pour"]
        gauges = [{ name = "low", region = { min = [0, 0, 0], max = [0.1, 0.03, 0.1] } }]
        walls = [{ name = "lid", shape = "plane", point = [0, 0.11, 0], normal = [0, 1, 0] }]
        [[stages.particles]]
        name = "fines"
        count = 30
        material = "sand"
        radius = 0.002
        region = { min = [0, 0.02, 0], max = [0.1, 0.1, 0.1] }
        [[stages]]
        steps = 30
        remove = ["particles.pour", "floor"]
        particles = [{ name = "fines", temperature = 1e-6 }]
    "#;
    [GRAINS, stages].concat()
}

#[test]
fn a_study_does_not_depend_on_threads_frames_or_resumes() {
    let lab = Lab::with(&study());
    for backend in backends() {
        let run = format!("run s.toml {backend} {COLUMNS} {RESULTS}");
        lab.ok(&format!("{run} --every 1 --threads 1"));
        let (every_frame, stats) = take_output(&lab);
        let stages = stats.column("stage");
        let ends: Vec<usize> = (0..stages.len() - 1)
            .filter(|&step| stages[step] != stages[step + 1])
            .collect();
        assert!(ends.len() == 3 && (150..500).contains(&ends[1]), "{ends:?}");

        lab.ok(&format!("{run} --every 25"));
        let mut whole = lab.take_results();
        whole.remove("checkpoint");
        let frames = whole.iter().filter(|(name, _)| name.starts_with("frame"));
        assert!(frames.clone().count() > 8 && frames.clone().all(|(name, bytes)| every_frame[name] == *bytes));

        lab.ok(&format!("{run} --every 25 --steps 30 --threads 3"));
        for stop in [ends[0], ends[1] - 1, ends[1], ends[1] + 1, ends[2]] {
            lab.ok(&format!("resume results/checkpoint --steps {stop}"));
        }
        lab.ok("resume results/checkpoint");
        let mut resumed = lab.take_results();
        resumed.retain(|name, _| whole.contains_key(name));
        assert_same_contents(&whole, &resumed, backend);
    }
}

#[test]
fn a_study_gives_the_same_bytes_on_ranks() {
    Lab::with(&study()).assert_same_on_ranks(3, "s.toml --every 40");
    // One process takes new constants in place, while ranks restart their engines.
    let constants = stage(
        60,
        "contact = { friction = 0.1, restitution = 0.8 }\nmaterials.sand.youngs_modulus = 1e6",
    );
    Lab::with(&[GRAINS, &stage(90, ""), &constants].concat()).assert_same_on_ranks(2, "s.toml --every 50");
    let of_atoms = [
        stage(20, ""),
        stage(
            20,
            "lennard_jones = { epsilon = 1.5, thermostat = { temperature = 0.5 } }",
        ),
        stage(20, "lennard_jones = { cutoff = 3 }\nremove = ['thermostat']"),
        stage(
            20,
            "dt = 0.002\nparticles = [{ name = 'argon', mass = 2, temperature = 0.3 }]",
        ),
    ];
    Lab::with(&[ATOMS, &of_atoms.concat()].concat()).assert_same_on_ranks(2, "s.toml --every 20");
    let of_points = [
        stage(20, ""),
        stage(20, "gravity = 3"),
        stage(
            20,
            "fields = [{ name = 'drag', acceleration = ['-vx', 0, 0] }]\nparticles = [{ count = 5000 }]",
        ),
        stage(20, "remove = ['drag', 'dust']"),
    ];
    Lab::with(&[POINTS, &of_points.concat()].concat()).assert_same_on_ranks(2, "s.toml --every 20");
}

#[test]
fn the_record_of_a_study_or_a_continuation_repeats_it() {
    let lab = Lab::with(&study());
    lab.write("plain.toml", GRAINS);
    lab.ok("run plain.toml --steps 50 --backend cpu --checkpoint half");
    for (index, run) in ["s.toml", "plain.toml --continue half --duration 0.01"]
        .into_iter()
        .enumerate()
    {
        lab.ok(&format!(
            "run {run} --set contact.friction=0.7 --backend cpu --interval 0.004 -o first{index}"
        ));
        lab.ok(&format!("run first{index}/run.toml -o second{index}"));
        let [first, second] = ["first", "second"].map(|folder| contents(&lab, &format!("{folder}{index}")));
        assert_same_contents(&first, &second, run);
    }
}

#[test]
fn a_paddle_whose_motion_keeps_changing_misses_no_grain() {
    // One process keeps its wall lists through a change where it can, while ranks always build them again.
    let paddle = "dt = 1e-3\n[contact]\nstiffness = 1e4\nrestitution = 0.2\n[[particles]]\ncount = 8\nradius = 0.5\n\
        region = { min = [2, -3, -3], max = [4, 3, 3] }\n\
        [[walls]]\nshape = 'box'\nmin = [0, -9, -9]\nmax = [1, 9, 9]\nname = 'paddle'\n";
    let mut random = Random::default();
    let mut scene = [paddle, &stage(10, "")].concat();
    for number in 0..150 {
        let speed = [5.0, 25.0, 15.0][number % 3] * random.uniform();
        let spin = 0.5 * (random.uniform() - 0.5);
        let motion = format!("[{{ spin = [0, {spin}, 0], center = [0, 0, 0] }}, {{ velocity = [{speed}, 0, 0] }}]");
        let steps = 1 + (3.0 * random.uniform()) as u64;
        scene += &stage(steps, &format!("walls = [{{ name = 'paddle', motion = {motion} }}]"));
    }
    let stats = Lab::with(&scene).assert_same_on_ranks(2, "s.toml --every 200 --backend cpu");
    assert!(stats.last("momentum_x") > 10.0);
}
