//! Checks how the commands handle file names, streams, signals and memory.

use std::io::Read;
use std::process::Stdio;

use crate::common::*;

#[test]
fn frames_are_numbered_by_step_with_the_first_and_the_last() {
    let lab = Lab::new();
    let summary = lab.json("run -n 1,000 --steps 250 --every 100 -o out/deep --backend cpu");
    assert_eq!(
        lab.names("out/deep"),
        [
            "frame_000000.csv",
            "frame_000100.csv",
            "frame_000200.csv",
            "frame_000250.csv",
            "run.toml"
        ]
    );
    assert!(lab.read("out/deep/frame_000000.csv").starts_with(b"x,y,z\n0.0,"));
    assert_eq!(
        (&summary["particles"], &summary["steps"], &summary["backend"]),
        (&1000.into(), &250.into(), &"cpu".into())
    );
    assert_eq!(
        (&summary["software"], &summary["precision"]),
        (&false.into(), &"f32".into())
    );
    let seconds = summary["step_seconds"].as_f64().unwrap();
    assert_near(
        summary["particle_steps_per_second"].as_f64().unwrap(),
        250_000.0 / seconds,
        1e-9,
        "rate",
    );
    assert!(summary["total_seconds"].as_f64().unwrap() >= seconds && summary["device"].is_string());
}

#[test]
fn the_summary_names_the_device_and_stderr_stays_clean_in_a_pipe() {
    let lab = Lab::new();
    for backend in backends() {
        let (summary, errors) = lab.expect(0, lab.command(&format!("run {backend}")).env_remove("XDG_RUNTIME_DIR"));
        let is_on_device = |line: &str| line.starts_with("note: ") && line.contains("adapter");
        assert!(
            summary.contains("-o frames") && errors.lines().all(is_on_device),
            "{summary}{errors}"
        );
        assert_eq!(
            summary.contains("software GPU"),
            backend.contains("gpu") && gpu_is_software()
        );
    }
}

#[test]
fn overwrite_removes_frames_and_nothing_else() {
    let lab = Lab::new();
    lab.ok("run --steps 3 -o out --format vtp");
    for name in ["out/notes.txt", "out/frame_best.csv", "out/frame_000001.png"] {
        lab.write(name, "mine");
    }
    lab.refuses("run -o out", &["another run", "--overwrite"]);
    lab.ok("run --steps 0 -o out --overwrite");
    assert_eq!(
        lab.names("out"),
        [
            "frame_000000.csv",
            "frame_000001.png",
            "frame_best.csv",
            "notes.txt",
            "run.toml"
        ]
    );
    lab.refuses(
        "run --input out/frame_000000.csv -o out --overwrite",
        &["would be lost"],
    );
    lab.refuses("run --stats out/notes.txt", &["--overwrite"]);
    lab.refuses(
        "run --input out/frame_000000.csv --stats out/frame_000000.csv --overwrite",
        &["would be lost"],
    );
    lab.refuses("run out", &["run.toml", "repeat"]);
    lab.write("out/run.toml", "steps = 5");
    lab.refuses("run -o out --overwrite", &["not written by Motes"]);
}

#[test]
fn run_toml_repeats_the_run() {
    let lab = Lab::new();
    lab.write(
        "it's a \"file\"\n.csv"
            .replace('\n', if cfg!(unix) { "\n" } else { "" })
            .replace('"', if cfg!(unix) { "\"" } else { "" })
            .as_str(),
        "x,y,z,vx\n1,2,3,4\n5,6,7,8\n",
    );
    let odd = lab.names(".").remove(0);
    let runs = [
        "run fountain -n 300 --seed 5 --gravity -1,-2,0 --restitution 0.3 --decimals 2 --columns id,vy --precision f64",
        "run -n 50 --box fit --gravity 1 --format xyz",
        "run column -n 200 --format lammps",
        "run --input - --box 9",
        "run --input",
    ];
    for (index, flags) in runs.into_iter().enumerate() {
        let mut command = lab.command(flags);
        command.args(flags.ends_with("--input").then_some(&odd)).args([
            "--steps",
            "30",
            "--every",
            "20",
            "-o",
            &format!("a{index}"),
        ]);
        lab.expect(0, command.stdin(std::fs::File::open(lab.path(&odd)).unwrap()));
        lab.ok(&format!("run a{index}/run.toml -o b{index}"));
        assert!(
            lab.frames(&format!("a{index}")).len() == 3
                && lab.frames(&format!("a{index}")) == lab.frames(&format!("b{index}")),
            "{flags}"
        );
    }
    assert!(
        String::from_utf8(lab.read("a0/run.toml"))
            .unwrap()
            .contains(env!("CARGO_PKG_VERSION"))
    );
}

