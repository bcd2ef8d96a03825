//! Filters a checkpoint's sections as they are read, so that each rank keeps only the particles that are at home on it.
//!
//! The filter relies on the order in which sections are written: the scene and the ids come before the columns, and the
//! pairs in contact come before their histories.

use std::ops::Range;

use super::declared::COLUMN_PREFIX;
use crate::formats::sections::SectionPart;
use crate::particles::Quantity;
use crate::scene::Scene;
use crate::world::World;

/// The sections that have one record for each particle, besides those of `Quantity::STORED` and of the
/// declared columns.
const STATE: [&str; 7] = [
    "anchors",
    "offsets",
    "half_velocities",
    "half_spins",
    "offsets_rest",
    "velocities_rest",
    "spins_rest",
];

/// The records of a section that this rank keeps.
#[derive(Default)]
pub struct KeptRecords {
    /// The sorted ranges of the indices of the kept records.
    pub runs: Vec<Range<usize>>,
    /// The number of records in the section, whether kept or not.
    pub total: usize,
}

impl KeptRecords {
    /// Selects the rows that are at home on this rank, given the first id and the length of each run of ids.
    pub fn of_ids(id_runs: &[[u32; 2]], world: World) -> Self {
        let mut kept = Self::default();
        for &[first, length] in id_runs {
            let first = first as usize;
            let start = kept.total;
            for ids in world.at_home(first..first + length as usize) {
                kept.keep(start + ids.start - first..start + ids.end - first);
            }
            kept.total += length as usize;
        }
        kept
    }

    fn keep(&mut self, records: Range<usize>) {
        match self.runs.last_mut() {
            Some(last) if last.end == records.start => last.end = records.end,
            _ => self.runs.push(records),
        }
    }

    /// Moves the kept bytes to the front of `part`, and returns their length.
    fn retain(&self, part: SectionPart, record_bytes: usize) -> usize {
        let start = part.start as usize;
        let end = start + part.bytes.len();
        let first = self.runs.partition_point(|run| run.end * record_bytes <= start);
        let mut length = 0;
        for run in self.runs[first..]
            .iter()
            .take_while(|run| run.start * record_bytes < end)
        {
            let bytes = start.max(run.start * record_bytes) - start..end.min(run.end * record_bytes) - start;
            part.bytes.copy_within(bytes.clone(), length);
            length += bytes.len();
        }
        length
    }

    fn retain_section(&self, part: SectionPart) -> usize {
        let record_bytes = part.length as usize / self.total.max(1);
        self.retain(part, record_bytes)
    }
}

#[derive(Default)]
pub struct Selection {
    /// The ranks of the run. Once the scene is known, these are the ranks among which its particles are distributed.
    world: World,
    scene: Vec<u8>,
    id_runs: Vec<u8>,
    /// The particles to keep, which are chosen when the first column arrives.
    rows: Option<KeptRecords>,
    /// The contacts to keep, from the latest section of pairs.
    pairs: KeptRecords,
}

impl Selection {
    pub fn new(world: World) -> Self {
        Self {
            world,
            ..Self::default()
        }
    }

    /// Moves the bytes that this rank keeps to the front of `part`, and returns their length.
    pub fn retain(&mut self, part: SectionPart) -> usize {
        let name = part.name;
        let is_column = STATE.contains(&name)
            || name.starts_with(COLUMN_PREFIX)
            || Quantity::STORED.iter().any(|quantity| quantity.name() == name);
        if is_column && self.rows.is_none() && !self.world.is_alone() {
            self.pick_rows();
        }
        if self.world.is_alone() {
            return part.bytes.len();
        }
        match (name, &self.rows) {
            ("scene", _) => self.scene.extend_from_slice(part.bytes),
            ("ids", _) => self.id_runs.extend_from_slice(part.bytes),
            ("spring_pairs" | "wall_pairs", _) => return self.retain_pairs(part),
            ("springs" | "wall_springs", _) => return self.pairs.retain_section(part),
            (_, Some(rows)) if is_column => return rows.retain_section(part),
            _ => {}
        }
        part.bytes.len()
    }

    /// Chooses the rows to keep. If the scene cannot be parsed, everything is kept, and `read` reports the error later.
    fn pick_rows(&mut self) {
        let Ok(scene) = Scene::from_toml(&String::from_utf8_lossy(&self.scene)) else {
            return self.world = World::ALONE;
        };
        self.world = scene.distributing_ranks(self.world);
        let mut id_runs: Vec<[u32; 2]> = bytemuck::pod_collect_to_vec(&self.id_runs);
        // Version 1 has no ids.
        if id_runs.is_empty() {
            id_runs.push([0, scene.count() as u32]);
        }
        self.rows = Some(KeptRecords::of_ids(&id_runs, self.world));
    }

    fn retain_pairs(&mut self, part: SectionPart) -> usize {
        if part.start == 0 {
            self.pairs = KeptRecords::default();
        }
        for pair in part.bytes.as_chunks::<8>().0 {
            let [id, _]: [u32; 2] = bytemuck::pod_read_unaligned(pair);
            let number = self.pairs.total;
            self.pairs.total += 1;
            if self.world.is_home(id as usize) {
                self.pairs.keep(number..number + 1);
            }
        }
        self.pairs.retain(part, 8)
    }
}
