//! Checks that bad flags and scenes exit with status 2 and say how to mend them, before anything is written.

use crate::common::*;

#[test]
fn invalid_flags_are_refused() {
    let lab = Lab::new();
    let cases: &[(&str, &[&str])] = &[
        ("-n 0", &["1 or more"]),
        ("-n -5", &["not a count"]),
        ("-n 1.5", &["whole number"]),
        ("--steps nan", &["not a count"]),
        ("--dt 0", &["dt", "above 0"]),
        ("--dt -1", &["dt", "above 0"]),
        ("--dt inf", &["dt", "finite"]),
        ("--dt 1e-60", &["f32", "--precision f64"]),
        ("--gravity nan", &["gravity", "finite"]),
        ("--gravity 1,2", &["one number nor three"]),
        ("--box -3", &["inverted"]),
        ("--box 0", &["no thickness"]),
        ("--box 1e39", &["f32"]),
        ("--restitution 1.5", &["from 0 to 1"]),
        ("--every 0", &["1 or more"]),
        ("--threads 0", &["threads"]),
        ("--decimals 99", &["at most"]),
        ("--decimals 2 --format npy", &["--decimals"]),
        ("--columns x,q", &["'q'", "radius"]),
        ("--columns x,x", &["twice"]),
        ("--adapter nonesuch", &["adapter"]),
        ("--adapter 0 --backend cpu", &["drop one"]),
        ("--checkpoint-every 5", &["--checkpoint FILE"]),
        ("--stats nowhere/s.csv", &["no folder"]),
        ("--stats out/frame_000000.csv", &["its own files"]),
        ("--stats ./out/frames.pvd", &["its own files"]),
        ("--checkpoint out/run.toml", &["its own files"]),
        ("--input missing.csv", &["missing.csv", "check the path"]),
        ("fountian", &["did you mean `fountain`"]),
        ("missing.toml", &["missing.toml", "motes scene"]),
        ("-n 1e13", &["need", "largest run that fits"]),
        ("melt -n 1000", &["864 or 1372"]),
    ];
    for (flags, words) in cases.iter() {
        lab.refuses(&format!("run {flags} -o out"), words);
    }
    if has_gpu() {
        lab.refuses("run melt --backend gpu --precision f64", &["f64", "--backend cpu"]);
        lab.refuses("run -n 1e12 --backend gpu", &["largest run that fits"]);
    }
}

#[test]
fn no_adapter_says_what_to_install() {
    let lab = Lab::new();
    let without = |status, arguments| lab.expect(status, lab.command(arguments).env("WGPU_BACKEND", "noop"));
    let message = without(2, "run --backend gpu").1;
    assert!(message.contains("mesa-vulkan-drivers") && message.contains("--backend cpu"));
    assert!(without(0, "run").0.contains("CPU") && without(2, "render -o p.png").1.contains("adapter"));
    assert!(without(0, "bench -n 1k").0.contains("Only the CPU was measured"));
}

#[test]
fn invalid_scenes_are_refused() {
    const GROUP: &str = "[box]\nmax = [9, 9, 9]\n[[particles]]\ncount = 5\n";
    let cases: &[(String, &[&str])] = &[
        (format!("\nstpes = 3\n{GROUP}"), &["line 2", "did you mean `steps`"]),
        (format!("{GROUP}velocty = [1, 2, 3]"), &["line 5", "`velocity`"]),
        (format!("{GROUP}layout = 'gird'"), &["`grid`"]),
        (format!("{GROUP}velocity = [1, 2, 3, 4]"), &["line 5", "[x, y, z]"]),
        (
            format!("{GROUP}velocity = {{ min = [1, 1, 1], max = [0, 2, 2] }}"),
            &["inverted"],
        ),
        (format!("{GROUP}radius = {{ min = 2, max = 1 }}"), &["swap"]),
        (format!("{GROUP}mass = nan"), &["mass", "finite"]),
        (format!("{GROUP}jitter = 1"), &["only for the grid"]),
        (format!("{GROUP}fixed = true"), &["[contact]"]),
        (
            format!("{GROUP}region = {{ min = [0, 0, 0], max = [20, 20, 20] }}"),
            &["outside the walls", "--box fit"],
        ),
        (format!("{GROUP}[lennard_jones]\n[mutual_gravity]"), &["at most one"]),
        (
            "[box]\nmin = [0, 5, 0]\nmax = [1, 1, 1]\n[[particles]]\ncount = 1".into(),
            &["inverted along y"],
        ),
        (
            "[box]\nmax = [1, 1, 1]\nboundary = 'walls'".into(),
            &["line 3", "periodic"],
        ),
        ("[[particles]]\ncount = 1".into(), &["region"]),
        ("steps = -1".into(), &["line 1", "not a count"]),
        ("steps = 1".into(), &["no particles", "--input"]),
        ("x,y,z\n1,2,3".into(), &["--input"]),
    ];
    for (scene, words) in cases.iter() {
        Lab::with(scene).refuses("run s.toml -o out", words);
    }
}

#[test]
fn a_particle_outside_the_walls_names_its_row_and_box_fit_takes_it() {
    let lab = Lab::new();
    lab.write("in.csv", "x,y,z\n1,1,1\n-2.1,5,1\n");
    lab.refuses(
        "run --input in.csv -o out",
        &["row 2 of in.csv", "(-2.1, 5, 1)", "(100, 100, 100)", "--box fit"],
    );
    lab.refuses("run --input in.csv -n 5", &["drop -n"]);
    assert_eq!(
        lab.last_frame("--input in.csv --box fit --steps 0").column("x"),
        [1.0, -2.1]
    );
}

#[test]
fn flags_that_would_do_nothing_draw_a_warning() {
    let lab = Lab::new();
    assert!(
        lab.stderr(0, "run cluster -n 9 --steps 1 --box 5 -q")
            .contains("adds no walls")
    );
    assert!(
        lab.stderr(0, "run melt -n 256 --steps 1 --restitution 0.5 -q")
            .contains("no walls")
    );
    assert_eq!(lab.stderr(0, "run --steps 1 --box 5 --restitution 0.5 -q"), "");
}

#[cfg(unix)]
#[test]
fn two_names_for_one_new_file_are_refused() {
    let lab = Lab::new();
    std::os::unix::fs::symlink(lab.path("."), lab.path("here")).unwrap();
    lab.refuses("run --stats a --checkpoint here/a", &["same place"]);
    lab.refuses("run -o out --stats here/out/run.toml", &["its own files"]);
}