#[test]
fn every_command_works_with_every_built_in_scene() {
    let names: Vec<String> = Lab::new()
        .ok("scene")
        .lines()
        .map(|line| line.split(' ').next().unwrap().to_owned())
        .collect();
    assert!(names.len() >= 10);
    for name in names {
        let text = Lab::new().ok(&format!("scene {name}"));
        let lab = Lab::with(&text);
        // With a feed, `-n` is the count that the feed inserts in all.
        let (size, expected) = match &*name {
            // The feed takes 0.45 s to insert its count, so only 0.16 of a bead is due after 8 steps of 1.8e-5 s.
            "hopper" => (500, 0..=0),
            // The feed inserts the mass of 200 average grains in the run; 500 would not fit its region. The masses
            // have a standard deviation of 0.95 of their mean, so the count has one of 0.95·√200 = 13. Two are allowed.
            "conveyor" => (200, 174..=226),
            // The first ball is not yet due, so there are only the pegs.
            "galton" => (500, 96..=96),
            _ => (500, 500..=500),
        };
        assert!(
            lab.trace(&format!("{name} -n 500 --steps 2")).rows == lab.trace("s.toml -n 500 --steps 2").rows,
            "{name}"
        );
        for (backend, format) in backends().into_iter().zip(["vtp", "lammps"]) {
            let scene = format!("{name} -n {size} --steps 8 {backend}");
            let summary = lab.json(&format!(
                "run {scene} -o out --format {format} --stats s.csv --checkpoint c --overwrite"
            ));
            let count = summary["particles"].as_u64().unwrap();
            assert!(expected.contains(&count), "{scene}: {count}");
            assert_eq!(lab.json("resume c --steps 10")["final_step"], 10);
            if has_gpu() {
                lab.ok(&format!(
                    "render {scene} -o p.png --size 160x90 --no-legend --overwrite"
                ));
                assert!(
                    Image::from_png(&lab.read("p.png"))
                        .pixels
                        .iter()
                        .any(|pixel| pixel.iter().any(|&part| part > 110)),
                    "{scene}"
                );
            }
            let mut view = lab.command(&format!("view {scene}"));
            assert!(
                !cfg!(target_os = "linux")
                    || lab
                        .expect(2, view.env_remove("DISPLAY").env_remove("WAYLAND_DISPLAY"))
                        .1
                        .contains("motes render")
            );
        }
    }
}

#[test]
fn completions_and_devices_are_printed() {
    let lab = Lab::new();
    assert!(
        ["bash", "zsh", "fish"]
            .into_iter()
            .all(|shell| lab.ok(&format!("completions {shell}")).contains("restitution"))
    );
    assert_eq!(lab.json("devices")["devices"][0]["backend"], "cpu");
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let lab = Lab::new();
    let mut child = lab
        .command("run -n 100k --steps 1e9 -o -")
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 100]).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_gives_one_line() {
    let lab = Lab::new();
    let full = || std::fs::File::create("/dev/full").unwrap();
    for message in [
        lab.expect(1, lab.command("run -o -").stdout(full())).1,
        lab.stderr(1, "run --stats /dev/full"),
    ] {
        assert!(
            message.contains("No space") && message.lines().count() == 1,
            "{message}"
        );
    }
}

#[cfg(unix)]
#[test]
fn ctrl_c_leaves_only_whole_frames() {
    let lab = Lab::new();
    let (status, _) =
        crate::runs::checkpoints::stop_at(&lab, "run -n 200k --steps 1e9 -o out", "out/frame_000002.csv", "-INT");
    assert_eq!(status, Some(130));
    assert_eq!(lab.names("out").len(), lab.frames("out").len() + 1);
    assert!(
        lab.frames("out")
            .values()
            .all(|frame| frame.iter().filter(|&&byte| byte == b'\n').count() == 200_001)
    );
}

