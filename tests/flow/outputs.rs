//! Checks frames, pictures and benchmarks of runs whose particle count changes.

use crate::common::*;

/// A stream of spheres. The scene is empty at the start, and again from step 300.
const PASSING: &str = "dt = 0.01\nsteps = 300\n[contact]\nstiffness = 10\n\
    [[particles]]\nrate = 100\nuntil = 1\nradius = 0.2\nvelocity = [5, 0, 0]\nregion = { min = [0, 0, 0], max = [2, 6, 6] }\n\
    [[sinks]]\nregion = { min = [6, -9, -9], max = [20, 20, 20] }";

#[test]
fn every_format_reads_back_full_or_empty() {
    let lab = Lab::with(PASSING);
    for backend in backends() {
        let expected = lab.last_frame(&format!("s.toml --steps 150 {backend}"));
        assert!(expected.rows.len() > 20 && expected.column("id")[0] > 10.0);
        for (format, ending) in [
            ("csv", "csv"),
            ("vtp", "vtp"),
            ("xyz", "xyz"),
            ("lammps", "lammpstrj"),
            ("npy", "npy"),
        ] {
            lab.ok(&format!(
                "run s.toml {backend} --every 150 --format {format} -o out --overwrite"
            ));
            let start_from = |step: u32| format!("s.toml --steps 0 --input out/frame_{step:06}.{ending}");
            let read = lab.trace(&start_from(150)).vectors("");
            assert!(
                read.len() == expected.rows.len()
                    && read.iter().zip(expected.vectors("")).all(|(a, b)| a.distance(b) < 1e-6),
                "{format}"
            );
            for empty in [0, 300] {
                assert_eq!(lab.stats(&start_from(empty)).last("particles"), 0.0, "{format}");
            }
            lab.refuses(&format!("run --input out/frame_000000.{ending}"), &["no particles"]);
            if format == "csv" {
                assert_eq!(lab.read("out/frame_000300.csv"), b"id,x,y,z\n");
            }
        }
        lab.ok(&format!("run s.toml {backend} --steps 0 --checkpoint c --overwrite"));
        let resumed = Table::parse(&lab.ok("resume c --steps 150 --every 150 -o -"));
        assert_eq!(resumed.vectors(""), expected.vectors(""));
    }
    lab.ok("run s.toml --steps 150 --checkpoint c --overwrite");
    let stats = lab.stats("s.toml --input c --every 150");
    assert_eq!(
        stats.last("removed"),
        stats.column("particles")[0] + 100.0,
        "the feed goes on beside the input"
    );
}

#[test]
fn pictures_show_only_the_particles_that_are_present() {
    if !has_gpu() {
        return;
    }
    for scene in [PASSING, &PASSING.replace("[contact]\nstiffness = 10", "")] {
        let lab = Lab::with(scene);
        let areas = backends().into_iter().map(|backend| {
            lab.ok(&format!(
                "render s.toml {backend} --every 75 --size 320x180 --no-legend --color start -o out --overwrite"
            ));
            lab.ok(&format!(
                "render s.toml {backend} --size 320x180 -o last.png --overwrite"
            ));
            lab.frames("out")
                .values()
                .map(|png| Image::from_png(png).coloured().len())
                .collect::<Vec<_>>()
        });
        let areas: Vec<_> = areas.collect();
        assert!(areas[0][0] == 0 && areas[0][1] > 200 && areas[0][4] == 0, "{areas:?}");
        assert_near(areas[1][2] as f64, areas[0][2] as f64, 0.02, "the GPU's picture");
    }
}

#[test]
fn a_benchmark_starts_once_there_is_something_to_time() {
    let report = Lab::with(PASSING).json("bench s.toml");
    assert!(
        report["errors"].as_array().unwrap().is_empty() && report["notes"].to_string().contains("step 150"),
        "{report}"
    );
    for result in report["results"].as_array().unwrap() {
        assert!(result["particles"].as_u64() > Some(20) && result["particle_steps_per_second"].as_f64() > Some(0.0));
    }
}

#[test]
fn the_count_flag_scales_the_feeds() {
    let lab = Lab::new();
    assert_eq!(
        lab.stats("hopper -n 90 --duration 0.5 --every 1e9").last("inserted"),
        90.0
    );
    assert_near(
        lab.stats("conveyor -n 200 --duration 0.3 --every 1e9").last("inserted"),
        200.0,
        0.25,
        "the count",
    );
}
