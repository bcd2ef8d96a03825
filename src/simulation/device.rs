//! Chooses whether a scene runs on the CPU or on a GPU adapter, and says how many particles that device can hold.

use serde::Serialize;

use crate::error::{Remark, Result, Setting, message, refuse};
use crate::gpu::cards::{self, Card, Grant};
use crate::gpu::{self, Adapter, Gpu};
use crate::particles::Precision;
use crate::scene::{Backend, Budget, Scene, build_system, first_interaction};
use crate::system::MAX_IDS;
use crate::world::World;

#[derive(Clone)]
pub enum Device {
    Cpu,
    Gpu(Box<Gpu>),
}

/// The description of a device that summaries and reports give.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Identity {
    pub backend: Backend,
    pub device: String,
    pub driver: String,
    /// Whether the adapter emulates a GPU on the CPU.
    pub software: bool,
}

impl Identity {
    pub fn of_cpu() -> Self {
        Self {
            backend: Backend::Cpu,
            device: crate::cpu::name(),
            driver: crate::cpu::details(),
            software: false,
        }
    }

    pub fn of_adapter(adapter: &Adapter) -> Self {
        Self {
            backend: Backend::Gpu,
            device: adapter.name.clone(),
            driver: adapter.driver.clone(),
            software: adapter.software,
        }
    }

    /// Returns the device's name for display, which always marks an emulated GPU as software.
    pub fn label(&self) -> String {
        let kind = match self.backend {
            Backend::Gpu if self.software => "software GPU",
            Backend::Gpu => "GPU",
            _ => "CPU",
        };
        format!("{kind}: {}", self.device)
    }
}

/// Returns the reason why an adapter cannot run a scene, or `None` if it can.
pub fn incompatibility(adapter: &Adapter, scene: &Scene) -> Option<String> {
    match scene.precision() {
        Precision::F32 => None,
        Precision::F64 if first_interaction(scene).is_some() => {
            Some("on a GPU, particles that interact can run in f32 but not in f64".to_owned())
        }
        Precision::F64 => (!adapter.has_f64).then(|| format!("{} does not support f64", adapter.name)),
    }
}

/// Returns false if Linux shows no graphics device at all. The caller then skips loading the drivers, which takes
/// longer than a small run.
fn may_have_hardware() -> bool {
    let nodes = ["dri", "nvidiactl", "dxg", "mali0", "kgsl-3d0", "nvhost-gpu", "nvgpu"];
    !cfg!(target_os = "linux")
        || nodes
            .iter()
            .any(|node| std::path::Path::new("/dev").join(node).exists())
}

/// Returns the fastest adapter that a job scheduler has not withheld. The ranks on one machine take its fastest cards
/// in turn.
fn own_adapter(listed: &[Adapter], world: World) -> Result<Adapter> {
    let all: &Vec<Adapter> = &listed
        .iter()
        .filter(|adapter| !adapter.is_withheld())
        .cloned()
        .collect();
    if let (None, Some(Grant::Withheld(setting))) = (all.first(), listed.first().map(|adapter| &adapter.grant)) {
        refuse!(
            cause!("{setting} allows this process no graphics card"),
            "ask the job scheduler for a GPU, or use {}",
            Setting::Backend.to("cpu")
        );
    }
    let best = gpu::find_adapter(all, "0")?;
    let infos: Vec<_> = all.iter().map(|adapter| adapter.raw.get_info()).collect();
    let mut alike = gpu::worth_measuring(&infos);
    alike.retain(|&index| all[index].name == best.name);
    Ok(alike
        .get(world.place_on_host() % alike.len().max(1))
        .map_or(best, |&index| all[index].clone()))
}

/// Returns warnings and notes about the chosen adapter, and about any cards that the run does not use.
fn remarks_on(chosen: Option<&Adapter>, all: &[Adapter]) -> Vec<Remark> {
    let mut remarks = Vec::from_iter(Device::warn_of_unlisted_card(all));
    match (chosen.map(|adapter| (&adapter.name, &adapter.grant)), all.first()) {
        (Some((name, Grant::Withheld(setting))), _) => remarks.push(Remark::Warning(message!(
            cause!("{setting} excludes the chosen {name}, so that card may belong to another job"),
            "drop {} to use the cards that the variable lists",
            Setting::Adapter
        ))),
        (Some((name, Grant::Unknown(setting))), _) => remarks.push(Remark::Warning(message!(
            cause!(
                "Motes cannot tell which adapters {setting} means, so the {name} that this run uses may belong to \
                 another job"
            ),
            "compare the variable with `motes devices`, and choose the right GPU with {}",
            Setting::Adapter
        ))),
        (
            _,
            Some(Adapter {
                name,
                grant: Grant::Withheld(setting),
                ..
            }),
        ) if chosen.is_none_or(|own| own.name != *name) => {
            remarks.push(Remark::Note(message!(
                "{setting} excludes the {name}, so the run does not use it"
            )));
        }
        _ => {}
    }
    if let Some(Adapter {
        name, software: true, ..
    }) = chosen
    {
        remarks.push(Remark::Note(message!(
            cause!("{name} is a software adapter, which emulates a GPU on the CPU"),
            "{} is faster",
            Setting::Backend.to("cpu")
        )));
    }
    remarks
}

