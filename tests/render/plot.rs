//! Checks the charts and figures that `motes plot` makes from a statistics file.

use crate::common::*;

const STATS: &str =
    "step,time,particles,out_mass,<b>&_mass\n0,0,9,0,1\n1,0.5,8,0,1\n2,1,7,1.5,1\n3,1.5,6,3,1\n4,2,5,4.5,1\n";

#[test]
fn plot_draws_the_columns_and_gives_their_slopes() {
    let lab = Lab::new();
    lab.write("s.csv", STATS);
    let figures = &lab.json("plot s.csv --from 0.5 -o p.svg")["columns"];
    assert_eq!(
        figures["out_mass"],
        serde_json::json!({ "last": 4.5, "mean": 2.25, "slope": 3.0 })
    );
    let svg = String::from_utf8(lab.read("p.svg")).unwrap();
    assert!(svg.contains("out_mass") && svg.contains("&lt;b&gt;&amp;_mass") && !svg.contains("particles"));

    assert!(
        lab.ok("plot s.csv --columns particles --size 600x400 -o p.png")
            .contains("-2")
    );
    let line = Image::from_png(&lab.read("p.png")).coloured();
    let height_at = |x: f64| line.iter().find(|pixel| pixel.x == x && pixel.y > 60.0).unwrap().y;
    let drops = [height_at(400.5) - height_at(300.5), height_at(500.5) - height_at(400.5)];
    assert!(drops[0] > 40.0 && (drops[0] - drops[1]).abs() < 3.0, "{drops:?}");
}

#[test]
fn a_file_that_has_been_through_a_spreadsheet_gives_the_same_figures() {
    let lab = Lab::new();
    lab.write(
        "s.csv",
        "\u{feff}My run;;\r\nTIME;out_mass;Remarks\r\n0;0;start\r\n;;\r\n0,5;1,5;\r\n1;3;end;\r\n",
    );
    assert_eq!(lab.json("plot s.csv")["columns"]["out_mass"]["slope"], 3.0);
}

#[test]
fn extreme_and_single_values_are_drawn() {
    let lab = Lab::new();
    for rows in [
        "0,5\n",
        "0,0\n1,0\n",
        "0,1e308\n1,-1e308\n",
        "1e-300,1e-310\n2e-300,2e-310\n",
        "0,1\n1,1.0000000000000002\n",
    ] {
        lab.write("s.csv", format!("time,a\n{rows}"));
        lab.ok("plot s.csv -o p.png --overwrite");
        assert_eq!(Image::from_png(&lab.read("p.png")).width, 1000);
    }
}

#[test]
fn bad_plots_are_refused() {
    let lab = Lab::new();
    lab.write("s.csv", STATS);
    lab.write("old.svg", "mine");
    lab.write("cut.csv", &STATS[..STATS.len() - 4]);
    lab.write("frame.csv", "x,y,z\n1,2,3\n");
    lab.refuses("plot s.csv --columns out_mas -o p.svg", &["did you mean `out_mass`"]);
    lab.refuses("plot s.csv -o p.pdf", &[".svg or .png"]);
    lab.refuses("plot s.csv -o old.svg", &["--overwrite"]);
    lab.refuses("plot s.csv --from 3 -o p.svg", &["from 0 to 2"]);
    lab.refuses("plot s.csv --size 9x9 -o p.svg", &["300x"]);
    lab.refuses("plot cut.csv -o p.svg", &["line 6"]);
    lab.refuses("plot frame.csv -o p.svg", &["`time`", "--stats"]);
}
