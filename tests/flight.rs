//! Compares free flight with a plain scalar f64 version of the documented step.

use motes::{Backend, Precision, Scene, Simulation};

use crate::common::*;

struct Law {
    dt: f64,
    gravity: DVec3,
    low: DVec3,
    high: DVec3,
    restitution: f64,
    boundary: [&'static str; 3],
}

const BOX: Law = Law {
    dt: 0.01,
    gravity: DVec3::new(0.0, -9.81, 0.0),
    low: DVec3::ZERO,
    high: DVec3::splat(100.0),
    restitution: 0.9,
    boundary: ["wall"; 3],
};

impl Law {
    fn fly(&self, mut x: DVec3, mut v: DVec3, steps: usize) -> DVec3 {
        for _ in 0..steps {
            v += self.gravity * self.dt;
            x += v * self.dt;
            for axis in 0..3 {
                let low = self.low[axis];
                let high = self.high[axis];
                if self.boundary[axis] == "periodic" {
                    x[axis] = low + (x[axis] - low).rem_euclid(high - low);
                } else if self.boundary[axis] == "wall" && (x[axis] < low || x[axis] > high) {
                    let wall = if x[axis] < low { low } else { high };
                    x[axis] = wall - (x[axis] - wall);
                    v[axis] *= -self.restitution;
                }
            }
        }
        x
    }

