//! Writes the sections that hold per-particle data, chunk by chunk and from all ranks. Every method is a collective
//! operation.

use std::ops::Range;

use bytemuck::Pod;

use crate::error::{Error, Result};
use crate::formats::sections::{Kind, Writer};
use crate::particles::{Catalogue, Particles};
use crate::system::store::history::{History, Key};

pub struct Stream<'a> {
    pub file: Writer,
    /// The particles that are at home on this rank.
    pub properties: &'a Particles,
    catalogue: Catalogue,
}

impl<'a> Stream<'a> {
    pub fn new(file: Writer, properties: &'a Particles) -> Self {
        Self {
            file,
            properties,
            catalogue: Catalogue::of(properties),
        }
    }

    /// Writes a section to which this rank contributes `own_bytes`. `bytes_of` encodes the rows of one chunk.
    pub fn section(
        &mut self,
        name: &str,
        kind: Kind,
        own_bytes: usize,
        mut bytes_of: impl FnMut(Range<usize>) -> Result<Vec<u8>>,
    ) -> Result<()> {
        self.file
            .begin(name, kind, self.properties.world.all_reduce_sum(own_bytes))?;
        self.catalogue.stream(
            |chunks| chunks.iter().map(|chunk| bytes_of(chunk.rows.clone())).collect(),
            |bytes| self.file.write(bytes),
        )?;
        self.file.end_section()
    }

    /// Writes a section with one value for each particle, or an empty section if `values` is empty.
    pub fn column<T: Pod>(&mut self, name: &str, kind: Kind, values: &[T]) -> Result<()> {
        self.section(name, kind, size_of_val(values), |rows| {
            Ok(bytemuck::cast_slice(values.get(rows).unwrap_or_default()).to_vec())
        })
    }

    /// Writes a section with a record of `record_bytes` for each contact. The history must be sorted by id.
    pub fn contacts<K: Key>(
        &mut self,
        (name, kind, record_bytes): (&str, Kind, usize),
        history: &History<K>,
        write: impl Fn(K, &[f64], &mut Vec<u8>),
    ) -> Result<()> {
        let properties = self.properties;
        let before = |id: usize| history.keys().partition_point(|key| (key.id() as usize) < id);
        self.section(name, kind, record_bytes * history.len(), |rows| {
            let contacts = before(properties.id(rows.start))..before(properties.id(rows.end - 1) + 1);
            let mut bytes = Vec::new();
            history
                .entries(contacts)
                .for_each(|(key, values)| write(key, values, &mut bytes));
            Ok(bytes)
        })
    }

    /// Writes a section of runs, each a value and a length. `runs_of` encodes the rows of one chunk, and `join` says
    /// whether a run continues into the next run's value, so that the two merge.
    pub fn runs(
        &mut self,
        name: &str,
        runs_of: impl Fn(Range<usize>) -> Vec<[u32; 2]>,
        join: impl Fn([u32; 2], u32) -> bool,
    ) -> Result<()> {
        let mut runs: Vec<[u32; 2]> = Vec::new();
        let bytes_of = |rows| bytemuck::cast_slice(&runs_of(rows)).to_vec();
        self.catalogue.stream::<Error>(
            |chunks| Ok(chunks.iter().map(|chunk| bytes_of(chunk.rows.clone())).collect()),
            |bytes| {
                for [value, length] in bytemuck::pod_collect_to_vec::<u8, [u32; 2]>(bytes) {
                    match runs.last_mut() {
                        Some(last) if join(*last, value) => last[1] = last[1].wrapping_add(length),
                        _ => runs.push([value, length]),
                    }
                }
                Ok(())
            },
        )?;
        self.file.words(name, runs.as_flattened())
    }
}
