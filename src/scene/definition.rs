//! The [`Scene`] type, with the top-level keys of a scene file and the values that follow directly from them.
//!
//! The tables within a scene are in `keys`.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::course::{Course, DerivedDt, GroupStatus, Roster};
use super::keys::contact::Contact;
use super::keys::field::FieldKeys;
use super::keys::group::{Attached, Group};
use super::keys::lennard_jones::LennardJones;
use super::keys::material::Material;
use super::keys::mutual_gravity::{MutualGravity, Solver};
use super::keys::pair::Pair;
use super::keys::settings::{RunSettings, ViewSettings};
use super::keys::stage::Stage;
use super::keys::values::{Count, Gravity, is_default};
use super::keys::wall::WallKeys;
use super::keys::zone::{GaugeKeys, SinkKeys};
use crate::error::{Error, Result, Setting, refuse};
use crate::geometry::{Axis, Boundary, Container, Name, Region};
use crate::particles::{Kinds, Precision};
use crate::system::Epoch;
use crate::world::World;

const DEFAULT_STEPS: u64 = 1000;

/// What to simulate. The keys of a scene file are described in `docs/scenes.md`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Scene {
    /// The number of steps to run. Default: those of the stages, or else 1000.
    pub(crate) steps: Option<Count>,
    /// The simulated time to run, in place of `steps`. It is rounded to whole steps.
    pub(crate) duration: Option<f64>,
    /// The time step. Default: derived from the forces, or 0.01 in free flight.
    pub(crate) dt: Option<f64>,
    /// The number of dimensions, 2 or 3. Default: 3.
    pub(crate) dimensions: Option<u8>,
    /// The vertical axis. Default: y.
    pub(crate) up: Option<Axis>,
    /// The acceleration of uniform gravity, in length per time². Default: none.
    #[serde(default)]
    pub(crate) gravity: Gravity,
    /// The seed of all random numbers. Default: 0.
    #[serde(default)]
    pub(crate) seed: u64,
    /// Boltzmann's constant, in energy per unit of temperature. Default: 1.
    pub(crate) boltzmann: Option<f64>,
    /// Whether changing the particle count also scales the box, the walls and the regions. Default: false.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) keep_density: bool,
    /// Whether to accept a `dt` that is too long for the contacts' stiffness. Default: false.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) force_dt: bool,
    /// The names of the groups that the types 1, 2, … of an input belong to. Default: the groups in their order.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) types: Vec<String>,
    /// The box and its boundaries. Default: open space.
    #[serde(rename = "box")]
    pub(crate) container: Option<Container>,
    #[serde(rename = "particles", default)]
    pub(crate) groups: Vec<Group>,
    /// The materials by name. They are numbered from 1 in this order.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) materials: IndexMap<Name, Material>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) walls: Vec<WallKeys>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) sinks: Vec<SinkKeys>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) gauges: Vec<GaugeKeys>,
    pub(crate) contact: Option<Contact>,
    pub(crate) lennard_jones: Option<LennardJones>,
    pub(crate) pair: Option<Pair>,
    pub(crate) mutual_gravity: Option<MutualGravity>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) fields: Vec<FieldKeys>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) view: ViewSettings,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) run: RunSettings,
    /// The parts of the run, each of which starts with changes to the scene. Default: none.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) stages: Vec<Stage>,
    /// The TOML text that the scene was parsed from, so that an error can name a line.
    #[serde(skip)]
    pub(crate) text: Attached<Arc<str>>,
    /// Whether the box came with a built-in scene, so that a box in an input file replaces it.
    #[serde(skip)]
    pub(crate) box_is_default: bool,
    /// Whether `--box fit` asked for a box around the starting particles, which `setup` has yet to fit.
    #[serde(skip)]
    pub(crate) fit_box: bool,
    /// Whether the groups still have their counts from before `--input`, whose file has not been read yet.
    #[serde(skip)]
    pub(crate) input_replaces_groups: bool,
    /// How `dt` was derived, if the scene gave none and has been set up.
    #[serde(skip)]
    pub(crate) derived_dt: Option<DerivedDt>,
    #[serde(skip)]
    pub(crate) course: Course,
}

impl Scene {
    /// Returns the time step. If the scene leaves `dt` to be derived, this returns the default until the scene is set
    /// up.
    pub(crate) fn dt(&self) -> f64 {
        self.dt.unwrap_or(0.01)
    }

    /// Returns whether the scene has two dimensions, so that everything stays in the plane z = 0.
    pub(crate) fn is_flat(&self) -> bool {
        self.dimensions == Some(2)
    }

    /// Returns the vertical axis, which orients the layouts and a `gravity` that is one number.
    pub(crate) fn up(&self) -> Axis {
        self.up.unwrap_or_default()
    }

