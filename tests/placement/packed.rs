//! The `packed` layout.

use std::f64::consts::PI;

use super::measures::*;
use crate::common::*;

const FOUR_TO_ONE: &str = "{ values = [0.25, 1], mass_shares = [0.4, 0.6] }";

fn in_box(side: f64, boundary: &str, keys: &str) -> String {
    format!(
        "{CONTACT}\nbox = {{ max = [{side}, {side}, {side}], boundary = {boundary} }}\n\
         [[particles]]\nlayout = 'packed'\ndensity = 1\n{keys}\n"
    )
}

#[test]
fn equal_spheres_reach_0_58_with_no_overlap_and_no_crystal() {
    let periods = DVec3::splat(12.0);
    let frame = start(
        &Lab::with(&in_box(12.0, "'periodic'", "radius = 0.5\npacking = 0.58")),
        "",
    );
    assert_eq!(frame.rows.len(), (0.58 * 12f64.powi(3) * 6.0 / PI).round() as usize);
    assert_no_overlap(&frame, periods);
    // Unrelated bonds give 1/√(their number), which is 0.01 here.
    let order = q6(&close_pairs(&frame, periods, 1.3));
    assert!(order < 0.04, "Q6 is {order}");
    // The packing continues across the sides, so the slab around a side holds its share of the centres.
    let near_side = frame.column("x").iter().filter(|&&x| !(0.5..11.5).contains(&x)).count();
    assert_near(
        near_side as f64,
        frame.rows.len() as f64 / 12.0,
        0.15,
        "centres near a periodic side",
    );

    let crystal = in_box(6.0, "'periodic'", "radius = 0.5\ncount = 256").replace("packed", "fcc");
    let bonds = close_pairs(&start(&Lab::with(&crystal), ""), DVec3::splat(6.0), 1.3);
    assert_near(q6(&bonds), 0.57452, 1e-4, "Q6 of an fcc crystal");
}

#[test]
fn sizes_of_four_to_one_reach_0_58_between_walls() {
    for radius in [FOUR_TO_ONE, "{ min = 0.15, max = 0.6 }"] {
        let keys = format!("radius = {radius}\npacking = 0.58");
        let frame = start(&Lab::with(&in_box(10.0, "['periodic', 'wall', 'wall']", &keys)), "");
        assert!(
            (solid_volume(&frame) - 580.0).abs() <= 2.0 / 3.0 * PI,
            "{}",
            solid_volume(&frame)
        );
        let periods = DVec3::new(10.0, 0.0, 0.0);
        assert_no_overlap(&frame, periods);
        for (place, radius) in frame.vectors("").into_iter().zip(frame.column("radius")) {
            assert!((place - 5.0).with_x(0.0).abs().max_element() + radius <= 5.0, "{place}");
        }
        let order = q6(&close_pairs(&frame, periods, 1.1));
        assert!(order < 0.06, "Q6 is {order}");
    }
}

#[test]
fn a_wide_sieve_curve_packs_more_densely_than_equal_spheres_can() {
    let keys = "diameter = { sieves = [0.5, 2, 6], passing = [0, 25, 100] }\npacking = 0.68";
    let frame = start(&Lab::with(&in_box(20.0, "'periodic'", keys)), "");
    assert_near(solid_volume(&frame), 0.68 * 8000.0, 0.011, "the grains' volume");
    assert_no_overlap(&frame, DVec3::splat(20.0));
}