    fn errors(&self, trace: &Table, steps: usize) -> Vec<f64> {
        let start = trace.at_step(0);
        let end = trace.at_step(steps as u64).vectors("");
        let expected = start
            .vectors("")
            .into_iter()
            .zip(start.vectors("v"))
            .map(|(x, v)| self.fly(x, v, steps));
        expected
            .zip(end)
            .map(|(expected, found)| (expected - found).abs().max_element())
            .collect()
    }
}

#[test]
fn f64_follows_the_reference() {
    for backend in backends()
        .into_iter()
        .filter(|backend| backend.contains("cpu") || gpu_is_lavapipe())
    {
        let errors = BOX.errors(
            &Lab::new().trace(&format!("-n 5003 --every 1000 --precision f64 {backend}")),
            1000,
        );
        assert!(errors.len() == 5003 && quantile(errors, 1.0) < 1e-9, "{backend}");
    }
}

#[test]
fn f32_follows_the_reference_and_stays_in_the_box() {
    for backend in backends() {
        let trace = Lab::new().trace(&format!("-n 20000 --every 1000 {backend}"));
        assert!(quantile(BOX.errors(&trace, 1000), 0.999) < 0.01, "{backend}");
        assert!(
            trace
                .vectors("")
                .iter()
                .all(|x| x.min_element() >= 0.0 && x.max_element() <= 100.0)
        );
    }
}

fn assert_box_follows_the_reference(law: Law, count: u32, steps: usize, speed: f64) {
    let Law { low, boundary, .. } = law;
    let lab = Lab::with(&format!(
        "steps = {steps}\ndt = {}\ngravity = {}\n[box]\nmin = {low}\nmax = {}\nboundary = {boundary:?}\nrestitution = {}\n\
             [[particles]]\ncount = {}\nlayout = 'sweep'\nvelocity = {{ min = {}, max = {} }}",
        law.dt,
        law.gravity,
        law.high,
        law.restitution,
        count,
        DVec3::splat(-speed),
        DVec3::splat(speed)
    ));
    assert!(
        quantile(
            law.errors(&lab.trace(&format!("s.toml --every 999 {F64}")), steps),
            0.99
        ) < 1e-8,
        "the reference"
    );
    if has_gpu() && gpu_is_lavapipe() {
        let [cpu, gpu] =
            ["cpu", "gpu"].map(|backend| lab.trace(&format!("s.toml --every 333 --backend {backend}")).rows);
        assert!(cpu == gpu, "the reference");
    }
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn random_boxes_follow_the_reference_and_the_back_ends_agree(
        (corner, shape, acceleration) in (in_cube(), in_cube(), in_cube()),
        boundary in prop::array::uniform3(prop::sample::select(&["wall", "wall", "periodic", "open"][..])),
        dt in 0.001..0.02,
        restitution in 0.6..1.0,
        count in 1..6000u32,
        steps in 1..400usize,
        speed in prop::sample::select(&[0.05, 10.0][..]),
    ) {
        let low = corner * 30.0;
        let high = low + 21.0 + shape * 20.0;
        let gravity = acceleration * DVec3::new(3.0, 10.0, 0.0);
        assert_box_follows_the_reference(Law { dt, gravity, low, high, restitution, boundary }, count, steps, speed);
    }
}

#[test]
fn one_wall_reflects_while_the_other_is_out_of_reach() {
    for (acceleration, lowest) in [(-9.81, 0), (9.81, 98)] {
        let law = Law {
            gravity: DVec3::Y * acceleration,
            ..BOX
        };
        let lab = Lab::with(&format!(
            "steps = 303\ndt = 0.01\ngravity = {}\n[box]\nmax = [100, 100, 100]\nrestitution = 0.9\n\
             [[particles]]\ncount = 4096\nregion = {{ min = [0, {lowest}, 0], max = [100, {}, 100] }}",
            law.gravity,
            lowest + 2
        ));
        for backend in backends() {
            let errors = law.errors(&lab.trace(&format!("s.toml --every 303 {backend}")), 303);
            assert!(quantile(errors, 0.9) < 1e-3, "{backend}, with a pull of {acceleration}");
        }
    }
}

#[test]
fn runs_repeat_exactly() {
    Lab::new().assert_repeats("box -n 70001", 400);
}

#[test]
fn skipping_wall_tests_changes_nothing() {
    // A run that advances one step at a time never skips the wall tests.
    let scene = Scene::built_in("fountain")
        .map(|mut scene| scene.set_count(3000).map(|()| scene))
        .unwrap()
        .unwrap();
    let [mut fused, mut single] = [(); 2].map(|()| Simulation::new(&scene, Backend::Cpu, Precision::F32).unwrap());
    fused.advance(3000).unwrap();
    for _ in 0..3000 {
        single.advance(1).unwrap();
    }
    assert!(
        fused.positions().unwrap() == single.positions().unwrap()
            && fused.velocities().unwrap() == single.velocities().unwrap()
    );
}

fn assert_gpu_agrees(arguments: &str) {
    if has_gpu() {
        let lab = Lab::new();
        let [cpu, gpu] =
            ["cpu", "gpu"].map(|backend| lab.stats(&format!("{arguments} --every 1e9 --backend {backend}")));
        assert!(!gpu_is_lavapipe() || cpu.rows == gpu.rows);
        assert_near(gpu.column("total")[1], cpu.column("total")[1], 1e-3, "energy");
    }
}

#[test]
fn the_gpu_takes_200_000_steps_between_two_frames() {
    assert_gpu_agrees("-n 3000 --steps 200000 --restitution 1");
}

#[test]
fn the_gpu_takes_columns_that_are_larger_than_a_binding() {
    // The usual limit of a binding is 128 MiB, which holds 33.6 million values.
    assert_gpu_agrees("-n 34M --steps 20");
}

#[test]
fn a_particle_on_a_wall_is_not_reflected_and_frame_0_is_the_input() {
    let lab = Lab::new();
    lab.write("in.csv", "x,y,z,vx,vy,vz\n99,0.1,0,1,0.3,0\n");
    for backend in backends() {
        let text = lab.ok(&format!(
            "run --input in.csv --gravity 0 --dt 1 --steps 2 --restitution 0.5 -o - --columns x,vx,z {backend}"
        ));
        assert_eq!(
            text,
            "step,id,x,vx,z\n0,0,99.0,1.0,0.0\n1,0,100.0,1.0,0.0\n2,0,99.0,-0.5,0.0\n"
        );
        assert!(
            lab.ok(&format!(
                "run --input in.csv --dt 0.007 --steps 1 -o - --columns y,vy {backend}"
            ))
            .contains("\n0,0,0.1,0.3\n")
        );
    }
}

#[test]
fn a_particle_never_crosses_the_box_silently() {
    let lab = Lab::with("gravity = 10\n[box]\nmax = [1, 1, 1]\nboundary = 'periodic'\n[[particles]]\ncount = 9");
    lab.write("fast.csv", "x,y,z,vx\n1,1,1,0\n1,1,1,25000\n");
    lab.refuses("run --input fast.csv -o out", &["row 2", "cross the box", "--dt"]);
    for backend in backends() {
        // After 1,000 steps, a particle moves by the whole side of the box in each step.
        lab.ok(&format!("run s.toml --steps 990 {backend}"));
        assert!(
            lab.stderr(1, &format!("run s.toml --steps 1010 {backend}"))
                .contains("cross the box")
        );
    }
}

#[test]
fn f32_warns_where_it_cannot_resolve_the_motion() {
    let lab = Lab::new();
    assert!(lab.stderr(0, "run --dt 1e-7 --quiet").contains("--precision f64"));
    assert_eq!(lab.stderr(0, "run --dt 1e-7 --precision f64"), "");
    assert_eq!(
        lab.stderr(0, "run") + &lab.stderr(0, "run fountain -n 1k") + &lab.stderr(0, "run --steps 1"),
        ""
    );
}

#[test]
fn layouts_put_particles_where_they_say() {
    let lab = Lab::with(
        "steps = 0\n[box]\nmax = [4, 4, 4]\n[[particles]]\ncount = 8\nlayout = 'grid'\nvelocity = [1, 2, 3]\n\
         [[particles]]\ncount = 4\nlayout = 'sweep'\nmass = 2\n[[particles]]\ncount = 4000\nregion = { min = [1, 1, 1], max = [2, 3, 4] }",
    );
    let frame = lab.last_frame("s.toml");
    let places = frame.vectors("");
    assert_eq!(
        (places[0], places[7], frame.vectors("v")[7]),
        (DVec3::ONE, DVec3::splat(3.0), DVec3::new(1.0, 2.0, 3.0))
    );
    assert_eq!(
        (&frame.column("x")[8..12], &frame.column("mass")[7..9]),
        (&[0.0, 1.0, 2.0, 3.0][..], &[1.0, 2.0][..])
    );
    assert!((places[12..].iter().sum::<DVec3>() / 4000.0).distance(DVec3::new(1.5, 2.0, 2.5)) < 0.05);
    assert!(
        lab.last_frame("s.toml --threads 1").rows == frame.rows && lab.last_frame("s.toml --seed 1").rows != frame.rows
    );
}

#[test]
fn statistics_are_totals() {
    let lab = Lab::new();
    lab.write("in.csv", "x,y,z,vx,mass\n1,2,3,4,2\n5,6,7,-1,6\n");
    let stats = lab.stats("--input in.csv --gravity 10 --steps 0");
    let expected = [
        ("particles", 2.0),
        ("kinetic", 19.0),
        ("potential", 400.0),
        ("total", 419.0),
        ("momentum_x", 2.0),
        ("center_z", 6.0),
    ];
    for (name, value) in expected {
        assert_eq!(stats.column(name), [value], "{name}");
    }
}
