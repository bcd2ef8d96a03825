//! Checks every variant of every shader with naga, which needs no GPU.

use std::path::{Path, PathBuf};

use super::gravity::kernels::Shape;
use super::runtime::device::Limits;
use super::runtime::paging::Pages;
use super::tests::{setup, setup_of};
use super::*;
use crate::particles::Precision;
use crate::scene::{Setup, build_system};
use crate::system::{Model, Numerics};

/// Two sets of limits: the first gives large teams, and the second gives one invocation per particle.
const LIMITS: [Limits; 2] = [with_threads(1 << 18), with_threads(1)];

const fn with_threads(threads: usize) -> Limits {
    Limits {
        binding_bytes: 1 << 27,
        workgroups: 65_535,
        threads,
    }
}

/// A scene's field whose formulas use every operation.
const FIELDS: &str = "[[fields]]\nacceleration = ['if(x < t, min(vx, 2)^y, max(z, 1) / mass)', 'atan2(x, y) * sin(vy) * cos(t)', \
    'tan(x) + tanh(y) - erf(z) * erfc(x) + (exp(x) == log(abs(y) + 1)) + (x <= sqrt(radius)) + (x != y)']\n";

fn model_of(Setup { scene, particles, .. }: &Setup, needs_compensation: bool) -> Model {
    let system = build_system(scene);
    Model::new(
        &system,
        &Numerics::choose(&system, particles, 0.0, needs_compensation).unwrap(),
    )
}

/// Returns every shader that a scene with neighbour lists uses.
fn pair_shaders(setup: &Setup, limits: &Limits, needs_compensation: bool) -> Vec<Shader> {
    let model = model_of(setup, needs_compensation);
    let particles = &setup.particles;
    let search = neighbours::search::Search::new(&model, model.neighbourhood.clone().unwrap(), particles, *limits);
    let own = step::kernels::Shaders::new(&model, &search);
    let source = sources::listed::shader(&search.neighbourhood);
    let mut shaders = vec![own.control, own.search, own.step, own.halo];
    shaders.extend(own.walls.into_iter().flatten().chain(own.staging).chain(own.far_field));
    shaders.extend(own.reflection);
    shaders.extend(["render/splat", "sources/region_query"].map(|reader| source.clone().import(reader)));
    shaders
}

pub fn every_variant() -> Vec<Shader> {
    let mut shaders = vec![
        flight::free_flight::shader(Precision::F32, true),
        limits::shader(Precision::F32),
        primitives::scan::shader(7),
    ];
    for limits in &LIMITS {
        shaders.extend([true, false].map(|uses_tree| Shape::new(limits, 8192, uses_tree).shader(None)));
    }
    shaders.extend(
        [
            "primitives/gather",
            "primitives/compaction",
            "render/solids",
            "render/wall_surfaces",
            "render/compose",
        ]
        .map(Shader::new),
    );
    let sources = [
        Shader::new("sources/bodies"),
        Source::columns(Precision::F32, Vec::new(), 1.0).shader,
    ];
    let large_sphere = setup_of(include_str!("../../tests/fixtures/faults/boulder.toml"));
    let heated = setup_of(include_str!("../../tests/fixtures/heat/everything.toml"));
    let groups: String = (1..=40)
        .map(|number| format!("[[particles]]\ncount = 1\nepsilon = {number}\n"))
        .collect();
    let many_kinds = setup_of(&format!("[box]\nmax = [20, 20, 20]\n{groups}[lennard_jones]"));
    let points =
        "[box]\nmin = [1, 1, 1]\nmax = [9, 9, 9]\nboundary = ['wall', 'periodic', 'open']\n[[particles]]\ncount = 9\n";
    let in_fields = setup_of(&format!("{points}[lennard_jones]\n{FIELDS}"));
    let piston =
        "[[walls]]\nshape = 'plane'\npoint = [0, 0, 0]\nnormal = [1, 0, 0]\nmotion = [{ velocity = [1, 0, 0] }]";
    let ramp = "thermostat = { temperature = '1 + t', damping_time = 1 }";
    let reflected = setup_of(&format!("{points}[lennard_jones]\n{ramp}\n{piston}"));
    let alone = model_of(&setup_of(&format!("{points}{FIELDS}")), false);
    shaders.extend([&alone, &model_of(&setup("attractor", 9), false)].map(fields::integrator::shader));
    shaders.push(Shape::new(&LIMITS[0], 9, false).shader(alone.fields.as_deref()));
    let setups = ["bed", "column", "melt", "droplets", "mixer", "drum", "morse", "rubble"].map(|name| setup(name, 500));
    for (index, setup) in setups
        .iter()
        .chain([&large_sphere, &many_kinds, &in_fields, &heated, &reflected])
        .enumerate()
    {
        shaders.extend(
            LIMITS
                .iter()
                .flat_map(|limits| pair_shaders(setup, limits, index % 2 == 1)),
        );
    }
    for reader in ["render/splat", "sources/region_query"] {
        shaders.extend(sources.iter().map(|source| source.clone().import(reader)));
    }
    shaders
}

