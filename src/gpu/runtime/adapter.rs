//! Lists the machine's adapters, and finds the one that the user names. `device.rs` opens it.

use std::sync::OnceLock;

use wgpu::wgt::WgpuHasDisplayHandle;

use super::cards::{self, Card, Grant};
use crate::error::{Result, Setting, refuse};
use crate::wording::excerpt;

pub const NO_ADAPTER: &str = "no GPU adapter was found. Install your card's Vulkan, Metal or DirectX 12 driver \
    (on Debian and Ubuntu, mesa-vulkan-drivers and libvulkan1 also give a software one)";

/// The percentage of the system's memory budget at which allocations fail. Beyond it, a card swaps to the host's memory
/// and becomes very slow.
const MEMORY_BUDGET_PERCENT: u8 = 95;

type DisplayHandle = Box<dyn Fn() -> Box<dyn WgpuHasDisplayHandle> + Send + Sync>;

static DISPLAY: OnceLock<DisplayHandle> = OnceLock::new();

/// The id of the process that first loaded the drivers.
static LOADED_BY: OnceLock<u32> = OnceLock::new();

/// Returns whether this process is a fork of one that had loaded the drivers. The drivers' threads do not survive a
/// fork, so any call to them may hang.
pub fn is_inherited() -> bool {
    LOADED_BY.get().is_some_and(|&loader| loader != std::process::id())
}

pub fn refuse_inherited() -> Result<()> {
    if is_inherited() {
        refuse!(
            cause!("this process was forked from one that had opened a GPU, and GPU drivers do not work after a fork"),
            "start processes with the method \"spawn\", or use {}",
            Setting::Backend.to("cpu")
        );
    }
    Ok(())
}

/// Sets the display that a window will open on. OpenGL must know it before adapters are listed, or it cannot present.
#[cfg(feature = "window")]
pub fn use_display(display: impl WgpuHasDisplayHandle + Clone) {
    _ = DISPLAY.set(Box::new(move || Box::new(display.clone())));
}

/// The kinds of adapter, ordered from the likely fastest to the slowest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum AdapterKind {
    Discrete,
    Integrated,
    Other,
    Software,
}

impl std::fmt::Display for AdapterKind {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str(match self {
            Self::Discrete => "discrete GPU",
            Self::Integrated => "integrated GPU",
            Self::Other => "GPU",
            Self::Software => "software GPU",
        })
    }
}

/// A graphics card under one driver, or a program that emulates one.
#[derive(Clone)]
pub struct Adapter {
    pub raw: wgpu::Adapter,
    #[cfg_attr(not(feature = "window"), allow(dead_code))]
    pub instance: wgpu::Instance,
    pub name: String,
    pub driver: String,
    pub kind: AdapterKind,
    pub software: bool,
    pub has_f64: bool,
    /// Whether a batch scheduler lets this process use the card.
    pub grant: Grant,
}

fn is_software(info: &wgpu::AdapterInfo) -> bool {
    let name = info.name.to_lowercase();
    let emulators = ["llvmpipe", "softpipe", "swiftshader", "basic render"];
    info.device_type == wgpu::DeviceType::Cpu || emulators.iter().any(|emulator| name.contains(emulator))
}

/// Returns the indices of the adapters to benchmark: each card once, under the first graphics API that lists it.
/// Software adapters are included only if there is no card.
pub fn worth_measuring(all: &[wgpu::AdapterInfo]) -> Vec<usize> {
    let has_hardware = all.iter().any(|info| !is_software(info));
    let is_wanted = |&index: &usize| {
        let info = &all[index];
        let first = all
            .iter()
            .find(|other| (other.vendor, other.device) == (info.vendor, info.device));
        // A second adapter of the same model under the same API is a second card, and not a duplicate.
        let is_duplicate = first.is_some_and(|first| first.backend != info.backend);
        !(is_duplicate || has_hardware && is_software(info))
    };
    (0..all.len()).filter(is_wanted).collect()
}

