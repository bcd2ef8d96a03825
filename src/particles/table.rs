//! The table of particles, with one row for each. Scenes, file formats and engines pass particles to each other in this
//! form.

use std::ops::Range;

use super::column::{Column, Real, remove_rows, with_values};
use super::kinds::Kinds;
use super::precision::{Precision, by_precision};
use super::quantity::Quantity;
use crate::world::{BLOCK_IDS, World};

/// Frames are processed in chunks of about this many rows, so that the memory needed does not grow with a frame's size.
const CHUNK_ROWS: usize = 16 * BLOCK_IDS;

/// Particles in the order of their ids: either all those of a run, or one chunk of a frame. A quantity that is not set
/// takes no memory.
#[derive(Debug, Clone, PartialEq)]
pub struct Particles {
    /// The index of the first row within its frame.
    pub first: usize,
    pub len: usize,
    /// The id of each row, or `None` if each particle's id is its row in the frame.
    pub ids: Option<Vec<u32>>,
    /// Each row's index into the system's kinds. Chunks leave this empty.
    pub kinds: Kinds,
    /// Each row's index into the scene's groups. Chunks leave this empty.
    pub groups: Kinds,
    /// The ranks over which the table is distributed. `extent` and `bounds` reduce over all of them. A chunk is local
    /// to one rank.
    pub world: World,
    columns: [Option<Column>; Quantity::ALL.len()],
}

impl Default for Particles {
    fn default() -> Self {
        Self::new(0..0)
    }
}

impl Particles {
    pub fn new(rows: Range<usize>) -> Self {
        Self {
            first: rows.start,
            len: rows.len(),
            ids: None,
            kinds: Kinds::default(),
            groups: Kinds::default(),
            world: World::default(),
            columns: Quantity::ALL.map(|_| None),
        }
    }

    /// Returns a table with no columns, whose rows are the ids below `count` that are at home on this rank.
    pub fn at_home(world: World, count: usize) -> Self {
        let ids = || world.at_home(0..count).flatten().map(|id| id as u32).collect();
        Self {
            ids: (!world.is_alone()).then(ids),
            world,
            ..Self::new(world.rows_at_home(0..count))
        }
    }

    /// Returns the number of rows whose ids are below `id`.
    pub fn rows_below(&self, id: usize) -> usize {
        match &self.ids {
            Some(ids) => ids.partition_point(|&own| (own as usize) < id),
            None => id.saturating_sub(self.first).min(self.len),
        }
    }

    /// Splits the rows into ranges of at most `rows`, which must be a multiple of `BLOCK_IDS`. No block of ids is
    /// split.
    pub fn block_ranges(&self, rows: usize) -> impl Iterator<Item = Range<usize>> {
        let mut start = 0;
        std::iter::from_fn(move || {
            let last = (start < self.len).then(|| self.len.min(start + rows + 1 - BLOCK_IDS) - 1)?;
            let end = self.rows_below((self.id(last) / BLOCK_IDS + 1) * BLOCK_IDS);
            Some(std::mem::replace(&mut start, end)..end)
        })
    }

    /// Returns the ranges of rows in which a frame is processed.
    pub fn chunks(&self) -> impl Iterator<Item = Range<usize>> {
        self.block_ranges(CHUNK_ROWS)
    }

    pub fn id(&self, row: usize) -> usize {
        match &self.ids {
            Some(ids) => ids[row] as usize,
            None => self.first + row,
        }
    }

    pub fn row_of(&self, id: usize) -> Option<usize> {
        match &self.ids {
            Some(ids) => ids.binary_search(&u32::try_from(id).ok()?).ok(),
            None => id.checked_sub(self.first).filter(|&row| row < self.len),
        }
    }

    /// Sets three columns from one vector for each row.
    pub fn set_vectors(&mut self, quantities: [Quantity; 3], vectors: &[[f64; 3]]) {
        for (axis, quantity) in quantities.into_iter().enumerate() {
            self.set(
                quantity,
                Column::F64(vectors.iter().map(|vector| vector[axis]).collect()),
            );
        }
    }

    pub fn column(&self, quantity: Quantity) -> Option<&Column> {
        self.columns[quantity as usize].as_ref()
    }

    pub fn column_mut(&mut self, quantity: Quantity) -> Option<&mut Column> {
        self.columns[quantity as usize].as_mut()
    }

    pub fn has(&self, quantity: Quantity) -> bool {
        self.column(quantity).is_some()
    }

    pub fn set(&mut self, quantity: Quantity, column: Column) {
        assert_eq!(column.len(), self.len, "every column has a value for each particle");
        self.columns[quantity as usize] = Some(column);
    }

    pub fn remove(&mut self, quantity: Quantity) -> Option<Column> {
        self.columns[quantity as usize].take()
    }

