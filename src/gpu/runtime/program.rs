//! Binds buffers to compute shaders by name, and dispatches them. A `Program` is a compiled shader, a `Kernel` is one
//! of its entry points, and a `Bound` is a kernel with its buffers.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::device::Gpu;
use super::module::{Module, Slot};
use super::paging::{MAX_PAGES, Pages, page_binding};
use super::shader::Shader;
use super::storage::Storage;
use crate::error::Result;

/// The most compiled shaders that a device caches.
const MAX_MODULES: usize = 64;

/// A buffer, and the name that shaders declare it under.
pub type Named<'a> = (&'a str, &'a Storage);

/// Returns a binding of the whole buffer. The size is explicit because wgpu pads a buffer and would bind the padding
/// too, which may exceed the device's limit.
pub fn whole(buffer: &wgpu::Buffer) -> wgpu::BindingResource<'_> {
    start_of(buffer, buffer.size())
}

fn start_of(buffer: &wgpu::Buffer, size: u64) -> wgpu::BindingResource<'_> {
    wgpu::BindingResource::Buffer(wgpu::BufferBinding {
        buffer,
        offset: 0,
        size: wgpu::BufferSize::new(size),
    })
}

/// One entry point, and the names of the buffers that it uses.
pub struct Kernel {
    program: Program,
    entry: String,
    slots: Vec<Slot>,
}

/// A kernel with its buffers bound, ready to dispatch.
#[derive(Clone)]
pub struct Bound {
    gpu: Gpu,
    pipeline: wgpu::ComputePipeline,
    groups: Vec<wgpu::BindGroup>,
    /// The bound arrays, which must not be recycled while the kernel can run.
    _arrays: Vec<Storage>,
}

#[derive(Clone)]
pub struct Program {
    gpu: Gpu,
    shader: Arc<Shader>,
    /// The shader compiled with one binding for each array.
    module: Arc<Module>,
}

/// Compiles WGSL, or takes it from the device's cache.
fn compile(gpu: &Gpu, text: &str) -> Result<Arc<Module>> {
    let mut modules = gpu.modules.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
    if !modules.contains_key(text) {
        // Each value of a formula's parameter makes a new shader, so the cache must be bounded. Modules that are in
        // use stay alive through their kernels.
        if modules.len() >= MAX_MODULES {
            modules.clear();
        }
        let module = Module::compile(&gpu.device, text).map_err(|message| gpu.defect(&message))?;
        gpu.check()?;
        modules.insert(text.to_owned(), Arc::new(module));
    }
    Ok(modules[text].clone())
}

impl Program {
    pub fn new(gpu: &Gpu, shader: &Shader) -> Result<Self> {
        Ok(Self {
            gpu: gpu.clone(),
            shader: Arc::new(shader.clone()),
            module: compile(gpu, &shader.text())?,
        })
    }

    pub fn module(&self) -> &wgpu::ShaderModule {
        &self.module.raw
    }

    pub fn kernel(&self, entry: &str) -> Kernel {
        Kernel {
            program: self.clone(),
            entry: entry.to_owned(),
            slots: self.module.slots(entry),
        }
    }

    /// Returns an entry point with its buffers bound.
    pub fn bound(&self, entry: &str, buffers: &[Named]) -> Result<Bound> {
        self.kernel(entry).bind(buffers)
    }
}

impl Kernel {
    /// Binds the buffers that the kernel uses, and ignores the rest. If two have the same name, the first is used.
    pub fn bind(&self, buffers: &[Named]) -> Result<Bound> {
        let gpu = &self.program.gpu;
        let mut used = Vec::new();
        for slot in &self.slots {
            match buffers.iter().find(|(name, _)| *name == slot.name) {
                Some(&(_, storage)) => used.push((slot, storage)),
                None => return Err(gpu.defect(&format!("no buffer is bound to `{}`", slot.name))),
            }
        }
        let pipeline = self.module_for(&used)?.pipeline(&gpu.device, &self.entry);
        gpu.check()?;
        let bind_group = |group: u32| {
            let own = used.iter().filter(|(slot, _)| slot.group == group);
            gpu.device.create_bind_group(&wgpu::BindGroupDescriptor {
                label: None,
                layout: &pipeline.get_bind_group_layout(group),
                entries: &own
                    .flat_map(|(slot, storage)| entries(slot, storage))
                    .collect::<Vec<_>>(),
            })
        };
        let last_group = self.slots.iter().map(|slot| slot.group).max().unwrap_or(0);
        let groups = (0..=last_group).map(bind_group).collect();
        gpu.check()?;
        Ok(Bound {
            gpu: gpu.clone(),
            pipeline,
            groups,
            _arrays: used.iter().map(|&(_, storage)| storage.clone()).collect(),
        })
    }

