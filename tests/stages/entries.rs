//! Checks the groups, feeds, sinks and gauges that stages add, change and remove, and their columns.

use super::*;

#[test]
fn a_feed_keeps_its_books_through_new_rates_and_stops() {
    let scene = "dt = 0.01\n[box]\nmax = [1, 1, 1]\n[[particles]]\nname = 'tap'\nrate = 100.5\n";
    let stages = [
        stage(200, ""),
        stage(400, "dt = 0.005\nparticles = [{ name = 'tap', rate = 10 }]"),
        stage(200, "remove = ['tap']"),
        stage(600, "particles = [{ name = 'tap', rate = 50, from = 1, until = 2 }]"),
        stage(200, "remove = ['particles.tap']"),
    ];
    let lab = Lab::with(&[scene, &stages.concat()].concat());
    for backend in backends() {
        let stats = lab.stats(&format!("s.toml {backend} --every 200"));
        assert_eq!(stats.column("time"), [0.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0]);
        assert_eq!(
            stats.column("tap_count"),
            [0.0, 201.0, 211.0, 221.0, 221.0, 221.0, 271.0, 271.0, 271.0]
        );
        assert_eq!([stats.last("particles"), stats.last("removed")], [0.0, 271.0]);
    }
}

#[test]
fn every_row_has_the_columns_of_every_stage() {
    let whole = "region = { min = [0, 0, 0], max = [10, 10, 10] }";
    let stages = [
        stage(10, ""),
        stage(
            10,
            &format!("particles = [{{ name = 'more', count = 7 }}]\ngauges = [{{ name = 'all', {whole} }}]"),
        ),
        stage(10, "remove = ['dust']"),
        stage(300, &format!("remove = ['all']\nsinks = [{{ name = 'out', {whole} }}]")),
        stage(10, "remove = ['out']\nparticles = [{ name = 'dust', count = 2 }]"),
    ];
    let lab = Lab::with(&[POINTS, &stages.concat()].concat());
    for backend in backends() {
        let stats = lab.stats(&format!("s.toml {backend} --every 10"));
        assert!(stats.rows.iter().all(|row| row.len() == stats.names.len()));
        assert_eq!(stats.names.last().unwrap(), "stage");
        let at_ends = |name: &str| [0, 1, 2, 3, 33, 34].map(|row| stats.column(name)[row]);
        assert_eq!(at_ends("particles"), [50.0, 50.0, 57.0, 7.0, 0.0, 2.0]);
        assert_eq!(at_ends("all_count"), [0.0, 0.0, 57.0, 7.0, 0.0, 0.0]);
        assert_eq!(at_ends("out_count"), [0.0, 0.0, 0.0, 0.0, 7.0, 7.0]);
        assert_eq!(at_ends("inserted"), [0.0, 0.0, 7.0, 7.0, 7.0, 9.0]);
        assert_eq!(at_ends("removed"), [0.0, 0.0, 0.0, 50.0, 57.0, 57.0]);

        let frames = Table::parse(&lab.ok(&format!("run s.toml {backend} --every 10 -o - --columns id,group")));
        assert_eq!(
            frames.at_step(30).column("id"),
            [50.0, 51.0, 52.0, 53.0, 54.0, 55.0, 56.0]
        );
        assert_eq!(frames.at_step(340).column("id"), [57.0, 58.0]);
        assert_eq!(frames.at_step(340).column("group"), [3.0, 3.0]);
    }
}

#[test]
fn a_vessel_can_be_removed_and_a_stage_reads_files_beside_its_scene() {
    let scene = r#"
        dt = 1e-3
        [contact]
        stiffness = 1e3
        restitution = 0.5
        [[particles]]
        count = 5
        radius = 0.3
        inside = "tube"
        [[walls]]
        name = "tube"
        shape = "cylinder"
        start = [0, 0, 0]
        end = [0, 4, 0]
        radius = 1
        caps = true
    "#;
    let files = "remove = ['tube']\nwalls = [{ mesh = 'plate.obj' }]\nparticles = [{ file = 'p.csv', radius = 0.3 }]";
    let lab = Lab::new();
    std::fs::create_dir(lab.path("job")).unwrap();
    lab.write(
        "job/s.toml",
        [scene, &stage(5, ""), &stage(5, files), &stage(5, "")].concat(),
    );
    lab.write("job/plate.obj", "v 0 -3 0\nv 1 -3 0\nv 0 -3 1\nf 1 2 3\n");
    lab.write("job/p.csv", "x,y,z\n7,8,9\n");
    lab.ok("run job/s.toml --steps 3 --checkpoint early --backend cpu");
    lab.ok("resume early --steps 7 --checkpoint late");
    std::fs::remove_dir_all(lab.path("job")).unwrap();
    lab.refuses("resume early", &["stage 2", "plate.obj"]);
    let last = Table::parse(&lab.ok("resume late -o - --every 100"));
    assert_eq!(last.rows.last().unwrap()[0], 15.0);
    assert_eq!(["id", "x", "y", "z"].map(|name| last.last(name)), [5.0, 7.0, 8.0, 9.0]);
}

#[test]
fn a_clip_runs_through_all_stages() {
    if !has_gpu() {
        return;
    }
    let more = "particles = [{ count = 3000 }]\nfields = [{ acceleration = ['-vx', 0, 0] }]\ndt = 0.005";
    let lab = Lab::with(&[POINTS, &stage(20, ""), &stage(40, more)].concat());
    for backend in backends() {
        let summary = lab.json(&format!(
            "render s.toml {backend} --interval 0.1 --size 200x150 -o out --overwrite"
        ));
        assert_eq!((&summary["steps"], &summary["frames"]), (&60.into(), &5.into()));
        let lit = |step: u64| {
            Image::from_png(&lab.read(&format!("out/frame_{step:06}.png")))
                .coloured()
                .len()
        };
        assert!(lit(60) > 3 * lit(20) && lit(20) > 0, "{} {}", lit(20), lit(60));
    }
}

#[test]
fn a_packing_fills_a_vessel_where_it_stands_by_then() {
    let scene = "dt = 1e-3\n[contact]\nstiffness = 1e3\nrestitution = 0.5\n[[particles]]\ncount = 1\nradius = 0.5\n\
        region = { min = [50, 50, 50], max = [52, 52, 52] }\n[[walls]]\nname = 'can'\nshape = 'box'\nmin = [0, 0, 0]\n\
        max = [8, 8, 8]\nmotion = [{ velocity = [20, 0, 0], until = 0.2 }]\n";
    for region in ["", ", region = { min = [4, 0, 0], max = [12, 8, 8] }"] {
        let fill =
            format!("particles = [{{ layout = 'packed', packing = 0.25, radius = 0.5, inside = 'can'{region} }}]");
        let stats = Lab::with(&[scene, &stage(200, ""), &stage(1, &fill)].concat()).stats("s.toml --every 1000");
        assert_near(
            stats.last("inserted"),
            0.25 * 512.0 * 6.0 / std::f64::consts::PI,
            0.02,
            region,
        );
    }
}

#[test]
fn a_group_can_be_added_after_all_stars_were_removed() {
    let emptied = stage(2, "remove = ['cluster']");
    let refilled = stage(2, "particles = [{ count = 9, layout = 'plummer', total_mass = 0.2 }]");
    let lab = Lab::with(&[STARS, &stage(2, ""), &emptied, &refilled].concat());
    assert_eq!(lab.stats("s.toml --every 1").last("particles"), 9.0);
}
