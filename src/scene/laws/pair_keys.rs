//! Checks the keys of `[pair]`, reads its table files, and fits a potential for each pair of groups.
//!
//! A potential's index is 0 for `[pair]` itself, and counts from 1 for the entries of `pairs`.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};

use super::atoms;
use crate::checks::{between, positive};
use crate::error::{Error, Result, refuse};
use crate::formats::{TableRow, read_pair_table};
use crate::formula::{Graph, Id, Names, check_parameter};
use crate::scene::definition::Scene;
use crate::scene::keys::group::{Attached, Group};
use crate::scene::keys::pair::{Pair, PairOverride, Potentials};
use crate::scene::laws::potential::Potential;
use crate::system::{PairTable, SplineLaw};
use crate::wording::excerpt;

const VARIABLES: [&str; 1] = ["r"];
/// The random layout keeps atoms far enough apart that a pair's energy stays under this multiple of the well depth or
/// kT, whichever is larger.
const PLACING_ENERGY: f64 = 10.0;
/// The random layout keeps atoms apart by at most this fraction of their mean spacing, because random placement jams
/// beyond it.
const FRACTION_OF_SPACING: f64 = 0.8;

/// An index that finds the entry of a law's `pairs` for two groups, in either order.
pub struct PairIndex<'a>(HashMap<[&'a str; 2], usize>);

impl<'a> PairIndex<'a> {
    /// Builds the index from each entry's group names. If two entries have the same names, the first one counts.
    pub fn new(entries: impl Iterator<Item = &'a Vec<String>>) -> Self {
        let mut index = HashMap::new();
        for (entry, names) in entries.enumerate() {
            if let [first, second] = &names[..] {
                index.entry([first.as_str(), second.as_str()]).or_insert(entry);
                index.entry([second.as_str(), first.as_str()]).or_insert(entry);
            }
        }
        Self(index)
    }

    pub fn find(&self, a: &Group, b: &Group) -> Option<usize> {
        self.0.get(&[a.name.as_deref()?, b.name.as_deref()?]).copied()
    }

    /// Refuses an entry that does not name two of the scene's groups, or that repeats an earlier entry.
    pub fn check(&self, scene: &Scene, entry: usize, names: &Vec<String>) -> Result<()> {
        let is_repeated = matches!(&names[..], [first, second] if self.0[&[first.as_str(), second.as_str()]] < entry);
        atoms::check_names(scene, names, is_repeated.then_some(names).into_iter())
    }
}

enum Source<'a> {
    Formula(&'a str),
    /// A table file, and the name of a section in it.
    Table(&'a Path, Option<&'a str>),
}

/// The keys of one potential: those of `[pair]`, overridden by one entry of `pairs`.
struct Keys<'a> {
    source: Source<'a>,
    cutoff: Option<f64>,
    parameters: IndexMap<String, f64>,
}

impl Keys<'_> {
    /// Parses a formula. Returns its graph, the node of its result, and the parameters that it uses.
    fn parse(&self, text: &str) -> Result<(Graph, Id, IndexSet<String>)> {
        let mut graph = Graph::default();
        let mut names = Names::new(&VARIABLES, &self.parameters);
        let result = names
            .parse(text, &mut graph)
            .map_err(|error| error.within("potential"))?;
        Ok((graph, result, names.used))
    }

    /// Checks the keys, and returns the parameters that the formula uses.
    fn check(&self) -> Result<IndexSet<String>> {
        for (name, &value) in &self.parameters {
            check_parameter(name, value, &VARIABLES)?;
        }
        if let Some(cutoff) = self.cutoff {
            positive("cutoff", cutoff)?;
            between("cutoff", cutoff, 1e-100, 1e100)?;
        }
        match self.source {
            Source::Formula(_) if self.cutoff.is_none() => {
                refuse!("a formula needs a cutoff; give the distance at which the potential ends")
            }
            Source::Formula(text) => Ok(self.parse(text)?.2),
            Source::Table(..) => Ok(IndexSet::new()),
        }
    }

    fn potential(&self, stored_rows: &mut impl FnMut() -> Option<Vec<TableRow>>) -> Result<Potential> {
        match self.source {
            Source::Formula(text) => {
                let (graph, result, _) = self.parse(text)?;
                Potential::of_formula(&graph, result, self.cutoff.unwrap_or_default())
            }
            Source::Table(path, section) => match stored_rows() {
                Some(rows) => Potential::of_rows(rows, self.cutoff),
                None => Potential::of_rows(read_pair_table(path, section)?, self.cutoff),
            },
        }
    }
}

