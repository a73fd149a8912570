//! How many rows of a list to ask for now.

use super::request::RequestBuilder;

#[derive(Clone, Copy, Debug)]
pub(super) struct Demand {
    /// The rows that the list still needs.
    pub(super) wanted: u64,
    /// How many of them may be in flight, or held, ahead of the consumer.
    pub(super) ahead: u64,
    /// The rows that the server is to skip, if this is the list's first page.
    pub(super) skip: u64,
    /// Whether the rows are only to be skipped.
    pub(super) is_bare: bool,
    /// Whether this is the start of a root list, which goes with the starts of all the others.
    pub(super) is_first_page: bool,
    pub(super) pages_per_request: u64,
    pub(super) pages_at_once: u64,
    pub(super) page: u64,
}

impl Demand {
    /// Whether to ask for a range that so many rows come before.
    ///
    /// A request that has begun is filled, as a few rows cost nearly as much as many.
    pub(super) fn reaches_past(&self, held: u64, expected: u64, request: &RequestBuilder) -> bool {
        let to_fill = if request.is_empty() { 0 } else { self.page * self.pages_per_request };
        self.still_wanted(held, expected) > 0 && (expected == 0 || expected < self.ahead + to_fill)
    }

    /// The rows to ask for after so many. Expected rows may not all come, and a few too many cost
    /// less than another round trip.
    pub(super) fn still_wanted(&self, held: u64, expected: u64) -> u64 {
        let uncertain = (2 * (expected - held).isqrt()).min(expected - held);
        self.wanted.saturating_sub(expected - uncertain)
    }

    /// How much of a request so many rows take up.
    pub(super) fn load_of(&self, rows: u64, request: &RequestBuilder) -> u64 {
        rows * u64::from(request.limits.pages()) / self.pages_per_request
    }

    /// Whether it will take several requests, which could go at the same time.
    pub(super) fn is_long(&self) -> bool {
        self.pages_at_once > 1 && self.wanted > self.page * (self.pages_per_request + 1)
    }

    /// The part of it for a source that has given this share of the rows so far.
    pub(super) fn share(self, share: f64) -> Self {
        let part = |rows: u64| ((rows as f64 * share * 1.25) as u64).max(self.page).min(rows);
        Self { wanted: part(self.wanted), ahead: part(self.ahead), ..self }
    }
}
