//! What `motes bench` reports. How fast anything is, is no matter for a test.

use crate::common::*;

#[test]
fn the_figures_follow_from_the_samples_and_every_export_labels_the_device() {
    let lab = Lab::new();
    let report = lab.json("bench -n 1k,3000,1e13 --steps 20 --csv b.csv --markdown b.md --chart b.svg");
    let results = report["results"].as_array().unwrap();
    assert_eq!(results.len(), 6 * report["devices"].as_array().unwrap().len());
    for result in results {
        let samples: Vec<f64> = result["samples"]
            .as_array()
            .unwrap()
            .iter()
            .map(|it| it.as_f64().unwrap())
            .collect();
        let rate = result["particles"].as_f64().unwrap() * 20.0 / quantile(samples, 0.5);
        assert_near(
            result["particle_steps_per_second"].as_f64().unwrap(),
            rate,
            1e-9,
            "rate",
        );
        assert!(result["share_of_limit"].as_f64().unwrap() > 0.0 && result["driver"].is_string());
        assert_eq!(result["ratio_to_cpu"].is_number(), result["backend"] == "gpu");
    }
    assert!(report["notes"].to_string().contains("Skipped 10,000,000,000,000") && report["version"].is_string());
    assert_eq!(
        report["notes"].to_string().contains("debug build"),
        cfg!(debug_assertions)
    );
    if has_gpu() && gpu_is_lavapipe() {
        let text = |name| String::from_utf8(lab.read(name)).unwrap();
        assert!(
            text("b.md").contains("software GPU")
                && text("b.svg").contains("software GPU")
                && text("b.csv").contains(",true,fused,")
        );
        assert!(text("b.md").contains("say nothing about a graphics card"));
        assert!(report["verdicts"].to_string().contains("beats the CPU"));
        // The adapter index in the report must be the one that `--adapter` takes.
        let gpu = &report["devices"][1];
        let run = lab.json(&format!("run --steps 1 --adapter {}", gpu["adapter"]));
        assert_eq!((&run["device"], &run["driver"]), (&gpu["device"], &gpu["driver"]));
    }
    let markdown = String::from_utf8(lab.read("b.md")).unwrap();
    assert!(markdown.contains("can pass 100%") && markdown.contains(report["conclusion"][0].as_str().unwrap()));
    lab.refuses("bench --csv b.csv", &["--overwrite"]);
    lab.refuses("bench --chart b.jpg", &[".svg"]);
    assert!(
        lab.stderr(2, "bench -n 100,300 --csv b.csv")
            .contains("the single count 100300")
    );
    lab.refuses("bench -n 1e13", &["largest run that fits"]);
}

#[test]
fn it_works_for_interactions() {
    for scene in ["bed", "melt", "cluster"] {
        let report = Lab::new().json(&format!("bench {scene} -n 256 --steps 3"));
        assert!(
            report["errors"].as_array().unwrap().is_empty()
                && report["results"].as_array().unwrap().len() >= 3 * backends().len(),
            "{scene}"
        );
        assert!(
            report["notes"]
                .to_string()
                .contains("the shortest fused one has --steps 3."),
            "{scene}"
        );
    }
}
