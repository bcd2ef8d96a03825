//! Groups whose particles come from a file.

use std::path::Path;

use super::definition::Scene;
use super::group::{Aside, Group};
use super::values::Count;
use crate::error::{Remark, Result, message, refuse};
use crate::formats::{Loaded, ReadOptions, source_name};
use crate::geometry::{Boundary, Container};
use crate::particles::{Field, Particles, Precision, Real, with_values};

/// The name of the file of a group whose particles a program handed over.
pub const IN_MEMORY: &str = "the arrays";

/// Reads a group's file. It comes from above, since a checkpoint is such a file and holds a scene.
pub type FileReader<'a> = &'a mut dyn FnMut(&Path, &ReadOptions) -> Result<Loaded>;

impl Scene {
    /// Puts a file in place of the starting particles, as `--input` does. They keep their material, and feeds stay.
    /// `source` is a group with only the keys that say what to read.
    pub(crate) fn use_input(&mut self, source: &Group) -> Result<()> {
        self.count_funnels()?;
        let replace = |group: &Group| Group {
            file: source.file.clone(),
            columns: source.columns.clone(),
            frame: source.frame,
            decimal: source.decimal,
            style: source.style,
            count: group.count,
            ..group.substance()
        };
        for group in self.groups.iter_mut().filter(|group| !group.is_feed()) {
            *group = replace(group);
        }
        if self.groups.iter().all(Group::is_feed) {
            let like_feed = self.groups.first().map(|feed| Group {
                name: None,
                count: None,
                total_mass: None,
                ..replace(feed)
            });
            self.groups.push(like_feed.unwrap_or_else(|| source.clone()));
        }
        self.input_replaces_groups = true;
        Ok(())
    }

    /// Reads each group's file, fills in its count, and takes the box from it if the user gave none.
    pub(super) fn read_files(
        &mut self,
        read: FileReader,
        storage: Precision,
        remarks: &mut Vec<Remark>,
    ) -> Result<Vec<Option<Particles>>> {
        let is_input_with_materials = self.input_replaces_groups && !self.materials.is_empty();
        let is_input = self.input_replaces_groups;
        let may_be_empty = is_input && self.has_feeds();
        let range = self.precision();
        let world = self.sharers();
        let options_of = |group: &Group| ReadOptions {
            may_be_empty,
            columns: group.columns.clone(),
            frame: group.frame,
            decimal: group.decimal,
            style: group.style,
            material_columns: match group.materials {
                Some(_) => &["material", "type"],
                None if is_input_with_materials => &["material"],
                None => &[],
            },
            storage,
            range,
            world,
        };
        let sources: Vec<_> = self
            .groups
            .iter()
            .map(|group| group.file.clone().map(|file| (file, options_of(group))))
            .collect();
        let mut loaded = vec![None; sources.len()];
        for (index, source) in sources.iter().enumerate() {
            let Some((path, options)) = source.as_ref().filter(|_| !sources[..index].contains(source)) else {
                continue;
            };
            let name = source_name(path);
            let mut file = read(path, options)?;
            if let (true, Some(Ok(stated)), Some(own)) = (file.lacks_boundary, &mut file.container, self.container) {
                stated.boundary = own.boundary;
            }
            remarks.push(Remark::Note(message!("{name}: {}", file.summary)));
            self.adopt_box(file.container.take(), &name, remarks)?;
            self.unwrap_on_open_axes(&mut file.particles, &file.image_shifts);
            let total = file.total();
            if std::mem::take(&mut self.input_replaces_groups) {
                self.share_input(total, file.particles.has(Field::Material), remarks);
                // Groups may have gone, and the lines with them.
                self.text = Aside(None);
            }
            let provenance = Aside(file.take_origins().map(std::sync::Arc::new));
            let mut rows = file.into_rows(world);
            let source_of = |group: &Group| group.file.clone().map(|file| (file, options_of(group)));
            let reads_it = |other: usize| {
                if is_input {
                    self.groups[other].file.is_some()
                } else {
                    source_of(&self.groups[other]) == *source
                }
            };
            let readers: Vec<usize> = (0..self.groups.len()).filter(|&other| reads_it(other)).collect();
            for &reader in &readers {
                let first_id = self.rows().nth(reader).map_or(0, |(_, ids)| ids.start);
                let group = &mut self.groups[reader];
                let first = group.skip.map_or(0, |skip| skip.0 as usize);
                let count = group
                    .count
                    .map_or(total.saturating_sub(first), |count| count.0 as usize);
                if count == 0 || first + count > total || (group.skip.is_none() && count != total) {
                    refuse!(
                        "{name} has {} particles, which disagrees with count and skip of group {}; remove them",
                        total,
                        reader + 1
                    );
                }
                group.count = Some(Count(count as u64));
                group.provenance = provenance.clone();
                let is_only = readers.len() == 1;
                loaded[reader] = Some(
                    rows.take(first..first + count, first_id, is_only)
                        .map_err(|error| error.within(&name))?,
                );
            }
            if is_input {
                break;
            }
        }
        loaded.truncate(self.groups.len());
        Ok(loaded)
    }