#[test]
fn round_regions_and_vessels_are_filled_to_their_share() {
    let region = "region = { min = [-6, -6, -6], max = [6, 6, 6] }";
    let vessel = |keys: &str| format!("inside = 'vessel'\n[[walls]]\nname = 'vessel'\n{keys}");
    let cone = vessel("shape = 'cone'\nstart = [0, 0, 0]\nend = [9, 12, 0]\nradius = [0, 8]");
    let octahedron = vessel(
        "mesh = { vertices = [[9,0,0],[-9,0,0],[0,9,0],[0,-9,0],[0,0,9],[0,0,-9]], \
         triangles = [[0,2,4],[0,2,5],[0,3,4],[0,3,5],[1,2,4],[1,2,5],[1,3,4],[1,3,5]] }",
    );
    // Each case has the keys, the volume, and a point's depth below the surface.
    type Depth = fn(DVec3) -> f64;
    let cases: [(String, f64, Depth); 4] = [
        (format!("{region}\nshape = 'sphere'"), 288.0 * PI, |at| {
            6.0 - at.length()
        }),
        (format!("{region}\nshape = 'cylinder'\naxis = 'x'"), 432.0 * PI, |at| {
            6.0 - at.with_x(0.0).length().max(at.x.abs())
        }),
        (cone, 320.0 * PI, |at| {
            let axis = DVec3::new(0.6, 0.8, 0.0);
            let to_side = (8.0 * at.dot(axis) - 15.0 * at.reject_from(axis).length()) / 17.0;
            // The cone is open, so only a centre must stay below its rim.
            to_side.min(15.5 - at.dot(axis))
        }),
        (octahedron, 972.0, |at| (9.0 - at.abs().element_sum()) / 3f64.sqrt()),
    ];
    for (keys, volume, depth) in cases {
        let scene = format!("{CONTACT}\n[[particles]]\nlayout = 'packed'\ndiameter = 1\npacking = 0.53\n{keys}");
        let frame = start(&Lab::with(&scene), "");
        assert_near(solid_volume(&frame), 0.53 * volume, 0.004, &keys);
        assert_no_overlap(&frame, DVec3::ZERO);
        assert!(frame.vectors("").into_iter().all(|at| depth(at) >= 0.5), "{keys}");
    }
}

/// Two packed groups around a lattice, a random group and a plane. There are enough particles for two home ranks.
fn crowded() -> String {
    in_box(16.0, "['periodic', 'wall', 'periodic']", "radius = 0.5\npacking = 0.25")
        + "[[particles]]\nlayout = 'grid'\ncount = 8\nradius = 2\ndensity = 1\n\
           [[particles]]\ncount = 30\nradius = 0.7\ndensity = 1\n\
           [[particles]]\nlayout = 'packed'\npacking = 0.2\ndiameter = { min = 0.6, max = 1 }\ndensity = 1\n\
           [[walls]]\nshape = 'plane'\npoint = [0, 8, 0]\nnormal = [0, 1, 0]\n"
}

#[test]
fn packed_groups_avoid_each_other_the_other_groups_and_the_walls() {
    let frame = start(&Lab::with(&crowded()), "");
    let others = 4.0 / 3.0 * PI * (8.0 * 8.0 + 30.0 * 0.343);
    assert_near(solid_volume(&frame) - others, 0.45 * 4096.0, 1e-3, "the packed volume");
    assert_no_overlap(&frame, DVec3::new(16.0, 0.0, 16.0));
    let heights = frame.column("y").into_iter().zip(frame.column("radius"));
    assert!(heights.into_iter().all(|(y, radius)| (y - 8.0).abs() >= radius));
}

#[test]
fn a_packing_is_the_same_on_any_threads_and_ranks_and_from_its_saved_scene() {
    let lab = Lab::with(&crowded());
    lab.assert_same_on_ranks(3, "s.toml --steps 2 --backend cpu");
    lab.ok("run s.toml --steps 2 --backend cpu --threads 1 -o one");
    lab.ok("run one/run.toml --backend cpu --threads 3 -o three");
    assert!(!lab.frames("one").is_empty() && lab.frames("one") == lab.frames("three"));
}

#[test]
fn a_packing_out_of_reach_says_what_was_reached() {
    for keys in ["packing = 0.72", "count = 3000"] {
        let lab = Lab::with(&in_box(8.0, "'periodic'", &format!("radius = 0.5\n{keys}")));
        let message = lab.stderr(2, "run s.toml --backend cpu");
        let (_, after) = message.split_once("a packing of about ").expect(&message);
        // Equal spheres jam at about 0.64.
        let reached: f64 = after.split(',').next().unwrap().parse().unwrap();
        assert!((0.59..0.645).contains(&reached), "{message}");
    }
}

