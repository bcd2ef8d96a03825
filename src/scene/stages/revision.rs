//! Checks a proposed scene against the running one, and works out which of its entries go on as they were.

use std::sync::Arc;

use super::patch::{LAUNCH_KEYS, Proposal};
use crate::error::{Error, Result, refuse};
use crate::formats::read_mesh;
use crate::scene::check::check_scene;
use crate::scene::course::{DerivedDt, GroupCourse, GroupStatus, SpanStarts, WallCourse};
use crate::scene::definition::{Scene, in_group};
use crate::scene::flow::feed::Feed;
use crate::scene::flow::feed_checks::check_feeds;
use crate::scene::keys::field::FieldKeys;
use crate::scene::keys::group::Group;
use crate::scene::keys::pair::Pair;
use crate::scene::keys::wall::WallKeys;
use crate::scene::laws::atoms::thermostat_of;
use crate::scene::laws::conduction::conducts;
use crate::scene::laws::pair_keys::{load_potentials, table_rows};
use crate::scene::laws::wall_checks::{in_wall, resolved_walls};
use crate::scene::parse::merge::{differing_keys, table_of};
use crate::system::{Amount, MotionStart, Wall};

/// A checked change of a running scene. Its time step is still the old one, and its added groups have no particles yet.
pub struct Revision {
    pub scene: Scene,
    /// The `dt` that the new scene gives, if it gives one.
    pub given_dt: Option<f64>,
    /// The new index of each old wall, or `None` if that wall is gone or has another surface.
    pub walls: Vec<Option<usize>>,
    /// The groups whose particles are removed.
    pub emptied: Vec<usize>,
    /// The groups whose particles get new velocities.
    pub relaunched: Vec<usize>,
    /// Whether the box has another shape, or a wall has a new surface.
    pub has_new_boundaries: bool,
}

/// Works out how the scene `old` becomes the proposed one at `step`. `inserted` holds what each feed has inserted.
pub fn revise(old: &Scene, proposal: Proposal, step: u64, inserted: &[Amount]) -> Result<Revision> {
    let Proposal {
        mut scene,
        statuses,
        mut relaunched,
        removed_names,
    } = proposal;
    check_same_kind(old, &scene)?;
    let now = old.time_at(step);
    let given_dt = scene.dt;
    scene.course = old.course.clone();
    scene.course.awaits_record = false;
    scene.text.0 = None;
    let formula = |scene: &Scene| thermostat_of(scene).map(|keys| keys.temperature.clone());
    if formula(&scene) != formula(old) || removed_names.iter().any(|name| name.ends_with("thermostat")) {
        scene.course.thermostat_start = now;
    }
    scene.derived_dt = given_dt.is_none().then(|| DerivedDt {
        rayleigh_share: scene.contact.as_ref().and_then(|contact| contact.rayleigh_share),
    });

    for (index, (before, after)) in old.groups.iter().zip(&mut scene.groups).enumerate() {
        if !after.is_feed() {
            // The count may have followed from a file or a packing, and a fixed group has no key of motion.
            after.count = after.count.or(before.count);
            after.add_velocity = after.add_velocity.filter(|_| !after.fixed);
        }
        check_group_change(before, after).map_err(|error| in_group(error, index))?;
        let launch = |group: &Group| (group.velocity, group.spin, group.temperature);
        if launch(after) != launch(before) && launch(after) != (None, None, None) && !after.is_feed() {
            relaunched.push(index);
        }
    }
    scene.course.groups = group_courses(old, &scene, &statuses, now, inserted);
    scene.course.field_starts = field_starts(old, &scene, &removed_names, now);
    let predecessors = wall_predecessors(old, &scene, &removed_names);
    scene.course.walls = wall_courses(old, &scene, &predecessors, now);
    check_scene(&scene)?;
    scene.set_dt(old.dt());

    let walls = carry_walls(old, &mut scene, &predecessors, step)?;
    carry_potentials(old, &mut scene)?;
    check_feeds(&scene)?;

    let is_emptied = |&index: &usize| statuses[index] == GroupStatus::Removed && !old.is_removed(index);
    let emptied: Vec<usize> = (0..statuses.len()).filter(is_emptied).collect();
    scene.course.roster = old.roster();
    scene.course.roster.has_flow |= !emptied.is_empty() || scene.groups.len() > old.groups.len();
    scene.course.roster = scene.roster();
    Ok(Revision {
        has_new_boundaries: scene.box_shape() != old.box_shape() || walls.iter().flatten().count() < scene.walls.len(),
        scene,
        given_dt,
        walls,
        emptied,
        relaunched,
    })
}

