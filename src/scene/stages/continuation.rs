//! Turns the scene of `--continue` into a proposal for the checkpoint's scene, by finding the groups and materials that
//! the two scenes share.

use super::differences::differences;
use super::patch::Proposal;
use super::revision::with_properties_of;
use crate::error::{Remark, Result, message, refuse};
use crate::scene::course::GroupStatus;
use crate::scene::definition::Scene;
use crate::scene::keys::group::Group;
use crate::scene::laws::wall_checks::{in_wall, load_walls};
use crate::scene::parse::merge::{differing_keys, table_of};

/// Returns the proposal that the run goes on under `scene` and its first stage. The notes say how `scene` differs from
/// the running scene.
pub fn continuation(running: &Scene, mut scene: Scene, remarks: &mut Vec<Remark>) -> Result<Proposal> {
    let mut proposal = Proposal::of(running);
    let mut phrases = Vec::new();
    let mut asked: Vec<Option<Group>> = std::mem::take(&mut scene.groups).into_iter().map(Some).collect();
    let successors = successors(running, &asked)?;
    for (index, (before, successor)) in running.groups.iter().zip(successors).enumerate() {
        let status = &mut proposal.statuses[index];
        let after = successor.and_then(|place| asked[place].take());
        let stops_feed = before.is_feed() && !asked.is_empty() && !after.as_ref().is_some_and(Group::is_feed);
        let label = before.name.clone().unwrap_or((index + 1).to_string());
        match (*status, &after) {
            (GroupStatus::Active, _) if stops_feed => {
                *status = GroupStatus::Stopped;
                phrases.push(format!("the feed particles.{label} stops"));
            }
            (GroupStatus::Stopped, Some(_)) if !stops_feed => {
                *status = GroupStatus::Active;
                phrases.push(format!("the feed particles.{label} starts again"));
            }
            (GroupStatus::Active, None) if !asked.is_empty() => {
                *status = GroupStatus::Removed;
                remarks.push(Remark::Warning(message!(
                    "the scene lacks the checkpoint's group particles.{label}, so its particles are removed; to keep \
                     them, copy the group's entry into the scene"
                )));
            }
            _ => {}
        }
        scene.groups.push(match after {
            Some(after) if before.is_feed() && after.is_feed() => after,
            Some(after) => carried_group(before, &after, &label, remarks)?,
            None => before.clone(),
        });
    }
    if proposal.statuses.iter().all(|&status| status == GroupStatus::Removed) {
        refuse!(
            "the scene has none of the checkpoint's groups, so no particle would go on; give its [[particles]] the \
             names that they have in the checkpoint's scene, or leave [[particles]] out to keep them all"
        );
    }
    for added in asked.into_iter().flatten() {
        // The new group takes over the name of one that was removed.
        let namesakes = scene.groups.iter_mut().enumerate();
        namesakes
            .filter(|(index, group)| running.is_removed(*index) && group.name == added.name)
            .for_each(|(_, group)| group.name = None);
        scene.groups.push(added);
    }

    let asked_materials = std::mem::replace(&mut scene.materials, running.materials.clone());
    scene.materials.extend(asked_materials);
    let given = proposal.scene;
    let (view, derives_dt) = (scene.view, scene.dt.is_none() && given.dt.is_some());
    proposal.scene = Scene {
        steps: given.steps,
        duration: given.duration,
        keep_density: given.keep_density,
        types: given.types.clone(),
        stages: given.stages.clone(),
        run: given.run.clone(),
        view: given.view,
        ..scene
    };
    let mut old_keys = table_of(&given)?;
    if derives_dt {
        old_keys.remove("dt");
    }
    phrases.extend(differences(&old_keys, &table_of(&proposal.scene)?, ""));
    proposal.scene.view = view;
    remarks.push(Remark::Note(match phrases.is_empty() {
        true => "the scene is the same as the checkpoint's".into(),
        false => message!("the scene differs from the checkpoint's:\n  {}", phrases.join("\n  ")),
    }));
    let mut proposal = proposal.patched(&running.stages[0])?;
    // The meshes are read now, so that one whose file has changed counts as a new wall.
    let mut walls = proposal.scene.walls.iter().enumerate();
    walls.try_for_each(|(index, wall)| {
        wall.check(running.is_flat())
            .map_err(|error| in_wall(&proposal.scene, error, index))
    })?;
    load_walls(&mut proposal.scene, || None)?;
    Ok(proposal)
}

/// Returns, for each running group, the asked group that continues it. Groups are matched by name, and unnamed ones by
/// their keys or else by their order.
fn successors(running: &Scene, asked: &[Option<Group>]) -> Result<Vec<Option<usize>>> {
    let asked: Vec<&Group> = asked.iter().flatten().collect();
    let mut successors = vec![None; running.groups.len()];
    let unmatched = |successors: &[Option<usize>]| {
        let is_left = |&index: &usize| successors[index].is_none() && !running.is_removed(index);
        let old: Vec<usize> = (0..running.groups.len()).filter(is_left).collect();
        let new: Vec<usize> = (0..asked.len())
            .filter(|&place| !successors.contains(&Some(place)))
            .collect();
        (old, new)
    };
    let rules: [fn(&Group, &Group) -> bool; 3] = [
        |before, after| before.name.is_some() && before.name == after.name,
        |before, after| {
            let alike = Group {
                name: before.name.clone(),
                count: after.count.or(before.count),
                ..after.clone()
            };
            (before.name.is_none() || after.name.is_none()) && alike == *before
        },
        |before, after| before.name.is_none() && after.name.is_none() && before.is_feed() == after.is_feed(),
    ];
    for (number, is_same) in rules.into_iter().enumerate() {
        let (old, mut new) = unmatched(&successors);
        for &index in &old {
            let before = &running.groups[index];
            let Some(found) = new.iter().position(|&place| is_same(before, asked[place])) else {
                continue;
            };
            let rivals = old
                .iter()
                .filter(|&&other| is_same(&running.groups[other], asked[new[found]]));
            let candidates = new.iter().filter(|&&place| is_same(before, asked[place]));
            if number == 2 && rivals.filter(|&&other| other >= index).count() > candidates.count() {
                refuse!(
                    "the checkpoint has more unnamed groups than the scene, and it is not clear which of them go on; \
                     copy the entries of those groups unchanged from the checkpoint's scene"
                );
            }
            successors[index] = Some(new.remove(found));
        }
    }
    Ok(successors)
}

/// Returns a group that has been placed, with those of the asked keys that can still change. Warns of the others.
fn carried_group(before: &Group, asked: &Group, label: &str, remarks: &mut Vec<Remark>) -> Result<Group> {
    let mut group = with_properties_of(before, asked);
    if before.materials.is_some() {
        group.material = None;
    }
    // The keys that place particles mean nothing for a group that came from `--input`, or that was a feed.
    if before.file.is_some() != asked.file.is_some() || before.is_feed() {
        (group.velocity, group.spin, group.temperature) = (before.velocity, before.spin, before.temperature);
        return Ok(group);
    }
    let asked = Group {
        count: asked.count.or(before.count),
        ..asked.clone()
    };
    let (kept, asked) = (table_of(&group)?, table_of(&asked)?);
    let unused: Vec<&str> = differing_keys(&kept, &asked).collect();
    if !unused.is_empty() {
        remarks.push(Remark::Warning(message!(
            "the particles of particles.{label} come from the checkpoint, so the scene's different `{}` has no effect; \
             to add particles, give the scene a group with a new name",
            unused.join("`, `")
        )));
    }
    Ok(group)
}