    pub(crate) fn gravity(&self) -> [f64; 3] {
        match self.gravity {
            Gravity::Down(acceleration) => self.up().arrange([0.0; 2], -acceleration),
            Gravity::Vector(vector) => vector.0,
        }
    }

    pub(crate) fn precision(&self) -> Precision {
        self.run.precision.unwrap_or_default()
    }

    pub(crate) fn boltzmann(&self) -> f64 {
        self.boltzmann.unwrap_or(1.0)
    }

    pub(crate) fn boundary(&self) -> [Boundary; 3] {
        self.container
            .map_or([Boundary::Open; 3], |container| container.boundary)
    }

    /// Returns the restitution of `[contact]`, which applies to the box's walls too, or else that of the box.
    pub(crate) fn restitution(&self) -> f64 {
        let of_walls = self.container.and_then(|container| container.restitution);
        self.contact
            .as_ref()
            .map(|contact| contact.restitution)
            .or(of_walls)
            .unwrap_or(1.0)
    }

    pub(crate) fn set_restitution(&mut self, restitution: f64) -> Result<()> {
        match (&mut self.contact, &mut self.container) {
            (Some(contact), _) => contact.restitution = restitution,
            (None, Some(container)) => container.restitution = Some(restitution),
            (None, None) => refuse!(
                cause!("this scene has nothing to bounce off, so a restitution has no effect"),
                "add {}, or drop {}",
                Setting::Box,
                Setting::Restitution
            ),
        }
        Ok(())
    }

    /// Sets the time step, which replaces a `rayleigh_share` as well as a `dt`.
    pub(crate) fn set_dt(&mut self, dt: f64) {
        self.dt = Some(dt);
        if let Some(contact) = &mut self.contact {
            contact.rayleigh_share = None;
        }
    }

    /// Returns whether the scene has mutual gravity with `solver = "auto"`.
    pub(crate) fn has_auto_solver(&self) -> bool {
        self.mutual_gravity
            .as_ref()
            .is_some_and(|table| table.solver == Solver::Auto)
    }

    /// Returns the groups that are feeds, each with its index among all groups.
    pub(crate) fn feeding_groups(&self) -> impl Iterator<Item = (usize, &Group)> {
        self.groups.iter().enumerate().filter(|(_, group)| group.is_feed())
    }

    pub(crate) fn has_feeds(&self) -> bool {
        self.feeding_groups().next().is_some()
    }

    /// Returns whether a feed or a sink is at work.
    pub(crate) fn has_events(&self) -> bool {
        let mut feeds = self.feeding_groups();
        !self.sinks.is_empty() || feeds.any(|(index, _)| self.course.group(index).status == GroupStatus::Active)
    }

    /// Returns whether the particle count can change, through feeds, sinks or the groups of any stage.
    pub(crate) fn has_flow(&self) -> bool {
        self.has_feeds() || !self.sinks.is_empty() || self.course.roster.has_flow
    }

    /// Returns whether a stage has removed a group's particles.
    pub(crate) fn is_removed(&self, group: usize) -> bool {
        self.course.group(group).status == GroupStatus::Removed
    }

    /// Returns the entries that have columns in the statistics, including those of other stages.
    pub(crate) fn roster(&self) -> Roster {
        let names = |wall: &WallKeys| wall.name.map(|name| name.to_string());
        let mut roster = self.course.roster.clone();
        roster.join(Roster {
            walls: self.walls.iter().filter_map(names).collect(),
            heated_walls: self
                .walls
                .iter()
                .filter(|wall| wall.heat.is_some())
                .filter_map(names)
                .collect(),
            feeds: self.feed_names().into_iter().collect(),
            sinks: self.sink_names().into_iter().collect(),
            gauges: self.gauge_names().into_iter().collect(),
            has_walls: !self.walls.is_empty(),
            has_flow: self.has_flow(),
            numbers_stages: false,
        });
        roster
    }

    /// Returns the scene with the time step as the user left it, which is absent if it was derived.
    pub(crate) fn as_given(&self) -> Self {
        let mut given = self.clone();
        if let Some(rule) = self.derived_dt {
            given.dt = None;
            given
                .contact
                .iter_mut()
                .for_each(|contact| contact.rayleigh_share = rule.rayleigh_share);
        }
        given
    }

    /// Returns the box's extent and boundaries, without its material and restitution.
    pub(crate) fn box_shape(&self) -> Option<(Region, [Boundary; 3])> {
        self.container.map(|container| (container.region(), container.boundary))
    }

    /// Replaces the path of each file that the scene or one of its stages reads.
    pub(crate) fn map_files(&mut self, mut map: impl FnMut(&Path) -> PathBuf) {
        let of_groups = self.groups.iter_mut().filter_map(|group| group.file.as_mut());
        let meshes = self.walls.iter_mut().filter_map(|wall| wall.file_mut());
        let tables = self.pair.iter_mut().flat_map(|pair| pair.files_mut());
        for file in of_groups.chain(meshes).chain(tables).chain(&mut self.run.continues) {
            *file = map(file);
        }
        self.stages.iter_mut().for_each(|stage| stage.map_files(&mut map));
    }

