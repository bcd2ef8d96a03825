//! Particle records, and the packed buffers that carry them into an engine: from another rank, or from a feed.
//!
//! A packed record has four parts, in this order: a header, the particle's values, the history of its contacts with
//! particles and the box, and the history of its contacts with walls.

use glam::DVec3;

use super::history::{ContactHistory, ContactKey, Partner, WallHistory, WallKey};
use super::state::{State, StoredParticle};
use crate::particles::{Particles, Precision};
use crate::system::model::Model;

/// Set in the id of a *ghost*: a copy of another rank's particle, which this rank's particles may feel.
pub const GHOST: u32 = 1 << 31;

/// Everything that an engine holds about one particle, in internal units, except its contact history and the
/// columns of the `Schema`.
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
    /// The number of values that `each_value` visits.
    own_values: usize,
    /// The number of slots of the `Schema`, which follow those values.
    slots: usize,
    /// The number of values in the history of one contact.
    history_width: usize,
}

impl Layout {
    /// Visits each value of a record that this layout holds. Packing and unpacking both follow this one list.
    #[inline(always)]
    fn each_value(self, record: &mut ParticleRecord, mut visit: impl FnMut(&mut f64)) {
        let StoredParticle {
            offset,
            velocity,
            spin,
            compensations,
            ..
        } = &mut record.stored;
        visit(&mut record.inverse_mass);
        offset.iter_mut().for_each(&mut visit);
        velocity.iter_mut().for_each(&mut visit);
        if self.has_spheres {
            visit(&mut record.radius);
            spin.iter_mut().for_each(&mut visit);
        }
        if self.is_compensated {
            compensations.offset.iter_mut().for_each(&mut visit);
            compensations.velocity.iter_mut().for_each(&mut visit);
            compensations.spin.iter_mut().for_each(&mut visit);
        }
    }

    /// Returns the number of words that `values` values take.
    fn words(self, values: usize) -> usize {
        values << usize::from(self.is_wide)
    }
}

/// The length of a record's header. Its words are the record's length, the id, the kind, the group, the anchor (three
/// words), and the number of contacts with particles and the box.
const HEAD_WORDS: usize = 8;
const ID_WORD: usize = 1;
const CONTACTS_WORD: usize = 7;

/// Packed particle records of varying length, each with its contact histories, in the run's precision.
pub struct MigrationBuffer {
    layout: Layout,
    words: Vec<u32>,
    /// The index into `words` at which each record starts.
    starts: Vec<usize>,
}

#[inline(always)]
fn write(words: &mut Vec<u32>, value: f64, is_wide: bool) {
    if is_wide {
        words.extend(bytemuck::cast::<f64, [u32; 2]>(value));
    } else {
        words.push((value as f32).to_bits());
    }
}

/// Consecutive values within a packed record.
#[derive(Clone, Copy)]
pub struct PackedValues<'a> {
    words: &'a [u32],
    is_wide: bool,
}

impl PackedValues<'_> {
    #[inline(always)]
    pub fn get(self, index: usize) -> f64 {
        if self.is_wide {
            bytemuck::cast([self.words[2 * index], self.words[2 * index + 1]])
        } else {
            f32::from_bits(self.words[index]).into()
        }
    }
}

impl MigrationBuffer {
    pub fn new(model: &Model) -> Self {
        let mut layout = Layout {
            is_wide: model.precision == Precision::F64,
            has_spheres: model.has_spheres(),
            is_compensated: model.is_compensated,
            own_values: 0,
            slots: model.schema.width,
            history_width: model.history_width(),
        };
        layout.each_value(&mut ParticleRecord::default(), |_| layout.own_values += 1);
        Self {
            layout,
            words: Vec::new(),
            starts: Vec::new(),
        }
    }

    /// Packs records with their columns and their contact history. `slot_value` takes the number of a record and a slot
    /// of the `Schema`. Both histories must be sorted by id, and may include other particles.
    pub fn of(
        model: &Model,
        records: impl Iterator<Item = ParticleRecord>,
        slot_value: impl Fn(usize, usize) -> f64,
        contacts: &ContactHistory,
        wall_contacts: &WallHistory,
    ) -> Self {
        let mut buffer = Self::new(model);
        for (number, record) in records.enumerate() {
            buffer.push(record, |slot| slot_value(number, slot), contacts, wall_contacts);
        }
        buffer
    }

    pub fn of_state(model: &Model, state: &State, particles: &Particles) -> Self {
        let records = (0..state.len()).map(|row| ParticleRecord::of(model, state, particles, row));
        let slot_value = |row, slot| state.columns.row(row)[slot];
        Self::of(model, records, slot_value, &state.contacts, &state.wall_contacts)
    }

