//! Checks through naga that every struct which the host shares with a shader has the same layout on both sides.

use std::path::Path;

use super::shader_tests::{every_variant, files_under};
use super::*;

fn layouts() -> Vec<Layout> {
    vec![
        crate::render::View::layout(),
        fields::integrator::Constants::layout(),
        fields::integrator::Status::layout(),
        fields::integrator::Uniforms::layout(),
        flight::free_flight::AxisConstants::<f32>::layout(),
        gravity::solver::Control::layout(),
        gravity::solver::Goal::layout(),
        gravity::solver::Uniforms::layout(),
        neighbours::search::Cells::layout(),
        neighbours::search::SliceShape::layout(),
        sources::region_query::Job::layout(),
        sources::region_query::ZoneRecord::layout(),
        step::laws::ContactConstants::layout(),
        step::uniforms::Control::layout(),
        step::uniforms::Uniforms::layout(),
        step::uniforms::WallLayout::layout(),
    ]
}

#[test]
fn every_field_has_the_same_offset_and_size_in_wgsl_and_rust() {
    let shaders = every_variant();
    for layout in layouts() {
        let shader = shaders
            .iter()
            .find(|shader| shader.files.contains(&layout.file))
            .unwrap();
        let module = naga::front::wgsl::parse_str(&shader.text()).unwrap();
        let found = module
            .types
            .iter()
            .find(|(_, found)| found.name.as_deref() == Some(layout.name));
        let naga::TypeInner::Struct { members, span } = &found.unwrap().1.inner else {
            panic!("{} is not a struct", layout.name)
        };
        let described = members.iter().map(|member| {
            let size = module.types[member.ty].inner.size(module.to_ctx());
            (member.name.as_deref().unwrap(), member.offset as usize, size as usize)
        });
        let (mirrored, left_out): (Vec<_>, Vec<_>) = described.partition(|&(_, offset, _)| offset < layout.size);
        let is_used = |field: &&(&str, usize, usize)| !field.0.starts_with("padding");
        let what = format!("{} in {}", layout.name, layout.file);
        assert_eq!(
            Vec::from_iter(layout.fields.iter().filter(is_used)),
            Vec::from_iter(mirrored.iter().filter(is_used)),
            "{what}"
        );
        assert_eq!(
            layout.size,
            left_out.first().map_or(*span as usize, |&(_, offset, _)| offset),
            "{what}"
        );
    }
}

#[test]
fn every_shared_struct_is_checked() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let mut declared = 0;
    for path in ["gpu", "render"]
        .into_iter()
        .flat_map(|folder| files_under(&root.join(folder)))
    {
        let text = std::fs::read_to_string(&path).unwrap();
        assert!(!text.contains("\n#[repr(C"), "use `mirrored!` in {}", path.display());
        declared += text.matches("\nmirrored! {").count();
    }
    assert_eq!(declared, layouts().len());
}
