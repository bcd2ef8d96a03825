//! Compiles every kernel with RADV, Mesa's driver for AMD cards, which prints the registers and spills that
//! `.ci/occupancy` tabulates.
//!
//! Without a card, that driver's device can only create pipelines. wgpu cannot open it, so this test uses plain Vulkan.

use std::ffi::CString;

use ash::vk;
use naga::back::spv;

use super::shader_tests::{all_shaders, validated};

fn open_device() -> (ash::Entry, ash::Device) {
    let application = vk::ApplicationInfo::default().api_version(vk::API_VERSION_1_1);
    let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
    // wgpu enables this feature too, and leaves the bounds checks of buffers to the hardware.
    let features = vk::PhysicalDeviceFeatures::default().robust_buffer_access(true);
    let device_info = vk::DeviceCreateInfo::default()
        .queue_create_infos(&queues)
        .enabled_features(&features);
    // SAFETY: every description outlives its call, and nothing is destroyed before the process ends.
    unsafe {
        let library = ash::Entry::load().unwrap();
        let instance_info = vk::InstanceCreateInfo::default().application_info(&application);
        let instance = library.create_instance(&instance_info, None).unwrap();
        let physical = instance.enumerate_physical_devices().unwrap()[0];
        let device = instance.create_device(physical, &device_info, None).unwrap();
        (library, device)
    }
}

/// Translates one entry point to SPIR-V and creates its pipeline, which makes the driver print its statistics.
fn compile(device: &ash::Device, module: &naga::Module, info: &naga::valid::ModuleInfo, entry: &str) {
    let mut options = spv::Options {
        force_loop_bounding: false,
        fake_missing_bindings: true,
        zero_initialize_workgroup_memory: spv::ZeroInitializeWorkgroupMemoryMode::None,
        ..Default::default()
    };
    options.bounds_check_policies.index = naga::proc::BoundsCheckPolicy::Restrict;
    let pipeline = spv::PipelineOptions {
        shader_stage: naga::ShaderStage::Compute,
        entry_point: entry.to_owned(),
    };
    let words = spv::write_vec(module, info, &options, Some(&pipeline)).unwrap();

    let uses = info.get_entry_point(
        module
            .entry_points
            .iter()
            .position(|point| point.name == entry)
            .unwrap(),
    );
    let mut bindings = Vec::new();
    for (handle, global) in module.global_variables.iter() {
        let Some(binding) = global.binding.as_ref().filter(|_| !uses[handle].is_empty()) else {
            continue;
        };
        let kind = match global.space {
            naga::AddressSpace::Uniform => vk::DescriptorType::UNIFORM_BUFFER,
            _ => vk::DescriptorType::STORAGE_BUFFER,
        };
        let layout = vk::DescriptorSetLayoutBinding::default()
            .binding(binding.binding)
            .descriptor_type(kind);
        bindings.push((
            binding.group,
            layout.descriptor_count(1).stage_flags(vk::ShaderStageFlags::COMPUTE),
        ));
    }
    let name = CString::new(entry).unwrap();
    // SAFETY: naga has validated the shader, the layouts hold every binding that it uses, and every description
    // outlives its call.
    unsafe {
        let sets = [0, 1, 2, 3].map(|group| {
            let own: Vec<_> = bindings
                .iter()
                .filter(|binding| binding.0 == group)
                .map(|binding| binding.1)
                .collect();
            device
                .create_descriptor_set_layout(&vk::DescriptorSetLayoutCreateInfo::default().bindings(&own), None)
                .unwrap()
        });
        let layout = device.create_pipeline_layout(&vk::PipelineLayoutCreateInfo::default().set_layouts(&sets), None);
        let shader = device
            .create_shader_module(&vk::ShaderModuleCreateInfo::default().code(&words), None)
            .unwrap();
        let stage = vk::PipelineShaderStageCreateInfo::default().stage(vk::ShaderStageFlags::COMPUTE);
        let description = vk::ComputePipelineCreateInfo::default()
            .stage(stage.module(shader).name(&name))
            .layout(layout.unwrap());
        device
            .create_compute_pipelines(vk::PipelineCache::null(), &[description], None)
            .unwrap();
    }
}

#[test]
#[ignore = "is for .ci/occupancy"]
fn compile_every_kernel() {
    if std::env::var_os("RADV_FORCE_FAMILY").is_none() {
        return eprintln!("SKIPPED AMD's compiler: `.ci/occupancy` runs it");
    }
    let (_library, device) = open_device();
    for source in all_shaders() {
        let (module, info) = validated(&source, naga::valid::Capabilities::all());
        let is_switch = |line: &&str| line.starts_with("const ") && line.ends_with("= true;");
        let switches: Vec<&str> = source
            .lines()
            .filter(is_switch)
            .filter_map(|line| line.split(' ').nth(1))
            .collect();
        for entry in module
            .entry_points
            .iter()
            .filter(|entry| entry.stage == naga::ShaderStage::Compute)
        {
            eprintln!("KERNEL {} {}", entry.name, switches.join(", ").to_lowercase());
            compile(&device, &module, &info, &entry.name);
        }
    }
}
