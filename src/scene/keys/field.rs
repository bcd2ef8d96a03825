//! The keys of a `[[fields]]` entry, which gives an acceleration or a force as one formula for each axis.
//!
//! This file parses the formulas. `laws::fields` checks them against the particles.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::group::Group;
use super::values::is_default;
use crate::checks::finite;
use crate::error::{Result, refuse};
use crate::formula::{Binary, Graph, Id, Names, check_parameter};
use crate::particles::AXES;
use crate::system::laws::fields::{Acceleration, GROUP, MASS, NAMES};
use crate::wording::{excerpt, nearest};

/// One component of a field, as the scene writes it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "expected a formula in quotes, such as \"-k * x\", or a number"
)]
pub enum Formula {
    Number(f64),
    Text(String),
}

/// One `[[fields]]` entry. It needs exactly one of `acceleration` and `force`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename = "Field")]
pub struct FieldKeys {
    /// The name by which a stage or `--set` refers to the field. Default: none.
    pub name: Option<String>,
    /// The x, y and z components of the acceleration, in length per time².
    pub acceleration: Option<Vec<Formula>>,
    /// The x, y and z components of a force, which is divided by each particle's mass.
    pub force: Option<Vec<Formula>>,
    /// The names of the groups that the field acts on. Default: all groups.
    pub groups: Option<Vec<String>>,
    /// Named constants for the formulas. Each must be used. Default: none.
    #[serde(default, skip_serializing_if = "is_default")]
    pub parameters: IndexMap<String, f64>,
}

impl FieldKeys {
    /// Returns the name of the key that holds the formulas.
    pub fn key(&self) -> &'static str {
        if self.force.is_some() { "force" } else { "acceleration" }
    }

    pub fn formulas(&self) -> &[Formula] {
        self.force
            .as_deref()
            .or(self.acceleration.as_deref())
            .unwrap_or_default()
    }

    /// Checks that each name in the field's `groups` is the name of one of the scene's groups.
    pub fn check_groups(&self, groups: &[Group]) -> Result<()> {
        let known = || groups.iter().filter_map(|group| group.name.as_deref());
        if self.groups.as_ref().is_some_and(Vec::is_empty) {
            refuse!(
                "groups is empty; name at least one group, or remove the key so that the field acts on all particles"
            );
        }
        let Some(name) = self
            .groups
            .iter()
            .flatten()
            .find(|&name| known().all(|known| known != name))
        else {
            return Ok(());
        };
        match nearest(name, known()) {
            Some(guess) => refuse!(
                "no [[particles]] table has the name {}; did you mean {}?",
                excerpt(name),
                excerpt(guess)
            ),
            None => refuse!(
                "no [[particles]] table has the name {}; set that `name` in one of them, or correct the name",
                excerpt(name)
            ),
        }
    }

    pub fn check_parameters(&self) -> Result<()> {
        self.parameters
            .iter()
            .try_for_each(|(name, &value)| check_parameter(name, value, &NAMES))
    }

    /// Parses the formulas into an acceleration. Also returns the first parameter that no formula uses, if there is
    /// one.
    pub fn parse(&self, groups: &[Group]) -> Result<(Acceleration, Option<&str>)> {
        let key = self.key();
        match (&self.acceleration, &self.force, self.formulas().len()) {
            (Some(_), Some(_), _) => refuse!("acceleration and force are two ways to define a field; keep one"),
            (None, None, _) => {
                refuse!("the field has no formulas; give an acceleration or a force, such as [\"-k * x\", 0, 0]")
            }
            (_, _, 3) => {}
            (_, _, count) => refuse!("{key} has {count} formulas; give three, for x, y and z"),
        }
        let mut graph = Graph::default();
        let mut names = Names::new(&NAMES, &self.parameters);
        let mut parts = [0; 3];
        for (axis, formula) in self.formulas().iter().enumerate() {
            let name = format!("the {key} along {}", AXES[axis]);
            parts[axis] = match formula {
                Formula::Number(number) => finite(&name, *number).map(|()| graph.constant(*number))?,
                Formula::Text(text) => names.parse(text, &mut graph).map_err(|error| error.within(name))?,
            };
        }
        if self.force.is_some() {
            let mass = graph.variable(MASS);
            for part in &mut parts {
                // A zero force is not divided by the mass, so that a massless tracer gets 0 and not NaN.
                if graph.as_constant(*part) != Some(0.0) {
                    *part = graph.binary(Binary::Divide, *part, mass);
                }
            }
        }
        if let Some(is_member) = self.membership(groups, &mut graph) {
            let zero = graph.constant(0.0);
            parts = parts.map(|part| graph.choose(is_member, part, zero));
        }
        let unused = self.parameters.keys().find(|&name| !names.used.contains(name));
        Ok((Acceleration { graph, parts }, unused.map(String::as_str)))
    }

    pub(crate) fn acts_on(&self, group: &Group) -> bool {
        let has_name = |names: &Vec<String>| group.name.as_ref().is_some_and(|name| names.contains(name));
        self.groups.as_ref().is_none_or(has_name)
    }

    /// Adds a node that is 1 for particles in the field's groups and 0 for others. Returns `None` if the field acts on
    /// every group.
    fn membership(&self, groups: &[Group], graph: &mut Graph) -> Option<Id> {
        if groups.iter().all(|group| self.acts_on(group)) {
            return None;
        }
        let own_group = graph.variable(GROUP);
        let mut is_member = graph.constant(0.0);
        for index in (0..groups.len()).filter(|&index| self.acts_on(&groups[index])) {
            let is_in_it = graph.by_constant(Binary::Equal, own_group, index as f64);
            is_member = graph.binary(Binary::Add, is_member, is_in_it);
        }
        Some(is_member)
    }
}
