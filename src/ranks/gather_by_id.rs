//! Takes what a part knows of its particles to their homes, for frames, statistics and checkpoints.

use crate::system::{GHOST, MigrationBuffer, Model, Reaction, Snapshot, State};
use crate::world::World;

pub fn snapshot(mut of_part: Snapshot, world: World) -> Snapshot {
    let particles = &mut of_part.particles;
    particles.world = world;
    Snapshot {
        particles: particles.sent_home(|row| particles.id(row) < GHOST as usize),
        reactions: reactions(&of_part.reactions, world),
        tally: of_part.tally.map(|tally| tally.of_all(world)),
    }
}

/// The first rank gets them all, in the order of one process. They are few, since only a surface touches a wall.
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
