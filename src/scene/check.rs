//! Validates a scene's keys, singly and against each other. These checks need no particles, and `setup` repeats them
//! whenever it has filled in more of the scene.

use super::definition::{Scene, in_group};
use super::keys::group::Group;
use super::placement::upright::check_axis;
use crate::checks::{all_finite, positive};
use crate::error::{Result, Setting, refuse};

impl Scene {
    pub(crate) fn check(&self) -> Result<()> {
        for (key, value) in [("dt", self.dt), ("boltzmann", self.boltzmann)] {
            if let Some(value) = value {
                positive(key, value)?;
            }
        }
        self.check_times()?;
        all_finite("gravity", self.gravity())?;
        if i64::try_from(self.seed).is_err() {
            refuse!("seed is {}; give at most {}", self.seed, i64::MAX);
        }
        if let Some(container) = self.container {
            container.check()?;
        }
        self.run.check()?;
        self.view.check()?;
        let has_atoms = self.lennard_jones.is_some() || self.pair.is_some();
        if self.lennard_jones.is_some() && self.pair.is_some()
            || has_atoms && (self.contact.is_some() || self.mutual_gravity.is_some())
        {
            refuse!(
                "a scene has at most one of [contact], [lennard_jones], [pair] and [mutual_gravity], or else [contact] \
                 with [mutual_gravity]; remove the others"
            );
        }
        if self.groups.is_empty() {
            refuse!(
                cause!("the scene has no particles"),
                "add a [[particles]] table, or pass a file with {}",
                Setting::Input
            );
        }
        for (index, group) in self.groups.iter().enumerate() {
            group.check().map_err(|error| in_group(error, index))?;
            check_axis(group.shape, group.axis).map_err(|error| in_group(error, index))?;
            self.check_group_keys(group).map_err(|error| in_group(error, index))?;
            self.check_sizes_and_rates(index)?;
        }
        self.check_types()?;
        self.check_materials()?;
        self.check_walls()?;
        self.check_zones()?;
        self.interactions().try_for_each(|interaction| interaction.check(self))
    }

    /// Refuses a group's key if the scene lacks the interaction that gives the key its meaning.
    fn check_group_keys(&self, group: &Group) -> Result<()> {
        let understood: Vec<&str> = self
            .interactions()
            .flat_map(|interaction| interaction.group_keys())
            .copied()
            .collect();
        let keys = [
            ("fixed", group.fixed, "[contact]"),
            ("spin", group.spin.is_some(), "[contact]"),
            ("epsilon", group.epsilon.is_some(), "[lennard_jones]"),
            ("sigma", group.sigma.is_some(), "[lennard_jones]"),
            ("plummer or disc", group.orbits(), "[mutual_gravity]"),
        ];
        match keys.iter().find(|(key, given, _)| *given && !understood.contains(key)) {
            Some((key, _, table)) => refuse!("{key} needs a {table} table; add one, or remove the key"),
            None => Ok(()),
        }
    }
}
