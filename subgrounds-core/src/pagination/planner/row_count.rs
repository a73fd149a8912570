//! Tracks a list's progress through its `skip` and its `first`.

#[derive(Clone, Copy, Debug)]
pub(super) struct RowCount {
    /// How many rows come before the list's next row, whether they were skipped or kept.
    passed: u64,
    /// The rows to keep are those with indexes in `start..end`.
    start: u64,
    end: u64,
}

impl RowCount {
    pub(super) fn new(skip: u64, first: u64) -> Self {
        Self { passed: 0, start: skip, end: skip + first }
    }

    /// Resumes after `delivered` rows. If the last row's position is unknown, the read must start
    /// from the beginning and skip them all.
    pub(super) fn resumed(self, delivered: u64, knows_position: bool) -> Self {
        let start = self.start + delivered;
        Self { passed: if knows_position { start } else { 0 }, start, ..self }
    }

    /// Keeps at most `rows` further rows.
    pub(super) fn at_most(self, rows: u64) -> Self {
        Self { end: self.end.min(self.start.saturating_add(rows)), ..self }
    }

    pub(super) fn passed(self) -> u64 {
        self.passed
    }

    pub(super) fn to_skip(self) -> u64 {
        self.start.saturating_sub(self.passed)
    }

    pub(super) fn to_keep(self) -> u64 {
        self.end.saturating_sub(self.passed.max(self.start))
    }

    /// Counts rows that the server skipped.
    pub(super) fn pass(&mut self, rows: u64) {
        self.passed += rows;
    }

    /// Counts the next row, and returns whether to keep it.
    pub(super) fn keeps_next(&mut self) -> bool {
        self.passed += 1;
        self.passed > self.start
    }
}