/// Returns the source text of each distinct variant.
pub fn all_shaders() -> Vec<String> {
    let texts = every_variant().into_iter().map(|shader| shader.text());
    texts.collect::<indexmap::IndexSet<String>>().into_iter().collect()
}

pub fn validated(source: &str, capabilities: naga::valid::Capabilities) -> (naga::Module, naga::valid::ModuleInfo) {
    let module =
        naga::front::wgsl::parse_str(source).unwrap_or_else(|error| panic!("{}", error.emit_to_string(source)));
    let info = naga::valid::Validator::new(naga::valid::ValidationFlags::all(), capabilities).validate(&module);
    (
        module,
        info.unwrap_or_else(|error| panic!("{}", error.emit_to_string(source))),
    )
}

/// Asserts that the Metal source casts no packed vector. Metal's manual allows casts between vectors, but does not say
/// whether that includes packed ones.
fn assert_no_packed_vector_is_cast(metal: &str) {
    let declarations = metal
        .lines()
        .filter(|line| line.trim_start().starts_with("metal::packed_"));
    let packed: Vec<&str> = declarations
        .filter_map(|line| line.trim_end_matches(';').split(' ').next_back())
        .collect();
    for cast in ["static_cast<", "as_type<"]
        .into_iter()
        .flat_map(|cast| metal.split(cast).skip(1))
    {
        let operand = cast.split_once(">(").unwrap().1.split(')').next().unwrap();
        let is_member = operand.chars().all(|c| c.is_alphanumeric() || "_.[]".contains(c));
        let member = operand.rsplit_once('.').filter(|_| is_member).map(|(_, member)| member);
        assert!(
            !member.is_some_and(|member| packed.contains(&member)),
            "{operand} is cast while packed"
        );
    }
}

#[test]
fn no_shader_asks_for_the_number_of_workgroups() {
    // DirectX 12 gives 0 for `num_workgroups` in an indirect dispatch, and any kernel may come to be dispatched
    // indirectly.
    assert!(
        all_shaders()
            .iter()
            .all(|shader| !shader.contains("builtin(num_workgroups)"))
    );
}

#[test]
fn a_step_of_free_flight_has_no_sum_that_a_compiler_could_regroup() {
    use naga::{BinaryOperator, Expression};
    let (module, _) = validated(
        &flight::free_flight::shader(Precision::F32, true).text(),
        naga::valid::Capabilities::empty(),
    );
    for name in ["integrate", "reflect", "reflect_off_one", "wrap"] {
        let (_, function) = module
            .functions
            .iter()
            .find(|(_, function)| function.name.as_deref() == Some(name))
            .unwrap();
        let is_sum = |expression: &Expression| {
            matches!(
                expression,
                Expression::Binary {
                    op: BinaryOperator::Add | BinaryOperator::Subtract,
                    ..
                }
            )
        };
        assert!(
            !function.expressions.iter().any(|(_, expression)| is_sum(expression)),
            "{name}"
        );
    }
}

pub fn files_under(folder: &Path) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths
        .flat_map(|path| if path.is_dir() { files_under(&path) } else { vec![path] })
        .collect()
}

