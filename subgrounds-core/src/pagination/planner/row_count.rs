//! How far a list has come through its `skip` and its `first`.

#[derive(Clone, Copy, Debug)]
pub(super) struct RowCount {
    /// The rows of the list before its next one, skipped or kept.
    passed: u64,
    /// The first row to keep, and the first after those.
    start: u64,
    end: u64,
}

impl RowCount {
    pub(super) fn new(skip: u64, first: u64) -> Self {
        Self { passed: 0, start: skip, end: skip + first }
    }

    /// For a read that has delivered so many rows before. If it does not know the position of the
    /// last, it must skip them all.
    pub(super) fn resumed(self, delivered: u64, knows_position: bool) -> Self {
        let start = self.start + delivered;
        Self { passed: if knows_position { start } else { 0 }, start, ..self }
    }

    /// Keeps no more than so many further rows.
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

    /// Counts the next row, and says whether it is kept.
    pub(super) fn keeps_next(&mut self) -> bool {
        self.passed += 1;
        self.passed > self.start
    }
}
