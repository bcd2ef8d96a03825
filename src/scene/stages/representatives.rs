//! Picks the few particles that decide the time step, so that a change of constants need not examine them all.

use std::collections::BTreeMap;

use crate::particles::{Column, Particles, Quantity};

/// The number of ordinary particles that are added, at whose places the fields are sampled.
const SAMPLE: usize = 64;

/// A particle's id, kind and group, and then its `MEASURES`.
type Record = [f64; 8];
const MEASURES: [Quantity; 5] = [Quantity::Radius, Quantity::Mass, Quantity::X, Quantity::Y, Quantity::Z];

/// The records with the least and the greatest value of each measure, for each kind and group.
#[derive(Default)]
struct Extremes(BTreeMap<[u64; 2], [[Record; 2]; 5]>);

impl Extremes {
    /// Considers some records of one kind and group. Of two equal values the earlier wins, so the ids must ascend.
    fn consider(&mut self, mut records: impl Iterator<Item = Record>) {
        let Some(first) = records.next() else { return };
        let key = [first[1] as u64, first[2] as u64];
        let extremes = self.0.entry(key).or_insert([[first; 2]; 5]);
        for record in [first].into_iter().chain(records) {
            for (place, [least, greatest]) in (3..).zip(&mut *extremes) {
                if record[place] < least[place] {
                    *least = record;
                } else if record[place] > greatest[place] {
                    *greatest = record;
                }
            }
        }
    }

    fn records(self) -> impl Iterator<Item = Record> {
        self.0.into_values().flatten().flatten()
    }
}

/// Returns the smallest, largest, lightest, heaviest and outermost particles of each group, and a small sample of the
/// rest. All of them move at `top_speeds`. Every rank gets the same table, which does not depend on the ranks.
pub fn representatives(
    properties: &Particles,
    position: impl Fn(usize) -> [f64; 3],
    top_speeds: [f64; 3],
) -> Particles {
    let record = |row: usize, kind: u32, group: u32| {
        let [x, y, z] = position(row);
        let [radius, mass] = [Quantity::Radius, Quantity::Mass].map(|quantity| properties.get(quantity, row));
        [
            properties.id(row) as f64,
            kind.into(),
            group.into(),
            radius,
            mass,
            x,
            y,
            z,
        ]
    };
    let mut own = Extremes::default();
    for (group, rows) in properties.groups.runs() {
        for (kind, within) in properties.kinds.within(rows.clone()).runs() {
            own.consider(within.map(|row| record(rows.start + row, kind, group)));
        }
    }
    let world = properties.world;
    let by_id = |mut records: Vec<Record>| {
        records.sort_by_key(|record| record[0] as u64);
        records.dedup();
        records
    };
    let mut all = Extremes::default();
    for record in by_id(world.all_gather(&Vec::from_iter(own.records()))) {
        all.consider([record].into_iter());
    }
    let stride = properties.total().div_ceil(SAMPLE).max(1);
    let sampled = (0..properties.len).filter(|&row| (properties.id(row) as u32).is_multiple_of(stride as u32));
    let sample: Vec<Record> = sampled
        .map(|row| record(row, properties.kinds.of(row), properties.groups.of(row)))
        .collect();
    let records = by_id(all.records().chain(world.all_gather(&sample)).collect());

    let mut table = Particles::new(0..records.len());
    table.ids = Some(records.iter().map(|record| record[0] as u32).collect());
    for record in &records {
        table.kinds.push(record[1] as u32, 1);
        table.groups.push(record[2] as u32, 1);
    }
    for (place, quantity) in (3..).zip(MEASURES) {
        table.set(
            quantity,
            Column::F64(records.iter().map(|record| record[place]).collect()),
        );
    }
    table.set_vectors(Quantity::VELOCITY, &vec![top_speeds; records.len()]);
    table
}

/// Returns the representatives of a table that has positions and velocities. Mutual gravity depends on every particle,
/// so with it they are all needed.
pub fn representatives_of(particles: &Particles, has_mutual_gravity: bool) -> Particles {
    if has_mutual_gravity {
        return particles.clone();
    }
    let top_speeds = Quantity::VELOCITY.map(|quantity| {
        let (low, high) = particles.extent(quantity);
        high.max(-low).max(0.0)
    });
    representatives(particles, |row| particles.vector(Quantity::POSITION, row), top_speeds)
}
