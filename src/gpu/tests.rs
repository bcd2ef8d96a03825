//! Tests of conditions that the command line cannot produce: a device that drops its work, is slow, is full or is lost.
//! The other GPU tests also use the set-up functions here.

use std::io::Write;

use super::runtime::program::Program;
use super::*;
use crate::particles::Precision;

use crate::scene::{Budget, Scene, Setup};
use crate::simulation::{Device, Simulation, set_up};

/// Opens the first adapter. If there is none, reports the test as skipped, or fails under `MOTES_TEST_STRICT`.
pub fn open() -> Option<Gpu> {
    let Some(adapter) = adapters().into_iter().next() else {
        assert!(std::env::var_os("MOTES_TEST_STRICT").is_none(), "there is no adapter");
        _ = writeln!(
            std::io::stderr(),
            "SKIPPED {}: there is no adapter",
            std::thread::current().name().unwrap_or_default()
        );
        return None;
    };
    Some(Gpu::open(adapter).unwrap())
}

/// Sets up a built-in scene with `count` particles.
pub fn setup(name: &str, count: usize) -> Setup {
    let mut scene = Scene::built_in(name).unwrap();
    scene.set_count(count).unwrap();
    set_up(scene, &Budget::ALONE).unwrap()
}

/// Sets up a scene from its TOML text.
pub fn setup_of(text: &str) -> Setup {
    set_up(Scene::from_toml(text).unwrap(), &Budget::ALONE).unwrap()
}

#[test]
fn a_dropped_download_fails_instead_of_returning_stale_bytes() {
    let Some(gpu) = open() else { return };
    let ring = Ring::new(&gpu);
    let buffer = gpu.storage_with(&[7u32]).unwrap();
    assert_eq!(ring.fetch::<u32>(&buffer, 0..1).unwrap(), [7]);
    gpu.drops_downloads.store(true, std::sync::atomic::Ordering::Relaxed);
    assert!(
        ring.fetch::<u32>(&buffer, 0..1)
            .unwrap_err()
            .to_string()
            .contains("did not copy")
    );
}

#[test]
fn a_wait_that_times_out_goes_on_waiting() {
    let Some(gpu) = open() else { return };
    let sums = gpu.storage_with(&vec![1f32; 1 << 21]).unwrap();
    let kernel = Program::new(&gpu, &limits::shader(Precision::F32))
        .unwrap()
        .kernel("add");
    let bound = kernel.bind(&[("sums", &sums)]).unwrap();
    let submission = gpu.compute(|pass| bound.dispatch(pass, [1024, 1])).unwrap();
    gpu.wait_by_polling(submission, std::time::Duration::from_micros(1))
        .unwrap();
    assert!(Ring::new(&gpu).fetch::<f32>(&sums, 0..1).unwrap()[0] > 1.0);
    assert_eq!([0.5, 0.01, 1e-5].map(limits::repeats_for), [1, 3, 64]);
}

#[test]
fn a_device_past_its_memory_budget_refuses_a_buffer() {
    let Some(adapter) = runtime::adapter::adapters_with_budget(0).into_iter().next() else {
        return;
    };
    // The test is optional because a recent lavapipe is the only software driver that reports a memory budget.
    if std::env::var_os("MOTES_TEST_BUDGET").is_none() {
        _ = writeln!(std::io::stderr(), "SKIPPED the memory budget: `.ci/drivers` checks it");
        return;
    }
    let message = Gpu::open(adapter)
        .and_then(|gpu| gpu.storage(1 << 26))
        .unwrap_err()
        .to_string();
    assert!(message.contains("memory"), "{message}");
}

#[test]
fn the_benchmark_takes_each_card_once() {
    use wgpu::Backend::{Dx12, Vulkan};
    use wgpu::DeviceType::{Cpu, DiscreteGpu};
    let info = |device, device_type, backend| wgpu::AdapterInfo {
        device,
        ..wgpu::AdapterInfo::new(device_type, backend)
    };
    let twins = [info(1, DiscreteGpu, Vulkan), info(1, DiscreteGpu, Vulkan)];
    let others = [
        info(1, DiscreteGpu, Dx12),
        info(2, DiscreteGpu, Dx12),
        info(3, Cpu, Dx12),
    ];
    assert_eq!(worth_measuring(&[&twins[..], &others].concat()), [0, 1, 3]);
    assert_eq!(worth_measuring(&others[2..]), [0]);
}

#[test]
fn a_lost_device_is_one_clear_line() {
    for name in ["box", "melt", "cluster"] {
        let Some(gpu) = open() else { return };
        let mut simulation = Simulation::start(setup(name, 500), Device::Gpu(Box::new(gpu.clone()))).unwrap();
        simulation.advance(2).unwrap();
        gpu.device.destroy();
        let error = simulation.advance(2).and_then(|()| simulation.positions()).unwrap_err();
        assert!(
            !error.is_bad_input() && error.to_string().contains("backend = cpu") && !error.to_string().contains('\n'),
            "{error}"
        );
    }
}