impl Adapter {
    fn new(instance: &wgpu::Instance, raw: wgpu::Adapter) -> Self {
        let info = raw.get_info();
        let software = is_software(&info);
        let kind = match info.device_type {
            _ if software => AdapterKind::Software,
            wgpu::DeviceType::DiscreteGpu => AdapterKind::Discrete,
            wgpu::DeviceType::IntegratedGpu => AdapterKind::Integrated,
            _ => AdapterKind::Other,
        };
        let driver = format!("{:?}, {} {}", info.backend, info.driver, info.driver_info);
        let driver = driver
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" ")
            .trim_end_matches(',')
            .to_owned();
        let has_f64 = raw.features().contains(wgpu::Features::SHADER_F64);
        Self {
            raw,
            instance: instance.clone(),
            name: info.name,
            driver,
            kind,
            software,
            has_f64,
            grant: Grant::Free,
        }
    }

    pub fn is_withheld(&self) -> bool {
        matches!(self.grant, Grant::Withheld(_))
    }
}

/// Sets each adapter's grant from the scheduler's environment variables. A card may have an adapter under each graphics
/// API, so each API's adapters are numbered separately.
fn apply_grants(all: &mut [Adapter]) {
    for backend in wgpu::Backend::ALL {
        let is_of_backend = |adapter: &&mut Adapter| !adapter.software && adapter.raw.get_info().backend == backend;
        let own: Vec<&mut Adapter> = all.iter_mut().filter(is_of_backend).collect();
        let shown: Vec<Card> = own
            .iter()
            .map(|adapter| Card::of_adapter(&adapter.raw.get_info()))
            .collect();
        let grants = cards::grants(&shown, cards::installed, |name| std::env::var(name).ok());
        for (adapter, grant) in own.into_iter().zip(grants) {
            adapter.grant = grant;
        }
    }
}

/// Returns every adapter that runs compute shaders, the likely fastest first. OpenGL adapters are listed only with
/// `WGPU_BACKEND=gl`.
pub fn adapters() -> Vec<Adapter> {
    adapters_with_budget(MEMORY_BUDGET_PERCENT)
}

/// Returns the adapters, set to refuse allocations beyond `percent` of the system's memory budget.
pub fn adapters_with_budget(percent: u8) -> Vec<Adapter> {
    LOADED_BY.get_or_init(std::process::id);
    let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle();
    descriptor.backends = wgpu::Backends::PRIMARY;
    descriptor.display = DISPLAY.get().map(|handle| handle());

    // Validating indirect dispatches would cost an extra dispatch each, and only our own shaders write their sizes.
    // Without the validation DirectX 12 gives them no `num_workgroups`, so a test checks that no shader uses it.
    descriptor.flags = wgpu::InstanceFlags::empty();
    descriptor = descriptor.with_env();
    // The threshold is set after `with_env`, which resets it.
    descriptor.memory_budget_thresholds.for_resource_creation = Some(percent);
    let instance = wgpu::Instance::new(descriptor);
    let mut found = pollster::block_on(instance.enumerate_adapters(wgpu::Backends::all()));
    found.retain(|raw| {
        raw.get_downlevel_capabilities()
            .flags
            .contains(wgpu::DownlevelFlags::COMPUTE_SHADERS)
    });
    let mut found: Vec<Adapter> = found.into_iter().map(|raw| Adapter::new(&instance, raw)).collect();
    found.sort_by_key(|adapter| adapter.kind);
    apply_grants(&mut found);
    found
}

/// Returns the adapter whose index is `wanted`, or else the first whose name or driver contains that text. Adapters
/// that are not withheld are preferred.
pub fn find(all: &[Adapter], wanted: &str) -> Result<Adapter> {
    if all.is_empty() {
        refuse!(cause!("{NO_ADAPTER}"), "or use {}", Setting::Backend.to("cpu"));
    }
    let lower = wanted.to_lowercase();
    let found = match wanted.parse::<usize>() {
        Ok(index) if index < 100 => all.get(index),
        _ => all
            .iter()
            .filter(|adapter| {
                format!("{} {}", adapter.name, adapter.driver)
                    .to_lowercase()
                    .contains(&lower)
            })
            .min_by_key(|adapter| adapter.is_withheld()),
    };
    let names: Vec<String> = all
        .iter()
        .enumerate()
        .map(|(index, adapter)| format!("{index}: {}", adapter.name))
        .collect();
    match found {
        Some(adapter) => Ok(adapter.clone()),
        None => refuse!(
            "no adapter matches {}; `motes devices` lists {}",
            excerpt(wanted),
            names.join("; ")
        ),
    }
}
