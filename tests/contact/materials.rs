//! Checks scenes with several materials: the mixed constants, the output columns and the error messages.

use std::f64::consts::PI;

use crate::common::*;

const TABLES: &str = "[materials.rubber]\ndensity = 1100\nyoungs_modulus = 1e7\npoisson_ratio = 0.45\n\
    [materials.glass]\ndensity = 2500\nyoungs_modulus = 4e7\npoisson_ratio = 0.2\n";
const RADIUS: f64 = 0.01;

/// Creates a scene from rows of type, position and velocity. Type 1 is glass, and type 2 is rubber.
fn mixture(top: &str, tables: &str, rows: &[[f64; 7]]) -> Lab {
    let lab = Lab::with(&format!(
        "{top}\n[[particles]]\nfile = 'in.csv'\nradius = {RADIUS}\nmaterials = ['glass', 'rubber']\n{tables}"
    ));
    lab.write_rows("in.csv", "type,x,y,z,vx,vy,vz", rows.iter().map(|row| row.to_vec()));
    lab
}

fn mass(density: f64) -> f64 {
    density * 4.0 / 3.0 * PI * RADIUS.powi(3)
}

#[test]
fn an_impact_of_two_materials_has_the_hertzian_overlap_and_duration() {
    let modulus = 1.0 / ((1.0 - 0.45 * 0.45) / 1e7 + (1.0 - 0.2 * 0.2) / 4e7);
    let glass = [1.0, 0.0, RADIUS, 0.0, 0.0, -1.0, 0.0];
    let floor = "[[walls]]\nshape = 'plane'\npoint = [0, 0, 0]\nnormal = [0, 1, 0]\nmaterial = 'rubber'";
    let of_box = "[box]\nmin = [-1, 0, -1]\nmax = [1, 1, 1]\nmaterial = 'rubber'";
    let reduced_mass = 1.0 / (1.0 / mass(2500.0) + 1.0 / mass(1100.0));
    let cases = [
        (
            "",
            vec![glass, [2.0, 0.0, -RADIUS, 0.0, 0.0, 0.0, 0.0]],
            reduced_mass,
            RADIUS / 2.0,
        ),
        (floor, vec![glass], mass(2500.0), RADIUS),
        (of_box, vec![glass], mass(2500.0), RADIUS),
    ];
    for backend in backends_and_f64() {
        for (tables, rows, mass, radius) in &cases {
            let lab = mixture(
                "steps = 700\ndt = 3e-6",
                &format!("{TABLES}[contact]\nmodel = 'hertz'\n{tables}"),
                rows,
            );
            let heights = lab.trace(&format!("s.toml {backend}")).column("y");
            let overlaps: Vec<f64> = heights
                .chunks(rows.len())
                .map(|ys| RADIUS - ys[0] + ys.get(1).map_or(0.0, |y| y + RADIUS))
                .collect();
            let depth = (15.0 * mass / (16.0 * modulus * radius.sqrt())).powf(0.4);
            assert_near(quantile(overlaps.clone(), 1.0), depth, 0.002, backend);
            assert_near(
                3e-6 * overlaps.iter().filter(|&&overlap| overlap > 1e-8).count() as f64,
                2.9432 * depth,
                0.01,
                backend,
            );
        }
    }
}

#[test]
fn a_contact_that_sticks_has_mindlins_stiffness_for_both_materials() {
    let modulus = 1.0 / ((1.0 - 0.45 * 0.45) / 1e7 + (1.0 - 0.2 * 0.2) / 4e7);
    let shear_modulus = 1.0 / (2.0 * 1.55 * 1.45 / 1e7 + 2.0 * 1.8 * 1.2 / 4e7);
    let overlap = (0.75 * 10.0 * mass(2500.0) / (modulus * RADIUS.sqrt())).powf(2.0 / 3.0);
    let half_period = PI * (mass(2500.0) / 3.5 / (8.0 * shear_modulus * (RADIUS * overlap).sqrt())).sqrt();
    let tables = "[contact]\nmodel = 'hertz'\nfriction = 1\n[[walls]]\nname = 'w'\nshape = 'plane'\npoint = [0, 0, 0]\nnormal = [0, 1, 0]\nmaterial = 'rubber'";
    for backend in backends() {
        let lab = mixture(
            "steps = 600\ndt = 5e-6\ngravity = 10",
            &format!("{TABLES}{tables}"),
            &[[1.0, 0.0, RADIUS - overlap, 0.0, 1e-3, 0.0, 0.0]],
        );
        let drags = lab.stats(&format!("s.toml {backend}")).column("w_fx");
        assert_near(
            5e-6 * drags.iter().position(|&drag| drag < 0.0).unwrap() as f64,
            half_period,
            0.01,
            backend,
        );
    }
}