fn check_used(parameters: &IndexMap<String, f64>, used: &IndexSet<String>) -> Result<()> {
    match parameters.keys().find(|&name| !used.contains(name)) {
        Some(name) => refuse!(
            "no potential uses the parameter {}; use it, or remove it",
            excerpt(name)
        ),
        None => Ok(()),
    }
}

impl Pair {
    /// Names the potential with this index, for a message.
    pub fn name_of(&self, index: usize) -> String {
        match index.checked_sub(1).map(|entry| &self.pairs[entry].groups[..]) {
            Some([first, second]) => format!("[pair], for {} and {}", excerpt(first), excerpt(second)),
            _ => "[pair]".to_owned(),
        }
    }

    fn keys(&self, index: usize) -> Result<Keys<'_>> {
        static NONE: std::sync::LazyLock<PairOverride> = std::sync::LazyLock::new(PairOverride::default);
        let own = index.checked_sub(1).map_or(&*NONE, |entry| &self.pairs[entry]);
        let has_source = own.potential.is_some() || own.table.is_some();
        let (potential, table) = if has_source {
            (&own.potential, &own.table)
        } else {
            (&self.potential, &self.table)
        };
        let section = own
            .section
            .as_deref()
            .or(self.section.as_deref().filter(|_| !has_source));
        let source = match (potential, table) {
            (Some(_), Some(_)) => refuse!("potential and table both define the pair potential; keep one"),
            (None, None) => {
                refuse!("the pair has no potential; give a formula of r as `potential`, or a file as `table`")
            }
            (Some(_), None) if section.is_some() => refuse!("`section` is only for a table; remove it"),
            (Some(text), None) => Source::Formula(text),
            (None, Some(path)) => Source::Table(path, section),
        };
        let mut parameters = self.parameters.clone();
        parameters.extend(own.parameters.clone());
        Ok(Keys {
            source,
            cutoff: own.cutoff.or(self.cutoff),
            parameters,
        })
    }

    pub(super) fn check_keys(&self, scene: &Scene) -> Result<()> {
        atoms::check_thermostat(scene)?;
        let mut all_used = IndexSet::new();
        let listed = PairIndex::new(self.pairs.iter().map(|pair| &pair.groups));
        for index in 0..=self.pairs.len() {
            let placed = |error: Error| error.within(self.name_of(index));
            let used = self.keys(index).and_then(|keys| keys.check()).map_err(placed)?;
            if let Some(entry) = index.checked_sub(1) {
                listed.check(scene, entry, &self.pairs[entry].groups)?;
                check_used(&self.pairs[entry].parameters, &used).map_err(placed)?;
            }
            all_used.extend(used);
        }
        check_used(&self.parameters, &all_used).map_err(|error| error.within("[pair]"))
    }

    /// Returns kT at the highest temperature of any group or the thermostat. It estimates the collision energy before
    /// the atoms exist.
    fn highest_thermal_energy(&self, scene: &Scene) -> f64 {
        let temperatures = scene.groups.iter().filter_map(|group| group.temperature);
        (temperatures.fold(0.0, f64::max) * scene.boltzmann()).max(atoms::thermal_energy(scene))
    }

    fn load(&self, scene: &Scene, mut stored_rows: impl FnMut() -> Option<Vec<TableRow>>) -> Result<Potentials> {
        let mut all = Vec::new();
        for index in 0..=self.pairs.len() {
            let potential = self.keys(index).and_then(|keys| keys.potential(&mut stored_rows));
            all.push(potential.map_err(|error| error.within(self.name_of(index)))?);
        }
        let groups = &scene.groups;
        let listed = PairIndex::new(self.pairs.iter().map(|pair| &pair.groups));
        let index_of = |first: usize, second: usize| {
            listed
                .find(&groups[first], &groups[second])
                .map_or(0, |entry| entry + 1)
        };
        let mut splines: Vec<_> = all.iter().map(|potential| potential.spline.clone()).collect();
        if self.shift {
            splines.iter_mut().for_each(|spline| spline.shift());
        }
        let law = SplineLaw {
            pairs: PairTable::new(
                if self.pairs.is_empty() {
                    groups.len().min(1)
                } else {
                    groups.len()
                },
                index_of,
            ),
            splines: splines.into(),
            size: all.iter().map(Potential::size).fold(f64::INFINITY, f64::min),
        };

        let distance_at = |times: f64| {
            let of = |potential: &Potential| {
                let energy = times * potential.depth().max(self.highest_thermal_energy(scene));
                let stopped = potential.turning_point(energy).filter(|_| energy > 0.0);
                stopped
                    .unwrap_or(potential.size() / 2.0)
                    .max(1.05 * potential.spline.closest)
            };
            all.iter().map(of).fold(0.0, f64::max)
        };
        let count = scene.count() as f64;
        let spacing_of = |group| {
            let [x, y, z] = scene.region_of(group).ok()?.sides();
            Some(if scene.is_flat() {
                (x * y / count).sqrt()
            } else {
                libm::cbrt(x * y * z / count)
            })
        };
        let spacing = groups
            .iter()
            .filter_map(spacing_of)
            .filter(|&spacing| spacing > 0.0)
            .fold(f64::INFINITY, f64::min);
        let known_from = all.iter().map(|potential| potential.spline.closest).fold(0.0, f64::max);
        Ok(Potentials {
            room: distance_at(PLACING_ENERGY)
                .min(FRACTION_OF_SPACING * spacing)
                .max(1.05 * known_from)
                / 2.0,
            clearance: distance_at(0.1) / 2.0,
            law,
            all,
        })
    }
}

