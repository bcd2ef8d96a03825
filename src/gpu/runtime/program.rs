//! Compute shaders, with their buffers bound by name.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::device::Gpu;
use super::module::{Module, Slot};
use super::paging::{MOST_PAGES, PagedArray, page_binding, with_pages};
use super::shader::Shader;
use super::storage::Storage;
use crate::error::Result;

const MOST_MODULES: usize = 64;

pub type Named<'a> = (&'a str, &'a Storage);

/// With its size spelled out: wgpu pads a buffer, and would bind the padding too, which may exceed the device's limit.
pub fn whole(buffer: &wgpu::Buffer) -> wgpu::BindingResource<'_> {
    wgpu::BindingResource::Buffer(wgpu::BufferBinding {
        buffer,
        offset: 0,
        size: wgpu::BufferSize::new(buffer.size()),
    })
}

/// One entry point, and the names of the buffers that it uses.
pub struct Kernel {
    program: Program,
    entry: String,
    slots: Vec<Slot>,
}

/// A kernel with its buffers.
#[derive(Clone)]
pub struct Bound {
    gpu: Gpu,
    pipeline: wgpu::ComputePipeline,
    groups: Vec<wgpu::BindGroup>,
}

#[derive(Clone)]
pub struct Program {
    gpu: Gpu,
    module: Arc<Module>,
}

impl Program {
    pub fn new(gpu: &Gpu, shader: &Shader) -> Result<Self> {
        Self::compile(gpu, shader.text())
    }

    fn compile(gpu: &Gpu, text: &str) -> Result<Self> {
        let mut modules = gpu.modules.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        if !modules.contains_key(text) {
            // Each value of a formula's parameter makes another shader. Those in use live on in their kernels.
            if modules.len() >= MOST_MODULES {
                modules.clear();
            }
            let module = Module::compile(&gpu.device, text).map_err(|message| gpu.defect(&message))?;
            gpu.check()?;
            modules.insert(text.to_owned(), Arc::new(module));
        }
        Ok(Self {
            gpu: gpu.clone(),
            module: modules[text].clone(),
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

    /// A kernel with its buffers.
    pub fn bound(&self, entry: &str, buffers: &[Named]) -> Result<Bound> {
        self.kernel(entry).bind(buffers)
    }
}

impl Kernel {
    /// Picks the buffers that the kernel uses out of those offered. Of two with one name, the first counts.
    pub fn bind(&self, buffers: &[Named]) -> Result<Bound> {
        let gpu = &self.program.gpu;
        let mut used = Vec::new();
        for slot in &self.slots {
            match buffers.iter().find(|(name, _)| *name == slot.name) {
                Some(&(_, storage)) => used.push((slot, storage)),
                None => return Err(gpu.defect(&format!("no buffer is bound to `{}`", slot.name))),
            }
        }
        let pipeline = self.program_for(&used)?.module.pipeline(&gpu.device, &self.entry);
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
        })
    }

    /// The shader as it is, or rewritten for the arrays that have several pages.
    fn program_for(&self, used: &[(&Slot, &Storage)]) -> Result<Program> {
        let gpu = &self.program.gpu;
        let paged = || used.iter().filter(|(_, storage)| storage.pages().len() > 1);
        let Some((_, largest)) = paged().max_by_key(|(_, storage)| storage.size()) else {
            return Ok(self.program.clone());
        };
        let in_storage = used.iter().filter(|(slot, _)| slot.is_storage);
        let bindings: usize = in_storage.map(|(_, storage)| storage.pages().len()).sum();
        if bindings > gpu.most_bindings() || largest.pages().len() > MOST_PAGES {
            return Err(gpu.no_room_for(largest.size()));
        }
        let arrays = paged().map(|(slot, storage)| {
            Some(PagedArray {
                name: &slot.name,
                binding: slot.binding,
                pages: storage.pages().len(),
                elements: storage.pages()[0].size() / u64::from(slot.stride?),
            })
        });
        let arrays: Option<Vec<PagedArray>> = arrays.collect();
        match arrays.and_then(|arrays| with_pages(&self.program.module.source, &arrays)) {
            Some(text) => Program::compile(gpu, &text),
            None => Err(gpu.defect(&format!("`{}` cannot take its buffers in pages", self.entry))),
        }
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
            resource: whole(page),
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

    /// Dispatches as many workgroups as the device itself wrote into a slot of 16 bytes.
    pub fn dispatch_indirect(&self, pass: &mut wgpu::ComputePass, sizes: &Storage, slot: usize) {
        self.select(pass);
        pass.dispatch_workgroups_indirect(sizes.only_page(), 16 * slot as u64);
    }
}

impl Gpu {
    /// The storage buffers that one kernel may have.
    pub fn most_bindings(&self) -> usize {
        const MOST_UNIFORMS: u32 = 3;
        let limits = self.device.limits();
        let of_any_kind = limits.max_buffers_and_acceleration_structures_per_shader_stage;
        limits
            .max_storage_buffers_per_shader_stage
            .min(of_any_kind.saturating_sub(MOST_UNIFORMS)) as usize
    }
    /// At least `workgroups` workgroups, in two dimensions where one does not hold them.
    pub fn grid(&self, workgroups: usize) -> [u32; 2] {
        let rows = workgroups.div_ceil(self.limits.workgroups as usize).max(1);
        [workgroups.div_ceil(rows) as u32, rows as u32]
    }
}
