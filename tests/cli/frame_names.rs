//! Checks `--digits`, which sets the width of the step number in the names of frames, wall files and pictures.

use crate::common::*;

const FLOOR: &str = "[contact]\nstiffness = 100\n[[walls]]\nshape = 'plane'\npoint = [0, 0, 0]\nnormal = [0, 1, 0]\n\
    [[particles]]\ncount = 1\nradius = 0.1\nregion = { min = [0, 1, 0], max = [1, 2, 1] }\n\
    [run]\nbackend = 'cpu'\nformat = 'vtp'\nevery = 10\ndigits = 8\n";

#[test]
fn a_resumed_run_keeps_its_width_or_renames_its_files_to_a_new_one() {
    let lab = Lab::with(FLOOR);
    lab.ok("run s.toml --steps 10 -o out --checkpoint c");
    lab.ok("resume c --steps 20");
    let names = lab.names("out");
    assert!(
        ["frame_00000020.vtp", "walls_00000020.vtp"]
            .iter()
            .all(|name| names.contains(&name.to_string()))
    );

    lab.write("out/frame_010.vtp", "mine");
    lab.refuses("resume c --steps 30 --digits 3", &["frame_010.vtp", "--digits 8"]);
    std::fs::remove_file(lab.path("out/frame_010.vtp")).unwrap();
    lab.ok("resume c --steps 30 --digits 3");
    lab.ok("run s.toml --steps 30 -o whole --digits 3");
    assert_eq!(lab.names("out"), lab.names("whole"));
    assert!(lab.frames("out") == lab.frames("whole"));
    let walls = String::from_utf8(lab.read("out/walls.pvd")).unwrap();
    assert!(
        walls.contains("walls_000.vtp") && walls.contains("walls_030.vtp"),
        "{walls}"
    );
}

#[test]
fn a_new_run_knows_the_files_of_another_width_and_spares_the_users_own() {
    let lab = Lab::with(FLOOR);
    lab.ok("run s.toml --steps 10 -o out");
    lab.write("out/frame_1.csv", "mine");
    lab.refuses("run -n 5 -o out", &["2 frames of another run"]);
    lab.refuses(
        "run -n 5 -o new --digits 4 --stats new/frame_0001.csv",
        &["its own files"],
    );
    lab.ok("run -n 5 --steps 0 -o out --overwrite");
    assert_eq!(lab.names("out"), ["frame_000000.csv", "frame_1.csv", "run.toml"]);
}

#[test]
fn a_note_names_the_width_that_a_run_needs() {
    let lab = Lab::new();
    let notes = |flags: &str| lab.stderr(0, &format!("run -n 1 --backend cpu --every 1e9 --overwrite {flags}"));
    assert!(notes("-o out --steps 1e6").contains("--digits 7"));
    assert!(notes("-o out --steps 100 --digits 2").contains("--digits 3"));
    assert_eq!(notes("-o out --steps 99 --digits 2"), "");
    assert!(notes("-o - --steps 1 --digits 2 -q").contains("--digits does nothing"));
    lab.refuses("run -o new --digits 0", &["digits is 0", "1 to 16"]);
}

#[test]
fn pictures_in_a_folder_take_the_width() {
    if !has_gpu() {
        return;
    }
    let lab = Lab::new();
    let render = "render -n 5 --backend cpu --size 64x64 --every 100";
    assert!(
        lab.stderr(0, &format!("{render} --steps 10 -o few --digits 1"))
            .contains("--digits 2")
    );
    lab.ok(&format!("{render} --steps 1 -o out --digits 8"));
    assert_eq!(lab.names("out"), ["frame_00000000.png", "frame_00000001.png"]);
    lab.refuses(&format!("{render} -o out"), &["2 frames of another run"]);
    lab.refuses(&format!("{render} -o a.gif --digits 8"), &["drop --digits"]);
}
