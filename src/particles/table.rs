//! A table of particles, with a row for each.

use std::ops::Range;

use super::column::{Column, Real, remove_rows, with_values};
use super::kinds::Kinds;
use super::precision::{Precision, by_precision};
use super::quantity::Quantity;
use crate::world::{BLOCK_IDS, World};

/// Frames move in pieces of about this many rows, so that memory does not grow with their size.
const PIECE_ROWS: usize = 16 * BLOCK_IDS;

/// Particles in the order of their ids: all of a run's, or one piece of a frame. Fields that nobody set take no memory.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Particles {
    /// Where the first row stands in its frame.
    pub first: usize,
    pub len: usize,
    /// None if each particle's id is its row in the frame.
    pub ids: Option<Vec<u32>>,
    /// Indices into the system's kinds. Pieces leave them out.
    pub kinds: Kinds,
    /// Indices into the scene's groups. Pieces leave them out too.
    pub groups: Kinds,
    /// The ranks that hold the rest, over all of which `extent` and `bounds` then go. Pieces have none.
    pub world: World,
    columns: [Option<Column>; 14],
}

impl Particles {
    pub fn new(rows: Range<usize>) -> Self {
        Self {
            first: rows.start,
            len: rows.len(),
            ..Self::default()
        }
    }

    /// This rank's share of so many, with no fields yet.
    pub fn at_home(world: World, count: usize) -> Self {
        let ids = || world.at_home(0..count).flatten().map(|id| id as u32).collect();
        Self {
            ids: (!world.is_alone()).then(ids),
            world,
            ..Self::new(world.rows_at_home(0..count))
        }
    }

    /// The first row whose id is not below this one.
    pub fn rows_below(&self, id: usize) -> usize {
        match &self.ids {
            Some(ids) => ids.partition_point(|&own| (own as usize) < id),
            None => id.saturating_sub(self.first).min(self.len),
        }
    }

    /// Cuts the rows, between blocks of ids, into stretches of at most this many. That is a multiple of a block.
    pub fn stretches(&self, rows: usize) -> impl Iterator<Item = Range<usize>> {
        let mut start = 0;
        std::iter::from_fn(move || {
            let last = (start < self.len).then(|| self.len.min(start + rows + 1 - BLOCK_IDS) - 1)?;
            let end = self.rows_below((self.id(last) / BLOCK_IDS + 1) * BLOCK_IDS);
            Some(std::mem::replace(&mut start, end)..end)
        })
    }

    pub fn pieces(&self) -> impl Iterator<Item = Range<usize>> {
        self.stretches(PIECE_ROWS)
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

    /// Sets three fields from a vector for each row.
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

    /// Moves a field's values out, or makes them from its fallback.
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

    /// A copy of some rows, with those of `quantities` that are set.
    pub fn piece(&self, quantities: &[Quantity], rows: Range<usize>) -> Self {
        let mut piece = Self::new(rows.clone());
        piece.ids = self.ids.as_ref().map(|ids| ids[rows.clone()].to_vec());
        for &quantity in quantities {
            piece.columns[quantity as usize] = self.column(quantity).map(|column| column.rows(rows.clone()));
        }
        piece
    }

    /// Adds the fields of `other`, which holds the same rows.
    pub fn join(&mut self, other: Self) {
        for (mine, theirs) in self.columns.iter_mut().zip(other.columns) {
            *mine = theirs.or(mine.take());
        }
    }

    /// Adds rows at the end. A field that only one of the two has is filled in with its fallback.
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

    /// The others keep their ids. `removed` is sorted.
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

    /// Masses stay as they are, since they may lie beyond f32.
    pub fn convert(&mut self, precision: Precision) {
        for column in &mut self.columns[..Quantity::Mass as usize] {
            *column = column
                .take()
                .map(|column| by_precision!(precision, T => T::column(T::vector(column))));
        }
    }

    #[track_caller]
    pub fn extent(&self, quantity: Quantity) -> (f64, f64) {
        let fallback = (quantity.fallback(), quantity.fallback());
        let (low, high) = self.column(quantity).map_or(fallback, Column::extent);
        (self.world.least(low), self.world.greatest(high))
    }

    /// A field with a value that this precision cannot hold.
    pub fn first_beyond(&self, precision: Precision) -> Option<Quantity> {
        Quantity::STORED.into_iter().find(|&quantity| {
            let (low, high) = self.extent(quantity);
            // Masses are scaled before they meet an f32, so galaxies can be given in kilograms.
            let held = if quantity == Quantity::Mass {
                Precision::F64
            } else {
                precision
            };
            self.len > 0 && !(held.round(low).is_finite() && held.round(high).is_finite())
        })
    }

    /// Whether every mass keeps its size in this precision.
    pub fn masses_fit(&self, precision: Precision) -> bool {
        let (lightest, heaviest) = self.extent(Quantity::Mass);
        precision.round(heaviest.max(0.0)).is_finite() && (lightest == 0.0 || precision.round(lightest) > 0.0)
    }

    /// The corners of the smallest box around the centres.
    pub fn bounds(&self) -> ([f64; 3], [f64; 3]) {
        let extents = Quantity::POSITION.map(|quantity| self.extent(quantity));
        (extents.map(|extent| extent.0), extents.map(|extent| extent.1))
    }
}
