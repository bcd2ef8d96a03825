//! Picks the few particles that decide the time step, so that a change of constants need not examine them all.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::particles::{Column, Particles, Quantity, with_values};

/// The number of ordinary particles that are added, at whose places the fields are sampled.
const SAMPLE: usize = 64;

/// A particle's id, kind and group, and then its `MEASURES`.
type Record = [f64; 8];
const MEASURES: [Quantity; 5] = [Quantity::Radius, Quantity::Mass, Quantity::X, Quantity::Y, Quantity::Z];

/// The records with the least and the greatest value of each measure, for each kind and group.
#[derive(Default)]
struct Extremes(BTreeMap<[u64; 2], [[Record; 2]; 5]>);

impl Extremes {
    /// Considers a record. Of two equal values the earlier wins, so the ids must ascend.
    fn consider(&mut self, record: Record) {
        let extremes = self
            .0
            .entry([record[1] as u64, record[2] as u64])
            .or_insert([[record; 2]; 5]);
        for (place, [least, greatest]) in (3..).zip(extremes) {
            if record[place] < least[place] {
                *least = record;
            } else if record[place] > greatest[place] {
                *greatest = record;
            }
        }
    }

    fn records(self) -> impl Iterator<Item = Record> {
        self.0.into_values().flatten().flatten()
    }
}

/// One value for each particle, which is every `stride`-th of a column from `first` on.
#[derive(Clone, Copy)]
pub struct Strided<'a> {
    pub column: &'a Column,
    pub first: usize,
    pub stride: usize,
}

impl<'a> Strided<'a> {
    fn whole(column: &'a Column) -> Self {
        Self {
            column,
            first: 0,
            stride: 1,
        }
    }

    /// Returns the first of these rows that has the least value, and the first that has the greatest.
    fn extreme_rows(self, rows: Range<usize>) -> [usize; 2] {
        with_values!(self.column, values => {
            let value = |row: usize| values[self.first + self.stride * row];
            let [mut least, mut greatest] = [(rows.start, value(rows.start)); 2];
            for row in rows {
                let own = value(row);
                if own < least.1 {
                    least = (row, own);
                } else if own > greatest.1 {
                    greatest = (row, own);
                }
            }
            [least.0, greatest.0]
        })
    }
}

/// Returns the smallest, largest, lightest, heaviest and outermost particles of each group, and a small sample of the
/// rest. All of them move at `top_speeds`. Every rank gets the same table, which does not depend on the ranks.
pub fn representatives(properties: &Particles, positions: [Option<Strided>; 3], top_speeds: [f64; 3]) -> Particles {
    let [radii, masses] =
        [Quantity::Radius, Quantity::Mass].map(|quantity| properties.column(quantity).map(Strided::whole));
    let measures = [radii, masses, positions[0], positions[1], positions[2]];
    let record = |row: usize| {
        let labels = [
            properties.id(row) as f64,
            properties.kinds.of(row).into(),
            properties.groups.of(row).into(),
        ];
        std::array::from_fn(|place| match place.checked_sub(labels.len()) {
            None => labels[place],
            Some(measure) => measures[measure].map_or(MEASURES[measure].fallback(), |own| {
                own.column.get(own.first + own.stride * row)
            }),
        })
    };
    let mut rows = Vec::new();
    for (_, of_group) in properties.groups.runs() {
        for (_, within) in properties.kinds.within(of_group.clone()).runs() {
            let run = of_group.start + within.start..of_group.start + within.end;
            rows.push(run.start);
            rows.extend(
                measures
                    .iter()
                    .flatten()
                    .flat_map(|measure| measure.extreme_rows(run.clone())),
            );
        }
    }
    let world = properties.world;
    let by_id = |mut records: Vec<Record>| {
        records.sort_by_key(|record| record[0] as u64);
        records.dedup();
        records
    };
    let extremes_among = |records: Vec<Record>| {
        let mut extremes = Extremes::default();
        by_id(records).into_iter().for_each(|record| extremes.consider(record));
        Vec::from_iter(extremes.records())
    };
    let own = extremes_among(rows.into_iter().map(record).collect());
    let end_id = properties.len.checked_sub(1).map_or(0, |last| properties.id(last) + 1);
    let sampled = (0..end_id).step_by(properties.total().div_ceil(SAMPLE).max(1));
    let sample: Vec<Record> = sampled.filter_map(|id| properties.row_of(id)).map(record).collect();
    let records = by_id([extremes_among(world.all_gather(&own)), world.all_gather(&sample)].concat());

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
    representatives(
        particles,
        Quantity::POSITION.map(|quantity| particles.column(quantity).map(Strided::whole)),
        top_speeds,
    )
}