impl Device {
    /// Returns a note if this machine has a graphics card that none of the adapters shows.
    pub fn warn_of_unlisted_card(all: &[Adapter]) -> Option<Remark> {
        let hardware = all.iter().filter(|adapter| !adapter.software);
        let shown: Vec<Card> = hardware
            .map(|adapter| Card::of_adapter(&adapter.raw.get_info()))
            .collect();
        let installed = cards::installed();
        let card = cards::unseen(&installed, &shown)?;
        Some(Remark::Note(message!(
            "this machine has an {} card at {} that is not among the GPU adapters that the drivers report, so Motes \
             cannot use it; {}",
            card.maker(),
            card.address,
            card.advice()
        )))
    }

    /// Chooses the device that the scene's `backend` and `adapter` ask for. The back end `auto` falls back to the CPU.
    pub fn choose(scene: &Scene, world: World, remarks: &mut Vec<Remark>) -> Result<Self> {
        let backend = scene.run.backend.unwrap_or_default();
        let all = match (backend, &scene.run.adapter) {
            (Backend::Cpu, None) => return Ok(Self::Cpu),
            (Backend::Cpu, Some(_)) => refuse!(
                cause!("a GPU adapter was chosen, but the back end is cpu"),
                "drop {} or {}",
                Setting::Adapter,
                Setting::Backend
            ),
            (Backend::Auto, None) if !may_have_hardware() => Vec::new(),
            _ => gpu::usable_adapters()?,
        };
        let adapter = match (backend, &scene.run.adapter) {
            (_, Some(wanted)) => gpu::find_adapter(&all, wanted).map(Some),
            (Backend::Auto, None) => Ok(own_adapter(&all, world).ok().filter(|adapter| !adapter.software)),
            (_, None) => own_adapter(&all, world).map(Some),
        };
        let adapter = adapter.map_err(|error| match Self::warn_of_unlisted_card(&all) {
            // The unseen card is the likely cause. It goes into the error, because notes are shown only for a run that
            // starts.
            Some(Remark::Note(note)) => error.after(format_args!(
                "{note}. This is the likely cause of the following error: "
            )),
            _ => error,
        })?;
        remarks.extend(remarks_on(adapter.as_ref(), &all));
        let Some(adapter) = adapter else { return Ok(Self::Cpu) };
        match Self::open(adapter, scene) {
            Err(error) if backend == Backend::Auto && scene.run.adapter.is_none() => {
                remarks.push(Remark::Note(message!(
                    "running on the CPU: {}",
                    error.message().cause()
                )));
                Ok(Self::Cpu)
            }
            device => device,
        }
    }

    pub fn open(adapter: Adapter, scene: &Scene) -> Result<Self> {
        match incompatibility(&adapter, scene) {
            Some(incompatibility) => {
                refuse!(
                    cause!("{incompatibility}"),
                    "use {}, or {}",
                    Setting::Backend.to("cpu"),
                    Setting::Precision.to("f32")
                )
            }
            None => Ok(Self::Gpu(Box::new(gpu::usable_device(adapter)?))),
        }
    }

    pub fn identity(&self) -> Identity {
        match self {
            Self::Cpu => Identity::of_cpu(),
            Self::Gpu(gpu) => Identity::of_adapter(&gpu.adapter),
        }
    }

    /// Returns the limits on memory and particle count for all ranks together.
    pub fn budget(&self, scene: &Scene, world: World) -> Budget {
        let Budget { copies, most, .. } = self.own_budget(scene);
        let distributing_ranks = scene.distributing_ranks(world).size();
        Budget {
            world,
            copies: copies * world.ranks_on_host() as f64 / distributing_ranks as f64,
            most: if distributing_ranks > 1 {
                most.saturating_mul(distributing_ranks).min(MAX_IDS as usize)
            } else {
                most
            },
        }
    }

    /// Returns the limits for a single rank on this device.
    fn own_budget(&self, scene: &Scene) -> Budget {
        match self {
            Self::Cpu => Budget {
                world: World::ALONE,
                copies: 1.0,
                most: if first_interaction(scene).is_some() {
                    i32::MAX as usize
                } else {
                    usize::MAX
                },
            },
            Self::Gpu(gpu) => Budget {
                world: World::ALONE,
                copies: if gpu.adapter.kind == gpu::AdapterKind::Discrete {
                    1.0
                } else if scene.lennard_jones.is_some() || scene.pair.is_some() {
                    // A GPU lists each pair of atoms twice, where the CPU lists pairs of clusters once.
                    3.0
                } else {
                    2.0
                },
                // `Budget::check` refuses a scene whose tables of pairs are too large to build.
                most: Budget::check_pair_tables(scene)
                    .map_or(usize::MAX, |()| gpu.most_particles(&build_system(scene))),
            },
        }
    }
}
