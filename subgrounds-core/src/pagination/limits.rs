/// How much one request may ask for.
///
/// The client starts from graph-node's usual caps, lowers them to those that a server names in
/// an error, and shrinks them when a request was too heavy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    first: u32,
    skip: u32,
    pages: u32,
}

impl Default for Limits {
    fn default() -> Self {
        Self { first: 1000, skip: 5000, pages: 6 }
    }
}

impl Limits {
    /// The largest `first` to send: the size of a page.
    pub fn first(self) -> u32 {
        self.first
    }

    /// The largest `skip` to send.
    pub fn skip(self) -> u32 {
        self.skip
    }

    /// How many pages' worth of rows to put into a request under aliases.
    pub fn pages(self) -> u32 {
        self.pages
    }

    /// These limits with another page size, of at least 1.
    #[must_use]
    pub fn with_first(self, first: u32) -> Self {
        Self { first: first.clamp(1, crate::query::EVERY_ROW), ..self }
    }

    /// These limits with another cap on `skip`.
    #[must_use]
    pub fn with_skip(self, skip: u32) -> Self {
        Self { skip: skip.min(crate::query::EVERY_ROW), ..self }
    }

    /// These limits with another number of pages to a request, from 1 to 100.
    #[must_use]
    pub fn with_pages(self, pages: u32) -> Self {
        Self { pages: pages.clamp(1, 100), ..self }
    }

    /// Each limit at the lower of its two values.
    pub(crate) fn min(self, other: Self) -> Self {
        Self {
            first: self.first.min(other.first),
            skip: self.skip.min(other.skip),
            pages: self.pages.min(other.pages),
        }
    }
}
