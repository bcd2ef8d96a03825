//! Creates the particles of groups that join a running simulation. Every rank creates all of them.

use super::layout::start_among;
use super::obstacles::moved_vessel_region;
use super::orbits::set_in_orbit;
use super::rescale::settle_counts;
use super::surroundings::{Surroundings, room_of};
use super::upright::stand_discs_upright;
use super::velocities::add_heat;
use crate::error::{Remark, Result, refuse};
use crate::particles::{Particles, Precision, Quantity};
use crate::random::scramble;
use crate::scene::definition::Scene;
use crate::scene::input::files::{FileReader, read_files};
use crate::scene::keys::group::Layout;
use crate::system::MAX_IDS;
use crate::wording::grouped;
use crate::world::World;

/// Returns the scene with no particles in the groups before `first_group`. Those groups keep their indices and their
/// constants.
fn with_only_added(scene: &Scene, first_group: usize) -> Scene {
    let mut added = scene.clone();
    for group in &mut added.groups[..first_group] {
        *group = group.substance();
    }
    added
}

/// Gives each added group that fills a whole vessel the region in which that vessel stands at `step`.
fn follow_vessels(scene: &mut Scene, first_group: usize, step: u64) {
    for index in first_group..scene.groups.len() {
        let group = &scene.groups[index];
        scene.groups[index].region = group.region.or_else(|| moved_vessel_region(scene, group, step));
    }
}

/// Reads the files of `scene.groups[first_group..]`, and fills in those groups' counts. A file's box is ignored.
/// Returns the particles from the files, for [`place_added_groups`].
pub fn read_added_groups(
    scene: &mut Scene,
    first_group: usize,
    step: u64,
    read: FileReader,
    remarks: &mut Vec<Remark>,
) -> Result<Vec<Option<Particles>>> {
    let mut added = with_only_added(scene, first_group);
    let mut read_without_box = |path: &_, options: &_| {
        let mut file = read(path, options)?;
        file.container = None;
        Ok(file)
    };
    let files = read_files(&mut added, &mut read_without_box, Precision::F64, World::ALONE, remarks)?;
    let mut counted = added.clone();
    follow_vessels(&mut counted, first_group, step);
    settle_counts(&mut counted, step)?;
    for (group, counted) in added.groups.iter_mut().zip(counted.groups) {
        group.count = counted.count;
    }
    stand_discs_upright(&mut added);
    scene.groups.truncate(first_group);
    scene.groups.extend(added.groups.drain(first_group..));
    Ok(files)
}

/// Creates the starting particles of `scene.groups[first_group..]` in f64, with ids from `first_id` on.
///
/// They keep clear of the walls in their poses at `step`, and of `present`, which holds the positions, radii and groups
/// of all the particles in the run. The scene's walls and potentials must be loaded.
pub fn place_added_groups(
    scene: &Scene,
    first_group: usize,
    files: Vec<Option<Particles>>,
    present: &Particles,
    first_id: usize,
    step: u64,
    remarks: &mut Vec<Remark>,
) -> Result<Particles> {
    let mut added = with_only_added(scene, first_group);
    let end_id = first_id.saturating_add(added.count());
    if end_id > MAX_IDS as usize {
        refuse!(
            "the run would create {} particles, but has ids for only {}; add fewer",
            grouped(end_id),
            grouped(MAX_IDS)
        );
    }
    follow_vessels(&mut added, first_group, step);
    let surroundings = Surroundings::new(&added, step, present);
    let (mut particles, seed) = start_among(&added, files, Precision::F64, World::ALONE, &surroundings, remarks)?;
    // The rows count from 0 in every stage, so each stage needs a seed of its own.
    add_heat(&added, &mut particles, seed ^ scramble(first_group as u64))?;
    set_in_orbit(&added, &mut particles);
    check_clear(&added, &particles, &surroundings)?;
    particles.ids = Some((first_id as u32..end_id as u32).collect());
    Ok(particles)
}

