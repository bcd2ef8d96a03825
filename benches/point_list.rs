//! Compares two ways to sum points into pixels: the rasteriser's `PointList`, and the renderer's compute shader. Run
//! `cargo bench --bench point_list`.

use std::time::Instant;

const POINTS: u32 = 4_000_000;
const SHADER: &str = "
fn place(index: u32) -> vec2<f32> { return vec2<f32>(vec2(index * 0xc13fa9a9u, index * 0x91e10da5u) >> vec2(8u)) / 16777216.0; }
@vertex fn point(@builtin(vertex_index) index: u32) -> @builtin(position) vec4<f32> { return vec4(place(index) * 2.0 - 1.0, 0.5, 1.0); }
@fragment fn blend() -> @location(0) vec4<f32> { return vec4(1.0, 0.5, 0.0, 0.0); }
@group(0) @binding(0) var<storage, read_write> sums: array<atomic<u32>>;
@compute @workgroup_size(256) fn add(@builtin(global_invocation_id) id: vec3<u32>) {
    let pixel = vec2<u32>(place(id.x) * vec2(1280.0, 720.0));
    if atomicAdd(&sums[2u * (pixel.y * 1280u + pixel.x)], 16u) < 4194304u { atomicAdd(&sums[2u * (pixel.y * 1280u + pixel.x) + 1u], 8u); }
}";

fn main() {
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
    let options = wgpu::RequestAdapterOptions {
        power_preference: wgpu::PowerPreference::HighPerformance,
        ..Default::default()
    };
    let adapter = pollster::block_on(instance.request_adapter(&options)).expect("this benchmark needs an adapter");
    let (device, queue) = pollster::block_on(adapter.request_device(&Default::default())).unwrap();
    let module = &device.create_shader_module(wgpu::ShaderModuleDescriptor {
        label: None,
        source: wgpu::ShaderSource::Wgsl(SHADER.into()),
    });

    let format = wgpu::TextureFormat::Rg16Float;
    let adding = wgpu::BlendComponent {
        dst_factor: wgpu::BlendFactor::One,
        ..wgpu::BlendComponent::REPLACE
    };
    let targets = &[Some(wgpu::ColorTargetState {
        blend: Some(wgpu::BlendState {
            color: adding,
            alpha: adding,
        }),
        ..format.into()
    })];
    let rasterised = device.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
        label: None,
        layout: None,
        vertex: wgpu::VertexState {
            module,
            entry_point: None,
            compilation_options: Default::default(),
            buffers: &[],
        },
        primitive: wgpu::PrimitiveState {
            topology: wgpu::PrimitiveTopology::PointList,
            ..Default::default()
        },
        depth_stencil: None,
        multisample: Default::default(),
        fragment: Some(wgpu::FragmentState {
            module,
            entry_point: None,
            compilation_options: Default::default(),
            targets,
        }),
        multiview_mask: None,
        cache: None,
    });
    let size = wgpu::Extent3d {
        width: 1280,
        height: 720,
        depth_or_array_layers: 1,
    };
    let usage = wgpu::TextureUsages::RENDER_ATTACHMENT;
    let texture = wgpu::TextureDescriptor {
        label: None,
        size,
        mip_level_count: 1,
        sample_count: 1,
        dimension: wgpu::TextureDimension::D2,
        format,
        usage,
        view_formats: &[],
    };
    let view = &device.create_texture(&texture).create_view(&Default::default());

    let pipeline = wgpu::ComputePipelineDescriptor {
        label: None,
        layout: None,
        module,
        entry_point: None,
        compilation_options: Default::default(),
        cache: None,
    };
    let computed = device.create_compute_pipeline(&pipeline);
    let sums = device.create_buffer(&wgpu::BufferDescriptor {
        label: None,
        size: 8 * 1280 * 720,
        usage: wgpu::BufferUsages::STORAGE,
        mapped_at_creation: false,
    });
    let entries = &[wgpu::BindGroupEntry {
        binding: 0,
        resource: sums.as_entire_binding(),
    }];
    let group = device.create_bind_group(&wgpu::BindGroupDescriptor {
        label: None,
        layout: &computed.get_bind_group_layout(0),
        entries,
    });

    let mut samples = [Vec::new(), Vec::new()];
    for way in [0, 1].repeat(7) {
        let start = Instant::now();
        let mut encoder = device.create_command_encoder(&Default::default());
        if way == 0 {
            let color_attachments = &[Some(wgpu::RenderPassColorAttachment {
                view,
                depth_slice: None,
                resolve_target: None,
                ops: Default::default(),
            })];
            let mut pass = encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
                color_attachments,
                ..Default::default()
            });
            pass.set_pipeline(&rasterised);
            pass.draw(0..POINTS, 0..1);
        } else {
            let mut pass = encoder.begin_compute_pass(&Default::default());
            pass.set_pipeline(&computed);
            pass.set_bind_group(0, &group, &[]);
            pass.dispatch_workgroups(POINTS / 256, 1, 1);
        }
        queue.submit([encoder.finish()]);
        device.poll(wgpu::PollType::wait_indefinitely()).unwrap();
        samples[way].push(start.elapsed());
    }
    println!("{} ({:?})", adapter.get_info().name, adapter.get_info().device_type);
    for (name, mut samples) in ["PointList", "compute"].into_iter().zip(samples) {
        samples.sort();
        println!("{name}: {:.2e} points/s", f64::from(POINTS) / samples[3].as_secs_f64());
    }
}