    /// Returns the kernel's module, which is compiled again with other accessors if any of its arrays has several
    /// pages.
    fn module_for(&self, used: &[(&Slot, &Storage)]) -> Result<Arc<Module>> {
        let gpu = &self.program.gpu;
        let paged = || used.iter().filter(|(_, storage)| storage.pages().len() > 1);
        let Some((_, largest)) = paged().max_by_key(|(_, storage)| storage.size()) else {
            return Ok(self.program.module.clone());
        };
        let in_storage = used.iter().filter(|(slot, _)| slot.is_storage);
        let bindings: usize = in_storage.map(|(_, storage)| storage.pages().len()).sum();
        if bindings > gpu.most_bindings() || largest.pages().len() > MAX_PAGES {
            return Err(gpu.no_room_for(largest.size()));
        }
        let shader = &self.program.shader;
        if let Some((slot, _)) = paged().find(|(slot, _)| !shader.can_page(&slot.name)) {
            return Err(gpu.defect(&format!("`{}` cannot take `{}` in pages", self.entry, slot.name)));
        }
        let text = shader.paged_text(|name| {
            let (slot, storage) = paged().find(|(slot, _)| slot.name == name)?;
            Some(Pages {
                count: storage.pages().len(),
                elements: storage.pages()[0].size / u64::from(slot.stride?),
            })
        });
        compile(gpu, &text)
    }
}

fn entries<'a>(slot: &Slot, storage: &'a Storage) -> impl Iterator<Item = wgpu::BindGroupEntry<'a>> {
    let is_paged = storage.pages().len() > 1;
    let binding = slot.binding;
    storage
        .pages()
        .iter()
        .enumerate()
        .map(move |(number, page)| wgpu::BindGroupEntry {
            binding: if is_paged {
                page_binding(binding, number)
            } else {
                binding
            },
            resource: start_of(&page.buffer, page.size),
        })
}

impl Bound {
    fn select(&self, pass: &mut wgpu::ComputePass) {
        self.gpu.traffic.dispatches.fetch_add(1, Relaxed);
        pass.set_pipeline(&self.pipeline);
        for (index, group) in (0..).zip(&self.groups) {
            pass.set_bind_group(index, group, &[]);
        }
    }

    pub fn dispatch(&self, pass: &mut wgpu::ComputePass, [x, y]: [u32; 2]) {
        self.select(pass);
        pass.dispatch_workgroups(x, y, 1);
    }

    /// Dispatches the number of workgroups that the device itself wrote into `sizes`, whose slots are 16 bytes each.
    pub fn dispatch_indirect(&self, pass: &mut wgpu::ComputePass, sizes: &Storage, slot: usize) {
        self.select(pass);
        pass.dispatch_workgroups_indirect(sizes.only_page(), 16 * slot as u64);
    }
}

impl Gpu {
    /// Returns the most storage buffers that one kernel may bind.
    pub fn most_bindings(&self) -> usize {
        const MAX_UNIFORMS: u32 = 3;
        let limits = self.device.limits();
        let of_any_kind = limits.max_buffers_and_acceleration_structures_per_shader_stage;
        limits
            .max_storage_buffers_per_shader_stage
            .min(of_any_kind.saturating_sub(MAX_UNIFORMS)) as usize
    }
    /// Returns a dispatch grid of at least `workgroups` workgroups. It uses a second dimension if they exceed the limit
    /// of one.
    pub fn grid(&self, workgroups: usize) -> [u32; 2] {
        let rows = workgroups.div_ceil(self.limits.workgroups as usize).max(1);
        [workgroups.div_ceil(rows) as u32, rows as u32]
    }
}