/// Refuses a new particle that overlaps a present one, where a file or a lattice has left no choice of place.
fn check_clear(scene: &Scene, particles: &Particles, surroundings: &Surroundings) -> Result<()> {
    let (Some(taken), Some(present)) = (&surroundings.taken, surroundings.present) else {
        return Ok(());
    };
    for row in 0..particles.len {
        let index = particles.groups.of(row) as usize;
        if matches!(scene.groups[index].layout(), Some(Layout::Random | Layout::Packed)) {
            continue;
        }
        let room = room_of(scene, particles, row) * (1.0 - 1e-6);
        if let Some((other, _)) = taken.find(particles.vector(Quantity::POSITION, row), room, |_, _| true) {
            refuse!(
                "a new particle of group {} would overlap particle {}, which is already there; move the group, or use \
                 the layout \"random\", \"packed\" or \"grid\", which keep clear of other particles",
                index + 1,
                present.id(other)
            );
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use glam::DVec3;

    use super::*;
    use crate::scene::laws::wall_checks::load_walls;
    use crate::scene::parse::load::parse_scene;

    /// A can that holds one large sphere, and that has moved by 10 along x at step 1000.
    const CAN: &str = r#"
        dt = 0.01
        contact = { stiffness = 1e4 }
        [[walls]]
        name = "can"
        shape = "cylinder"
        start = [0, 0, 0]
        end = [0, 12, 0]
        radius = 6
        caps = true
        motion = [{ velocity = [1, 0, 0] }]
        [[particles]]
        count = 1
        radius = 3
        [[particles]]
        radius = 0.5
        temperature = 2
    "#;
    const LARGE: DVec3 = DVec3::new(10.0, 6.0, 0.0);

    fn add(keys: &str) -> Result<Particles> {
        let mut scene = parse_scene(&format!("{CAN}\n{keys}"))?;
        load_walls(&mut scene, || None)?;
        let mut present = Particles::new(0..1);
        present.set_vectors(Quantity::POSITION, &[LARGE.into()]);
        present.set(Quantity::Radius, crate::particles::Column::F64(vec![3.0]));
        let files = read_added_groups(
            &mut scene,
            1,
            0,
            &mut |_, _| refuse!("no file is named"),
            &mut Vec::new(),
        )?;
        place_added_groups(&scene, 1, files, &present, 70, 1000, &mut Vec::new())
    }

    #[test]
    fn added_groups_keep_clear_of_the_particles_and_the_moved_walls() {
        let packed = (0.45 * 6.0 * 6.0 * 12.0 / (4.0 / 3.0 * 0.125)) as usize;
        for (keys, count) in [
            ("count = 300", 300),
            ("count = 300\nlayout = 'grid'", 300),
            ("packing = 0.45\nlayout = 'packed'", packed),
        ] {
            let added = add(&format!("inside = 'can'\n{keys}")).unwrap();
            assert!(added.len.abs_diff(count) <= count / 200, "{keys}: {}", added.len);
            let place = |row| DVec3::from(added.vector(Quantity::POSITION, row));
            for row in 0..added.len {
                assert_eq!((added.id(row), added.groups.of(row)), (70 + row, 1));
                let offset = place(row) - LARGE;
                assert!(
                    offset.length() >= 3.5 && offset.y.abs() <= 5.5 + 1e-6,
                    "{keys}: {offset}"
                );
                assert!(offset.with_y(0.0).length() <= 5.5 + 1e-6, "{keys}: {offset}");
                assert!((0..row).all(|other| place(row).distance(place(other)) >= 1.0), "{keys}");
            }
            let twice_kinetic: f64 = (0..added.len).map(|row| added.speed(row).powi(2)).sum();
            assert!((twice_kinetic / (3 * added.len - 3) as f64 - 2.0).abs() < 1e-9);
        }
    }

    #[test]
    fn an_added_lattice_that_overlaps_a_particle_is_refused() {
        let lattice = "count = 32\nlayout = 'fcc'\nregion = { min = [8, 4, -2], max = [12, 8, 2] }";
        assert!(
            add(lattice)
                .unwrap_err()
                .to_string()
                .contains("would overlap particle 0")
        );
    }
}
