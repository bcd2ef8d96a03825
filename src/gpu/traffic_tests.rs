//! Counts the operations that are slow on a graphics card: allocations, waits for the device, and bytes read back.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::tests::{open, setup, setup_of};
use super::*;
use crate::scene::{Budget, Scene, Setup};
use crate::simulation::{Device, Simulation, set_up};
use crate::world::run_on_threads;

fn start(setup: Setup, gpu: &Gpu) -> Simulation {
    Simulation::start(setup, Device::Gpu(Box::new(gpu.clone()))).unwrap()
}

/// Returns how much a counter grows while a simulation takes some steps.
fn growth(counter: &AtomicU64, simulation: &mut Simulation, steps: u64) -> u64 {
    let before = counter.load(Relaxed);
    simulation.advance(steps).unwrap();
    counter.load(Relaxed) - before
}

#[test]
fn a_steady_flow_allocates_no_buffer() {
    let Some(gpu) = open() else { return };
    let stream = "dt = 0.01\n[[sinks]]\nregion = { min = [20, -99, -99], max = [99, 99, 99] }\n\
        [[particles]]\nrate = 300\nradius = 0.3\nmass = 1\nvelocity = [12, 0, 0]\nregion = { min = [0, 0, 0], max = [2, 14, 14] }\n";
    let floor = "[[walls]]\nshape = 'plane'\npoint = [0, -0.1, 0]\nnormal = [0, 1, 0]";
    for forces in [
        String::new(),
        "[[fields]]\nacceleration = ['0', '-0.1 * y', '0']".to_owned(),
        format!("[contact]\nstiffness = 100\n{floor}"),
    ] {
        let mut simulation = start(setup_of(&format!("{stream}{forces}")), &gpu);
        simulation.advance(300).unwrap();
        let exchanges = simulation.exchanges();
        assert_eq!(
            growth(&gpu.traffic.buffers_allocated, &mut simulation, 100),
            0,
            "{forces}"
        );
        assert!(simulation.exchanges() >= exchanges + 5, "{forces}");
    }
}

#[test]
fn mutual_gravity_adds_no_wait_to_a_step_of_contacts() {
    let Some(gpu) = open() else { return };
    let mut simulation = start(setup("rubble", 100), &gpu);
    simulation.advance(50).unwrap();
    let waits = growth(&gpu.traffic.host_waits, &mut simulation, 200);
    // Each submission takes two waits, and its length depends on the device's speed. The bound holds even if only one
    // step fits into a submission, whereas a separate wait for gravity in each step would make 800.
    assert!(waits < 500, "{waits}");
}

#[test]
fn a_rebuild_on_ranks_reads_back_only_the_edge_of_each_box() {
    const COUNT: u64 = 8000;
    if open().is_none() {
        return;
    }
    // The spheres drift along a thin rod that lies on a floor, so few are near the one cut. The contacts
    // are damped, because the energy check of a scene without losses reads back every particle.
    let text = format!(
        "dt = 0.01\ngravity = 10\n[[particles]]\ncount = {COUNT}\nlayout = 'grid'\nradius = 0.5\nmass = 1\nvelocity = [1, 0, 0]\n\
         region = {{ min = [0, 0, 0], max = [2200, 2.2, 2.2] }}\n[contact]\nstiffness = 100\nrestitution = 0.5\n\
         [[walls]]\nshape = 'plane'\npoint = [0, 0.04, 0]\nnormal = [0, 1, 0]"
    );
    run_on_threads(2, |world| {
        // Only a rank's own thread may communicate, so it must be the one that runs the steps.
        let threads = rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread();
        let _pool = threads.build().unwrap();
        let gpu = open().unwrap();
        let budget = Budget { world, ..Budget::ALONE };
        let mut simulation = start(set_up(Scene::from_toml(&text).unwrap(), &budget).unwrap(), &gpu);
        let bytes = growth(&gpu.traffic.bytes_read_back, &mut simulation, 40);
        let rebuilds = simulation.traffic().unwrap().rebuilds;
        drop(simulation);
        world.leave();
        // One record for each of this rank's particles would be 8 × COUNT bytes a rebuild.
        assert!(
            rebuilds >= 2 && bytes < rebuilds * 4 * COUNT,
            "{bytes} bytes in {rebuilds} rebuilds"
        );
    });
}
