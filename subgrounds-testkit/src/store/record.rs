//! Stores a row's values contiguously, so that reading one row touches little memory.
//!
//! A record starts with a 32-bit offset for each cell boundary, followed by the cells. The offset
//! at the end of a cell also holds that cell's flags.

const NULL: u32 = 1 << 31;
const NEEDS_ESCAPES: u32 = 1 << 30;
const OFFSET: u32 = NEEDS_ESCAPES - 1;

/// A canonical value, a list of them (see [`items`]), or null.
pub(crate) type Cell<'a> = Option<&'a [u8]>;

/// A record, as a slice from the record's first byte to the end of the table's data.
#[derive(Clone, Copy)]
pub(crate) struct Record<'a>(pub(super) &'a [u8]);

impl<'a> Record<'a> {
    #[inline]
    fn edge(self, index: usize) -> u32 {
        self.0[index * 4..].first_chunk().map_or(NULL, |bytes| u32::from_le_bytes(*bytes))
    }

    #[inline]
    pub(crate) fn cell(self, column: usize) -> Cell<'a> {
        let (start, end) = (self.edge(column), self.edge(column + 1));
        (end & NULL == 0).then(|| &self.0[(start & OFFSET) as usize..(end & OFFSET) as usize])
    }

    #[inline]
    pub(crate) fn id(self) -> &'a [u8] {
        self.cell(super::ID).unwrap_or_default()
    }

    /// Whether the cell holds a character that JSON escapes.
    #[inline]
    pub(crate) fn needs_escapes(self, column: usize) -> bool {
        self.edge(column + 1) & NEEDS_ESCAPES != 0
    }

    /// Reads a byte from each cache line of a typical record, to prefetch the record.
    #[inline]
    pub(crate) fn touch(self) -> u8 {
        self.0.iter().step_by(64).take(5).fold(0, |sum, byte| sum ^ byte)
    }

    pub(super) fn bytes(self, columns: usize) -> &'a [u8] {
        &self.0[..(self.edge(columns) & OFFSET) as usize]
    }
}

/// Appends a record. `write_cell` appends one column's cell, and returns `false` for null.
pub(super) fn push_record(
    out: &mut Vec<u8>,
    columns: usize,
    mut write_cell: impl FnMut(usize, &mut Vec<u8>) -> Result<bool, String>,
) -> Result<(), String> {
    let start = out.len();
    out.resize(start + (columns + 1) * 4, 0);
    for edge in 0..=columns {
        let cell_start = out.len();
        let has_value = edge == 0 || write_cell(edge - 1, out)?;
        let offset = u32::try_from(out.len() - start).ok().filter(|it| *it <= OFFSET);
        let mut word = offset.ok_or("the row is larger than 1 GB")?;
        if !has_value {
            word |= NULL;
        }
        let is_special = |byte: u8| (byte < b' ') | (byte == b'"') | (byte == b'\\');
        if out[cell_start..].iter().fold(false, |any, byte| any | is_special(*byte)) {
            word |= NEEDS_ESCAPES;
        }
        out[start + edge * 4..][..4].copy_from_slice(&word.to_le_bytes());
    }
    Ok(())
}

/// Appends an item to a list cell.
pub(crate) fn push_item(list: &mut Vec<u8>, item: Cell<'_>) {
    list.extend(item.map_or(NULL, |item| item.len() as u32).to_le_bytes());
    list.extend_from_slice(item.unwrap_or_default());
}

/// Yields the items of a list cell.
pub(crate) fn items(mut list: &[u8]) -> impl Iterator<Item = Cell<'_>> + Clone {
    std::iter::from_fn(move || {
        let (length, rest) = list.split_first_chunk()?;
        let length = u32::from_le_bytes(*length);
        let (item, rest) = rest.split_at_checked((length & !NULL) as usize)?;
        list = rest;
        Some((length != NULL).then_some(item))
    })
}
