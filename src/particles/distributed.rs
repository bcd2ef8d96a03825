//! Operations on particles that are distributed among ranks: reductions over all of them, and transfers between ranks.
//! Except for `speed`, they are collective: every rank must make the same calls, and must have the same columns.

use glam::DVec3;

use super::column::{Column, Real};
use super::kinds::Kinds;
use super::precision::by_precision;
use super::quantity::Quantity;
use super::table::Particles;

fn kinds_of(values: impl Iterator<Item = f64>) -> Kinds {
    let mut kinds = Kinds::default();
    values.for_each(|kind| kinds.push(kind as u32, 1));
    kinds
}

impl Particles {
    /// Returns the number of particles on all ranks together.
    #[track_caller]
    pub fn total(&self) -> usize {
        self.world.all_reduce_sum(self.len)
    }

    /// Returns the maximum of `value` over the rows of all ranks. The result is never below 0.
    #[track_caller]
    pub fn global_max(&self, value: impl Fn(usize) -> f64) -> f64 {
        self.world
            .all_reduce_max_f64((0..self.len).map(value).fold(0.0, f64::max))
    }

    pub fn speed(&self, row: usize) -> f64 {
        DVec3::from(self.vector(Quantity::VELOCITY, row)).length()
    }

    #[track_caller]
    pub fn top_speed(&self) -> f64 {
        self.global_max(|row| self.speed(row))
    }

    /// Returns the lowest id among the rows that the ranks supply, at most one each, or `None` if no rank supplies one.
    #[track_caller]
    pub fn first_id(&self, row: Option<usize>) -> Option<usize> {
        let id = self
            .world
            .all_reduce_min(row.map_or(u64::MAX, |row| self.id(row) as u64));
        (id < u64::MAX).then_some(id as usize)
    }

    /// Returns an evenly spaced sample of up to `limit` of all the particles. Every rank gets the same sample.
    pub fn sample(&self, limit: usize) -> Self {
        let stride = self.total().div_ceil(limit).max(1);
        if self.world.is_alone() {
            return self.select(&(0..self.len).step_by(stride).collect::<Vec<_>>());
        }
        // Ranks take samples only at the start of a run, when the ids have no gaps, so this sample is even.
        let rows: Vec<usize> = (0..self.len)
            .filter(|&row| self.id(row).is_multiple_of(stride))
            .collect();
        self.transfer_columns(&Quantity::READ, |value| {
            self.world
                .all_gather(&rows.iter().map(|&row| value(row)).collect::<Vec<_>>())
        })
    }

    /// Returns a copy of some rows, sorted by id, as a table that is local to this rank.
    pub fn select(&self, rows: &[usize]) -> Self {
        self.transfer_columns(&Quantity::ALL, |value| rows.iter().map(|&row| value(row)).collect())
    }

    /// Sends these quantities of the rows `rows_for[rank]` to each rank. Returns the received particles, as a table
    /// that is local to this rank.
    pub fn all_to_all(&self, quantities: &[Quantity], rows_for: &[Vec<u32>]) -> Self {
        self.transfer_columns(quantities, |value| {
            let values_of = |rows: &Vec<u32>| rows.iter().map(|&row| value(row as usize)).collect();
            self.world.all_to_all(rows_for.iter().map(values_of).collect()).concat()
        })
    }

    /// Sends each row that `keeps` accepts to its home rank, which its id decides, and returns the particles whose home
    /// is this rank.
    pub fn send_home(&self, keeps: impl Fn(usize) -> bool) -> Self {
        let mut rows_for = vec![Vec::new(); self.world.size()];
        for row in (0..self.len).filter(|&row| keeps(row)) {
            rows_for[self.world.home_of(self.id(row))].push(row as u32);
        }
        let mut arrived = self.all_to_all(&Quantity::ALL, &rows_for);
        arrived.world = self.world;
        arrived
    }

    /// Builds a new table column by column, and sorts it by id. `transfer` is called for each column with a function
    /// from a row to its value, and returns the values of the new rows.
    fn transfer_columns(&self, quantities: &[Quantity], transfer: impl Fn(&dyn Fn(usize) -> f64) -> Vec<f64>) -> Self {
        let ids = transfer(&|row| self.id(row) as f64);
        let mut order: Vec<u32> = (0..ids.len() as u32).collect();
        order.sort_by_key(|&place| ids[place as usize] as u64);
        let in_order = |values: Vec<f64>| order.iter().map(move |&place| values[place as usize]);

        let mut moved = Self::new(0..ids.len());
        moved.ids = Some(in_order(ids).map(|id| id as u32).collect());
        if self.world.any(self.kinds.len() + self.groups.len() > 0) {
            moved.kinds = kinds_of(in_order(transfer(&|row| self.kinds.of(row).into())));
            moved.groups = kinds_of(in_order(transfer(&|row| self.groups.of(row).into())));
        }
        for &quantity in quantities {
            if let Some(column) = self.column(quantity) {
                let values = in_order(transfer(&|row| column.get(row)));
                let column: Column = by_precision!(column.precision(), T => T::column(values.map(T::of).collect()));
                moved.set(quantity, column);
            }
        }
        moved
    }
}