/// Refuses a change of what the particles are.
fn check_same_kind(old: &Scene, new: &Scene) -> Result<()> {
    let laws = |scene: &Scene| {
        let tables = [
            ("[contact]", scene.contact.is_some()),
            ("[lennard_jones]", scene.lennard_jones.is_some()),
            ("[pair]", scene.pair.is_some()),
            ("[mutual_gravity]", scene.mutual_gravity.is_some()),
        ];
        let present: Vec<&str> = tables.iter().filter(|table| table.1).map(|table| table.0).collect();
        match present.is_empty() {
            true => "no interaction".to_owned(),
            false => present.join(" with "),
        }
    };
    if laws(old) != laws(new) {
        refuse!(
            "a run cannot change from {} to {}; keep the same interaction, or start a new run from a frame of this one",
            laws(old),
            laws(new)
        );
    }
    for (key, differs) in [
        ("dimensions", old.is_flat() != new.is_flat()),
        ("up", old.up() != new.up()),
    ] {
        if differs {
            refuse!("`{key}` cannot change during a run; keep its value, or start a new run from a frame of this one");
        }
    }
    if conducts(new) != conducts(old) {
        refuse!(
            "heat conduction cannot start or stop during a run; give the grains' materials `conductivity` and \
             `heat_capacity` from the start, and change the `heat` of walls and groups in a stage"
        );
    }
    if !new.materials.keys().take(old.materials.len()).eq(old.materials.keys()) {
        refuse!("a material cannot be removed during a run; leave it in the scene");
    }
    Ok(())
}

/// Returns `group` with those keys of `source` that can change after the particles have been placed.
pub fn with_properties_of(group: &Group, source: &Group) -> Group {
    Group {
        name: source.name.clone(),
        material: source.material,
        heat: source.heat,
        fixed: source.fixed,
        epsilon: source.epsilon,
        sigma: source.sigma,
        mass: source.mass,
        density: source.density,
        total_mass: source.total_mass,
        velocity: source.velocity,
        spin: source.spin,
        temperature: source.temperature,
        add_velocity: group.add_velocity.filter(|_| !source.fixed),
        ..group.clone()
    }
}

fn check_group_change(before: &Group, after: &Group) -> Result<()> {
    if before.is_feed() != after.is_feed() {
        match before.is_feed() {
            true => refuse!("a feed cannot lose its rate; to stop it, give its name in `remove`"),
            false => refuse!("a group that has been placed cannot become a feed; add a feed with a new name"),
        }
    }
    let allowed = with_properties_of(before, after);
    if before.is_feed() || allowed == *after {
        return Ok(());
    }
    let (allowed, after) = (table_of(&allowed)?, table_of(after)?);
    let Some(key) = differing_keys(&allowed, &after).next() else {
        return Ok(());
    };
    refuse!(
        "`{key}` cannot change once the group has been placed; add a group with a new name. The keys that can change \
         are material, mass, density, total_mass, fixed, heat, epsilon, sigma, {}",
        LAUNCH_KEYS.join(", ")
    )
}

fn group_courses(
    old: &Scene,
    new: &Scene,
    statuses: &[GroupStatus],
    now: f64,
    inserted: &[Amount],
) -> Vec<GroupCourse> {
    let fresh = GroupCourse {
        starts: SpanStarts { from: now, until: now },
        is_added: true,
        changed_at: now,
        ..GroupCourse::default()
    };
    let mut courses = vec![fresh; new.groups.len()];
    for (index, &status) in statuses.iter().enumerate() {
        courses[index] = GroupCourse {
            status,
            is_placed: status != GroupStatus::Active || !old.groups[index].is_feed(),
            ..old.course.group(index)
        };
    }
    for (number, (index, before)) in old.feeding_groups().enumerate() {
        let after = &new.groups[index];
        let schedule = |group: &Group| (group.rate, group.mass_rate, group.count, group.from, group.until);
        if schedule(before) == schedule(after) && statuses[index] == old.course.group(index).status {
            continue;
        }
        let given = inserted.get(number).copied().unwrap_or_default();
        let is_running = |feed: &Feed| {
            !old.course.group(index).is_placed
                && feed.keys.until.is_none_or(|until| until > now)
                && before.count.is_none_or(|most| given.count < most.0)
                && before.mass_rate.is_some() == after.mass_rate.is_some()
        };
        let course = &mut courses[index];
        course.starts = (course.starts).after_change([before.from, before.until], [after.from, after.until], now);
        course.changed_at = now;
        // A feed that is running still owes what has fallen due since its last batch.
        course.due_before = match Feed::new(old, index).ok().filter(is_running) {
            Some(feed) => feed.due(now),
            None if after.mass_rate.is_some() => given.mass,
            None => given.count as f64,
        };
    }
    courses
}

/// Pairs each of the `new` entries with the first `old` one that `is_same` accepts and that has no partner yet.
fn predecessors<T>(old: &[T], new: &[T], is_same: impl Fn(&T, &T) -> bool) -> Vec<Option<usize>> {
    let mut is_taken = vec![false; old.len()];
    let find = |entry: &T| {
        let index = (0..old.len()).find(|&index| !is_taken[index] && is_same(&old[index], entry))?;
        is_taken[index] = true;
        Some(index)
    };
    new.iter().map(find).collect()
}

