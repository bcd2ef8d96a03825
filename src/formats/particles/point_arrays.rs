//! Turns the points and named arrays of a VTK file into particles, for `vtk_legacy` and `vtk_xml`.

use crate::error::{Error, Result, refuse};
use crate::formats::reading::columns::{Columns, check_width};
use crate::formats::reading::header_warnings::ignored_column_warnings;
use crate::formats::reading::loaded::{Loaded, ReadOptions, only_frame};
use crate::formats::reading::names::{Meaning, component_names, is_vtk_vector, meaning_with};
use crate::formats::reading::origins::Origins;
use crate::formats::text::rows::fault;
use crate::particles::{AXES, Quantity};
use crate::wording::{excerpt, grouped};

/// The name under which the points themselves are listed among the arrays.
pub const POINTS: &str = "Points";

/// The name and shape of an array that has a value or a vector for each point.
#[derive(Clone, PartialEq)]
pub struct PointArray {
    pub name: String,
    pub components: usize,
}

impl PointArray {
    fn column_names(&self, declared: &[Quantity]) -> Vec<String> {
        match self.components {
            1 => vec![self.name.clone()],
            2 | 3 => AXES[..self.components]
                .iter()
                .map(|axis| format!("{}.{axis}", self.name))
                .collect(),
            count if self.is_usable(declared) => component_names(&self.name, count),
            count => vec![format!("{} ({count} components)", self.name)],
        }
    }

    fn is_usable(&self, declared: &[Quantity]) -> bool {
        (1..=3).contains(&self.components)
            || is_vtk_vector(&self.name, self.components, Quantity::stored_with(declared))
    }
}

/// Builds `count` particles from `arrays`, the first of which holds the points. `values_of` is called once with the
/// index of each array that is used. `unread` names the arrays that cannot be used, such as those of cells.
pub fn load(
    arrays: &[PointArray],
    count: usize,
    unread: &[String],
    options: &ReadOptions,
    mut values_of: impl FnMut(usize) -> Result<Vec<f64>>,
) -> Result<Loaded> {
    check_width(arrays.len())?;
    let declared = &options.declared;
    let mut names = Vec::new();
    let mut meanings: Vec<Meaning> = Vec::new();
    for (index, array) in arrays.iter().enumerate() {
        for name in array.column_names(declared) {
            let meaning = meaning_with(&name, declared);
            // Some programs repeat the points as an array.
            let repeats_points = index > 0 && meanings.iter().take(3).any(|&of_points| of_points == meaning);
            let is_used = array.is_usable(declared) && !repeats_points;
            meanings.push(if is_used { meaning } else { Meaning::Ignored });
            names.push(name);
        }
    }
    let columns = Columns::new(names, meanings)?.with_type_columns(options);
    let mut used = Vec::new();
    let mut origins = Origins::default();
    let mut meanings = &columns.meanings[..];
    for (index, array) in arrays.iter().enumerate() {
        let own = meanings
            .split_off(..array.column_names(declared).len())
            .unwrap_or_default();
        if !array.is_usable(declared) || own.iter().all(|&meaning| meaning == Meaning::Ignored) {
            continue;
        }
        let values = values_of(index)?;
        if Some(values.len()) != count.checked_mul(array.components) {
            refuse!(
                "the array {} has {} values, which does not fit {} points; save the file again",
                excerpt(&array.name),
                grouped(values.len()),
                grouped(count)
            );
        }
        for (component, meaning) in own.iter().enumerate() {
            let column = || values.iter().skip(component).step_by(array.components).copied();
            if *meaning == Meaning::Id {
                origins.ids = column().map(|id| id as u64).collect();
            }
            let Some(quantity) = meaning.quantity() else { continue };
            for (row, value) in (1..).zip(column()) {
                if let Some(fault) = fault(quantity, value, options.range) {
                    let place = format!("point {row}, {}: {value:e}", excerpt(&array.name));
                    return Err(Error::input(fault.after(place)));
                }
            }
            used.push(column().collect::<Vec<f64>>());
        }
    }
    let mut loaded = Loaded {
        particles: columns.particles(used),
        origins,
        ..columns.described(count, Default::default())
    };
    loaded.particles.convert(options.storage);
    if !ignored_column_warnings(&columns.meanings, unread.iter()).is_empty() {
        let names: Vec<String> = unread.iter().take(12).map(|name| excerpt(name)).collect();
        loaded.warnings.push(format!(
            "the arrays {} are ignored, since Motes reads only point data; in ParaView, apply Cell Data to Point Data",
            names.join(", ")
        ));
    }
    only_frame(options, loaded)
}
