//! Records where each particle was in its file, so that a message can name it by the file's own id and line number.

/// A map from rows to line numbers. Rows are mostly on consecutive lines, so only the jumps are stored.
#[derive(Debug, Clone, Default)]
pub struct Lines(Vec<Jump>);

#[derive(Debug, Clone, Copy)]
struct Jump {
    row: usize,
    line: usize,
}

impl Lines {
    /// Records that `row` is on `line`, and that later rows are on the lines after it. Rows must be given in order.
    pub fn note(&mut self, row: usize, line: usize) {
        if self.of(row) != Some(line) {
            self.0.pop_if(|last| last.row == row);
            self.0.push(Jump { row, line });
        }
    }

    /// Returns the line that `row` is on, if it is known.
    pub fn of(&self, row: usize) -> Option<usize> {
        let jump = self.0[..self.0.partition_point(|jump| jump.row <= row)].last()?;
        Some(jump.line + row - jump.row)
    }

    /// Appends the map of a later part of the file, whose own rows and lines count from 0.
    pub fn append(&mut self, part: &Self, first_row: usize, first_line: usize) {
        for jump in &part.0 {
            self.note(first_row + jump.row, first_line + jump.line);
        }
    }

    /// Returns the map for a table that consists of `rows`, in that order.
    pub fn select(&self, rows: impl IntoIterator<Item = usize>) -> Self {
        let mut selected = Self::default();
        for (new_row, old_row) in rows.into_iter().enumerate() {
            if let Some(line) = self.of(old_row) {
                selected.note(new_row, line);
            }
        }
        selected
    }
}

/// The id and line that each row has in its file.
#[derive(Debug, Clone, Default)]
pub struct Origins {
    /// The file's id of each row. The list is empty if the file has no ids.
    pub ids: Vec<u64>,
    /// The line of each row. The map is empty for a binary file.
    pub lines: Lines,
    /// The id of the first particle from this file, and the row of each particle from that one on. This is set only if
    /// groups selected their rows by type.
    pub taken_rows: Option<(usize, Vec<u32>)>,
}

impl Origins {
    /// Returns a phrase that names a particle in a message. `particle` is its id in the run, and `row` its row in
    /// `file`.
    pub fn describe(&self, particle: usize, row: usize, file: &str) -> String {
        let taken = self
            .taken_rows
            .as_ref()
            .and_then(|(first, rows)| rows.get(particle.checked_sub(*first)?));
        let row = taken.map_or(row, |&row| row as usize);
        match (self.ids.get(row), self.lines.of(row)) {
            (Some(id), Some(line)) => format!("id {id} (line {line} of {file})"),
            (Some(id), None) => format!("id {id} (row {} of {file})", row + 1),
            (None, Some(line)) => format!("particle {particle} (row {} of {file}, on line {line})", row + 1),
            (None, None) => format!("particle {particle} (row {} of {file})", row + 1),
        }
    }

    /// Sorts the ids and lines by id, and returns the old row of each new row. Duplicate ids are an error.
    pub fn sort_by_id(&mut self) -> crate::error::Result<Vec<usize>> {
        let mut order: Vec<usize> = (0..self.ids.len()).collect();
        order.sort_by_key(|&row| self.ids[row]);
        self.ids = order.iter().map(|&row| self.ids[row]).collect();
        self.lines = self.lines.select(order.iter().copied());
        if let Some(row) = self.ids.windows(2).position(|pair| pair[0] == pair[1]) {
            let [first, second] = [row, row + 1].map(|row| self.lines.of(row).unwrap_or_default());
            crate::error::refuse!(
                "line {first} and line {second} have the same id, {}; give each atom its own",
                self.ids[row]
            );
        }
        Ok(order)
    }
}