    /// Moves a quantity's values out of the table. If it is not set, every row gets its default value.
    pub fn take<T: Real>(&mut self, quantity: Quantity) -> Vec<T> {
        self.remove(quantity)
            .map_or_else(|| vec![T::of(quantity.fallback()); self.len], T::vector)
    }

    #[inline]
    pub fn get(&self, quantity: Quantity, row: usize) -> f64 {
        self.column(quantity)
            .map_or(quantity.fallback(), |column| column.get(row))
    }

    #[inline]
    pub fn vector(&self, quantities: [Quantity; 3], row: usize) -> [f64; 3] {
        quantities.map(|quantity| self.get(quantity, row))
    }

    /// Returns a copy of some rows, with those of `quantities` that are set.
    pub fn chunk(&self, quantities: &[Quantity], rows: Range<usize>) -> Self {
        let mut chunk = Self::new(rows.clone());
        chunk.ids = self.ids.as_ref().map(|ids| ids[rows.clone()].to_vec());
        for &quantity in quantities {
            chunk.columns[quantity as usize] = self.column(quantity).map(|column| column.rows(rows.clone()));
        }
        chunk
    }

    /// Adds the columns of `other`, which must hold the same rows. They replace any columns of the same quantities.
    pub fn join(&mut self, other: Self) {
        for (mine, theirs) in self.columns.iter_mut().zip(other.columns) {
            *mine = theirs.or(mine.take());
        }
    }

    /// Adds rows at the end. A column that only one of the two tables has is filled with its default value.
    pub fn append(&mut self, mut other: Self) {
        for quantity in Quantity::STORED {
            let mine = self.remove(quantity);
            let theirs = other.remove(quantity);
            let Some(precision) = mine.as_ref().or(theirs.as_ref()).map(Column::precision) else {
                continue;
            };
            let fallback = |len: usize| Column::filled(precision, len, quantity.fallback());
            let mut column = mine.unwrap_or_else(|| fallback(self.len));
            column.append(theirs.unwrap_or_else(|| fallback(other.len)));
            self.columns[quantity as usize] = Some(column);
        }
        if self.ids.is_some() || other.ids.is_some() {
            self.listed_ids().append(other.listed_ids());
        }
        self.kinds.append(&other.kinds);
        self.groups.append(&other.groups);
        self.len += other.len;
    }

    /// Removes the rows at the sorted indices `removed`. The other particles keep their ids.
    pub fn remove_rows(&mut self, removed: &[usize]) {
        remove_rows(self.listed_ids(), removed);
        for column in self.columns.iter_mut().flatten() {
            with_values!(column, values => remove_rows(values, removed));
        }
        self.kinds.remove_rows(removed);
        self.groups.remove_rows(removed);
        self.len -= removed.len();
    }

    fn listed_ids(&mut self) -> &mut Vec<u32> {
        self.ids
            .get_or_insert_with(|| (self.first as u32..(self.first + self.len) as u32).collect())
    }

    /// Converts the stored quantities to a precision. Masses are not converted, since they may lie beyond the range of
    /// f32.
    pub fn convert(&mut self, precision: Precision) {
        for quantity in Quantity::STORED
            .into_iter()
            .filter(|&quantity| quantity != Quantity::Mass)
        {
            let column = &mut self.columns[quantity as usize];
            *column = column
                .take()
                .map(|column| by_precision!(precision, T => T::column(T::vector(column))));
        }
    }

    /// Returns the minimum and the maximum of a quantity over all ranks.
    #[track_caller]
    pub fn extent(&self, quantity: Quantity) -> (f64, f64) {
        let fallback = (quantity.fallback(), quantity.fallback());
        let (low, high) = self.column(quantity).map_or(fallback, Column::extent);
        (self.world.all_reduce_min_f64(low), self.world.all_reduce_max_f64(high))
    }

    /// Returns the first quantity that has a value which is not finite in this precision.
    pub fn first_beyond(&self, precision: Precision) -> Option<Quantity> {
        Quantity::STORED.into_iter().find(|&quantity| {
            let (low, high) = self.extent(quantity);
            // Masses are scaled to internal units before they become f32, so galaxies can be given in kilograms.
            let held = if quantity == Quantity::Mass {
                Precision::F64
            } else {
                precision
            };
            self.len > 0 && !(held.round(low).is_finite() && held.round(high).is_finite())
        })
    }

    /// Whether no mass overflows, or underflows to 0, in this precision.
    pub fn masses_fit(&self, precision: Precision) -> bool {
        let (lightest, heaviest) = self.extent(Quantity::Mass);
        precision.round(heaviest.max(0.0)).is_finite() && (lightest == 0.0 || precision.round(lightest) > 0.0)
    }

    /// Returns the low and high corners of the bounding box of the centres, over all ranks.
    pub fn bounds(&self) -> ([f64; 3], [f64; 3]) {
        let extents = Quantity::POSITION.map(|quantity| self.extent(quantity));
        (extents.map(|extent| extent.0), extents.map(|extent| extent.1))
    }
}