/// Runs a command, and returns the last peak of resident memory that Linux reported before it ended.
#[cfg(target_os = "linux")]
fn peak_megabytes(lab: &Lab, arguments: &str) -> f64 {
    let mut child = lab
        .command(arguments)
        .stdout(std::process::Stdio::null())
        .spawn()
        .unwrap();
    let mut peak = 0.0;
    while child.try_wait().unwrap().is_none() {
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        let kilobytes = status.split_whitespace().skip_while(|&word| word != "VmHWM:").nth(1);
        peak = kilobytes.map_or(peak, |it| it.parse::<f64>().unwrap() / 1e3);
        std::thread::sleep(std::time::Duration::from_millis(2));
    }
    assert!(child.wait().unwrap().success() && peak > 0.0, "{arguments}");
    peak
}

#[test]
#[cfg(target_os = "linux")]
fn steps_and_frames_leak_no_memory() {
    let lab = Lab::new();
    for scene in ["box", "column -n 100", "droplets -n 100", "cluster -n 100"]
        .into_iter()
        .filter(|_| has_gpu())
    {
        let command = format!("render {scene} --backend gpu --every 1 --size 16x16 -o a.gif --overwrite -q --steps");
        // The first run only fills the driver's shader cache, because compiling takes more memory than running.
        let [_, short, long] = [2, 30, 230].map(|steps| peak_megabytes(&lab, &format!("{command} {steps}")));
        assert!(long < short + 15.0, "{scene}: from {short} to {long} MB");
    }
}

#[cfg(unix)]
#[test]
fn an_index_that_cannot_be_replaced_costs_no_frame_and_no_checkpoint() {
    // A folder with the index's name makes every rename fail, as happens on Windows while ParaView has the file open.
    let lab = Lab::new();
    std::fs::create_dir_all(lab.path("out/frames.pvd")).unwrap();
    let message = lab.stderr(
        1,
        "run --steps 30 --every 10 -o out --format vtp --checkpoint c --checkpoint-every 10",
    );
    assert!(
        message.contains("frames.pvd.new") && lab.path("out/frame_000030.vtp").exists(),
        "{message}"
    );
    assert!(
        String::from_utf8(lab.read("out/frames.pvd.new"))
            .unwrap()
            .contains("frame_000030.vtp")
    );
    assert!(lab.stderr(0, "run --input c --steps 0").contains("from step 30"));
}

#[cfg(target_os = "linux")]
#[test]
fn a_job_s_own_memory_limit_refuses_a_run_that_the_machine_could_hold() {
    // In a private mount namespace, plain files imitate the control groups. The process's own group has a limit of 1
    // GB, and its ancestors have none.
    let script = r#"
        set -e
        mount -t tmpfs none /sys/fs/cgroup
        own=$(sed -n 's/^[0-9]*:memory:/\/memory/p' /proc/self/cgroup)
        own=/sys/fs/cgroup${own:-$(sed -n 's/^0:://p' /proc/self/cgroup)}
        mkdir -p "$own"
        for ((folder = 0; folder < 20; folder++)); do
            limit=$((folder == 0 ? 1000000000 : 9000000000000))
            echo $limit | tee "$own/memory.max" >"$own/memory.limit_in_bytes"
            echo 0 | tee "$own/memory.current" >"$own/memory.usage_in_bytes"
            printf 'anon 0\ntotal_rss 0\n' >"$own/memory.stat"
            own=$(dirname "$own")
            [[ $own == /sys/fs/cgroup* ]] || break
        done
        exec $MOTES_TEST_RUNNER "$0" run -n 50M --steps 0 --backend cpu"#;
    let isolated = |arguments: &[&str]| {
        std::process::Command::new("unshare")
            .args(["--map-root-user", "--mount"])
            .args(arguments)
            .output()
    };
    if !isolated(&["true"]).is_ok_and(|output| output.status.success()) {
        return say_skipped("this system does not let a test make a mount namespace");
    }
    let output = isolated(&["bash", "-c", script, env!("CARGO_BIN_EXE_motes")]).unwrap();
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.code() == Some(2) && message.contains("1.00 GB is free"),
        "{message}"
    );
}
