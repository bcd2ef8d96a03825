//! Reads the data files of LAMMPS and LIGGGHTS, which have a header and then sections such as `Masses`, `Atoms` and
//! `Velocities`. A file need not state its atom style, so the style is inferred from the rows where necessary.

use std::collections::HashMap;
use std::f64::consts::PI;

use super::atom_style::AtomStyle;
use super::data_section::Section;
use crate::error::{Error, Result, Setting, refuse};
use crate::formats::reading::cell::orthogonal_box;
use crate::formats::reading::loaded::{Loaded, ReadOptions, only_frame, refuse_columns};
use crate::formats::reading::rank_rows::RankRows;
use crate::formats::reading::types::TypeLegend;
use crate::formats::text::lines::{Text, trim};
use crate::formats::text::numbers::{Notation, is_number, parse};
use crate::formats::text::rows::fault;
use crate::geometry::{Boundary, Container, Region};
use crate::particles::{Column, Particles, Quantity};
use crate::wording::{excerpt, grouped};
use crate::world::World;

/// The index of the diameter in a row of the style `sphere`. The density follows it.
const DIAMETER_COLUMN: usize = 2;
const DENSITY_COLUMN: usize = 3;
/// The kinds of molecular topology, which Motes drops with a warning.
const CONNECTIONS: [&str; 4] = ["bonds", "angles", "dihedrals", "impropers"];

/// Returns the words of a line, without its comment.
fn words(line: &str) -> Vec<&str> {
    trim(line.split('#').next().unwrap_or_default())
        .split_whitespace()
        .collect()
}

pub fn recognises(head: &[String]) -> bool {
    let has = |wanted: &[&str]| {
        let is_it = |words: &[&str]| words.len() > wanted.len() && words.ends_with(wanted) && is_number(words[0]);
        head.iter().any(|line| is_it(&words(line)))
    };
    has(&["atoms"]) && (has(&["atom", "types"]) || has(&["xlo", "xhi"]))
}

#[derive(Default)]
struct DataFile {
    /// The number of atoms that the header states, and the number of the line that states it.
    atom_count: Option<(usize, usize)>,
    type_count: Option<f64>,
    bounds: [Option<[f64; 2]>; 3],
    /// The tilt factors xy, xz and yz.
    tilt: [f64; 3],
    /// True if the header describes a general triclinic cell.
    has_general_cell: bool,
    /// The topology that the header counts, as phrases such as "12 bonds".
    connections: Vec<String>,
    /// The first word of the comment after `Atoms`, which usually names the atom style.
    style_comment: Option<String>,
    /// The numeric type of each label in `Atom Type Labels`.
    labels: HashMap<String, f64>,
    masses: Section,
    atoms: Section,
    velocities: Section,
    ignored_sections: Vec<String>,
}

pub fn read(text: &mut Text, options: &ReadOptions) -> Result<Loaded> {
    refuse_columns(options, "a LAMMPS data file")?;
    let mut file = DataFile::parse(text, options.world)?;
    file.check_counts()?;
    let style = file.style(options.style)?;
    let mut particles = file.particles(style)?;
    for quantity in Quantity::STORED {
        let fault_of = |row| Some((row, fault(quantity, particles.get(quantity, row), options.range)?));
        if let Some((row, fault)) = (0..particles.len).find_map(fault_of) {
            let place = format!("line {}: the atom's {}", file.atoms.line(row), quantity.name());
            return Err(Error::input(fault.after(place)));
        }
    }
    for (quantity, is_wanted) in [
        (Quantity::Material, options.material_columns.contains(&"type")),
        (Quantity::Group, options.wants_types),
    ] {
        if is_wanted {
            particles.set(quantity, Column::F64(file.atoms.column(style.type_column()).collect()));
        }
    }
    particles.convert(options.storage);
    let image_shifts = file.image_shifts(style);
    only_frame(
        options,
        Loaded {
            summary: file.summary(style, &particles),
            warnings: file.warnings(style),
            types: TypeLegend {
                are_groups: false,
                names: file
                    .labels
                    .iter()
                    .map(|(label, &number)| (number as i64, label.clone()))
                    .collect(),
            },
            container: file.container(style, &image_shifts),
            image_shifts,
            rank_rows: RankRows::by_ids(options.world, &file.atoms.origins.ids, file.atoms.total),
            origins: std::mem::take(&mut file.atoms.origins),
            particles,
            ..Loaded::default()
        },
    )
}

