//! Follows `docs/study.md`, and runs the built-in scenes that have stages.

use super::*;

#[test]
fn the_study_gives_the_angles_of_its_table() {
    let page = include_str!("../../docs/study.md").replace("\r\n", "\n");
    let lab = Lab::new();
    lab.write(
        "heap.toml",
        page.split("```toml\n").nth(1).unwrap().split("```").next().unwrap(),
    );
    let sweep = page.lines().find(|line| line.contains("$friction --interval")).unwrap();
    let rows = page
        .lines()
        .filter_map(|line| line.strip_prefix("| 0.")?.strip_suffix("° |")?.split_once(" | "));
    let mut angles = Vec::new();
    for (digits, angle) in rows {
        let command = sweep
            .trim()
            .replace("motes ", "")
            .replace("$friction", &format!("0.{digits}"));
        assert_eq!(lab.stderr(0, &format!("{command} --backend cpu")), "");
        let stats = lab.table(&format!("heap_0.{digits}.csv"));
        let found = (4.0 * stats.last("center_y") / 0.035).atan().to_degrees();
        assert!(
            (found - angle.parse::<f64>().unwrap()).abs() < 3.0,
            "{found} is not {angle}"
        );
        assert_eq!(stats.last("stage"), 3.0);
        // The table carries the weight of the heap at rest.
        assert_near(-stats.last("table_fy"), 9.81 * stats.last("mass"), 0.02, "the load");
        angles.push(found);
    }
    assert!(angles.len() == 3 && angles.is_sorted(), "{angles:?}");
}

#[test]
fn the_repose_scene_comes_to_rest_without_a_warning() {
    let lab = Lab::new();
    let said = lab.stderr(0, "run repose -n 700 --backend cpu --interval 0.05 --stats s.csv");
    assert!(
        !said.contains("warning") && said.matches("holds").count() == 3,
        "{said}"
    );
    let heights = lab.table("s.csv").column("center_y");
    // A cone of this volume that stands at 15° to 40° has its centre at 14% to 30% of the column's.
    assert!(
        (0.14..0.35).contains(&(heights[heights.len() - 1] / heights[0])),
        "{heights:?}"
    );
}

#[test]
fn the_glass_scene_melts_and_then_stops_flowing() {
    let lab = Lab::new();
    let run = "run glass -n 500 --backend cpu --every 1000 -o - --stats s.csv --columns x,y,z";
    let frames = Table::parse(&lab.ok(run));
    let side = DVec3::splat((500.0f64 / 1.2).cbrt());
    let moved = |first: u64| {
        let [before, after] = [first, first + 1000].map(|step| frames.at_step(step).vectors(""));
        let squares = before.iter().zip(after).map(|(&before, after)| {
            let apart = after - before;
            (apart - (apart / side).round() * side).length_squared()
        });
        squares.sum::<f64>() / 500.0
    };
    // In the glass, atoms only rattle in their cages, which are about a tenth of their size.
    assert!(
        moved(1000) > 1.0 && moved(11_000) < 0.04,
        "{} {}",
        moved(1000),
        moved(11_000)
    );
    assert_near(
        lab.table("s.csv").last("temperature"),
        0.2,
        0.15,
        "the last temperature",
    );
}
