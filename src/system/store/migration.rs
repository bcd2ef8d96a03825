//! Particle records, and the packed buffers in which `ranks` sends them from one rank to another.

use glam::DVec3;

use super::state::{ContactHistory, Partner, State, StoredParticle};
use crate::particles::{Particles, Precision};
use crate::system::model::Model;
use crate::system::walls::wall_set::WallHistory;

/// Set in the id of a *ghost*: a copy of another rank's particle, which this rank's particles may feel.
pub const GHOST: u32 = 1 << 31;

/// Everything that an engine holds about one particle, except its contact history, in internal units.
#[derive(Clone, Copy, Default)]
pub struct ParticleRecord {
    pub id: u32,
    pub kind: u32,
    pub group: u32,
    pub radius: f64,
    pub inverse_mass: f64,
    pub stored: StoredParticle,
}

impl ParticleRecord {
    /// Returns the record of one row. `state` and `particles` must have the same rows.
    pub fn of(model: &Model, state: &State, particles: &Particles, row: usize) -> Self {
        let properties = model.properties(particles, row);
        Self {
            id: state.ids[row],
            kind: properties.kind,
            group: properties.group,
            radius: properties.radius,
            inverse_mass: 1.0 / properties.mass,
            stored: state.particle(row),
        }
    }
}

/// The values that a packed record contains, and their width.
#[derive(Clone, Copy)]
struct Layout {
    /// Whether each value is an f64 in two words, rather than an f32 in one.
    is_wide: bool,
    has_spheres: bool,
    is_compensated: bool,
    /// The number of displacement vectors in each contact history.
    displacements: usize,
}

/// The length of a record's header. Its words are the record's length, the id, the kind, the group, the anchor (three
/// words), the number of contact histories and the number of wall histories.
const HEAD_WORDS: usize = 9;
const ID_WORD: usize = 1;

/// Packed particle records of varying length, each with its contact histories, in the run's precision.
pub struct MigrationBuffer {
    layout: Layout,
    words: Vec<u32>,
    /// The index into `words` at which each record starts.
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

impl MigrationBuffer {
    pub fn new(model: &Model) -> Self {
        let layout = Layout {
            is_wide: model.precision == Precision::F64,
            has_spheres: model.has_spheres(),
            is_compensated: model.is_compensated,
            displacements: model
                .neighbourhood
                .as_ref()
                .map_or(0, |neighbourhood| neighbourhood.springs),
        };
        Self {
            layout,
            words: Vec::new(),
            starts: Vec::new(),
        }
    }

    /// Packs the records with their histories. Both lists of histories must be sorted by id, and may include other
    /// particles.
    pub fn of(
        model: &Model,
        particle_records: impl Iterator<Item = ParticleRecord>,
        springs: &[ContactHistory],
        wall_histories: &[WallHistory],
    ) -> Self {
        let mut migration_buffer = Self::new(model);
        for particle_record in particle_records {
            let id = particle_record.id;
            let own =
                springs.partition_point(|history| history.id < id)..springs.partition_point(|history| history.id <= id);
            let of_walls = &wall_histories[wall_histories.partition_point(|history| history.id < id)..];
            let of_walls = &of_walls[..of_walls.partition_point(|history| history.id == id)];
            migration_buffer.push(&particle_record, &springs[own], of_walls);
        }
        migration_buffer
    }

    pub fn of_state(model: &Model, state: &State, particles: &Particles) -> Self {
        let particle_records = (0..state.len()).map(|row| ParticleRecord::of(model, state, particles, row));
        Self::of(model, particle_records, &state.springs, &state.wall_histories)
    }

    fn push(&mut self, particle_record: &ParticleRecord, springs: &[ContactHistory], wall_histories: &[WallHistory]) {
        let Layout { is_wide, .. } = self.layout;
        let start = self.words.len();
        let words = &mut self.words;
        let StoredParticle { compensations, .. } = particle_record.stored;
        let [x, y, z] = particle_record.stored.anchor;
        words.extend([
            0,
            particle_record.id,
            particle_record.kind,
            particle_record.group,
            x,
            y,
            z,
        ]);
        words.extend([springs.len() as u32, wall_histories.len() as u32]);
        write(words, &[particle_record.inverse_mass], is_wide);
        write(
            words,
            [particle_record.stored.offset, particle_record.stored.velocity].as_flattened(),
            is_wide,
        );
        if self.layout.has_spheres {
            write(words, &[particle_record.radius], is_wide);
            write(words, &particle_record.stored.spin, is_wide);
        }
        if self.layout.is_compensated {
            write(
                words,
                [compensations.offset, compensations.velocity, compensations.spin].as_flattened(),
                is_wide,
            );
        }
        for history in springs {
            words.push(history.partner.packed());
            write(
                words,
                history.displacements[..self.layout.displacements].as_flattened(),
                is_wide,
            );
        }
        // The CPU keeps wall histories in f64, whatever the run's precision.
        for history in wall_histories {
            words.push(history.wall);
            write(words, &history.normal.to_array(), true);
            write(words, history.displacements.as_flattened(), true);
        }
        words[start] = (words.len() - start) as u32;
        self.starts.push(start);
    }