/// Returns the time from which each field's `t` counts. New parameters do not restart it, but new formulas do.
fn field_starts(old: &Scene, new: &Scene, removed_names: &[String], now: f64) -> Vec<f64> {
    let is_same = |before: &FieldKeys, after: &FieldKeys| {
        before.formulas() == after.formulas()
            && (before.name == after.name || before.name.is_none())
            && !before.name.as_ref().is_some_and(|name| removed_names.contains(name))
    };
    (predecessors(&old.fields, &new.fields, is_same).into_iter())
        .map(|before| before.map_or(now, |index| old.course.field_start(index)))
        .collect()
}

/// Returns whether two walls have the same keys of shape and place.
fn has_same_geometry(before: &WallKeys, after: &WallKeys) -> bool {
    let alike = WallKeys {
        name: before.name,
        material: before.material,
        heat: before.heat,
        from: before.from,
        until: before.until,
        motion: before.motion.clone(),
        ..after.clone()
    };
    alike == *before
}

fn has_same_surface(before: &WallKeys, after: &WallKeys) -> bool {
    match (&before.surface.0, &after.surface.0) {
        // The scene of `--continue` has read its meshes, whose files may have moved or changed.
        (Some(first), Some(second)) if before.file().is_some() => Arc::ptr_eq(first, second) || first == second,
        _ => has_same_geometry(before, after),
    }
}

/// Returns the old wall that each new one continues: that of the same name, or an unnamed one with the same surface.
fn wall_predecessors(old: &Scene, new: &Scene, removed_names: &[String]) -> Vec<Option<usize>> {
    predecessors(&old.walls, &new.walls, |before, after| match before.name {
        Some(name) => after.name == Some(name) && removed_names.iter().all(|removed| removed != name.as_str()),
        None => has_same_surface(before, after),
    })
}

fn wall_courses(old: &Scene, new: &Scene, predecessors: &[Option<usize>], now: f64) -> Vec<WallCourse> {
    let course = |(after, predecessor): (&WallKeys, &Option<usize>)| {
        let Some(index) = *predecessor else {
            return WallCourse {
                starts: SpanStarts { from: now, until: now },
                progress: None,
            };
        };
        let (before, course) = (&old.walls[index], old.course.wall(index));
        WallCourse {
            starts: (course.starts).after_change([before.from, before.until], [after.from, after.until], now),
            progress: (course.progress).filter(|_| before.motion == after.motion && has_same_surface(before, after)),
        }
    };
    new.walls.iter().zip(predecessors).map(course).collect()
}

/// Gives each new wall its surface and the start of its motions. Returns the new index of each old wall that goes on.
fn carry_walls(old: &Scene, new: &mut Scene, predecessors: &[Option<usize>], step: u64) -> Result<Vec<Option<usize>>> {
    let moving = resolved_walls(old);
    let has_new_box = new.box_shape() != old.box_shape();
    let mut successors = vec![None; old.walls.len()];
    for (index, predecessor) in predecessors.iter().enumerate() {
        let wall = &new.walls[index];
        let (surface, start) = match predecessor.filter(|&before| has_same_surface(&old.walls[before], wall)) {
            Some(before) => {
                successors[before] = Some(index);
                let keeps_motion = old.walls[before].motion == wall.motion;
                let start = start_after_change(&moving[before], keeps_motion, has_new_box, step, old.dt());
                (moving[before].surface.clone(), start)
            }
            None => {
                let loaded = wall.surface.0.clone().filter(|_| wall.file().is_some());
                let built = || Ok(Arc::new(wall.build_surface(old.is_flat(), |path| read_mesh(path))?));
                let surface = loaded
                    .map_or_else(built, Ok)
                    .map_err(|error: Error| in_wall(new, error, index))?;
                let start = MotionStart::new(&surface, step, surface.placing);
                (surface, start)
            }
        };
        new.walls[index].motion_start.0 = Some(start).filter(|&start| start != MotionStart::initial(&surface));
        new.walls[index].surface.0 = Some(surface);
    }
    Ok(successors)
}

fn start_after_change(wall: &Wall, keeps_motion: bool, has_new_box: bool, step: u64, dt: f64) -> MotionStart {
    match (keeps_motion, has_new_box) {
        (true, false) => wall.start,
        (true, true) => wall.start_for_new_box(step, dt),
        (false, _) => wall.start_at(step, dt),
    }
}

/// Fits the potentials of `[pair]` again if their keys have changed. Tables that the run already has are not read again.
fn carry_potentials(old: &Scene, new: &mut Scene) -> Result<()> {
    let (Some(before), Some(after)) = (&old.pair, &mut new.pair) else {
        return Ok(());
    };
    if before == after && old.groups == new.groups && old.boltzmann == new.boltzmann {
        after.loaded = before.loaded.clone();
        return Ok(());
    }
    let sources = |pair: &Pair| {
        let of_pairs = pair.pairs.iter();
        let of_pairs = of_pairs.map(|own| (own.table.clone(), own.section.clone(), own.potential.is_some()));
        (pair.table.clone(), pair.section.clone(), Vec::from_iter(of_pairs))
    };
    let has_same_tables = sources(before) == sources(after);
    let mut rows = table_rows(old).filter(|_| has_same_tables);
    load_potentials(new, || rows.next().map(<[_]>::to_vec))
}