impl DataFile {
    fn parse(text: &mut Text, world: World) -> Result<Self> {
        let mut file = Self::default();
        file.atoms.world = world;
        file.velocities.world = world;
        let mut section: Option<String> = None;
        let mut is_title = true;
        while let Some(content) = text.next_line()? {
            let line = text.line - 1;
            let words = words(&content);
            // The first line is a title, unless it was left out.
            if words.is_empty() || (std::mem::take(&mut is_title) && !matches!(words[..], [_, "atoms"])) {
                is_title &= content.is_empty();
                continue;
            }
            if !words.iter().any(|word| is_number(word)) {
                let name = words.join(" ");
                file.begin_section(&name, &content, line)?;
                section = Some(name);
                continue;
            }
            match (section.as_deref(), &words[..]) {
                (None, _) => file.add_to_header(&words, line)?,
                (Some("Atoms"), _) => file.atoms.add(&words, line, &file.labels)?,
                (Some("Velocities"), _) => file.velocities.add(&words, line, &file.labels)?,
                (Some("Masses"), _) => file.masses.add(&words, line, &file.labels)?,
                (Some("Atom Type Labels"), [number, label]) => {
                    file.labels
                        .extend(number.parse().ok().map(|number| (label.to_string(), number)));
                }
                _ => {}
            }
        }
        Ok(file)
    }

    fn begin_section(&mut self, name: &str, content: &str, line: usize) -> Result<()> {
        let known = ["Atoms", "Velocities", "Masses", "Atom Type Labels"];
        if let Some(meant) = known
            .into_iter()
            .find(|&known| known != name && known.eq_ignore_ascii_case(name))
        {
            refuse!("line {line}: there is no section {}; write `{meant}`", excerpt(name));
        }
        if name == "Atoms" {
            let comment = content
                .split_once('#')
                .and_then(|(_, comment)| comment.split_whitespace().next());
            self.style_comment = comment.map(String::from);
        }
        if !known.contains(&name) && !CONNECTIONS.contains(&name.to_lowercase().as_str()) {
            self.ignored_sections.push(excerpt(name));
        }
        Ok(())
    }

    fn add_to_header(&mut self, words: &[&str], line: usize) -> Result<()> {
        let numbers: Vec<f64> = words.iter().map_while(|word| parse(word, Notation::PLAIN)).collect();
        match (&numbers[..], &words[numbers.len()..]) {
            (&[count], ["atoms"]) => self.atom_count = Some((count as usize, line)),
            (&[count], ["atom", "types"]) => self.type_count = Some(count),
            (&[low, high], ["xlo", "xhi"]) => self.bounds[0] = Some([low, high]),
            (&[low, high], ["ylo", "yhi"]) => self.bounds[1] = Some([low, high]),
            (&[low, high], ["zlo", "zhi"]) => self.bounds[2] = Some([low, high]),
            (&[xy, xz, yz], ["xy", "xz", "yz"]) => self.tilt = [xy, xz, yz],
            ([_, _, _], ["avec" | "bvec" | "cvec"] | ["abc", "origin"]) => self.has_general_cell = true,
            (&[count], [kind]) if CONNECTIONS.contains(kind) && count > 0.0 => {
                self.connections.push(format!("{} {kind}", grouped(count as u64)));
            }
            // Any other count in the header is ignored.
            ([_], [first, ..]) if !first.ends_with("lo") => {}
            _ => {
                refuse!(
                    "line {line}: {} is not a line of a data file's header; correct it",
                    excerpt(&words.join(" "))
                )
            }
        }
        Ok(())
    }

    /// Sorts the sections by id, and checks that they agree with the header and with each other.
    fn check_counts(&mut self) -> Result<()> {
        let (count, line) = self.atom_count.unwrap_or((0, 1));
        let rows = self.atoms.total;
        if rows != count || rows == 0 {
            refuse!(
                "line {line}: the count is {count}, but `Atoms` has {rows} rows; correct it, or get the whole file"
            );
        }
        self.atoms.sort_by_id()?;
        self.velocities.sort_by_id()?;
        self.masses.sort_by_id()?;
        if self.velocities.total > 0 && self.velocities.origins.ids != self.atoms.origins.ids {
            refuse!("`Velocities` does not have one row for each id of `Atoms`; correct it, or get the whole file");
        }
        if !self.masses.values.is_empty() && self.masses.width != 2 {
            refuse!(
                "line {}: a row of `Masses` is a type and its mass; correct it",
                self.masses.line(0)
            );
        }
        Ok(())
    }

