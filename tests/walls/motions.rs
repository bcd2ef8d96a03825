//! Compares spheres on moving walls with analysis.

use std::f64::consts::{FRAC_PI_2, TAU};

use crate::common::*;
use crate::walls::contacts::{FLOOR, LAW, at_rest, balls};

fn on_floor(top: &str, keys: &str, row: [f64; 9]) -> Lab {
    balls(top, &format!("{LAW}{FLOOR}{keys}"), &[row])
}

#[test]
fn a_moving_wall_throws_a_sphere_at_one_plus_e_times_its_speed() {
    for backend in backends_and_f64() {
        let lab = on_floor(
            "duration = 0.4\ndt = 1e-4",
            "motion = [{ velocity = [0, 3, 0] }]",
            at_rest([0.0, 1.5, 0.0]),
        );
        assert_near(
            lab.last_frame(&format!("s.toml {backend}")).last("vy"),
            4.5,
            0.01,
            backend,
        );
    }
}

#[test]
fn a_belt_leaves_a_sphere_rolling_at_two_sevenths_of_its_speed() {
    for backend in backends() {
        let lab = on_floor(
            "duration = 0.6\ndt = 4e-4\ngravity = 10",
            "motion = [{ surface_velocity = [2, 0, 0] }]",
            at_rest([0.0, 0.4995, 0.0]),
        );
        let end = lab.last_frame(&format!("s.toml {backend}"));
        assert_near(end.last("vx"), 4.0 / 7.0, 0.01, backend);
        assert_near(end.last("wz"), 20.0 / 7.0, 0.01, backend);
    }
}

#[test]
fn a_sphere_on_a_turntable_circles_at_two_sevenths_of_its_spin() {
    for backend in backends() {
        // The sphere rolls without slipping from the start. Beneath it, the table moves at 3.5 along −z.
        let row = [11.0, 0.4995, 0.0, 0.0, 0.0, -1.0, 5.0, 0.0, 0.0];
        let lab = on_floor(
            "duration = 1.5\ndt = 4e-4\ngravity = 10",
            "motion = [{ spin = [0, 3.5, 0], center = [10, 0, 0] }]",
            row,
        );
        let velocity = lab.last_frame(&format!("s.toml {backend}")).vectors("v")[0];
        assert_near(velocity.angle_between(-DVec3::Z), 1.5, 0.01, backend);
        assert_near(velocity.length(), 1.0, 0.01, backend);
    }
}

#[test]
fn a_shaking_floor_carries_the_weight_and_the_inertia() {
    for backend in backends() {
        let motion = "motion = [{ amplitude = [0, 0.05, 0], frequency = 1, from = 0.1 }]";
        let stats = on_floor(
            "duration = 1.3\ndt = 4e-4\ngravity = 10",
            motion,
            at_rest([2.0, 0.4995, 0.0]),
        )
        .stats(&format!("s.toml {backend} --every 125"));
        for (row, time) in stats.column("time").into_iter().enumerate().skip(12) {
            let height = 0.05 * (TAU * (time - 0.1)).sin();
            let load = 10.0 - TAU * TAU * height;
            assert_near(stats.column("center_y")[row], 0.4995 + height, 1e-3, backend);
            assert_near(stats.column("w_fy")[row], -load, 0.01, backend);
            assert_near(stats.column("w_tz")[row], -2.0 * load, 0.01, backend);
        }
    }
}

#[test]
fn entries_act_in_order_and_keep_their_last_displacement() {
    // The floor rises by 2, and then turns about z into the plane x = −2, which the sphere bounces off.
    let motion = format!(
        "motion = [{{ velocity = [0, 20, 0], until = 0.1 }}, {{ spin = [0, 0, {}], until = 0.1 }}]",
        FRAC_PI_2 * 10.0
    );
    for backend in backends() {
        let lab = on_floor(
            "duration = 0.3\ndt = 1e-4",
            &motion,
            [-0.5, -1.0, 0.0, -5.0, 0.0, 0.0, 0.0, 0.0, 0.0],
        );
        let xs = lab.trace(&format!("s.toml {backend} --every 10")).column("x");
        assert!((-1.53..-1.51).contains(&quantile(xs, 0.0)), "{backend}");
    }
}

#[test]
fn a_wall_acts_only_between_its_from_and_until_times() {
    for backend in backends() {
        let top = "duration = 0.5\ndt = 4e-4\ngravity = 10";
        let gone = on_floor(top, "until = 0.2", at_rest([0.0, 0.4995, 0.0]));
        assert_near(
            gone.last_frame(&format!("s.toml {backend}")).last("vy"),
            -3.0,
            0.002,
            backend,
        );
        for (from, is_caught) in [(0.05, true), (0.4, false)] {
            let late = on_floor(
                top,
                &format!("from = {from}"),
                [0.0, 1.0, 0.0, 0.0, -4.0, 0.0, 0.0, 0.0, 0.0],
            );
            assert_eq!(
                late.last_frame(&format!("s.toml {backend}")).last("y") > 0.0,
                is_caught,
                "{backend}"
            );
        }
    }
}

#[test]
fn the_step_allows_for_a_walls_speed() {
    let lab = on_floor(
        "steps = 1",
        "motion = [{ velocity = [0, 1e3, 0] }]",
        at_rest([0.0, 9.0, 0.0]),
    );
    assert!(lab.stats("s.toml").last("time") * 1e3 <= 0.05);
    lab.refuses("run s.toml --dt 1e-4", &["a wall moves", "--dt 5e-5"]);
}