    /// Makes the path of each file that exists absolute.
    pub(crate) fn make_paths_absolute(&mut self) {
        self.map_files(|path| path.canonicalize().unwrap_or_else(|_| path.to_owned()));
    }

    pub(crate) fn feed_names(&self) -> Vec<String> {
        names("feed", self.feeding_groups().map(|(_, group)| &group.name))
    }

    pub(crate) fn sink_names(&self) -> Vec<String> {
        names("sink", self.sinks.iter().map(|sink| &sink.name))
    }

    pub(crate) fn gauge_names(&self) -> Vec<String> {
        names("gauge", self.gauges.iter().map(|gauge| &gauge.name))
    }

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

    /// Returns the wall that a group's `inside` key names.
    pub(crate) fn enclosing_wall(&self, group: &Group) -> Option<&WallKeys> {
        self.walls
            .iter()
            .find(|wall| wall.name.is_some() && wall.name == group.inside)
    }

    /// Returns the group's `region`, or else the bounds of its vessel within the box, or else the box.
    pub(crate) fn region_of(&self, group: &Group) -> Result<Region> {
        let of_box = self.container.map(|container| container.region());
        let of_vessel = self
            .enclosing_wall(group)
            .and_then(|wall| wall.surface.0.as_ref()?.bounds());
        let shared = of_vessel.zip(of_box).map(|(vessel, of_box)| vessel.within(&of_box));
        match group.region.or(shared).or(of_vessel).or(of_box) {
            Some(region) => Ok(region),
            None if group.inside.is_some() => {
                refuse!("a plane has no inside; give the group a region instead of `inside`")
            }
            None => refuse!(
                "with no [box], a group needs a region, such as region = {{ min = [0, 0, 0], max = [1, 1, 1] }}"
            ),
        }
    }

    /// Returns the run's last step. If the scene gives a `duration`, the result is right only once `dt` is known. With
    /// stages it is an estimate until the last stage ends, but it is above the present step for as long as any remain.
    pub(crate) fn steps(&self) -> u64 {
        match (self.steps, self.duration) {
            (Some(steps), _) => steps.0,
            (None, Some(duration)) => self.step_at(duration) as u64,
            (None, None) if self.stages.is_empty() => DEFAULT_STEPS,
            (None, None) => self.end_of_stages(),
        }
    }

    /// Estimates the most steps and the time step of each stage that has not started.
    fn later_stages(&self) -> impl Iterator<Item = (u64, f64)> {
        self.stages
            .iter()
            .skip(self.course.stage.number)
            .scan(self.dt(), |dt, stage| {
                *dt = stage.dt().unwrap_or(*dt);
                Some((stage.most_steps(*dt), *dt))
            })
    }

    /// Estimates the latest step at which the last stage ends.
    pub(crate) fn end_of_stages(&self) -> u64 {
        let lengths = self.later_stages().map(|(steps, _)| steps);
        lengths.fold(self.course.stage.last_step, u64::saturating_add)
    }

    /// Estimates the time at which a stage next changes the scene or the run ends, if the time step is `dt`.
    pub(crate) fn time_of_next_change(&self, dt: f64) -> f64 {
        let Course { epoch, stage, .. } = self.course;
        let end_of_run = self.steps.map(|steps| epoch.time_at(steps.0, dt)).or(self.duration);
        let later = &self.stages[stage.number..];
        let unchanged = later
            .iter()
            .take_while(|stage| !stage.has_changes() && !self.course.awaits_record);
        let lengths = unchanged.map(|stage| stage.duration.unwrap_or(stage.most_steps(dt) as f64 * dt));
        let (count, end) = lengths.fold((0, epoch.time_at(stage.last_step, dt)), |(count, end), length| {
            (count + 1, end + length)
        });
        match end_of_run {
            None if self.stages.is_empty() => epoch.time_at(DEFAULT_STEPS, dt),
            Some(end_of_run) if count == later.len() || end_of_run < end => end_of_run,
            _ => end,
        }
    }

    /// Estimates the most simulated time that the run has left after `step`.
    pub(crate) fn duration_left(&self, step: u64) -> f64 {
        let until = |last: u64| last.saturating_sub(step) as f64 * self.dt();
        if self.stages.is_empty() || self.steps.is_some() || self.duration.is_some() {
            return until(self.steps());
        }
        until(self.course.stage.last_step) + self.later_stages().map(|(steps, dt)| steps as f64 * dt).sum::<f64>()
    }