#[test]
fn each_pair_has_its_own_restitution_and_stiffness() {
    let tables = "[materials.rubber]\ndensity = 1e3\n[materials.glass]\ndensity = 1e3\n[contact]\nstiffness = 1e3\nrestitution = 0.8\n\
        pairs = [{ materials = ['rubber', 'glass'], restitution = 0.3, stiffness = 2.5e4 }, { materials = ['rubber', 'rubber'], restitution = 0.55 }]";
    let pair = |x: f64, types: [f64; 2]| {
        [
            [types[0], x, 0.0101, 0.0, 0.0, -0.1, 0.0],
            [types[1], x, -0.0101, 0.0, 0.0, 0.1, 0.0],
        ]
    };
    let lab = mixture(
        "duration = 0.008",
        tables,
        &[pair(0.0, [1.0, 1.0]), pair(1.0, [1.0, 2.0]), pair(2.0, [2.0, 2.0])].concat(),
    );
    for backend in backends() {
        let speeds = lab.last_frame(&format!("s.toml {backend}")).column("vy");
        for (pair, restitution) in [0.8, 0.3, 0.55].into_iter().enumerate() {
            assert_near(speeds[2 * pair], 0.1 * restitution, 0.02, backend);
        }
    }
    lab.refuses("run s.toml --dt 1e-4", &["too long for this stiffness"]);
}

#[test]
fn materials_survive_every_format_and_a_checkpoint() {
    let lab = Lab::new();
    let labels = |arguments: &str| {
        Table::parse(&lab.ok(&format!("run drum {arguments} --steps 0 -o - --columns material,group")))
    };
    let start = labels("-n 600");
    assert_eq!(start.column("material"), [[1.0; 300], [2.0; 300]].concat());
    assert_eq!(start.column("group"), start.column("material"));
    lab.write("s.toml", lab.ok("scene drum").replace("count = 6000", "count = 50"));
    for (format, ending) in [
        ("csv", "csv"),
        ("xyz", "xyz"),
        ("lammps", "lammpstrj"),
        ("npy", "npy"),
        ("vtp", "vtp"),
    ] {
        lab.ok(&format!("run s.toml --steps 0 -o {format} --format {format} --columns x,y,z,radius,material --checkpoint c --overwrite"));
        for input in [format!("{format}/frame_000000.{ending}"), "c".to_owned()] {
            assert_eq!(
                labels(&format!("--input {input}")).column("material"),
                [[1.0; 50], [2.0; 50]].concat(),
                "{input}"
            );
        }
    }
    lab.ok("run s.toml --steps 0 -o plain");
    assert!(
        lab.stderr(0, "run drum --steps 0 --input plain/frame_000000.csv")
            .contains("given the material `glass`")
    );
}

#[test]
fn invalid_materials_are_refused_by_name() {
    let hertz = format!("{TABLES}[contact]\nmodel = 'hertz'\n");
    let cases = [
        (
            format!("{hertz}pairs = [{{ materials = ['glas', 'rubber'] }}]"),
            "did you mean `glass`",
        ),
        (
            format!("{hertz}[box]\nmin = [-1, -1, -1]\nmax = [1, 1, 1]\nmaterial = 'ruber'"),
            "did you mean `rubber`",
        ),
        (
            format!("{hertz}pairs = [{{ materials = ['glass', 'rubber'] }}, {{ materials = ['rubber', 'glass'] }}]"),
            "twice",
        ),
        (
            format!("{hertz}pairs = [{{ materials = ['glass', 'rubber'], stiffness = 1 }}]"),
            "hooke",
        ),
        (
            format!("{hertz}pairs = [{{ materials = ['glass', 'rubber'], restitution = 2 }}]"),
            "pair 1: restitution",
        ),
        (format!("{TABLES}[contact]\nstiffness = 1"), "needs model = \"hertz\""),
        (hertz.replace("density = 2500", ""), "no density"),
        (
            hertz.replace("youngs_modulus = 4e7\npoisson_ratio = 0.2", ""),
            "[materials.glass] needs",
        ),
        (TABLES.to_owned(), "add a [contact]"),
    ];
    for (tables, words) in cases {
        mixture("", &tables, &[[1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]]).refuses("run s.toml", &[words]);
    }
    mixture("", &hertz, &[[3.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]]).refuses("run s.toml", &["line 2", "only 1 to 2"]);
}
