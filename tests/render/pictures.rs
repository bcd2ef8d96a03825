//! Checks the pixels of the pictures and clips that `motes render` makes without a display.

use glam::DVec2;

use crate::common::*;

const FRONT: &str = "--steps 0 --size 400x300 --azimuth 0 --elevation 0 --no-legend -o p.png --overwrite";

fn picture(lab: &Lab, flags: &str) -> Image {
    lab.ok(&format!("render {flags} {FRONT}"));
    Image::from_png(&lab.read("p.png"))
}

/// Returns the pixel that a point projects to, and the pixels per unit of length there. The camera has a field of view
/// of 30°, and stands where the near face of the box fills nine tenths of the height.
fn projected(place: DVec3) -> (DVec2, f64) {
    let slope = 15f64.to_radians().tan();
    let pixels_per_unit = 150.0 / slope / (50.0 / (0.9 * slope) + 100.0 - place.z);
    (
        DVec2::new(200.0, 150.0) + DVec2::new(place.x - 50.0, 50.0 - place.y) * pixels_per_unit,
        pixels_per_unit,
    )
}

#[test]
fn a_particle_lands_where_the_projection_says_at_its_true_size() {
    let lab = Lab::new();
    let place = DVec3::new(20.0, 70.0, 35.0);
    let (centre, scale) = projected(place);
    let interactions = ["", "[contact]\nstiffness = 1e4", "[mutual_gravity]"];
    for (backend, law) in backends()
        .into_iter()
        .flat_map(|it| interactions.map(|law| (it, law)))
        .filter(|_| has_gpu())
    {
        lab.write(
            "s.toml",
            format!(
                "dt = 1e-3\n[box]\nmax = [100, 100, 100]\nboundary = '{}'\n{law}",
                if law.contains("gravity") { "open" } else { "wall" }
            ),
        );
        for radius in [0.01, 8.0] {
            lab.write("in.csv", format!("x,y,z,r\n20,70,35,{radius}\n"));
            let lit = picture(&lab, &format!("s.toml --input in.csv --color height {backend}")).coloured();
            assert!(
                (lit.iter().sum::<DVec2>() / lit.len() as f64).distance(centre) < 1.0,
                "{backend} {law} {radius}"
            );
            let area = std::f64::consts::PI * (radius * scale).powi(2);
            assert!(
                (lit.len() as f64 - area).abs() < 5.0 + 0.12 * area,
                "{backend} {law}: {} pixels, not {area}",
                lit.len()
            );
        }
    }
}

#[test]
fn the_nearer_sphere_hides_the_farther_and_a_point_behind_it() {
    if has_gpu() {
        let lab = Lab::new();
        let centre = |rows: &str| {
            lab.write("in.csv", format!("x,y,z,vx,r\n5,5,5,9,1\n{rows}"));
            picture(&lab, "--input in.csv").at(200, 150)
        };
        let near = "50,50,80,9,5\n";
        let far = "50,50,20,0,15\n";
        let point = "50.1,49.9,50,0,0.01\n";
        assert_ne!(centre(near), centre(far));
        assert!(
            [format!("{near}{far}"), format!("{far}{near}"), format!("{near}{point}")]
                .iter()
                .all(|rows| centre(rows) == centre(near))
        );
        assert_ne!(centre(&format!("{far}{}", point.replace(",0,", ",9,"))), centre(far));
    }
}

#[test]
fn a_state_in_several_buffers_is_drawn_whole() {
    // The sweep layout puts the particles of each buffer in a separate slab of the box, so a missing buffer leaves a
    // gap.
    for backend in backends().into_iter().filter(|_| has_gpu()) {
        let lit = picture(&Lab::new(), &format!("-n 4.5M --color height {backend}")).coloured();
        let middle: Vec<usize> = lit
            .iter()
            .filter(|pixel| pixel.y == 150.5)
            .map(|pixel| pixel.x as usize)
            .collect();
        assert!((110..290).all(|x| middle.contains(&x)), "{backend}");
    }
}

#[test]
fn clips_have_their_frames() {
    if has_gpu() {
        let lab = Lab::new();
        let flags = "fountain -n 2k --steps 100 --every 30 --size 96x64";
        lab.ok(&format!("render {flags} -o clip.gif"));
        let frames: Vec<_> = gif::DecodeOptions::new()
            .read_info(&lab.read("clip.gif")[..])
            .unwrap()
            .into_iter()
            .map(Result::unwrap)
            .collect();
        assert!(
            frames.len() == 5 && frames[0].width == 96 && frames[0].delay == 5 && frames[0].buffer != frames[4].buffer
        );
        lab.ok(&format!("render {flags} -o stills"));
        assert_eq!(lab.names("stills").len(), 5);
        lab.refuses(&format!("render {flags} -o stills"), &["--overwrite"]);

        let mut probe = std::process::Command::new("ffprobe");
        if probe.arg("-version").output().is_err() {
            return skip("the MP4 check did not run, since there is no ffmpeg");
        }
        let name = "-it's; $(a) clip.mp4";
        lab.expect(
            0,
            lab.command(&format!("render {flags}")).arg(format!("--output={name}")),
        );
        let mut probe = std::process::Command::new("ffprobe");
        probe
            .args([
                "-v",
                "error",
                "-show_entries",
                "stream=width,nb_frames",
                "-of",
                "csv=p=0",
            ])
            .arg(lab.path(name));
        assert_eq!(lab.expect(0, &mut probe).0.trim(), "96,5");
    }
}

#[test]
fn bad_requests_are_refused_and_a_failure_leaves_no_file() {
    let lab = Lab::new();
    lab.write("old.png", "mine");
    lab.refuses("render -o old.png", &["--overwrite"]);
    lab.refuses("render -o p.jpg", &[".png, .gif or .mp4"]);
    lab.refuses("render -o p.png --size 0x100", &["above 0"]);
    lab.refuses("render -o nowhere/p.png", &["cannot write"]);
    assert!(
        lab.expect(2, lab.command("render -o p.mp4").env("PATH", ""))
            .1
            .contains("ffmpeg")
    );
    if has_gpu() {
        lab.refuses("render -o p.png --size 99999x100", &["limit", "--size"]);
        lab.stderr(1, "render melt -n 500 --dt 0.1 --size 64x64 -o p.gif");
        #[cfg(unix)]
        assert_eq!(
            crate::runs::checkpoints::stop_at(
                &lab,
                "render --steps 1e9 --every 1 --size 64x64 -o p.gif",
                ".p.gif.partial",
                "-INT"
            )
            .0,
            Some(130)
        );
        assert_eq!(lab.names("."), ["old.png"]);
    }
}
