//! Checks spheres that have both contacts and mutual gravity.

use crate::common::*;

#[test]
fn two_spheres_rest_on_each_other_at_the_analytic_overlap() {
    let lab =
        Lab::with("duration = 2.5\n[contact]\nstiffness = 500\nrestitution = 0.2\n[mutual_gravity]\nconstant = 2");
    lab.write("in.csv", "x,y,z,radius,mass\n0,0,0,1,3\n1.6,0,0,0.5,2\n");
    // At rest, the spring's force equals the attraction. The overlap is found by fixed-point iteration.
    let overlap = (0..50).fold(0.0, |overlap: f64, _| 2.0 * 3.0 * 2.0 / (1.5 - overlap).powi(2) / 500.0);
    for backend in backends_and_f64() {
        let run = format!("s.toml --input in.csv {backend} --stats s.csv --overwrite");
        let x = lab.last_frame(&run).column("x");
        assert_near(1.5 - (x[1] - x[0]), overlap, 0.01, backend);
        let potential = lab.table("s.csv").last("potential");
        assert_near(
            potential,
            250.0 * overlap * overlap - 12.0 / (1.5 - overlap),
            1e-3,
            backend,
        );
    }
}

/// Returns the total momentum and the total angular momentum, which includes the spheres' spins.
fn momenta(frame: &Table) -> [DVec3; 2] {
    let [places, velocities, spins] = ["", "v", "w"].map(|prefix| frame.vectors(prefix));
    let radii = frame.column("radius");
    let mut sums = [DVec3::ZERO; 2];
    for (row, mass) in frame.column("mass").into_iter().enumerate() {
        sums[0] += mass * velocities[row];
        sums[1] += mass * (places[row].cross(velocities[row]) + 0.4 * radii[row].powi(2) * spins[row]);
    }
    sums
}

fn piles(solver: &str) -> Lab {
    let pile = |x: i32, y: i32, speed: f64| {
        format!(
            "[[particles]]\ncount = 150\nshape = 'sphere'\nradius = {{ min = 0.4, max = 0.6 }}\ndensity = 2\n\
             region = {{ min = [{x}, {y}, -5], max = [{}, {}, 5] }}\nvelocity = [{speed}, 0, 0]\n",
            x + 10,
            y + 10
        )
    };
    Lab::with(&format!(
        "dt = 0.004\n{}{}[contact]\nstiffness = 800\nrestitution = 0.4\nfriction = 0.5\nrolling_friction = 0.05\n\
         [mutual_gravity]\nconstant = 0.1\nsolver = '{solver}'",
        pile(-12, -3, 0.6),
        pile(2, -7, -0.2)
    ))
}

#[test]
fn colliding_piles_merge_and_keep_their_momentum_and_angular_momentum() {
    for (solver, backends) in [("direct", backends_and_f64()), ("tree", backends())] {
        let lab = piles(solver);
        let start = lab.last_frame("s.toml --steps 0");
        for backend in backends {
            // A software GPU is slow, so it takes over from the CPU only while the piles collide.
            let cpu = if backend == F64 { F64 } else { "--backend cpu" };
            lab.ok(&format!("run s.toml --steps 700 {cpu} --checkpoint c --overwrite"));
            lab.ok(&format!("resume c --steps 1100 {backend}"));
            let columns = "--columns x,y,z,vx,vy,vz,wx,wy,wz,radius,mass";
            let trace = Table::parse(&lab.ok(&format!("resume c --steps 5000 --every 5000 {cpu} -o - {columns}")));
            let end = trace.at_step(5000);
            for (before, after) in momenta(&start).into_iter().zip(momenta(&end)) {
                assert!(
                    before.distance(after) < 1e-3 * before.length(),
                    "{solver} {backend}: {before} to {after}"
                );
            }
            let places = end.vectors("");
            let centre = places.iter().sum::<DVec3>() / 300.0;
            // At a packing fraction of 60%, the spheres would fill a ball of radius 4.
            assert!(quantile(places.iter().map(|place| place.distance(centre)), 0.9) < 5.5);
        }
    }
}

#[test]
fn runs_repeat_exactly() {
    for solver in ["direct", "tree"] {
        // The run starts in the middle of the collision, where there are many contacts.
        let lab = piles(solver);
        lab.ok("run s.toml --steps 1000 --backend cpu --checkpoint collision");
        lab.assert_repeats("s.toml --input collision", 60);
        assert!(lab.table("whole0.csv").last("contacts") > 50.0);
    }
}
