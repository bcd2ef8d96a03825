//! Placement in two dimensions.

use std::f64::consts::PI;

use super::measures::*;
use crate::common::*;

/// A square box with a side of 40.
fn flat(top: &str, keys: &str) -> Lab {
    Lab::with(&format!(
        "dimensions = 2\n{top}\nbox = {{ min = [0, 0, -20], max = [40, 40, 20], boundary = ['periodic', 'periodic', 'open'] }}\n\
         [[particles]]\n{keys}"
    ))
}

const PERIODS: DVec3 = DVec3::new(40.0, 40.0, 0.0);

#[track_caller]
fn assert_in_plane(frame: &Table) {
    assert!(!frame.rows.is_empty());
    for name in ["z", "vz", "wx", "wy"] {
        assert!(frame.column(name).iter().all(|&value| value == 0.0), "{name} is not 0");
    }
}

#[test]
fn every_layout_lies_in_the_plane_with_two_degrees_of_freedom() {
    for keys in [
        "count = 800",
        "count = 500\nshape = 'sphere'",
        "count = 900\nlayout = 'grid'\njitter = 0.1",
        "count = 900\nlayout = 'square'\njitter = 0.1",
        "count = 986\nlayout = 'hexagonal'",
        "count = 30\nlayout = 'sweep'",
        "packing = 0.78\nlayout = 'packed'",
    ] {
        let frame = start(
            &flat(CONTACT, &format!("{keys}\nradius = 0.5\nmass = 2\ntemperature = 3")),
            "",
        );
        assert_in_plane(&frame);
        assert_no_overlap(&frame, PERIODS);
        let twice_kinetic: f64 = frame
            .vectors("v")
            .iter()
            .map(|velocity| 2.0 * velocity.length_squared())
            .sum();
        assert_near(twice_kinetic / (2 * frame.rows.len() - 2) as f64, 3.0, 1e-9, keys);
    }
}

#[test]
fn packing_is_a_share_of_the_area_and_grains_are_spheres() {
    for (shape, area) in [("box", 1600.0), ("sphere", 400.0 * PI)] {
        let keys = format!(
            "layout = 'packed'\nshape = '{shape}'\npacking = 0.78\nradius = {{ min = 0.3, max = 0.6 }}\ndensity = 3"
        );
        let frame = start(&flat(CONTACT, &keys), "");
        let covered: f64 = frame.column("radius").iter().map(|radius| PI * radius * radius).sum();
        assert_near(covered / area, 0.78, 1e-3, shape);
        assert_no_overlap(&frame, PERIODS);
        assert_near(
            frame.column("mass").iter().sum(),
            3.0 * solid_volume(&frame),
            1e-9,
            "the mass",
        );
    }
}

#[test]
fn a_round_region_is_a_disc_of_even_density() {
    let frame = start(&flat("", "count = 8000\nshape = 'sphere'"), "");
    let radii = || frame.vectors("").into_iter().map(|at| (at - PERIODS / 2.0).length());
    assert!(quantile(radii(), 1.0) <= 20.0);
    assert_near(quantile(radii(), 0.5), 20.0 / 2f64.sqrt(), 0.02, "the median radius");
}

#[test]
fn the_lattices_have_four_and_six_neighbours() {
    // The hexagonal lattice has 19 by 11 cells, because 19/11 is nearly √3.
    for (layout, count, spacing, neighbours) in [("square", 400, 2.0, 4), ("hexagonal", 418, 40.0 / 19.0, 6)] {
        let frame = start(
            &flat("", &format!("layout = '{layout}'\ncount = {count}\nradius = 1")),
            "",
        );
        let bonds = close_pairs(&frame, PERIODS, 1.2);
        assert_eq!(2 * bonds.len(), neighbours * count);
        bonds
            .iter()
            .for_each(|bond| assert_near(bond.length(), spacing, 0.005, layout));
    }
    flat("", "layout = 'hexagonal'\ncount = 400").refuses("run s.toml", &["hexagonal", "340 or 418"]);
}

#[test]
fn a_funnel_is_two_lines_of_spheres() {
    let frame = start(
        &Lab::with(
            "dimensions = 2\nbox = { max = [40, 40, 1] }\n[[particles]]\nlayout = 'funnel'\nopening = 4\nradius = 0.5",
        ),
        "",
    );
    assert_in_plane(&frame);
    for at in frame.vectors("") {
        assert_near((at.x - 20.0).abs(), 2.5 + 17.0 * at.y / 40.0, 1e-9, "the funnel's side");
    }
}