    /// Returns true if LAMMPS could read the rows of `Atoms` in this style.
    fn fits(&self, style: AtomStyle) -> bool {
        let atoms = &self.atoms;
        let after_z = style.x_column() + 3;
        let has_images = atoms.width == after_z + 3 && (after_z..after_z + 3).all(|column| atoms.is_integer(column));
        if atoms.width != after_z && !has_images {
            return false;
        }
        let types = 1.0..=self.type_count.unwrap_or(f64::MAX);
        let has_types = atoms.column(style.type_column()).all(|value| types.contains(&value));
        let is_solid = |row: &[f64]| row[DIAMETER_COLUMN] >= 0.0 && row[DENSITY_COLUMN] > 0.0;
        let has_sizes = style != AtomStyle::Sphere || atoms.rows().all(is_solid);
        atoms.is_integer(1) && atoms.is_integer(style.type_column()) && atoms.world.all(has_types && has_sizes)
    }

    /// Returns true if the header and the other sections are typical of this style. This decides among styles that fit.
    fn suits(&self, style: AtomStyle) -> bool {
        match style {
            AtomStyle::Sphere => {
                self.connections.is_empty() && self.masses.values.is_empty() && self.velocities.width != 4
            }
            _ => self.velocities.width != 7 && (style.has_molecules() || self.connections.is_empty()),
        }
    }

    /// Returns the atom style: the one that the user `asked` for, or the one that the file names, or the only one that
    /// matches the file.
    fn style(&self, asked: Option<AtomStyle>) -> Result<AtomStyle> {
        let known = AtomStyle::ALL.map(AtomStyle::name).join(", ");
        let first_line = (0..self.atoms.origins.ids.len())
            .map(|row| self.atoms.line(row))
            .min()
            .unwrap_or_default();
        let mut stated = asked;
        if let (None, Some(comment)) = (asked, &self.style_comment) {
            // A suffix such as /kk only names the accelerator.
            stated = clap::ValueEnum::from_str(comment.split('/').next().unwrap_or_default(), true).ok();
            let foreign = [
                "hybrid",
                "dipole",
                "ellipsoid",
                "body",
                "line",
                "tri",
                "peri",
                "sph",
                "spin",
                "template",
                "bpm",
            ];
            if stated.is_none() && foreign.iter().any(|style| comment.split('/').next() == Some(style)) {
                refuse!(
                    "its atom style is {}, but Motes reads only {known}; write a LAMMPS dump file instead",
                    excerpt(comment)
                );
            }
        }
        if let Some(style) = stated {
            if !self.fits(style) {
                refuse!(
                    cause!(
                        "line {first_line}: the rows of `Atoms` do not fit the style `{}`",
                        style.name()
                    ),
                    "correct them, or name the style with {}",
                    Setting::InputStyle
                );
            }
            return Ok(style);
        }
        let fitting: Vec<AtomStyle> = AtomStyle::ALL.into_iter().filter(|&style| self.fits(style)).collect();
        let suiting: Vec<AtomStyle> = fitting.iter().copied().filter(|&style| self.suits(style)).collect();
        match (&fitting[..], &suiting[..]) {
            ([only], _) | (_, [only]) => Ok(*only),
            ([first, second, ..], _) => refuse!(
                cause!(
                    "line {first_line}: the atom style could be `{}` or `{}`",
                    first.name(),
                    second.name()
                ),
                "write `Atoms # {}` or `Atoms # {}` in the file, or name it with {}",
                first.name().to_owned(),
                second.name().to_owned(),
                Setting::InputStyle
            ),
            ([], _) => refuse!(
                "line {first_line}: rows of {} columns like these fit none of the atom styles {known}; correct them, \
                 or write a LAMMPS dump file instead",
                self.atoms.width
            ),
        }
    }

    fn particles(&self, style: AtomStyle) -> Result<Particles> {
        let mut particles = Particles::new(0..self.atoms.origins.ids.len());
        for (axis, quantity) in Quantity::POSITION.into_iter().enumerate() {
            particles.set(
                quantity,
                Column::F64(self.atoms.column(style.x_column() + axis).collect()),
            );
        }
        if !matches!((self.velocities.width, style), (0 | 4, _) | (7, AtomStyle::Sphere)) {
            refuse!(
                "line {}: a row of `Velocities` is an id and three numbers, or six for the style `sphere`; correct it",
                self.velocities.line(0)
            );
        }
        let motions = Quantity::VELOCITY.into_iter().chain(Quantity::SPIN);
        for (column, quantity) in (1..self.velocities.width).zip(motions) {
            particles.set(quantity, Column::F64(self.velocities.column(column).collect()));
        }
        if style == AtomStyle::Sphere {
            let mass = |row: &[f64]| match row[DIAMETER_COLUMN] {
                // For a particle of zero diameter, LAMMPS reads the density column as the mass.
                0.0 => row[DENSITY_COLUMN],
                diameter => row[DENSITY_COLUMN] * PI / 6.0 * diameter * diameter * diameter,
            };
            let radii = self.atoms.column(DIAMETER_COLUMN).map(|diameter| diameter / 2.0);
            particles.set(Quantity::Radius, Column::F64(radii.collect()));
            particles.set(Quantity::Mass, Column::F64(self.atoms.rows().map(mass).collect()));
        } else if !self.masses.values.is_empty() {
            particles.set(Quantity::Mass, Column::F64(self.masses_by_type(style)?));
        }
        Ok(particles)
    }

