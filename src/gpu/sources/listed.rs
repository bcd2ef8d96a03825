//! The `Source` of particles with neighbour lists, which `shaders/sources/listed.wgsl` reads.

use super::common::{Source, SourcePart};
use crate::geometry::Boundary;
use crate::gpu::runtime::shader::Shader;
use crate::gpu::step::state::Buffers;
use crate::gpu::step::uniforms::Control;
use crate::system::{Lattice, Model, Neighbourhood};

pub fn shader(neighbourhood: &Neighbourhood) -> Shader {
    let vector = |part: fn(Lattice) -> String| format!("vec3({})", neighbourhood.grid.lattice.map(part).join(", "));
    let period = |axis: Lattice| {
        let anchors = if axis.boundary == Boundary::Periodic {
            axis.top - axis.zero
        } else {
            0
        };
        format!("{:e}", f64::from(anchors) * axis.quantum)
    };
    Shader::new("sources/listed")
        .constant("SPHERES", neighbourhood.has_spheres)
        .constant("ZERO", vector(|axis| format!("{}u", axis.zero)))
        .constant("QUANTUM", vector(|axis| format!("{:e}", axis.quantum)))
        .constant("PERIOD", vector(period))
}

pub fn source(model: &Model, neighbourhood: &Neighbourhood, buffers: &Buffers, control: &Control) -> Source {
    let part = SourcePart {
        rows: 0..buffers.capacity,
        strides: [control.order_side, control.side].map(|side| side as usize * buffers.capacity),
        buffers: vec![
            ("anchors", buffers.anchors.clone()),
            ("offsets", buffers.offsets.clone()),
            ("motions", buffers.motions.clone()),
        ],
    };
    Source {
        is_in_rows: false,
        shader: shader(neighbourhood),
        parts: vec![part],
        origin: model.origin,
        length: model.units.length,
        speed: model.units.speed(),
    }
}
