//! A table of numbers whose width is chosen at run time. It holds the values that laws declare, for each particle or
//! for each contact.

/// Rows of equal width, stored one after another.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Rows {
    width: usize,
    values: Vec<f64>,
}

impl Rows {
    pub fn zeros(width: usize, rows: usize) -> Self {
        Self {
            width,
            values: vec![0.0; width * rows],
        }
    }

    pub fn width(&self) -> usize {
        self.width
    }

    #[inline]
    pub fn row(&self, row: usize) -> &[f64] {
        &self.values[row * self.width..][..self.width]
    }

    pub fn row_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.values[row * self.width..][..self.width]
    }

    /// Appends a row. `value` is called with the index of each of its slots.
    #[inline]
    pub fn push(&mut self, value: impl FnMut(usize) -> f64) {
        self.values.extend((0..self.width).map(value));
    }

    pub fn clear(&mut self) {
        self.values.clear();
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }
}