    fn masses_by_type(&self, style: AtomStyle) -> Result<Vec<f64>> {
        let mut masses = Vec::new();
        for (row, atom_type) in self.atoms.column(style.type_column()).enumerate() {
            let Ok(entry) = self.masses.origins.ids.binary_search(&(atom_type as u64)) else {
                refuse!(
                    "line {}: `Masses` has no type {atom_type}; add it",
                    self.atoms.line(row)
                );
            };
            masses.push(self.masses.values[2 * entry + 1]);
        }
        Ok(masses)
    }

    /// Returns, for each axis, every atom's image flag times the box length. The list is empty for an axis on which all
    /// image flags are zero.
    fn image_shifts(&self, style: AtomStyle) -> [Vec<f64>; 3] {
        [0, 1, 2].map(|axis| {
            let column = style.x_column() + 3 + axis;
            let Some([low, high]) = self.bounds[axis].filter(|_| column < self.atoms.width) else {
                return Vec::new();
            };
            if self
                .atoms
                .world
                .all(self.atoms.column(column).all(|image| image == 0.0))
            {
                return Vec::new();
            }
            // The extra 0 keeps the list from being empty on a rank that has no atoms.
            self.atoms
                .column(column)
                .map(|image| image * (high - low))
                .chain([0.0])
                .collect()
        })
    }

    /// Returns the box, if the header has one. A data file states no boundary conditions, so axes are periodic, which
    /// is LAMMPS's default. The style `sphere` gets walls instead on each axis whose image flags are all zero.
    fn container(&self, style: AtomStyle, image_shifts: &[Vec<f64>; 3]) -> Option<Result<Container>> {
        let boundary = image_shifts.each_ref().map(|shifts| match style {
            AtomStyle::Sphere if shifts.is_empty() => Boundary::Wall,
            _ => Boundary::Periodic,
        });
        if self.has_general_cell {
            // These edges are a stand-in that gives the error for a triclinic cell.
            return Some(orthogonal_box([0.0; 3], [[1.0; 3]; 3], boundary));
        }
        let bounds = [self.bounds[0]?, self.bounds[1]?, self.bounds[2].unwrap_or([-0.5, 0.5])];
        let region = Region::new(bounds.map(|[low, _]| low), bounds.map(|[_, high]| high));
        let [x, y, z] = region.sides();
        let [xy, xz, yz] = self.tilt;
        let orthogonal = orthogonal_box(region.min.0, [[x, 0.0, 0.0], [xy, y, 0.0], [xz, yz, z]], boundary);
        Some(orthogonal.map(|_| Container::new(region, boundary)))
    }

    fn warnings(&self, style: AtomStyle) -> Vec<String> {
        let mut warnings = Vec::new();
        if !self.connections.is_empty() {
            warnings.push(format!(
                "its {} are dropped, so nothing holds the molecules together",
                self.connections.join(", ")
            ));
        }
        if matches!(style, AtomStyle::Charge | AtomStyle::Full)
            && self
                .atoms
                .world
                .any(self.atoms.column(style.x_column() - 1).any(|charge| charge != 0.0))
        {
            warnings.push("its charges are dropped, since Motes has no electrostatics".to_owned());
        }
        if let Some(section) = self.ignored_sections.iter().find(|name| name.starts_with("`Pair")) {
            warnings.push(format!(
                "its section {section} is not read, so the forces come from the scene; check that the scene has the \
                 same values"
            ));
        }
        warnings
    }

    fn summary(&self, style: AtomStyle, particles: &Particles) -> String {
        let used: Vec<&str> = Quantity::STORED
            .into_iter()
            .filter(|&quantity| particles.has(quantity))
            .map(Quantity::name)
            .chain(particles.has(Quantity::Group).then_some("type"))
            .collect();
        let mut summary = format!(
            "{} particles of the style `{}`; used {}",
            grouped(self.atoms.total),
            style.name(),
            used.join(", ")
        );
        let mut ignored = self.connections.clone();
        if matches!(style, AtomStyle::Charge | AtomStyle::Full) {
            ignored.push("the charges".to_owned());
        }
        ignored.extend(self.ignored_sections.iter().take(12).cloned());
        if !ignored.is_empty() {
            summary += &format!("; ignored {}", ignored.join(", "));
        }
        summary
    }
}