    /// In a box, a particle stays where the file has it, however often it has gone round.
    fn unwrap_on_open_axes(&self, particles: &mut Particles, shifts: &[Vec<f64>; 3]) {
        for axis in (0..3).filter(|&axis| self.boundary()[axis] == Boundary::Open) {
            let Some(column) = particles.column_mut(Field::POSITION[axis]) else {
                continue;
            };
            with_values!(column, values => for (value, shift) in values.iter_mut().zip(&shifts[axis]) {
                *value = Real::of(value.wide() + shift);
            });
        }
    }

    /// A file with as many rows as the scene has particles is taken to be a frame of it, and keeps its groups.
    fn share_input(&mut self, count: usize, has_materials: bool, remarks: &mut Vec<Remark>) {
        if has_materials {
            let names = self.material_names();
            for group in self
                .groups
                .iter_mut()
                .filter(|group| group.material.is_some() && !group.is_feed())
            {
                group.material = None;
                group.materials = Some(names.clone());
            }
        }
        if count == 0 {
            self.groups.retain(Group::is_feed);
        } else if self.groups.len() > 1 && self.count() == count && !self.has_flow() {
            let firsts: Vec<usize> = self.rows().map(|(_, rows)| rows.start).collect();
            for (group, first) in self.groups.iter_mut().zip(firsts) {
                group.skip = Some(Count(first as u64));
            }
        } else {
            let starting = || (0..self.groups.len()).filter(|&index| !self.groups[index].is_feed());
            let kept = starting().min_by_key(|&index| self.groups[index].fixed).unwrap_or(0);
            if let Some(name) = self.groups[kept].material
                && self.groups.iter().any(|group| group.material != Some(name))
            {
                remarks.push(Remark::Warning(message!("every particle of the input is taken to be `{name}`; to keep several materials, give the file a column `material`")));
            }
            if (self.lennard_jones.is_some() || self.pair.is_some()) && starting().count() > 1 {
                remarks.push(Remark::Warning(message!(
                    "every atom of the input is taken to be of group {}; to keep several kinds, give the groups counts \
                     that add up to its {}",
                    kept + 1,
                    count
                )));
            }
            self.groups[kept].count = None;
            let mut indices = 0..;
            self.groups
                .retain(|group| indices.next() == Some(kept) || group.is_feed());
        }
    }

    fn adopt_box(&mut self, stated: Option<Result<Container>>, name: &str, remarks: &mut Vec<Remark>) -> Result<()> {
        let user_gave_one = self.fit_box || (self.container.is_some() && !self.box_is_default);
        let Some(stated) = stated.filter(|_| !user_gave_one && self.mutual_gravity.is_none()) else {
            return Ok(());
        };
        let stated = stated.map_err(|error| error.within(name))?;
        stated.check().map_err(|error| error.within(name))?;
        let boundary = stated.boundary.map(|boundary| boundary.name()).join(", ");
        remarks.push(Remark::Note(message!(
            "{name}: using its box, {} ({boundary})",
            stated.region()
        )));
        self.container = Some(stated.replacing(self.container));
        self.box_is_default = false;
        Ok(())
    }
}
