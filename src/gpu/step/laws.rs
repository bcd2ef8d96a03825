//! Chooses the step's shader for each pair law, and packs the constants that the shader reads.

use crate::error::{Result, Setting, refuse};
use crate::gpu::runtime::mirror::mirrored;
use crate::gpu::runtime::shader::Shader;
use crate::system::laws::conduction::LARGEST_STABLE_FRACTION;
use crate::system::laws::dashpot::{EDGE_WEIGHT, FIRST_ORDER, SECOND_ORDER};
use crate::system::laws::spline::{PIECE_BITS, SplinePair};
use crate::system::{ContactLaw, ContactModel, ContactPair, FrictionLimit, PairLaw, Units, Wall};

/// The most kinds of atom whose table of pairs fits the smallest uniform buffer that a device may offer.
const MAX_KINDS_IN_A_UNIFORM: usize = 32;
/// The most materials whose tables of pairs fit that uniform buffer, besides the default material 0.
const MAX_MATERIALS: usize = 15;

mirrored! {
    "contact/force" ContactPair:
    #[repr(C)]
    #[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
    pub struct ContactConstants {
        stiffness: f32,
        dashpot: f32,
        shear: f32,
        shear_dashpot: f32,
        friction: f32,
        rolling_friction: f32,
        adhesion: f32,
        padding: f32,
    }
}

impl ContactConstants {
    fn new(pair: &ContactPair) -> Self {
        Self {
            stiffness: pair.stiffness as f32,
            dashpot: pair.dashpot as f32,
            shear: pair.shear as f32,
            shear_dashpot: pair.shear_dashpot as f32,
            friction: pair.friction as f32,
            rolling_friction: pair.rolling_friction as f32,
            adhesion: pair.adhesion as f32,
            padding: 0.0,
        }
    }
}

/// Returns the shader `file`, with the constants that its import `contact/force` needs.
pub fn contact_shader(file: &str, law: &ContactLaw) -> Shader {
    Shader::new(file)
        .constant("HERTZ", law.model == ContactModel::Hertz)
        .constant("EDGE_WEIGHT", EDGE_WEIGHT)
        .constant("FIRST_ORDER", FIRST_ORDER)
        .constant(
            "SECOND_ORDER",
            format_args!("vec2({}, {})", SECOND_ORDER[0], SECOND_ORDER[1]),
        )
        .constant("CAPS_SPRING", law.friction_limit == FrictionLimit::Spring)
        .constant("SLIP_OFFSETS_DASHPOT", law.slip_offsets_dashpot())
        .count("MATERIALS", law.materials)
        .count(
            "ROLLING_RECORD",
            law.history_layout().rolling.map_or(0, |slot| slot / 3),
        )
        .count(
            "TWISTING_RECORD",
            law.history_layout().twisting.map_or(0, |slot| slot / 3),
        )
}

/// Imports the functions that evolve the law's declared columns. `shaders/step/no_columns.wgsl` describes them.
pub fn with_column_functions(shader: Shader, law: &PairLaw) -> Shader {
    match law.conduction() {
        Some(_) => shader
            .import("contact/conduction")
            .constant("LARGEST_STABLE_FRACTION", format_args!("{LARGEST_STABLE_FRACTION:e}f")),
        None => shader.import("step/no_columns"),
    }
}

/// Returns the number of sums over contacts, at most four, from which the law advances its declared columns.
pub fn column_sums(law: &PairLaw) -> usize {
    if law.conduction().is_some() { 2 } else { 0 }
}

/// Returns the two values that the law's `column_sums_of_wall` gets for a wall.
pub fn wall_values(wall: &Wall, units: &Units) -> [f64; 2] {
    let heat = wall.heat.map(|heat| heat.in_units(units));
    heat.map_or([0.0, -1.0], |heat| [heat.temperature, heat.resistivity])
}

pub fn shader(law: &PairLaw) -> Shader {
    match law {
        PairLaw::Contact(law) => contact_shader("contact/spheres", law).count("BOX_MATERIAL", law.box_material),
        PairLaw::Spline(law) => Shader::new("potential/spline")
            .count("KINDS", law.pairs.side())
            .count("PIECES", law.forces_over_distance().count())
            .count("PIECE_BITS", PIECE_BITS as usize),
        PairLaw::LennardJones(law) => {
            let space = if law.pairs.side() > MAX_KINDS_IN_A_UNIFORM {
                "storage"
            } else {
                "uniform"
            };
            Shader::new("potential/lennard_jones")
                .count("KINDS", law.pairs.side())
                .declare(format_args!(
                    "@group(0) @binding(10) var<{space}> law: array<AtomPair, KINDS * KINDS>"
                ))
        }
    }
}

/// Returns the contents of the shader's buffer `law`.
pub fn constants(law: &PairLaw) -> Result<Vec<f32>> {
    match law {
        PairLaw::Contact(law) if law.materials > MAX_MATERIALS + 1 => refuse!(
            cause!("the GPU back end supports at most {MAX_MATERIALS} materials"),
            "remove some, or use {}",
            Setting::Backend.to("cpu")
        ),
        PairLaw::Contact(law) => {
            let mut pairs = Vec::new();
            for table in [&law.between_spheres, &law.with_walls] {
                for first in 0..law.materials {
                    pairs.extend((0..law.materials).map(|second| ContactConstants::new(table.get(first, second))));
                }
            }
            Ok(bytemuck::cast_slice(&pairs).to_vec())
        }

        PairLaw::Spline(law) => {
            let record = |pair: &SplinePair| {
                [
                    pair.lowest_square,
                    pair.closest_squared,
                    pair.cutoff_squared,
                    pair.first_piece.into(),
                ]
            };
            let pairs = law.records().map(record);
            let records = pairs
                .pairs()
                .iter()
                .chain(law.forces_over_distance())
                .chain(law.energies());
            Ok(records.flatten().map(|&value| value as f32).collect())
        }
        PairLaw::LennardJones(law) => {
            let table = law.coefficients();
            Ok(bytemuck::cast_slice::<_, f64>(table.pairs())
                .iter()
                .map(|&value| value as f32)
                .collect())
        }
    }
}
