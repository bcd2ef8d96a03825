//! Ranks agree with one process on the sinks' inspections, the derived `dt`, the energy's warning and the noise.

use super::launch::assert_as_alone;
use crate::common::*;
use crate::flow::sink_leaks::{late_push, slipping_out};
use crate::potential::energy_drift::{PLUNGE, UNSHIFTED};
use crate::runs::chained_runs::DILUTE;

const ATOMS: &str = "[lennard_jones]\nepsilon = 1e-9\nsigma = 0.4\n";

#[test]
fn sinks_and_warnings() {
    let scenes = [
        (late_push(ATOMS).replace("12.5", "12.15"), "--steps 90"),
        (slipping_out(ATOMS), "--steps 200"),
        (format!("{UNSHIFTED}[lennard_jones]\ncutoff = 1.5"), "--dt 0.022"),
        (PLUNGE.to_owned(), "--steps 100"),
    ];
    for (scene, flags) in scenes {
        for backend in backends() {
            assert_as_alone(
                &Lab::with(&scene),
                &format!("s.toml {flags} --every 40 {backend}"),
                &[3],
            );
        }
    }
}

#[test]
fn noise_and_drag_with_particles_at_home_on_several_ranks() {
    let lab = Lab::with(&DILUTE.replace("count = 216", "count = 9261"));
    lab.ok("run s.toml --steps 2 --checkpoint start");
    assert_as_alone(&lab, "s.toml --input start --steps 4 --every 2 --backend cpu", &[3]);
    let lab = Lab::with(
        "[box]\nmax = [9, 9, 9]\n[[particles]]\ncount = 9000\nradius = { min = 0.01, max = 1 }\nmass = 1\nvelocity = [1, 0, 0]\n\
         [[fields]]\nacceleration = ['-vx / radius^2', 0, 0]\n[[sinks]]\nregion = { min = [4, 0, 0], max = [5, 9, 9] }",
    );
    assert_as_alone(&lab, "s.toml --steps 200 --every 100 --backend cpu", &[3]);
}