    pub fn len(&self) -> usize {
        self.starts.len()
    }

    /// Empties the buffer and frees its memory.
    pub fn clear(&mut self) {
        self.words = Vec::new();
        self.starts = Vec::new();
    }

    /// Returns the words of one record, in the form that `append` takes.
    pub fn record(&self, number: usize) -> &[u32] {
        let start = self.starts[number];
        &self.words[start..][..self.words[start] as usize]
    }

    /// Appends any number of complete packed records.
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
    pub fn particle_record(&self, number: usize) -> ParticleRecord {
        let Layout { is_wide, .. } = self.layout;
        let mut reader = Reader(self.record(number));
        let [_, id, kind, group, x, y, z, _, _] = reader.words();
        let mut particle_record = ParticleRecord {
            id,
            kind,
            group,
            ..ParticleRecord::default()
        };
        let stored = &mut particle_record.stored;
        stored.anchor = [x, y, z];
        [particle_record.inverse_mass] = reader.values(is_wide);
        stored.offset = reader.values(is_wide);
        stored.velocity = reader.values(is_wide);
        if self.layout.has_spheres {
            [particle_record.radius] = reader.values(is_wide);
            stored.spin = reader.values(is_wide);
        }
        if self.layout.is_compensated {
            stored.compensations.offset = reader.values(is_wide);
            stored.compensations.velocity = reader.values(is_wide);
            stored.compensations.spin = reader.values(is_wide);
        }
        particle_record
    }

    /// Returns a record's numbers of contact histories and of wall histories, and a reader at the first history.
    fn history_reader(&self, number: usize) -> (u32, u32, Reader<'_>) {
        let record = self.record(number);
        let values = 7 + 4 * usize::from(self.layout.has_spheres) + 9 * usize::from(self.layout.is_compensated);
        let first = HEAD_WORDS + (values << usize::from(self.layout.is_wide));
        (record[HEAD_WORDS - 2], record[HEAD_WORDS - 1], Reader(&record[first..]))
    }

    /// Returns a record's contact histories. Their ids never have the `GHOST` bit.
    pub fn springs(&self, number: usize) -> impl Iterator<Item = ContactHistory> {
        let (count, _, mut reader) = self.history_reader(number);
        (0..count).map(move |_| {
            let partner = Partner::unpacked(reader.words::<1>()[0]);
            let mut displacements = [[0.0; 3]; 2];
            displacements[..self.layout.displacements].fill_with(|| reader.values(self.layout.is_wide));
            ContactHistory {
                id: self.id(number) & !GHOST,
                partner,
                displacements,
            }
        })
    }

    /// Returns a record's wall histories. A ghost has none, since its wall contacts act on no other particle.
    pub fn wall_histories(&self, number: usize) -> impl Iterator<Item = WallHistory> {
        let (before, count, reader) = self.history_reader(number);
        let history_words = 1 + ((3 * self.layout.displacements) << usize::from(self.layout.is_wide));
        let mut reader = Reader(&reader.0[before as usize * history_words..]);
        let id = self.id(number);
        (0..if id < GHOST { count } else { 0 }).map(move |_| WallHistory {
            id,
            wall: reader.words::<1>()[0],
            normal: DVec3::from(reader.values(true)),
            displacements: [reader.values(true), reader.values(true)],
        })
    }

    pub fn into_state(self, model: &Model) -> State {
        let numbers = || 0..self.len();
        let ids: Vec<u32> = numbers().map(|number| self.id(number)).collect();
        let springs = numbers().flat_map(|number| self.springs(number)).collect();
        let wall_histories = numbers().flat_map(|number| self.wall_histories(number)).collect();
        State::gather(model, &ids, |number| self.particle_record(number).stored, springs)
            .with_wall_histories(wall_histories)
    }
}
