//! Checks that results do not depend on the number of threads. That number moves the boundaries between tiles, and a
//! pair across a boundary is computed by both tiles.

use crate::common::*;

/// Compares statistics and checkpoints, which hold every bit of the state and the contact history. Returns the
/// statistics.
fn assert_same_for_any_threads(scene: &str, steps: u32) -> Table {
    let lab = Lab::with(scene);
    for precision in ["f32", "f64"] {
        let results = |threads: u32| {
            lab.ok(&format!(
                "run s.toml --steps {steps} --every 50 --backend cpu --precision {precision} --threads {threads} \
                 --stats s.csv --checkpoint s.ckpt --overwrite"
            ));
            (lab.read("s.csv"), lab.read("s.ckpt"))
        };
        let alone = results(1);
        for threads in [2, 5, 23] {
            assert!(results(threads) == alone, "{precision}, {threads} threads");
        }
    }
    lab.table("s.csv")
}

#[test]
fn spheres_of_all_sizes_give_the_same_bytes_on_any_number_of_threads() {
    let stats = assert_same_for_any_threads(
        "dt = 7e-4\ngravity = [5, -60, 9]\n[box]\nmax = [8, 14, 150]\nboundary = ['wall', 'wall', 'periodic']\n\
         [[particles]]\ncount = 3\nradius = 2.5\nmass = 20\n\
         [[particles]]\ncount = 5000\nradius = { min = 0.2, max = 0.55 }\nmass = 1\ntemperature = 1\n\
         [[walls]]\nshape = 'plane'\npoint = [0, 2, 0]\nnormal = [1, 1, 0]\n\
         [contact]\nstiffness = 4e4\nrestitution = 0.4\nfriction = 0.5\nrolling_friction = 0.1",
        600,
    );
    assert!(*stats.column("contacts").last().unwrap() > 1000.0);
}

#[test]
fn atoms_give_the_same_bytes_on_any_number_of_threads() {
    let stats = assert_same_for_any_threads(
        "dt = 0.004\n[box]\nmax = [8, 8, 160]\nboundary = ['wall', 'periodic', 'periodic']\n\
         [[particles]]\ncount = 3001\ntemperature = 2\n[[particles]]\ncount = 1000\nsigma = 0.9\n[lennard_jones]",
        100,
    );
    assert!(stats.column("potential")[2] < -4001.0);
}
