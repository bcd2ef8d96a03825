//! Runs every GPU kernel once, and compares it with the CPU. `.ci/drivers` repeats this on each driver that needs no
//! card.

use crate::common::*;

const SIZES: &str = "gravity = 9.81\n[box]\nmax = [0.03, 0.03, 0.03]\n\
    [[particles]]\ncount = 2\nradius = 5e-3\ndensity = 7800\nspin = [0, 0, 900]\n\
    [[particles]]\ncount = 900\nradius = 8e-4\ndensity = 7800\nvelocity = { min = [-9, -9, -9], max = [9, 9, 9] }\n\
    [contact]\nmodel = 'hertz'\nyoungs_modulus = 2e11\npoisson_ratio = 0.3\nrestitution = 0.5\nfriction = 0.3\nrolling_friction = 0.1";
const TREE: &str = "dt = 0.01\n[[particles]]\ncount = 700\nlayout = 'plummer'\ntotal_mass = 1\n\
    [mutual_gravity]\nsoftening = 0.05\nsolver = 'tree'\ntheta = 0.2";

#[test]
fn every_kernel_agrees_with_the_cpu() {
    if !has_gpu() {
        return;
    }
    let lab = Lab::new();
    lab.write("sizes.toml", SIZES);
    lab.write("tree.toml", TREE);
    lab.write("heat.toml", include_str!("../fixtures/heat/everything.toml"));
    let scenes = [
        "box --steps 300",
        "sizes.toml --steps 400",
        "heat.toml --steps 100",
        "bed -n 200 --steps 900",
        "drum -n 600 --steps 1500",
        "droplets -n 200 --steps 60",
        "cluster -n 300 --steps 5",
        "tree.toml --steps 5",
        "morse -n 200 --steps 40",
        "attractor -n 300 --steps 40",
        "rubble -n 200 --steps 60",
    ];
    for scene in scenes {
        let [cpu, gpu] = ["cpu", "gpu"].map(|backend| {
            lab.trace(&format!("{scene} --backend {backend} --every 1e9"))
                .vectors("v")
        });
        let (start, end) = cpu.split_at(cpu.len() / 2);
        let change = quantile(start.iter().zip(end).map(|(start, end)| start.distance(*end)), 0.95);
        assert_eq!(gpu.len(), cpu.len(), "{scene}");
        // The first frame is the same on both back ends, so only the last one is compared.
        let error = quantile(
            end.iter().zip(&gpu[start.len()..]).map(|(cpu, gpu)| cpu.distance(*gpu)),
            0.99,
        );
        assert!(error < 3e-3 * change, "{scene}: {error} beside {change}");
        let name = scene.split(" --steps").next().unwrap();
        lab.ok(&format!(
            "render {name} --steps 8 --backend gpu -o p.png --size 160x90 --no-legend --overwrite"
        ));
        assert!(!Image::from_png(&lab.read("p.png")).coloured().is_empty(), "{scene}");
    }
    let [cpu, gpu] = ["cpu", "gpu"].map(|backend| {
        lab.write("flow.toml", crate::flow::sinks::POURING);
        lab.stats(&format!("flow.toml --steps 400 --every 1e9 --backend {backend}"))
    });
    for name in ["inserted", "removed", "middle_mass", "middle_vy"] {
        assert_near(gpu.last(name), cpu.last(name), 0.05, name);
    }
    assert!(
        lab.json("bench -n 1k --steps 5 --backend gpu")["errors"]
            .as_array()
            .unwrap()
            .is_empty()
    );
}

#[test]
fn the_kernels_of_conduction_agree_with_the_cpu_and_conserve_heat() {
    if !has_gpu() {
        return;
    }
    let lab = Lab::with_fixtures("heat");
    let [cpu, gpu] = ["cpu", "gpu"]
        .map(|backend| lab.stats(&format!("everything.toml --backend {backend} --steps 100 --every 100")));
    for wall in ["belt_heat", "back_heat"] {
        assert_near(gpu.last(wall), cpu.last(wall), 1e-3, wall);
    }
    let kept = gpu.last("heat") - gpu.last("belt_heat") - gpu.last("back_heat");
    assert_near(kept, cpu.column("heat")[0], 1e-6, "the heat");
}
