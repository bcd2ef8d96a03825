//! A run-length encoded column of integers, which holds each particle's kind or its group.

/// The kind of each row, stored as runs so that a hundred million equal values take almost no memory. Rows beyond the
/// last run have kind 0.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Kinds(Vec<Run>);

#[derive(Debug, Clone, Copy, PartialEq)]
struct Run {
    end: usize,
    kind: u32,
}

impl Kinds {
    /// Adds `count` rows at the end.
    pub fn push(&mut self, kind: u32, count: usize) {
        if count == 0 {
            return;
        }
        let end = self.len() + count;
        self.0.pop_if(|last| last.kind == kind);
        self.0.push(Run { end, kind });
    }

    pub fn append(&mut self, other: &Self) {
        for (kind, rows) in other.runs() {
            self.push(kind, rows.len());
        }
    }

    /// Removes the rows at the sorted indices `removed`.
    pub fn remove_rows(&mut self, removed: &[usize]) {
        let removed_before = |end: usize| removed.partition_point(|&row| row < end);
        for (kind, rows) in std::mem::take(self).runs() {
            self.push(
                kind,
                rows.len() - (removed_before(rows.end) - removed_before(rows.start)),
            );
        }
    }

    /// Returns the kinds of a range of rows.
    pub fn within(&self, rows: std::ops::Range<usize>) -> Self {
        let mut within = Self::default();
        let mut start = rows.start;
        for run in &self.0[self.0.partition_point(|run| run.end <= rows.start)..] {
            if start == rows.end {
                break;
            }
            within.push(run.kind, run.end.min(rows.end) - start);
            start = run.end.min(rows.end);
        }
        within
    }

    pub fn len(&self) -> usize {
        self.0.last().map_or(0, |run| run.end)
    }

    pub fn of(&self, row: usize) -> u32 {
        let index = self.0.partition_point(|run| run.end <= row);
        self.0.get(index).map_or(0, |run| run.kind)
    }

    /// Returns each run's kind and rows.
    pub fn runs(&self) -> impl Iterator<Item = (u32, std::ops::Range<usize>)> {
        self.0.iter().scan(0, |start, run| {
            Some((run.kind, std::mem::replace(start, run.end)..run.end))
        })
    }
}
