//! Sends a subdomain's particles to their home ranks, for frames, statistics and checkpoints. Every function here is a
//! collective operation.

use crate::system::{GHOST, MigrationBuffer, Model, Reaction, Snapshot, State};
use crate::world::World;

/// Turns a subdomain's snapshot into a snapshot of the particles that are at home on this rank.
pub fn snapshot(mut local: Snapshot, world: World) -> Snapshot {
    let particles = &mut local.particles;
    particles.world = world;
    Snapshot {
        particles: particles.send_home(|row| particles.id(row) < GHOST as usize),
        reactions: reactions(&local.reactions, world),
        tally: local.tally.all_reduce(world),
    }
}

/// Gathers all reactions on the first rank, in the order that a single process gives. They are few, since only the
/// outer layer of particles touches a wall.
fn reactions(own: &[Reaction], world: World) -> Vec<Reaction> {
    let packed = |reaction: &Reaction| {
        let numbers = [reaction.id.into(), reaction.wall as f64, reaction.pressing];
        [
            numbers,
            reaction.point.into(),
            reaction.force.into(),
            reaction.torque.into(),
        ]
    };
    let unpacked = |[[id, wall, pressing], point, force, torque]: [[f64; 3]; 4]| Reaction {
        id: id as u32,
        wall: wall as usize,
        point: point.into(),
        force: force.into(),
        torque: torque.into(),
        pressing,
    };
    let own = own.iter().filter(|reaction| reaction.id < GHOST).map(packed).collect();
    let mut all: Vec<Reaction> = world.gather(own).into_iter().flatten().map(unpacked).collect();
    all.sort_by_key(|reaction| reaction.id);
    all
}

/// Turns the records of a subdomain's own particles into the state of the particles that are at home on this rank.
pub fn state(mut migration_buffer: MigrationBuffer, model: &Model) -> State {
    let world = model.world;
    let mut outgoing = vec![Vec::new(); world.size()];
    for number in 0..migration_buffer.len() {
        outgoing[world.home_of(migration_buffer.id(number) as usize)]
            .extend_from_slice(migration_buffer.record(number));
    }
    migration_buffer.clear();
    for records in world.all_to_all(outgoing) {
        migration_buffer.append(&records);
    }
    migration_buffer.into_state(model)
}
