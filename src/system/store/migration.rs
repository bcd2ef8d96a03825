//! All that an engine holds of one particle, and a packed list of such, as they pass between ranks.

use glam::DVec3;

use super::state::{Partner, Spring, State, StoredParticle};
use crate::particles::{Particles, Precision};
use crate::system::model::Model;
use crate::system::walls::wall_set::WallSpring;

/// Set in the id of a *ghost*: a copy of another rank's particle, which this rank's particles may feel.
pub const GHOST: u32 = 1 << 31;

/// In internal units.
#[derive(Clone, Copy, Default)]
pub struct Traveller {
    pub id: u32,
    pub kind: u32,
    pub group: u32,
    pub radius: f64,
    pub inverse_mass: f64,
    pub stored: StoredParticle,
}

impl Traveller {
    /// `state` and `particles` have the same rows.
    pub fn of(model: &Model, state: &State, particles: &Particles, row: usize) -> Self {
        let traits = model.traits(particles, row);
        Self {
            id: state.ids[row],
            kind: traits.kind,
            group: traits.group,
            radius: traits.radius,
            inverse_mass: 1.0 / traits.mass,
            stored: state.particle(row),
        }
    }
}

/// Which values a record has, and how wide they are.
#[derive(Clone, Copy)]
struct Shape {
    is_wide: bool,
    has_spheres: bool,
    has_remainders: bool,
    stretches: usize,
}

/// A record starts with its length, the id, the kind, the group, the anchor, and its numbers of both kinds of spring.
const HEAD_WORDS: usize = 9;
const ID_WORD: usize = 1;

/// Particles with their contacts' history, in the run's precision.
pub struct Parcel {
    shape: Shape,
    words: Vec<u32>,
    starts: Vec<usize>,
}

fn write(words: &mut Vec<u32>, values: &[f64], is_wide: bool) {
    if is_wide {
        words.extend_from_slice(bytemuck::cast_slice(values));
    } else {
        words.extend(values.iter().map(|&value| (value as f32).to_bits()));
    }
}

struct Reader<'a>(&'a [u32]);

impl Reader<'_> {
    #[inline]
    fn words<const N: usize>(&mut self) -> [u32; N] {
        let (first, rest) = self.0.split_first_chunk().expect("a record is whole");
        self.0 = rest;
        *first
    }

    #[inline]
    fn values<const N: usize>(&mut self, is_wide: bool) -> [f64; N] {
        std::array::from_fn(|_| match is_wide {
            true => bytemuck::cast(self.words::<2>()),
            false => f32::from_bits(self.words::<1>()[0]).into(),
        })
    }
}

impl Parcel {
    pub fn new(model: &Model) -> Self {
        let shape = Shape {
            is_wide: model.precision == Precision::F64,
            has_spheres: model.has_spheres(),
            has_remainders: model.keeps_remainders,
            stretches: model
                .neighbourhood
                .as_ref()
                .map_or(0, |neighbourhood| neighbourhood.springs),
        };
        Self {
            shape,
            words: Vec::new(),
            starts: Vec::new(),
        }
    }

    /// Both kinds of springs are sorted by id, and may be of other particles too.
    pub fn of(
        model: &Model,
        travellers: impl Iterator<Item = Traveller>,
        springs: &[Spring],
        wall_springs: &[WallSpring],
    ) -> Self {
        let mut parcel = Self::new(model);
        for traveller in travellers {
            let id = traveller.id;
            let own =
                springs.partition_point(|spring| spring.id < id)..springs.partition_point(|spring| spring.id <= id);
            let of_walls = &wall_springs[wall_springs.partition_point(|spring| spring.id < id)..];
            let of_walls = &of_walls[..of_walls.partition_point(|spring| spring.id == id)];
            parcel.push(&traveller, &springs[own], of_walls);
        }
        parcel
    }

    pub fn of_state(model: &Model, state: &State, particles: &Particles) -> Self {
        let travellers = (0..state.len()).map(|row| Traveller::of(model, state, particles, row));
        Self::of(model, travellers, &state.springs, &state.wall_springs)
    }

