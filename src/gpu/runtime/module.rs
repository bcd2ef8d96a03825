//! Compiles a shader, and records which buffers each entry point uses, so that `program.rs` can bind them by name.

use std::collections::HashMap;
use std::sync::Mutex;

use wgpu::naga;

/// A buffer's name in the shader, and where it is bound.
#[derive(Clone)]
pub struct Slot {
    pub name: String,
    pub group: u32,
    pub binding: u32,
    /// The bytes per element, if the buffer is declared as an array.
    pub stride: Option<u32>,
    pub is_storage: bool,
}

pub struct Module {
    pub raw: wgpu::ShaderModule,
    /// The buffers that each entry point uses, by the entry point's name.
    slots: HashMap<String, Vec<Slot>>,
    pipelines: Mutex<HashMap<String, wgpu::ComputePipeline>>,
}

impl Module {
    /// Compiles WGSL source. The error is the compiler's message.
    pub fn compile(device: &wgpu::Device, source: &str) -> Result<Self, String> {
        let parsed = naga::front::wgsl::parse_str(source).map_err(|error| error.emit_to_string(source))?;
        let mut validator =
            naga::valid::Validator::new(naga::valid::ValidationFlags::empty(), naga::valid::Capabilities::all());
        let uses = validator
            .validate(&parsed)
            .map_err(|error| error.emit_to_string(source))?;
        let mut slots = HashMap::new();
        for (index, entry) in parsed.entry_points.iter().enumerate() {
            let slot = |(handle, global): (naga::Handle<naga::GlobalVariable>, &naga::GlobalVariable)| {
                let place = global
                    .binding
                    .as_ref()
                    .filter(|_| !uses.get_entry_point(index)[handle].is_empty())?;
                Some(Slot {
                    name: global.name.clone()?,
                    group: place.group,
                    binding: place.binding,
                    stride: match parsed.types[global.ty].inner {
                        naga::TypeInner::Array { stride, .. } => Some(stride),
                        _ => None,
                    },
                    is_storage: matches!(global.space, naga::AddressSpace::Storage { .. }),
                })
            };
            slots.insert(
                entry.name.clone(),
                parsed.global_variables.iter().filter_map(slot).collect(),
            );
        }
        let descriptor = wgpu::ShaderModuleDescriptor {
            label: None,
            source: wgpu::ShaderSource::Naga(std::borrow::Cow::Owned(parsed)),
        };
        // The iteration counter that wgpu adds to every loop stops drivers from unrolling it.
        let checks = wgpu::ShaderRuntimeChecks {
            force_loop_bounding: false,
            ..wgpu::ShaderRuntimeChecks::checked()
        };
        // SAFETY: only the guard against endless loops is off. Every loop in `shaders/` moves a counter
        // towards a bound that is fixed before the loop starts. Bounds checks stay on.
        let raw = unsafe { device.create_shader_module_trusted(descriptor, checks) };
        Ok(Self {
            raw,
            slots,
            pipelines: Mutex::default(),
        })
    }

    pub fn slots(&self, entry: &str) -> Vec<Slot> {
        self.slots.get(entry).cloned().unwrap_or_default()
    }

    /// Returns an entry point's pipeline, which is created on first use.
    pub fn pipeline(&self, device: &wgpu::Device, entry: &str) -> wgpu::ComputePipeline {
        let create = || {
            device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                label: Some(entry),
                layout: None,
                module: &self.raw,
                entry_point: Some(entry),
                // Kernels write their workgroup memory before they read it, and clearing it would be left to a single
                // invocation.
                compilation_options: wgpu::PipelineCompilationOptions {
                    zero_initialize_workgroup_memory: false,
                    ..Default::default()
                },
                cache: None,
            })
        };
        let mut pipelines = self.pipelines.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        pipelines.entry(entry.to_owned()).or_insert_with(create).clone()
    }
}