#[test]
fn every_shader_validates_and_translates_to_msl_and_hlsl() {
    use naga::back::{hlsl, msl};
    let checked: Vec<&str> = every_variant().into_iter().flat_map(|shader| shader.files).collect();
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("shaders");
    for path in files_under(&root) {
        let is_checked = checked
            .iter()
            .any(|name| root.join(name).with_extension("wgsl") == path);
        assert!(is_checked, "{} is not checked", path.display());
    }
    for source in all_shaders() {
        let (module, info) = validated(&source, naga::valid::Capabilities::empty());
        let options = msl::Options {
            lang_version: (2, 1),
            fake_missing_bindings: true,
            ..Default::default()
        };
        let (metal_text, metal) = msl::write_string(&module, &info, &options, &Default::default()).unwrap();
        assert_no_packed_vector_is_cast(&metal_text);
        let mut text = String::new();
        let options = hlsl::Options::default();
        let pipeline = hlsl::PipelineOptions::default();
        let direct3d = hlsl::Writer::new(&mut text, &options, &pipeline)
            .write(&module, &info, None)
            .unwrap();
        assert!(
            metal.entry_point_names.iter().all(|name| name.is_ok())
                && direct3d.entry_point_names.iter().all(|name| name.is_ok())
        );
    }
    for source in [
        flight::free_flight::shader(Precision::F64, true),
        limits::shader(Precision::F64),
    ] {
        validated(&source.text(), naga::valid::Capabilities::FLOAT64);
    }
}

#[test]
fn no_kernel_needs_over_eight_storage_buffers() {
    for source in all_shaders() {
        let (module, info) = validated(&source, naga::valid::Capabilities::empty());
        for (index, entry) in module.entry_points.iter().enumerate() {
            let is_used_storage = |&(handle, global): &(naga::Handle<naga::GlobalVariable>, &naga::GlobalVariable)| {
                matches!(global.space, naga::AddressSpace::Storage { .. })
                    && !info.get_entry_point(index)[handle].is_empty()
            };
            let used = module.global_variables.iter().filter(is_used_storage).count();
            // The step kernel must leave one binding free for the law's table or the far field.
            let has_table = source.contains("var<storage> law") || source.contains("var<storage, read> far_field");
            assert!(
                used <= 8 - usize::from(entry.name == "advance" && !has_table),
                "{}",
                entry.name
            );
        }
    }
}

#[test]
fn every_array_that_grows_with_the_count_can_be_cut_into_pages() {
    // The host allocates each of these as one binding. It divides `positions`, `moves` and `spheres` into batches
    // itself.
    const NEVER_PAGED: &str = "sizes points block_sums wall_set law legend zones balls bin_starts source copied sums \
        positions moves spheres";
    let pages = Pages { count: 3, elements: 96 };
    let texts = every_variant()
        .into_iter()
        .map(|shader| shader.paged_text(|_| Some(pages)));
    for source in texts.collect::<indexmap::IndexSet<String>>() {
        // A paged array has no variable of its own name, so a shader that bypasses the accessors fails here.
        let (module, _) = validated(&source, naga::valid::Capabilities::empty());
        for (_, global) in module.global_variables.iter() {
            let name = global.name.as_deref().unwrap();
            if let naga::TypeInner::Array {
                size: naga::ArraySize::Dynamic,
                stride,
                ..
            } = module.types[global.ty].inner
                && !NEVER_PAGED.split(' ').any(|never| never == name)
            {
                assert!(name.contains("_page_"), "declare `{name}` with #array");
                assert_eq!(runtime::storage::PAGE_GRAIN % u64::from(stride), 0, "{name}");
            }
        }
    }
}

#[test]
fn no_kernel_has_the_four_uniform_buffers_that_crash_lavapipe_22() {
    for source in all_shaders() {
        let (module, info) = validated(&source, naga::valid::Capabilities::empty());
        for (index, entry) in module.entry_points.iter().enumerate() {
            let used = module
                .global_variables
                .iter()
                .filter(|&(handle, _)| !info.get_entry_point(index)[handle].is_empty());
            assert!(
                used.filter(|(_, global)| global.space == naga::AddressSpace::Uniform)
                    .count()
                    < 4,
                "{}",
                entry.name
            );
        }
    }
}