    fn push(&mut self, traveller: &Traveller, springs: &[Spring], wall_springs: &[WallSpring]) {
        let Shape { is_wide, .. } = self.shape;
        let start = self.words.len();
        let words = &mut self.words;
        let StoredParticle { remainders, .. } = traveller.stored;
        let [x, y, z] = traveller.stored.anchor;
        words.extend([0, traveller.id, traveller.kind, traveller.group, x, y, z]);
        words.extend([springs.len() as u32, wall_springs.len() as u32]);
        write(words, &[traveller.inverse_mass], is_wide);
        write(
            words,
            [traveller.stored.offset, traveller.stored.velocity].as_flattened(),
            is_wide,
        );
        if self.shape.has_spheres {
            write(words, &[traveller.radius], is_wide);
            write(words, &traveller.stored.spin, is_wide);
        }
        if self.shape.has_remainders {
            write(
                words,
                [remainders.offset, remainders.velocity, remainders.spin].as_flattened(),
                is_wide,
            );
        }
        for spring in springs {
            words.push(spring.partner.packed());
            write(words, spring.stretches[..self.shape.stretches].as_flattened(), is_wide);
        }
        // The CPU keeps these in f64, whatever the precision.
        for spring in wall_springs {
            words.push(spring.wall);
            write(words, &spring.normal.to_array(), true);
            write(words, spring.stretches.as_flattened(), true);
        }
        words[start] = (words.len() - start) as u32;
        self.starts.push(start);
    }

    pub fn len(&self) -> usize {
        self.starts.len()
    }

    /// It gives its memory back too.
    pub fn clear(&mut self) {
        self.words = Vec::new();
        self.starts = Vec::new();
    }

    /// One particle's words, which `append` takes.
    pub fn record(&self, number: usize) -> &[u32] {
        let start = self.starts[number];
        &self.words[start..][..self.words[start] as usize]
    }

    /// Takes any number of records.
    pub fn append(&mut self, records: &[u32]) {
        let mut start = self.words.len();
        self.words.extend_from_slice(records);
        while start < self.words.len() {
            self.starts.push(start);
            start += self.words[start] as usize;
        }
    }

    pub fn id(&self, number: usize) -> u32 {
        self.words[self.starts[number] + ID_WORD]
    }

    pub fn make_ghost(&mut self, number: usize) {
        self.words[self.starts[number] + ID_WORD] |= GHOST;
    }

    #[inline]
    pub fn traveller(&self, number: usize) -> Traveller {
        let Shape { is_wide, .. } = self.shape;
        let mut reader = Reader(self.record(number));
        let [_, id, kind, group, x, y, z, _, _] = reader.words();
        let mut traveller = Traveller {
            id,
            kind,
            group,
            ..Traveller::default()
        };
        let stored = &mut traveller.stored;
        stored.anchor = [x, y, z];
        [traveller.inverse_mass] = reader.values(is_wide);
        stored.offset = reader.values(is_wide);
        stored.velocity = reader.values(is_wide);
        if self.shape.has_spheres {
            [traveller.radius] = reader.values(is_wide);
            stored.spin = reader.values(is_wide);
        }
        if self.shape.has_remainders {
            stored.remainders.offset = reader.values(is_wide);
            stored.remainders.velocity = reader.values(is_wide);
            stored.remainders.spin = reader.values(is_wide);
        }
        traveller
    }

    /// A particle's numbers of both kinds of spring, and a reader at the first.
    fn history(&self, number: usize) -> (u32, u32, Reader<'_>) {
        let record = self.record(number);
        let values = 7 + 4 * usize::from(self.shape.has_spheres) + 9 * usize::from(self.shape.has_remainders);
        let first = HEAD_WORDS + (values << usize::from(self.shape.is_wide));
        (record[HEAD_WORDS - 2], record[HEAD_WORDS - 1], Reader(&record[first..]))
    }

    /// They have the particle's plain id, even if it is a ghost.
    pub fn springs(&self, number: usize) -> impl Iterator<Item = Spring> {
        let (count, _, mut reader) = self.history(number);
        (0..count).map(move |_| {
            let partner = Partner::unpacked(reader.words::<1>()[0]);
            let mut stretches = [[0.0; 3]; 2];
            stretches[..self.shape.stretches].fill_with(|| reader.values(self.shape.is_wide));
            Spring {
                id: self.id(number) & !GHOST,
                partner,
                stretches,
            }
        })
    }

    /// A ghost has none, since no other particle feels them.
    pub fn wall_springs(&self, number: usize) -> impl Iterator<Item = WallSpring> {
        let (before, count, reader) = self.history(number);
        let spring_words = 1 + ((3 * self.shape.stretches) << usize::from(self.shape.is_wide));
        let mut reader = Reader(&reader.0[before as usize * spring_words..]);
        let id = self.id(number);
        (0..if id < GHOST { count } else { 0 }).map(move |_| WallSpring {
            id,
            wall: reader.words::<1>()[0],
            normal: DVec3::from(reader.values(true)),
            stretches: [reader.values(true), reader.values(true)],
        })
    }

    pub fn into_state(self, model: &Model) -> State {
        let numbers = || 0..self.len();
        let ids: Vec<u32> = numbers().map(|number| self.id(number)).collect();
        let springs = numbers().flat_map(|number| self.springs(number)).collect();
        let wall_springs = numbers().flat_map(|number| self.wall_springs(number)).collect();
        State::gather(model, &ids, |number| self.traveller(number).stored, springs).with_wall_springs(wall_springs)
    }
}
