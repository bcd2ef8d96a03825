//! Checks properties that must hold in any scene, on the seeded random scenes of `common/random_scenes.rs`.

use crate::common::random_scenes::{Freedom, Law, RandomScene, random_scenes};
use crate::common::*;

#[test]
fn threads_every_and_a_resume_change_no_byte() {
    let laws = [
        Law::Flight,
        Law::Hooke,
        Law::Hertz,
        Law::LennardJones,
        Law::Formula,
        Law::Gravity,
    ];
    for scene in random_scenes(&laws, 2, Freedom::Anything) {
        // The test harness shows this only if the test fails.
        println!("{}", scene.text);
        scene.lab.assert_repeats("s.toml", 240);
    }
}

#[test]
fn energy_never_rises_without_a_source() {
    let laws = [
        Law::Hooke,
        Law::Hertz,
        Law::Hooke,
        Law::Hertz,
        Law::LennardJones,
        Law::Formula,
        Law::Gravity,
    ];
    for RandomScene { lab, text, .. } in random_scenes(&laws, 2, Freedom::NoSources) {
        for backend in backends() {
            let stats = lab.stats(&format!("s.toml {backend} --steps 1000 --every 25"));
            let allowance = 0.005 * quantile(stats.column("kinetic"), 1.0);
            let mut lowest = f64::INFINITY;
            for (step, total) in stats.column("step").into_iter().zip(stats.column("total")) {
                assert!(
                    total < lowest + allowance,
                    "{backend}, step {step}: from {lowest} to {total}, over {allowance}, in\n{text}"
                );
                lowest = lowest.min(total);
            }
        }
    }
}

#[test]
fn the_forces_on_the_walls_balance_the_change_of_momentum() {
    for scene in random_scenes(&[Law::Hooke, Law::Hertz], 3, Freedom::OnlyNamedWalls) {
        for backend in backends() {
            let stats = scene.lab.stats(&format!("s.toml {backend} --steps 400"));
            let mass: f64 = scene.lab.trace("s.toml --steps 0").column("mass").iter().sum();
            let mut forces = vec![mass * scene.gravity; stats.rows.len()];
            let mut handled = 0.0;
            for wall in &scene.walls {
                for (force, on_wall) in forces.iter_mut().zip(stats.vectors(&format!("{wall}_f"))) {
                    *force -= on_wall;
                    handled += on_wall.length() * scene.dt;
                }
            }
            // Velocity Verlet integrates a force by the trapezoidal rule.
            let impulse: DVec3 = forces.windows(2).map(|pair| (pair[0] + pair[1]) * scene.dt / 2.0).sum();
            let momenta = stats.vectors("momentum_");
            let change = momenta[momenta.len() - 1] - momenta[0];
            assert!(handled > 1.0, "no particle met a wall in\n{}", scene.text);
            assert!(
                change.distance(impulse) < 1e-4 * handled,
                "{backend}: {change} is not {impulse} in\n{}",
                scene.text
            );
        }
    }
}

#[test]
fn the_heat_changes_only_by_what_the_walls_give() {
    let scenes = random_scenes(&[Law::Hooke, Law::Hertz], 3, Freedom::OnlyNamedWalls);
    let conducting: Vec<RandomScene> = scenes.filter(|scene| scene.text.contains("conductivity")).collect();
    assert!(conducting.len() >= 2);
    for RandomScene { lab, text, .. } in conducting {
        for backend in backends() {
            let stats = lab.stats(&format!("s.toml {backend} --steps 400 --every 400"));
            let given = stats.last("vessel_heat");
            assert!(given != 0.0, "{text}");
            assert_near(stats.last("heat") - given, stats.column("heat")[0], 1e-6, &text);
        }
    }
}
