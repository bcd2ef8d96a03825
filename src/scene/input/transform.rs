//! Converts, turns and moves the particles of a group's file, and checks that they suit a scene of two dimensions.

use glam::{DAffine3, DVec3};

use crate::error::{Result, refuse};
use crate::formats::source_name;
use crate::particles::{Column, Particles, Quantity, Real, with_values};
use crate::scene::keys::group::Group;
use crate::scene::keys::transform::Rotation;
use crate::wording::rounded;
use crate::world::World;

/// Applies the group's `units`, then its `rotate`, and then its `translate`.
pub fn transform(group: &Group, particles: &mut Particles) {
    if group.units.is_none() && group.rotate.is_none() && group.translate.is_none() {
        return;
    }
    let unit = group.file_unit();
    let turn = group.rotate.map_or(DAffine3::IDENTITY, Rotation::turn);
    let placing = DAffine3::from_translation(group.translate.unwrap_or_default().0.into()) * turn;
    map_vectors(particles, Quantity::POSITION, |point| {
        placing.transform_point3(point * unit)
    });
    map_vectors(particles, Quantity::VELOCITY, |velocity| {
        turn.transform_vector3(velocity * unit)
    });
    map_vectors(particles, Quantity::SPIN, |spin| turn.transform_vector3(spin));
    if let Some(column) = particles.column_mut(Quantity::Radius) {
        with_values!(column, radii => radii.iter_mut().for_each(|radius| *radius = Real::of(radius.wide() * unit)));
    }
}

/// Changes a vector in every row, if the table has any of its components.
fn map_vectors(particles: &mut Particles, fields: [Quantity; 3], change: impl Fn(DVec3) -> DVec3) {
    let Some(precision) = fields
        .iter()
        .find_map(|&field| particles.column(field))
        .map(Column::precision)
    else {
        return;
    };
    let columns = [0, 1, 2].map(|axis| {
        let mut column = Column::filled(precision, particles.len, 0.0);
        with_values!(&mut column, values => for (row, value) in values.iter_mut().enumerate() {
            // Adding 0 turns −0 into 0.
            *value = Real::of(change(particles.vector(fields, row).into())[axis] + 0.0);
        });
        column
    });
    for (field, column) in fields.into_iter().zip(columns) {
        particles.set(field, column);
    }
}

/// Refuses particles that lie off the plane z = 0, or that would leave it. This is a collective operation.
pub fn check_in_plane(group: &Group, particles: &Particles, ranks: World) -> Result<()> {
    let [spin_x, spin_y, _] = Quantity::SPIN;
    for quantity in [Quantity::Z, Quantity::VELOCITY[2], spin_x, spin_y] {
        let sizes = (0..particles.len).map(|row| particles.get(quantity, row).abs());
        let largest = ranks.all_reduce_max_f64(sizes.fold(0.0, f64::max));
        if largest > 0.0 {
            refuse!(
                "{} has values of `{}` as far as {} from 0, but with dimensions = 2 everything stays in the plane z = 0; \
                 set that column to 0, or leave it out",
                group.file.as_deref().map(source_name).unwrap_or_default(),
                quantity.name(),
                rounded(largest)
            );
        }
    }
    Ok(())
}