    fn push(
        &mut self,
        mut record: ParticleRecord,
        slot_value: impl Fn(usize) -> f64,
        contacts: &ContactHistory,
        wall_contacts: &WallHistory,
    ) {
        let layout = self.layout;
        let start = self.words.len();
        let words = &mut self.words;
        let contacts = contacts.entries(contacts.range_of(record.id));
        let wall_contacts = wall_contacts.entries(wall_contacts.range_of(record.id));
        let [x, y, z] = record.stored.anchor;
        words.extend([0, record.id, record.kind, record.group, x, y, z, contacts.len() as u32]);
        layout.each_value(&mut record, |value| write(words, *value, layout.is_wide));
        (0..layout.slots).for_each(|slot| write(words, slot_value(slot), layout.is_wide));
        for (key, values) in contacts {
            words.push(key.partner.packed());
            values.iter().for_each(|&value| write(words, value, layout.is_wide));
        }
        // The CPU keeps the history of wall contacts in f64, whatever the run's precision.
        for (key, values) in wall_contacts {
            words.push(key.wall);
            let normal = key.normal.to_array();
            normal.iter().chain(values).for_each(|&value| write(words, value, true));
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

    /// Returns a record's own values, followed by its slots of the `Schema`.
    #[inline]
    fn values(&self, number: usize) -> PackedValues<'_> {
        PackedValues {
            words: &self.words[self.starts[number] + HEAD_WORDS..],
            is_wide: self.layout.is_wide,
        }
    }

    #[inline]
    pub fn particle_record(&self, number: usize) -> ParticleRecord {
        let &[_, id, kind, group, x, y, z] = self.record(number).first_chunk().expect("a record has a header");
        let mut record = ParticleRecord {
            id,
            kind,
            group,
            ..ParticleRecord::default()
        };
        record.stored.anchor = [x, y, z];
        let values = self.values(number);
        let mut index = 0;
        self.layout.each_value(&mut record, |value| {
            *value = values.get(index);
            index += 1;
        });
        record
    }

    /// Returns a record's value in a slot of the `Schema`.
    pub fn slot_value(&self, number: usize, slot: usize) -> f64 {
        self.values(number).get(self.layout.own_values + slot)
    }

    /// Returns whether any record has a contact with a particle or the box.
    pub fn has_contacts(&self) -> bool {
        self.starts.iter().any(|start| self.words[start + CONTACTS_WORD] > 0)
    }

    /// Returns the number of words in a contact with a particle or the box, and a record's words for those contacts and
    /// for its contacts with walls.
    #[inline]
    fn history_words(&self, number: usize) -> (usize, &[u32], &[u32]) {
        let layout = self.layout;
        let record = self.record(number);
        let per_contact = 1 + layout.words(layout.history_width);
        let history = &record[HEAD_WORDS + layout.words(layout.own_values + layout.slots)..];
        let (contacts, wall_contacts) = history.split_at(per_contact * record[CONTACTS_WORD] as usize);
        (per_contact, contacts, wall_contacts)
    }

    /// Returns a record's contacts with particles and the box. Their ids never have the `GHOST` bit.
    #[inline]
    pub fn contacts(&self, number: usize) -> impl Iterator<Item = (ContactKey, PackedValues<'_>)> {
        let (per_contact, words, _) = self.history_words(number);
        let id = self.id(number) & !GHOST;
        let is_wide = self.layout.is_wide;
        words.chunks_exact(per_contact).map(move |words| {
            let partner = Partner::unpacked(words[0]);
            (
                ContactKey { id, partner },
                PackedValues {
                    words: &words[1..],
                    is_wide,
                },
            )
        })
    }

    /// Returns the history of all the records' contacts with walls. A ghost has none, since its wall contacts act on no
    /// other particle.
    pub fn wall_contacts(&self) -> WallHistory {
        let mut history = WallHistory::new(self.layout.history_width);
        for number in (0..self.len()).filter(|&number| self.id(number) < GHOST) {
            let (.., words) = self.history_words(number);
            for words in words.chunks_exact(1 + 2 * (3 + self.layout.history_width)) {
                let values = PackedValues {
                    words: &words[1..],
                    is_wide: true,
                };
                let key = WallKey {
                    id: self.id(number),
                    wall: words[0],
                    normal: DVec3::from([0, 1, 2].map(|axis| values.get(axis))),
                };
                history.push(key, |slot| values.get(3 + slot));
            }
        }
        history
    }

    pub fn into_state(self, model: &Model) -> State {
        let ids: Vec<u32> = (0..self.len()).map(|number| self.id(number)).collect();
        let mut contacts = ContactHistory::new(self.layout.history_width);
        for (key, values) in (0..self.len()).flat_map(|number| self.contacts(number)) {
            contacts.push(key, |slot| values.get(slot));
        }
        let particle = |number| self.particle_record(number).stored;
        State::gather(model, &ids, particle, |number, slot| self.slot_value(number, slot))
            .with_history(contacts, self.wall_contacts())
    }
}