/// Fits the splines of `[pair]`. `stored_rows` returns each table's rows in turn from a checkpoint, or `None` to
/// have its file read.
pub fn load_potentials(scene: &mut Scene, stored_rows: impl FnMut() -> Option<Vec<TableRow>>) -> Result<()> {
    let loaded = scene
        .pair
        .as_ref()
        .map(|pair| pair.load(scene, stored_rows))
        .transpose()?;
    if let Some(pair) = &mut scene.pair {
        pair.loaded = Attached(loaded.map(Arc::new));
    }
    Ok(())
}

/// Returns the rows of each potential that came from a table file.
pub fn table_rows(scene: &Scene) -> impl Iterator<Item = &[TableRow]> {
    let potentials = scene
        .pair
        .iter()
        .filter_map(|pair| pair.loaded.0.as_ref())
        .flat_map(|loaded| &loaded.all);
    potentials
        .map(|potential| &potential.rows[..])
        .filter(|rows| !rows.is_empty())
}

/// Returns the number of potentials that come from table files. They need not have been loaded.
pub fn table_file_count(scene: &Scene) -> usize {
    let count = |pair: &Pair| {
        let is_table = |&index: &usize| {
            pair.keys(index)
                .is_ok_and(|keys| matches!(keys.source, Source::Table(..)))
        };
        (0..=pair.pairs.len()).filter(is_table).count()
    };
    scene.pair.as_ref().map_or(0, count)
}
