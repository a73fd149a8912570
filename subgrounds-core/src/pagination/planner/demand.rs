//! How many rows of a list to ask for now.

use super::request::RequestBuilder;

#[derive(Clone, Copy, Debug)]
pub(super) struct Demand {
    /// The rows that the list still needs.
    pub(super) wanted: u64,
    /// How many of those rows may be in flight or buffered ahead of the consumer.
    pub(super) ahead: u64,
    /// The rows that the server is to skip, if this is the list's first page.
    pub(super) skip: u64,
    /// Whether the rows will be discarded for the user's `skip`, so only their positions are
    /// needed.
    pub(super) is_bare: bool,
    /// Whether this is a root list's first page, which is requested together with the first pages
    /// of the other root lists.
    pub(super) is_first_page: bool,
    pub(super) pages_per_request: u64,
    pub(super) pages_at_once: u64,
    pub(super) page: u64,
}

impl Demand {
    /// Whether to request a range, given that `expected` rows should come before it, of which
    /// `held` have arrived.
    ///
    /// A request that is not empty gets filled, because a few rows cost nearly as much as many.
    pub(super) fn reaches_past(&self, held: u64, expected: u64, request: &RequestBuilder) -> bool {
        let to_fill = if request.is_empty() { 0 } else { self.page * self.pages_per_request };
        self.still_wanted(held, expected) > 0 && (expected == 0 || expected < self.ahead + to_fill)
    }

    /// Returns how many rows to request after the `expected` rows. Some of those may not arrive,
    /// and a few extra rows cost less than another round trip.
    pub(super) fn still_wanted(&self, held: u64, expected: u64) -> u64 {
        let uncertain = (2 * (expected - held).isqrt()).min(expected - held);
        self.wanted.saturating_sub(expected - uncertain)
    }

    /// Returns how much of a request's capacity `rows` rows use.
    pub(super) fn load_of(&self, rows: u64, request: &RequestBuilder) -> u64 {
        rows * u64::from(request.limits.pages()) / self.pages_per_request
    }

    /// Whether the list needs several requests, which could run concurrently.
    pub(super) fn is_long(&self) -> bool {
        self.pages_at_once > 1 && self.wanted > self.page * (self.pages_per_request + 1)
    }

    /// Returns the demand for a source that has supplied the fraction `share` of the rows so far.
    pub(super) fn share(self, share: f64) -> Self {
        let part = |rows: u64| ((rows as f64 * share * 1.25) as u64).max(self.page).min(rows);
        Self { wanted: part(self.wanted), ahead: part(self.ahead), ..self }
    }
}
