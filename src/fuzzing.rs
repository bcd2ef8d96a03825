//! The entry points for `cargo fuzz`. No other build has them.

use crate::formats::{ReadOptions, read_from};
use crate::particles::Quantity;
use crate::scene::{Budget, Scene, to_toml};
use crate::simulation::set_up;

/// Reads particles from `prefix` followed by `bytes`. The length of `bytes` selects the read options.
pub fn particles(prefix: &[u8], bytes: &[u8]) {
    let columns = (bytes.len() % 5 == 0).then(|| ["_", "x", "y", "z"].map(String::from).to_vec());
    let options = ReadOptions {
        columns,
        wants_types: bytes.len() % 2 == 0,
        frame: (bytes.len() % 7 == 0).then_some(1),
        ..ReadOptions::default()
    };
    if let Ok(loaded) = read_from(
        &[prefix, bytes].concat()[..],
        &options,
        crate::checkpoint::read_particles,
    ) {
        assert!(
            Quantity::POSITION
                .into_iter()
                .all(|quantity| loaded.particles.extent(quantity).1.is_finite())
        );
    }
}

/// Sets up a small scene, and checks that it is unchanged by being written as TOML and read back.
pub fn scene(bytes: &[u8]) {
    let Ok(scene) = Scene::from_toml(&String::from_utf8_lossy(bytes)) else {
        return;
    };
    if scene.groups.iter().all(|group| group.file.is_none())
        && scene.walls.iter().all(|wall| wall.file().is_none())
        && scene.pair.iter().all(|pair| pair.files().next().is_none())
        && let Ok(setup) = set_up(
            scene,
            &Budget {
                most: 64,
                ..Budget::ALONE
            },
        )
    {
        assert_eq!(
            to_toml(setup.scene).and_then(|text| Scene::from_toml(&text)).ok(),
            Some(setup.scene)
        );
    }
}

/// Reads and indexes a mesh.
pub fn mesh(bytes: &[u8]) {
    if let Ok(triangles) = crate::formats::read_mesh_from(bytes) {
        assert!(triangles.iter().flatten().all(|corner| corner.is_finite()));
        crate::geometry::Surface::mesh(triangles).closest_primitive(glam::DVec3::ZERO, 1.0);
    }
}

/// Uses the bytes as a formula, first for a pair potential and then for a force field.
pub fn formula(bytes: &[u8]) {
    let formula = toml::Value::from(String::from_utf8_lossy(bytes).as_ref());
    let points = "dt = 1e-3\n[box]\nmax = [9, 9, 9]\n[[particles]]\ncount = 2\n";
    scene(format!("{points}[pair]\ncutoff = 2\npotential = {formula}").as_bytes());
    scene(format!("{points}[[fields]]\nforce = [{formula}, 0, {formula}]").as_bytes());
}

/// Reads the table of a potential.
pub fn pair_table(bytes: &[u8]) {
    if let Ok(rows) = crate::formats::read_pair_table_from(bytes, None) {
        assert!(rows.as_flattened().iter().all(|value| value.is_finite()) && rows.is_sorted_by(|a, b| a[0] < b[0]));
    }
}
