//! Numbers a scene's materials, checks the names that refer to them, and assigns each starting particle its kind.

use crate::checks::check_name;
use crate::error::{Result, refuse};
use crate::geometry::Name;
use crate::particles::{Kinds, Particles, Quantity};
use crate::scene::definition::{Scene, in_group};
use crate::scene::keys::group::Group;
use crate::scene::keys::material::Material;
use crate::system::Kind;
use crate::wording::{excerpt, nearest, plain};

impl Scene {
    /// Returns a material's number, from 1 in the scene's order. No material, or an unknown one, is 0.
    pub(crate) fn material_number(&self, name: Option<Name>) -> usize {
        name.and_then(|name| self.materials.get_index_of(&name))
            .map_or(0, |index| index + 1)
    }

    pub(crate) fn material_names(&self) -> Vec<Name> {
        self.materials.keys().copied().collect()
    }

    /// Returns the material with this number, or `None` for 0.
    pub(crate) fn material(&self, number: usize) -> Option<(&Name, &Material)> {
        self.materials.get_index(number.checked_sub(1)?)
    }

    /// Returns the numbers of the materials that a group's particles can have.
    pub(crate) fn materials_of(&self, group: &Group) -> Vec<usize> {
        match &group.materials {
            Some(names) => names.iter().map(|&name| self.material_number(Some(name))).collect(),
            None => vec![self.material_number(group.material)],
        }
    }

    /// Returns the numbers of the materials that any particle can have, in ascending order.
    pub(crate) fn sphere_materials(&self) -> Vec<usize> {
        let mut numbers: Vec<usize> = self.groups.iter().flat_map(|group| self.materials_of(group)).collect();
        numbers.sort_unstable();
        numbers.dedup();
        numbers
    }

    pub(crate) fn check_material_is_known(&self, name: &Name) -> Result<()> {
        if self.materials.contains_key(name) {
            return Ok(());
        }
        let known: Vec<&str> = self.materials.keys().map(Name::as_str).collect();
        match nearest(name, known.iter().copied()) {
            Some(guess) => refuse!(
                "there is no material {}; did you mean `{guess}`? Known here: {}",
                excerpt(name),
                known.join(", ")
            ),
            None if !known.is_empty() => refuse!(
                "there is no material {}; add a table [materials.NAME] for it, or name one of {}",
                excerpt(name),
                known.join(", ")
            ),
            None => refuse!(
                "there is no material {}; add a table [materials.NAME] for it",
                excerpt(name)
            ),
        }
    }

    pub(crate) fn check_materials(&self) -> Result<()> {
        if self.contact.is_none() && !self.materials.is_empty() {
            refuse!("[materials] are for spheres in contact; add a [contact] table, or remove them");
        }
        for (name, material) in &self.materials {
            check_name(name)?;
            material
                .check()
                .map_err(|error| error.within(format_args!("[materials.{name}]")))?;
        }
        for (index, group) in self.groups.iter().enumerate() {
            for name in group.material.iter().chain(group.materials.iter().flatten()) {
                self.check_material_is_known(name)
                    .map_err(|error| in_group(error, index))?;
            }
        }
        match self.container.and_then(|container| container.material) {
            Some(name) => self
                .check_material_is_known(&name)
                .map_err(|error| error.within("[box]")),
            None => Ok(()),
        }
    }

    /// Returns the kinds of this rank's starting particles. `files` holds the particles that each group has read, if
    /// any.
    pub(crate) fn kinds(&self, files: &[Option<Particles>]) -> Result<Kinds> {
        let mut kinds = Kinds::default();
        for (index, (group, rows)) in self.own_rows().enumerate() {
            let (Some(Some(file)), Some(_)) = (files.get(index), &group.materials) else {
                kinds.push(
                    self.interaction()
                        .map_or(0, |interaction| interaction.kind_of(self, index)),
                    rows.len(),
                );
                continue;
            };
            if !file.has(Quantity::Material) {
                refuse!(
                    "group {} has `materials`, but its file has no column `material` or `type`; add one, or give one `material`",
                    index + 1
                );
            }
            let materials = self.materials_of(group);
            for row in 0..file.len {
                let value = file.get(Quantity::Material, row);
                let Some(&material) = materials
                    .get((value as usize).wrapping_sub(1))
                    .filter(|_| value.fract() == 0.0)
                else {
                    refuse!(
                        "{} has the material {}, but `materials` names only 1 to {}; add a name, or correct the file",
                        self.describe(match file.column(Quantity::Id) {
                            Some(ids) => ids.get(row) as usize,
                            None => self.distributing_ranks().id_at_home(rows.start + row),
                        }),
                        plain(value),
                        materials.len()
                    );
                };
                kinds.push(
                    Kind {
                        is_fixed: group.fixed,
                        material,
                    }
                    .number(),
                    1,
                );
            }
        }
        Ok(kinds)
    }
}
