//! An entry of `[[fields]]`: an acceleration or a force, as a formula for each axis.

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

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "expected a formula in quotes, such as \"-k * x\", or a number"
)]
pub enum Formula {
    Number(f64),
    Text(String),
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename = "Field")]
pub struct FieldKeys {
    pub acceleration: Option<Vec<Formula>>,
    pub force: Option<Vec<Formula>>,
    pub groups: Option<Vec<String>>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub parameters: IndexMap<String, f64>,
}

impl FieldKeys {
    /// The one that holds its formulas.
    pub fn key(&self) -> &'static str {
        if self.force.is_some() { "force" } else { "acceleration" }
    }

    pub fn formulas(&self) -> &[Formula] {
        self.force
            .as_deref()
            .or(self.acceleration.as_deref())
            .unwrap_or_default()
    }

    pub fn check_groups(&self, groups: &[Group]) -> Result<()> {
        let known = || groups.iter().filter_map(|group| group.name.as_deref());
        if self.groups.as_ref().is_some_and(Vec::is_empty) {
            refuse!("groups is empty; name some, or remove it to act on all");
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
                "no [[particles]] table has the name {}; give one that `name`",
                excerpt(name)
            ),
        }
    }

    pub fn check_parameters(&self) -> Result<()> {
        self.parameters
            .iter()
            .try_for_each(|(name, &value)| check_parameter(name, value, &NAMES))
    }

    /// Also returns a parameter that no formula names.
    pub fn parse(&self, groups: &[Group]) -> Result<(Acceleration, Option<&str>)> {
        let key = self.key();
        match (&self.acceleration, &self.force, self.formulas().len()) {
            (Some(_), Some(_), _) => refuse!("acceleration and force say the same thing; keep one"),
            (None, None, _) => refuse!("it does nothing; give an acceleration or a force, such as [\"-k * x\", 0, 0]"),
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
                // No force moves even a tracer.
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

    /// None if it acts on all.
    fn membership(&self, groups: &[Group], graph: &mut Graph) -> Option<Id> {
        let names = self.groups.as_ref()?;
        let acts_on = |group: &Group| group.name.as_ref().is_some_and(|name| names.contains(name));
        if groups.iter().all(acts_on) {
            return None;
        }
        let own_group = graph.variable(GROUP);
        let mut is_member = graph.constant(0.0);
        for index in (0..groups.len()).filter(|&index| acts_on(&groups[index])) {
            let is_in_it = graph.by_constant(Binary::Equal, own_group, index as f64);
            is_member = graph.binary(Binary::Add, is_member, is_in_it);
        }
        Some(is_member)
    }
}
