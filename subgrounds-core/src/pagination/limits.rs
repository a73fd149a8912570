/// Limits on how much one request may ask for.
///
/// The client starts with graph-node's usual caps: 1,000 for `first` and 5,000 for `skip`. It
/// lowers them when a server's error reports a lower cap, and when a request was too heavy for the
/// server.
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
    /// Returns the largest `first` to send, which is the page size.
    pub fn first(self) -> u32 {
        self.first
    }

    /// Returns the largest `skip` to send.
    pub fn skip(self) -> u32 {
        self.skip
    }

    /// Returns how many pages of rows one request may ask for, using aliases.
    pub fn pages(self) -> u32 {
        self.pages
    }

    /// Returns these limits with the page size set to `first`. A value of 0 is raised to 1.
    #[doc(alias = "limit", alias = "page_size")]
    #[must_use]
    pub fn with_first(self, first: u32) -> Self {
        Self { first: first.clamp(1, crate::query::EVERY_ROW), ..self }
    }

    /// Returns these limits with the cap on `skip` set to `skip`.
    #[doc(alias = "offset")]
    #[must_use]
    pub fn with_skip(self, skip: u32) -> Self {
        Self { skip: skip.min(crate::query::EVERY_ROW), ..self }
    }

    /// Returns these limits with the number of pages per request set to `pages`, clamped to the
    /// range from 1 to 100.
    #[must_use]
    pub fn with_pages(self, pages: u32) -> Self {
        Self { pages: pages.clamp(1, 100), ..self }
    }

    /// Returns the lower of the two values for each limit.
    pub(crate) fn min(self, other: Self) -> Self {
        Self {
            first: self.first.min(other.first),
            skip: self.skip.min(other.skip),
            pages: self.pages.min(other.pages),
        }
    }
}
