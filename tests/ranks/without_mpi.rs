//! Runs the main paths of domain decomposition on ranks that are threads, so that they are tested without MPI.

use crate::common::ranks::{COLUMNS, RESULTS, assert_same_contents, has_ranks_on_threads};
use crate::common::*;

/// A moving belt drags a bed of spheres along a periodic axis, so spheres change rank while they touch each other and
/// the belt.
const BELT: &str = "dt = 1e-3\ngravity = 30\n[box]\nmax = [18, 5, 4]\nboundary = ['periodic', 'wall', 'wall']\n\
    [contact]\nstiffness = 2e3\nrestitution = 0.3\nfriction = 0.5\nrolling_friction = 0.1\n\
    [[walls]]\nname = 'belt'\nshape = 'plane'\npoint = [0, 0.1, 0]\nnormal = [0, 1, 0]\n\
    motion = [{ surface_velocity = [20, 0, 0] }]\n\
    [[particles]]\ncount = 120\nradius = { min = 0.3, max = 0.45 }\nvelocity = [12, -3, 0]\n\
    region = { min = [0, 0.1, 0], max = [18, 2.6, 4] }";

#[test]
fn spheres_migrate_with_the_history_of_their_contacts() {
    let stats = Lab::with(BELT).assert_same_on_ranks(3, "s.toml --steps 400 --every 200");
    assert!(stats.last("contacts") > 20.0 && stats.last("belt_fy") < 0.0);
}

#[test]
fn spheres_are_fed_and_removed() {
    let lab = Lab::with(
        "dt = 1e-3\n[box]\nmax = [10, 4, 4]\n[contact]\nstiffness = 2e3\nfriction = 0.5\n\
         [[particles]]\ncount = 40\nradius = 0.3\nvelocity = { min = [5, -3, -3], max = [25, 3, 3] }\n\
         [[particles]]\nrate = 150\nradius = 0.3\nvelocity = [30, 0, 0]\nregion = { min = [0, 0, 0], max = [3, 4, 4] }\n\
         [[sinks]]\nregion = { min = [8, 0, 0], max = [10, 4, 4] }",
    );
    let stats = lab.assert_same_on_ranks(2, "s.toml --steps 400 --every 200");
    assert!(stats.last("inserted") > 30.0 && stats.last("removed") > 40.0);
}

#[test]
fn atoms_with_several_home_ranks_melt() {
    // Ids are assigned to home ranks in blocks of 4096.
    let stats = Lab::new().assert_same_on_ranks(2, "melt -n 5324 --steps 20 --every 10");
    assert!(stats.last("kinetic") < 0.9 * stats.column("kinetic")[0]);
}

#[test]
fn a_run_resumes_on_another_number_of_ranks() {
    if !has_ranks_on_threads() {
        return;
    }
    let lab = Lab::with(BELT);
    for backend in backends() {
        let run = format!("run s.toml {backend} --every 100 {RESULTS} {COLUMNS}");
        lab.ok(&format!("{run} --steps 300"));
        let alone = lab.take_results();
        lab.expect(0, &mut lab.command_on_ranks(3, &format!("{run} --steps 200")));
        lab.expect(0, &mut lab.command_on_ranks(2, "resume results/checkpoint --steps 300"));
        assert_same_contents(&alone, &lab.take_results(), backend);
    }
}

#[test]
fn a_fault_and_bad_input_have_the_message_of_one_process() {
    if !has_ranks_on_threads() {
        return;
    }
    // The field becomes NaN only at one end of the box, and so only on one rank.
    let lab = Lab::with(
        "[box]\nmax = [30, 6, 6]\n[[particles]]\ncount = 300\nlayout = 'grid'\n[lennard_jones]\n\
         [[fields]]\nacceleration = ['if(t > 0.02, sqrt(27 - x), 0)', 0, 0]",
    );
    let mut cases = vec![(2, "run missing.toml".to_owned())];
    cases.extend(backends().iter().map(|backend| (1, format!("run s.toml {backend}"))));
    for (status, arguments) in cases {
        let alone = lab.stderr(status, &arguments);
        assert!(alone.contains("error: ") && !alone.contains("please report"), "{alone}");
        assert_eq!(lab.expect(status, &mut lab.command_on_ranks(3, &arguments)).1, alone);
    }
}

#[test]
fn simultaneous_faults_rank_alike_on_every_back_end_and_number_of_ranks() {
    // In one step, the field becomes NaN for the spheres with the highest ids, and flings all the others too fast.
    let lab = Lab::with(
        "dt = 1e-3\n[box]\nmax = [40, 3, 3]\n[[particles]]\ncount = 20\nradius = 0.5\nlayout = 'sweep'\n\
         region = { min = [1, 1, 1], max = [39, 2, 2] }\n[contact]\nstiffness = 1e3\n\
         [[fields]]\nacceleration = ['if(t > 0.0045, 1e8 * sqrt(30 - x), 0)', 0, 0]",
    );
    for backend in backends() {
        let run = format!("run s.toml {backend}");
        let alone = lab.stderr(1, &run);
        assert!(
            alone.contains("at step 5") && alone.contains("particle 16") && alone.contains("formula"),
            "{alone}"
        );
        if has_ranks_on_threads() {
            assert_eq!(lab.expect(1, &mut lab.command_on_ranks(3, &run)).1, alone);
        }
    }
}

#[test]
fn a_bad_number_of_ranks_is_refused() {
    if has_ranks_on_threads() {
        let lab = Lab::new();
        let (_, errors) = lab.expect(2, &mut lab.command_on_ranks(0, "run"));
        assert!(errors.contains("MOTES_TEST_RANKS"), "{errors}");
    }
}