    /// Returns the latest epoch that `has_begun` accepts, with its time step.
    fn epoch(&self, has_begun: impl Fn(Epoch) -> bool) -> (Epoch, f64) {
        let present = (self.course.epoch, self.dt());
        let mut earlier = self.course.earlier_epochs.iter().rev().copied();
        match has_begun(present.0) {
            true => present,
            false => earlier.find(|&(epoch, _)| has_begun(epoch)).unwrap_or(present),
        }
    }

    pub(crate) fn time_at(&self, step: u64) -> f64 {
        let (epoch, dt) = self.epoch(|epoch| epoch.step <= step);
        epoch.time_at(step, dt)
    }

    /// Returns the time of a step, rounded for output.
    pub(crate) fn shown_time_at(&self, step: u64) -> f64 {
        let (epoch, dt) = self.epoch(|epoch| epoch.step < step);
        epoch.shown_time_at(step, dt)
    }

    /// Returns the number of the step that is nearest to a time of the run.
    pub(crate) fn step_at(&self, time: f64) -> f64 {
        let (epoch, dt) = self.epoch(|epoch| epoch.time <= time);
        epoch.step_at(time, dt)
    }

    /// Sets the length of the run. Giving either argument replaces both `steps` and `duration`.
    pub(crate) fn set_length(&mut self, steps: Option<u64>, duration: Option<f64>) {
        if steps.is_some() || duration.is_some() {
            self.steps = steps.map(Count);
            self.duration = duration;
        }
    }

    /// Returns the number of particles at the start.
    pub(crate) fn count(&self) -> usize {
        self.groups.iter().map(Group::len).fold(0, usize::saturating_add)
    }

    /// Returns each group with the rows that it fills while the particles are laid out. Groups that take a file's types
    /// are then put back into the file's order, after which only `Particles::groups` tells a row's group.
    pub(crate) fn rows(&self) -> impl Iterator<Item = (&Group, Range<usize>)> {
        self.groups.iter().scan(0, |first, group| {
            *first += group.len();
            Some((group, *first - group.len()..*first))
        })
    }

    /// Returns the ranks of `world` among which the particles are distributed. With mutual gravity, every rank holds
    /// all particles.
    pub(crate) fn distributing_ranks(&self, world: World) -> World {
        if self.mutual_gravity.is_some() {
            World::ALONE
        } else {
            world
        }
    }

    /// Returns each group with the rows that it fills among this rank's particles. `ranks` are the distributing ranks.
    pub(crate) fn own_rows(&self, ranks: World) -> impl Iterator<Item = (&Group, Range<usize>)> {
        self.rows().map(move |(group, ids)| (group, ranks.rows_at_home(ids)))
    }

    /// Returns the group index of each starting particle of this rank, in the order of [`Self::own_rows`].
    pub(crate) fn starting_groups(&self, ranks: World) -> Kinds {
        let mut groups = Kinds::default();
        for (index, (group, rows)) in self.own_rows(ranks).enumerate() {
            groups.push(group.feed.map_or(index as u32, |number| number - 1), rows.len());
        }
        groups
    }

    /// Names a particle for a message, with the file, group or feed that it came from. `row` is the particle's id,
    /// which for a starting particle equals its row.
    pub(crate) fn describe(&self, row: usize) -> String {
        // The ids of a group that a stage has added do not follow from the counts.
        if self.course.groups.iter().any(|group| group.is_added) {
            return format!("particle {row}");
        }
        match self.rows().enumerate().find(|(_, (_, rows))| rows.contains(&row)) {
            Some((
                _,
                (
                    Group {
                        file: Some(file),
                        skip,
                        provenance,
                        ..
                    },
                    rows,
                ),
            )) => {
                let in_file = row - rows.start + skip.map_or(0, |skip| skip.0 as usize);
                let file = crate::formats::source_name(file);
                match &provenance.0 {
                    Some(origins) => origins.describe(row, in_file, &file),
                    None => format!("particle {row} (from {file})"),
                }
            }
            Some((index, _)) if self.groups.len() > 1 => format!("particle {row} (in group {})", index + 1),
            None if self.has_feeds() => format!("particle {row} (from a feed)"),
            _ => format!("particle {row}"),
        }
    }
}

/// Prefixes an error with the group that caused it. `index` counts from 0.
pub fn in_group(error: Error, index: usize) -> Error {
    error.within(format_args!("[[particles]] group {}", index + 1))
}

/// Returns each entry's name. An unnamed entry gets `noun` and its number from 1, such as `sink2`.
fn names<'a>(noun: &str, given: impl Iterator<Item = &'a Option<String>>) -> Vec<String> {
    let named =
        |(index, name): (usize, &Option<String>)| name.clone().unwrap_or_else(|| format!("{noun}{}", index + 1));
    given.enumerate().map(named).collect()
}
