//! Converts the history of contacts with particles and the box between the host's form and the device's two forms: rows
//! of the neighbour lists, and records of the history buffer, which holds it during a rebuild.

use crate::error::Result;
use crate::gpu::neighbours::search::{
    HAS_HISTORY, Search, Slice, is_large_sphere, large_spheres_to, list_rows, row_length,
};
use crate::gpu::runtime::readback::Ring;
use crate::gpu::runtime::record::{Record, record, vector_in};
use crate::particles::Particles;
use crate::system::{ContactHistory, ContactKey, Model, Partner, State};

/// Returns the number of records that a history of `width` values takes. A record has three values and a spare word.
pub fn records(width: usize) -> usize {
    width.div_ceil(3)
}

/// Packs a history into records that each end with the word `last`. `value` takes a slot.
pub fn pack(width: usize, last: u32, value: impl Fn(usize) -> f64) -> impl Iterator<Item = Record> {
    let padded = move |slot: usize| if slot < width { value(slot) } else { 0.0 };
    (0..records(width)).map(move |number| record([0, 1, 2].map(|part| padded(3 * number + part)), last))
}

/// Returns the value in one slot of a history that `pack` has packed.
pub fn unpack(records: &[Record], slot: usize) -> f64 {
    vector_in(records[slot / 3])[slot % 3]
}

/// Encodes a contact as `shaders/neighbours/search.wgsl` saves it in the history buffer.
pub fn encode(partner: Partner, width: usize, value: impl Fn(usize) -> f64) -> impl Iterator<Item = Record> {
    pack(width, partner.packed() & !HAS_HISTORY, value)
}

/// Returns the partner of a contact that `encode` has encoded.
pub fn partner_in(records: &[Record]) -> Partner {
    let word = records[0][3];
    let is_side = matches!(Partner::unpacked(word | HAS_HISTORY), Partner::Side(_));
    Partner::unpacked(if is_side { word | HAS_HISTORY } else { word })
}

/// Returns the contents of the history buffer for a state, and each particle's start and end in it.
pub fn buffer_of(model: &Model, search: &Search, state: &State, particles: &Particles) -> (Vec<Record>, Vec<[u32; 2]>) {
    let width = model.history_width();
    let level = |row: usize| search.grid().level_of(model.properties(particles, row).radius);
    let mut buffer = Vec::new();
    let mut ranges = vec![[0; 2]; if width > 0 { state.len() } else { 0 }];
    let mut contacts = state.contacts.iter();
    for keys in state.contacts.keys().chunk_by(|a, b| a.id == b.id) {
        let row = particles.row_of(keys[0].id as usize);
        let start = buffer.len() as u32;
        for (key, values) in contacts.by_ref().take(keys.len()) {
            // A large sphere does not list its small neighbours, so only they keep the contact's history.
            let is_kept = |row: usize| match key.partner {
                Partner::Particle(id) => !(particles.row_of(id as usize))
                    .is_some_and(|other| is_large_sphere(search, level(row), level(other))),
                Partner::Side(_) => true,
            };
            if row.is_some_and(is_kept) {
                buffer.extend(encode(key.partner, width, |slot| values[slot]));
            }
        }
        if let Some(range) = row.and_then(|row| ranges.get_mut(row)) {
            *range = [start, buffer.len() as u32];
        }
    }
    // The buffer starts with some spare room, and grows when it overflows.
    buffer.resize(buffer.len() + state.len() * records(width), [0; 4]);
    (buffer, ranges)
}

/// Downloads the history from the neighbour lists. `ids` are in the device's order.
pub fn download(ring: &Ring, search: &Search, slices: &[Slice], ids: &[u32]) -> Result<ContactHistory> {
    let pair_state = search.neighbourhood.pair_state;
    let mut history = ContactHistory::new(pair_state.width);
    for slice in slices.iter().filter(|_| pair_state.width > 0) {
        let len = row_length(slice.rows.len());
        let lists: Vec<u32> = ring.fetch(&slice.lists, 0..list_rows(slice.width, search) * len)?;
        for (own, &id) in ids[slice.rows.clone()].iter().enumerate() {
            let word = |row: usize| lists[row * len + own];
            for entry in (0..word(0) as usize).filter(|entry| word(1 + entry) >= HAS_HISTORY) {
                let value =
                    |slot: usize| f64::from(f32::from_bits(word(1 + slice.width + pair_state.width * entry + slot)));
                let other = (word(1 + entry) - HAS_HISTORY) as usize;
                // The entry for a side of the box, including its flag, equals that side's packed `Partner`.
                let partner = Partner::unpacked(ids.get(other).copied().unwrap_or(word(1 + entry)));
                history.push(ContactKey { id, partner }, value);
                if other < large_spheres_to(search, slice.level) {
                    // The CPU keeps a copy of the history for the large sphere too.
                    let key = ContactKey {
                        id: ids[other],
                        partner: Partner::Particle(id),
                    };
                    history.push(key, |slot| pair_state.reversed(slot, value(slot)));
                }
            }
        }
    }
    Ok(history)
}
