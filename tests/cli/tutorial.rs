//! Follows `docs/tutorial.md`. It saves each scene under the name in the scene's first line, and runs each `motes`
//! command. No command may print a warning.

use crate::common::*;

#[test]
fn the_tutorials_commands_work() {
    let page = include_str!("../../docs/tutorial.md").replace("\r\n", "\n");
    let lab = Lab::new();
    lab.write("hopper.stl", include_bytes!("../../benches/scenes/hopper.stl"));
    for block in page.split("```").skip(1).step_by(2) {
        if let Some(scene) = block.strip_prefix("toml\n# ") {
            lab.write(scene.split([':', '\n']).next().unwrap(), &block["toml\n".len()..]);
        }
        for command in block.lines().filter_map(|line| line.strip_prefix("motes ")) {
            let needs_display = command.starts_with("view");
            if !needs_display && (!command.starts_with("render") || has_gpu()) {
                // `render` checks only the scene's start, since `run` reaches its end.
                let shortened = if command.starts_with("render") {
                    " --duration 0.02"
                } else {
                    ""
                };
                let messages = lab.stderr(0, &format!("{}{shortened}", command.split(" #").next().unwrap()));
                // A warning about this machine's graphics adapter is no fault of the scene's.
                let is_about_scene = |line: &str| line.starts_with("warning") && !line.contains("adapter");
                assert!(!messages.lines().any(is_about_scene), "`{command}` warns:\n{messages}");
            }
        }
    }
    // A random packing has a volume fraction of 55% to 64%, which gives the height of the bed's centre of mass.
    let stats = lab.table("pour.csv");
    let glass = 2000.0 * 4.0 / 3.0 * std::f64::consts::PI * 0.002f64.powi(3);
    assert_near(
        *stats.column("center_y").last().unwrap(),
        glass / (0.05 * 0.05) / 0.58 / 2.0,
        0.1,
        "the bed's height",
    );
    assert!(*stats.column("kinetic").last().unwrap() < 1e-3 * quantile(stats.column("kinetic"), 1.0));
    assert!(lab.path("pour/frames.pvd").exists());
    // The expected rate is from LIGGGHTS, for the same hopper and beads with a little less friction on the wall.
    let rate = &lab.json("plot hopper.csv --from 0.35")["columns"]["out_mass"]["slope"];
    assert_near(rate.as_f64().unwrap(), 0.351, 0.08, "the discharge rate");
}