#[test]
fn the_count_flag_keeps_the_packing_only_with_keep_density() {
    let scene = in_box(8.0, "'periodic'", "radius = 0.5\npacking = 0.55");
    let diluted = start(&Lab::with(&scene), "-n 200");
    assert_eq!(diluted.rows.len(), 200);
    assert!(quantile(diluted.column("x"), 1.0) > 7.5);

    let enlarged = start(&Lab::with(&format!("keep_density = true\n{scene}")), "-n 2000");
    assert_eq!(enlarged.rows.len(), 2000);
    let side = (2000.0 * PI / 6.0 / 0.55).cbrt();
    assert_near(quantile(enlarged.column("x"), 1.0), side, 0.003, "the box's side");
}

#[test]
fn the_kob_andersen_mixture_starts_calmly() {
    let side = (1000.0f64 / 1.2).cbrt();
    let laws = [
        "[pair]\npotential = '4 * e * ((s/r)^12 - (s/r)^6)'\ncutoff = 2.5\nshift = true\nparameters = { e = 1, s = 1 }\n\
         pairs = [{ groups = ['A', 'B'], cutoff = 2, parameters = { e = 1.5, s = 0.8 } },\
                  { groups = ['B', 'B'], cutoff = 2.2, parameters = { e = 0.5, s = 0.88 } }]",
        "[lennard_jones]\nshift = true\npairs = [{ groups = ['A', 'B'], epsilon = 1.5, sigma = 0.8 },\
                                               { groups = ['B', 'B'], epsilon = 0.5, sigma = 0.88 }]",
    ];
    for law in laws {
        let group = |name, count| {
            format!("[[particles]]\nname = '{name}'\ncount = {count}\nlayout = 'packed'\ntemperature = 1\n")
        };
        let lab = Lab::with(&format!(
            "box = {{ max = [{side}, {side}, {side}], boundary = 'periodic' }}\n{}{}{law}",
            group("A", 800),
            group("B", 200)
        ));
        let stats = lab.stats("s.toml --steps 300 --every 50 --backend cpu");
        // The liquid at T = 1 has about −6 per atom.
        assert!(
            stats.column("potential")[0] < -5000.0,
            "{:?}",
            stats.column("potential")
        );
        assert!(
            quantile(stats.column("temperature"), 1.0) < 1.5,
            "{:?}",
            stats.column("temperature")
        );
        assert_near(stats.last("total"), stats.column("total")[0], 2e-3, "the total energy");
    }
}

#[test]
fn keys_that_cannot_be_packed_are_refused() {
    let cases: [(&str, &[&str]); 7] = [
        ("radius = 0.5", &["a count, or a packing"]),
        ("packing = 0.5", &["radius or a diameter"]),
        ("radius = 0.5\npacking = 55", &["packing is 55", "between 0 and 1"]),
        (
            "radius = 0.5\npacking = 0.5\ncount = 10",
            &["489 particles", "remove `count`"],
        ),
        ("radius = 30\npacking = 0.5", &["less than one particle"]),
        ("radius = 0.5\npacking = 0.5\nrate = 1", &["`rate` is only for"]),
        (
            "radius = 0.5\ncount = 3\nregion = { min = [0, 0, 0], max = [8, 0.5, 8] }",
            &["along y", "at least 1"],
        ),
    ];
    for (keys, words) in cases {
        Lab::with(&in_box(8.0, "'wall'", keys)).refuses("run s.toml --backend cpu", words);
    }
    let random = in_box(8.0, "'wall'", "radius = 0.5\npacking = 0.5").replace("layout = 'packed'", "");
    Lab::with(&random).refuses("run s.toml", &["`packing` is only for layout = \"packed\""]);
}
