//! Checks scenes that have thousands of groups or materials, or very long keys.

use crate::common::*;

/// Returns the keys of `count` groups of one particle each, on a grid whose spacing is 2.
fn groups(count: usize, keys: impl Fn(usize) -> String) -> String {
    let group = |index: usize| {
        let min = [index % 20, index / 20 % 20, index / 400].map(|place| 2.0 * place as f64);
        let max = min.map(|low| low + 0.5);
        format!(
            "[[particles]]\ncount = 1\nregion = {{ min = {min:?}, max = {max:?} }}\n{}\n",
            keys(index)
        )
    };
    (0..count).map(group).collect()
}

fn materials(count: usize, keys: impl Fn(usize) -> String) -> String {
    (0..count)
        .map(|index| format!("[materials.m{index}]\n{}\n", keys(index)))
        .collect()
}

/// Runs a scene with its memory limited to 500 MB, and returns its stderr.
#[cfg(target_os = "linux")]
fn in_little_memory(status: i32, scene: &str) -> String {
    let lab = Lab::with(scene);
    let mut command = std::process::Command::new("sh");
    let script = "ulimit -d 500000 && exec \"$0\" run s.toml --backend cpu --threads 1 --steps 1";
    command.args(["-c", script, env!("CARGO_BIN_EXE_motes")]);
    lab.expect(status, command.current_dir(lab.path("."))).1
}

/// A table of all pairs would take over 800 MB in each scene.
#[test]
#[cfg(target_os = "linux")]
fn groups_and_materials_whose_pairs_are_alike_need_no_table_of_pairs() {
    let atoms = groups(6000, |index| format!("name = 'g{index}'"));
    in_little_memory(0, &format!("[lennard_jones]\n{atoms}"));
    let tables = materials(5000, |index| format!("density = {}", index + 1));
    let spheres = groups(50, |index| format!("radius = 0.1\nmaterial = 'm{index}'"));
    in_little_memory(0, &format!("[contact]\nstiffness = 1\n{tables}{spheres}"));
}

#[test]
#[cfg(target_os = "linux")]
fn a_table_of_pairs_that_exceeds_the_memory_is_refused() {
    let atoms = groups(6000, |index| format!("epsilon = {}", 1 + index % 2));
    let message = in_little_memory(2, &format!("[lennard_jones]\n{atoms}"));
    assert!(
        message.contains("6,000 groups of atoms") && message.contains("merge"),
        "{message}"
    );
}

#[test]
fn more_unlike_materials_than_the_kernels_can_index_are_refused() {
    let tables = materials(4096, |index| {
        format!("youngs_modulus = {}\npoisson_ratio = 0.3", 1000 + index)
    });
    let spheres = groups(2, |index| format!("radius = 0.1\nmaterial = 'm{index}'"));
    let lab = Lab::with(&format!("[contact]\nmodel = 'hertz'\n{tables}{spheres}"));
    for backend in backends() {
        lab.refuses(&format!("run s.toml {backend}"), &["4,096 materials", "at most 4,095"]);
    }
}

#[test]
fn a_very_long_key_or_number_is_refused() {
    Lab::with(&format!("{}a = 1", "a.".repeat(100_000))).refuses("run s.toml", &["line 1", "nested too deeply"]);
    Lab::with(&format!("{} = 1", "a".repeat(200_000))).refuses("run s.toml", &["line 1", "unknown key"]);
    Lab::with(&format!("dt = {}1", "1*".repeat(100_000))).refuses("run s.toml", &["line 1"]);
}
