//! Compiles the shaders in `shaders/render` into the pipelines that `Renderer` uses.

use crate::error::Result;
use crate::gpu::{Gpu, Kernel, Program, Shader};

pub const COLOR: wgpu::TextureFormat = wgpu::TextureFormat::Rgba8Unorm;
pub const DEPTH: wgpu::TextureFormat = wgpu::TextureFormat::Depth32Float;

pub struct Pipelines {
    pub splat: Kernel,
    pub expose: Kernel,
    pub spheres: wgpu::RenderPipeline,
    pub edges: wgpu::RenderPipeline,
    pub facets: wgpu::RenderPipeline,
    gpu: Gpu,
    compose_program: Program,
    /// The compose pipeline for each target format that has been used so far.
    compose: Vec<(wgpu::TextureFormat, wgpu::RenderPipeline)>,
}

/// The description of a render pipeline that draws one triangle strip per instance.
struct Strip<'a> {
    program: &'a Program,
    layout: Option<&'a wgpu::PipelineLayout>,
    /// The names of the vertex and fragment entry points.
    entries: [&'a str; 2],
    instance: &'a [wgpu::VertexAttribute],
    target: wgpu::ColorTargetState,
    /// Whether the pipeline writes depth. `None` turns off the depth test too.
    writes_depth: Option<bool>,
}

impl Strip<'_> {
    fn create(self, gpu: &Gpu) -> wgpu::RenderPipeline {
        let array_stride = self.instance.iter().map(|attribute| attribute.format.size()).sum();
        let instances = [Some(wgpu::VertexBufferLayout {
            array_stride,
            step_mode: wgpu::VertexStepMode::Instance,
            attributes: self.instance,
        })];
        let module = self.program.module();
        let buffers = &instances[..usize::from(array_stride > 0)];
        gpu.device.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
            label: Some(self.entries[1]),
            layout: self.layout,
            vertex: wgpu::VertexState {
                module,
                entry_point: Some(self.entries[0]),
                compilation_options: Default::default(),
                buffers,
            },
            primitive: wgpu::PrimitiveState {
                topology: wgpu::PrimitiveTopology::TriangleStrip,
                ..Default::default()
            },
            depth_stencil: self.writes_depth.map(|writes| wgpu::DepthStencilState {
                format: DEPTH,
                depth_write_enabled: Some(writes),
                depth_compare: Some(wgpu::CompareFunction::Greater),
                stencil: Default::default(),
                bias: Default::default(),
            }),
            multisample: Default::default(),
            fragment: Some(wgpu::FragmentState {
                module,
                entry_point: Some(self.entries[1]),
                compilation_options: Default::default(),
                targets: &[Some(self.target)],
            }),
            multiview_mask: None,
            cache: None,
        })
    }
}

impl Pipelines {
    /// Compiles the pipelines. `source` is the shader code through which `splat.wgsl` reads the particles.
    pub fn new(gpu: &Gpu, source: &Shader) -> Result<Self> {
        let points = Program::new(gpu, &source.clone().import("render/splat"))?;
        let solids = Program::new(gpu, &Shader::new("render/solids"))?;
        let walls = Program::new(gpu, &Shader::new("render/wall_surfaces"))?;
        let strip = |program, entries, instance, target, writes| {
            Strip {
                program,
                layout: None,
                entries,
                instance,
                target,
                writes_depth: Some(writes),
            }
            .create(gpu)
        };
        let blended = wgpu::ColorTargetState {
            blend: Some(wgpu::BlendState::PREMULTIPLIED_ALPHA_BLENDING),
            ..COLOR.into()
        };
        let sphere = wgpu::vertex_attr_array![0 => Float32x4, 1 => Float32];
        let edge = wgpu::vertex_attr_array![0 => Float32x3, 1 => Float32x3];
        let facet = wgpu::vertex_attr_array![0 => Float32x3, 1 => Float32x3, 2 => Float32x3];
        Ok(Self {
            facets: strip(&walls, ["facet_corner", "facet_color"], &facet, blended.clone(), false),
            splat: points.kernel("splat"),
            expose: points.kernel("expose"),
            spheres: strip(
                &solids,
                ["sphere_corner", "sphere_surface"],
                &sphere,
                COLOR.into(),
                true,
            ),
            edges: strip(&solids, ["edge_corner", "edge_color"], &edge, blended, false),
            gpu: gpu.clone(),
            compose_program: Program::new(gpu, &Shader::new("render/compose"))?,
            compose: Vec::new(),
        })
    }

    /// Returns the pipeline of the final pass for a target of this format, and compiles it on first use.
    pub fn compose(&mut self, format: wgpu::TextureFormat) -> wgpu::RenderPipeline {
        if let Some((_, pipeline)) = self.compose.iter().find(|(known, _)| *known == format) {
            return pipeline.clone();
        }
        let buffer = |ty| wgpu::BindingType::Buffer {
            ty,
            has_dynamic_offset: false,
            min_binding_size: None,
        };
        let uniform = buffer(wgpu::BufferBindingType::Uniform);
        let storage = buffer(wgpu::BufferBindingType::Storage { read_only: true });
        // Depth is read as plain floats, which an inferred layout would not allow.
        let sample_type = wgpu::TextureSampleType::Float { filterable: false };
        let texture = wgpu::BindingType::Texture {
            sample_type,
            view_dimension: wgpu::TextureViewDimension::D2,
            multisampled: false,
        };
        let entry = |(binding, ty)| wgpu::BindGroupLayoutEntry {
            binding,
            visibility: wgpu::ShaderStages::FRAGMENT,
            ty,
            count: None,
        };
        let entries: Vec<_> = (0..)
            .zip([uniform, texture, texture, storage, uniform, storage])
            .map(entry)
            .collect();
        let group = self
            .gpu
            .device
            .create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor {
                label: None,
                entries: &entries,
            });
        let layout = self.gpu.device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
            label: None,
            bind_group_layouts: &[Some(&group)],
            immediate_size: 0,
        });
        let strip = Strip {
            program: &self.compose_program,
            layout: Some(&layout),
            entries: ["cover", "compose"],
            instance: &[],
            target: format.into(),
            writes_depth: None,
        };
        let pipeline = strip.create(&self.gpu);
        self.compose.push((format, pipeline.clone()));
        pipeline
    }
}