#[test]
fn a_disc_orbits_in_the_plane() {
    let lab = Lab::with(
        "dimensions = 2\nmutual_gravity = { softening = 0.1 }\n[[particles]]\nlayout = 'disc'\ncount = 2000\ntotal_mass = 1",
    );
    let frame = start(&lab, "");
    assert_in_plane(&frame);
    let turning = frame
        .vectors("")
        .into_iter()
        .zip(frame.vectors("v"))
        .map(|(at, velocity)| at.cross(velocity).z);
    assert!(quantile(turning, 0.3) > 0.0);
    let stats = lab.stats("s.toml --steps 0 --backend cpu");
    assert_near(
        -2.0 * stats.last("kinetic"),
        stats.last("potential"),
        0.15,
        "the virial theorem",
    );
}

#[test]
fn a_cone_of_velocities_is_an_even_fan_for_groups_and_feeds() {
    let cone = "velocity = { direction = [0, 1, 0], angle = 30, speed = 2 }";
    for keys in ["count = 4000", "count = 4000\nrate = 4e5"] {
        let frame = flat("", &format!("{keys}\n{cone}")).last_frame(&format!("s.toml --steps 200 {F64}"));
        assert_in_plane(&frame);
        let angles = || {
            frame
                .vectors("v")
                .into_iter()
                .map(|velocity| velocity.x.atan2(velocity.y).to_degrees())
        };
        for (fraction, expected) in [(0.0, -30.0), (0.25, -15.0), (0.75, 15.0), (1.0, 30.0)] {
            assert!((quantile(angles(), fraction) - expected).abs() < 1.5, "{keys}");
        }
        frame
            .vectors("v")
            .iter()
            .for_each(|velocity| assert_near(velocity.length(), 2.0, 1e-9, "the speed"));
    }
}

#[test]
fn a_feed_of_warm_grains_stays_in_the_plane() {
    let keys = "rate = 2000\ncount = 200\nradius = 0.5\nmass = 1\ntemperature = 1\nregion = { min = [0, 0, 0], max = [40, 20, 0] }";
    for backend in backends() {
        let frame = flat(CONTACT, keys).last_frame(&format!("s.toml --duration 0.2 {backend}"));
        assert_eq!(frame.rows.len(), 200);
        assert_in_plane(&frame);
    }
}

#[test]
fn keep_density_keeps_the_number_per_area() {
    for keys in [
        "count = 400",
        "count = 400\nlayout = 'packed'\nradius = 0.9",
        "count = 400\nlayout = 'grid'\nradius = 0.1",
    ] {
        let frame = start(&flat("keep_density = true", keys), "-n 1600");
        assert_eq!(frame.rows.len(), 1600);
        assert_near(quantile(frame.column("x"), 1.0), 80.0, 0.02, keys);
    }
}

#[test]
fn a_file_must_lie_in_the_plane() {
    let lab = flat(
        CONTACT,
        "file = 'p.csv'\nradius = 0.5\nrotate = { axis = [0, 0, 1], degrees = 30 }",
    );
    lab.write("p.csv", "x,y,vx,vy\n10,2,1,0\n");
    assert_in_plane(&start(&lab, ""));
    for name in ["z", "vz", "wx"] {
        let mut row = ["5", "5", "0", "0", "0", "0", "0", "0", "0"];
        let names = ["x", "y", "z", "vx", "vy", "vz", "wx", "wy", "wz"];
        row[names.iter().position(|&known| known == name).unwrap()] = "-0.25";
        lab.write("p.csv", format!("{}\n{}\n", names.join(","), row.join(",")));
        lab.refuses(
            "run s.toml --backend cpu",
            &[&format!("`{name}`"), "0.25", "plane z = 0"],
        );
    }
}

#[test]
fn layouts_of_the_other_number_of_dimensions_are_refused() {
    flat("", "layout = 'fcc'\ncount = 32").refuses("run s.toml", &["fcc", "hexagonal"]);
    Lab::with("dimensions = 2\n[mutual_gravity]\n[[particles]]\nlayout = 'plummer'\ncount = 9")
        .refuses("run s.toml", &["\"disc\""]);
    Lab::with("box = { max = [1, 1, 1] }\n[[particles]]\nlayout = 'square'\ncount = 9")
        .refuses("run s.toml", &["dimensions = 2"]);
}
