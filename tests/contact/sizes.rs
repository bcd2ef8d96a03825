//! Checks contacts between spheres of very different sizes.

use std::f64::consts::PI;

use crate::common::*;

/// Creates a sphere of radius 1 that is coated with `count` fine ones, each overlapping it by a tenth of its own
/// radius. Also returns the direction of each fine sphere.
fn coated(ratio: f64, count: usize, law: &str) -> (Lab, Vec<DVec3>) {
    let radius = 1.0 / ratio;
    // The fine spheres lie on a spiral over one hemisphere, so that their forces do not cancel.
    let direction = |index: usize| {
        let height = (index as f64 + 0.5) / count as f64;
        let (sine, cosine) = (index as f64 * PI * (3.0 - 5f64.sqrt())).sin_cos();
        let across = (1.0 - height * height).sqrt();
        DVec3::new(across * cosine, height, across * sine)
    };
    let directions: Vec<DVec3> = (0..count).map(direction).collect();
    let lab = Lab::with(&format!(
        "[[particles]]\nfile = 'in.csv'\n[contact]\nstiffness = 1e4\n{law}"
    ));
    let fine = |direction: &DVec3| [&(direction * (1.0 + 0.9 * radius)).to_array()[..], &[radius, 1.0, 0.0]].concat();
    let large = vec![0.0, 0.0, 0.0, 1.0, 1e3, 0.5 * radius];
    lab.write_rows(
        "in.csv",
        "x,y,z,radius,mass,wz",
        [large].into_iter().chain(directions.iter().map(fine)),
    );
    (lab, directions)
}

#[test]
fn a_large_sphere_feels_every_fine_one_that_touches_it() {
    // The second case has more contacts than lavapipe allows iterations in one loop of a shader.
    for (ratio, count) in [(100.0, 9000), (1000.0, 70_000)] {
        let (lab, directions) = coated(ratio, count, "");
        let expected = directions.iter().sum::<DVec3>() * (-1e4 * 0.1 / ratio) / 1e3;
        for backend in backends() {
            let flags = format!("s.toml --steps 1 --dt 1e-6 {backend}");
            assert_eq!(lab.stats(&flags).column("contacts")[0], count as f64, "{backend}");
            let found = lab.last_frame(&flags).vectors("v")[0] / 1e-6;
            assert!(
                found.distance(expected) < 1e-3 * expected.length(),
                "{ratio}, {backend}: {found} for {expected}"
            );
        }
    }
}

#[test]
fn friction_between_large_and_fine_spheres_is_mutual_and_survives_a_checkpoint() {
    let (lab, _) = coated(30.0, 300, "friction = 0.5\nrolling_friction = 0.1\nrestitution = 0.5");
    let spin_change = |frame: Table| frame.vectors("w")[0].z - 0.5 / 30.0;
    let reference = spin_change(lab.last_frame(&format!("s.toml --steps 80 --dt 2e-4 {F64}")));
    assert!(reference < -1e-4);
    for backend in backends() {
        lab.ok(&format!(
            "run s.toml --steps 20 --dt 2e-4 {backend} --checkpoint c --overwrite"
        ));
        for other in backends() {
            let flags = format!("--steps 80 --every 80 {other} --checkpoint d --overwrite -o - --columns wx,wy,wz");
            let found = spin_change(Table::parse(&lab.ok(&format!("resume c {flags}"))));
            assert_near(found, reference, 1e-3, &format!("from {backend} to {other}"));
        }
    }
    lab.assert_repeats("s.toml", 100);
}

#[test]
fn a_large_sphere_beside_a_block_of_fine_ones_runs() {
    let lab = Lab::with_fixtures("faults");
    for backend in backends() {
        assert_eq!(
            lab.stats(&format!("boulder.toml {backend}")).column("contacts"),
            [0.0; 11]
        );
    }
}

#[test]
fn a_bed_that_is_pressed_together_runs_with_one_warning() {
    let lab = Lab::with_fixtures("faults");
    for law in [
        "stiffness = 1e3",
        "model = 'hertz'\nyoungs_modulus = 2e11\npoisson_ratio = 0.3",
    ] {
        lab.write("s.toml", format!("steps = 3000\n[contact]\n{law}"));
        for backend in backends() {
            let (stats, warning) = lab.expect(
                0,
                &mut lab.command(&format!(
                    "run s.toml --input squeezed.lammpstrj -q --stats - --every 3000 {backend}"
                )),
            );
            assert!(
                warning.contains("id 20 (line 12 of") && warning.contains("id 30 (line 10 of"),
                "{warning}"
            );
            assert_eq!(warning.lines().count(), 1);
            let total = Table::parse(&stats).column("total");
            assert_near(total[1], total[0], 0.02, "the energy that was in the overlap");
        }
    }
}
