//! Lowers the size of requests when a server refuses one as too large, and raises it again later.

use super::Limits;

/// The most root fields in a request. The server runs them one after another, so 1,000 lookups by
/// id take seconds.
const MAX_FIELDS: u32 = 250;
/// If a refused request had at least this many root fields, their number is lowered first.
const MANY_FIELDS: u32 = 40;
/// How many requests must succeed before the size is raised again.
const SUCCESSES_BEFORE_GROWING: u32 = 2;
const MAX_PATIENCE: u32 = 512;

/// Why a server refused a request that could succeed if it asked for less.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Refusal {
    FirstCap(u32),
    SkipCap(u32),
    TooHeavy,
}

/// The size of a request, or a ceiling on that size.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct RequestSize {
    pub(crate) first: u32,
    pub(crate) pages: u32,
    pub(crate) fields: u32,
}

impl RequestSize {
    const ANY: Self = Self { first: u32::MAX, pages: u32::MAX, fields: u32::MAX };

    /// Returns a ceiling that cuts one of `first`, `pages` and `fields` to a third of this size.
    /// Returns `None` if the request already asks for a single row.
    pub(crate) fn lighter(self) -> Option<Self> {
        let third = |measure: u32| (measure / 3).max(1);
        Some(match self {
            Self { fields: MANY_FIELDS.., .. } => Self { fields: third(self.fields), ..Self::ANY },
            Self { pages: 2.., .. } => Self { pages: third(self.pages), ..Self::ANY },
            Self { first: 2.., .. } => Self { first: third(self.first), pages: 1, ..Self::ANY },
            Self { fields: 2.., .. } => Self { fields: third(self.fields), ..Self::ANY },
            _ => return None,
        })
    }

    /// Returns a sort key that decreases with each step of [`lighter`](Self::lighter).
    fn weight(self) -> (u32, u64, u32) {
        (
            self.fields.max(MANY_FIELDS),
            u64::from(self.first) * u64::from(self.pages),
            self.fields.max(self.pages),
        )
    }

    fn min(self, other: Self) -> Self {
        Self {
            first: self.first.min(other.first),
            pages: self.pages.min(other.pages),
            fields: self.fields.min(other.fields),
        }
    }

    /// Whether this size is at least twice `ceiling`, in the dimension that the ceiling lowered.
    fn is_well_above(self, ceiling: Self) -> bool {
        self.first / 2 >= ceiling.first
            || (ceiling.first == u32::MAX && self.pages / 2 >= ceiling.pages)
            || self.fields / 2 >= ceiling.fields
    }
}

/// The current limits for one server. A cap that the server reports is permanent. The reduction
/// after a request that was too heavy is temporary, because the server may only have been busy, or
/// only some rows may be expensive.
#[derive(Debug)]
pub(crate) struct AdaptiveLimits {
    caps: Limits,
    pub(super) max_fields: u32,
    /// One ceiling for each reduction that is still in force, the tightest last.
    ceilings: Vec<RequestSize>,
    successes: u32,
    patience: u32,
    /// The ceiling that was lifted most recently. Cleared when a request well above it succeeds.
    lifted_ceiling: Option<RequestSize>,
    /// The largest request that has succeeded since the last reduction.
    largest_success: Option<RequestSize>,
}

impl AdaptiveLimits {
    pub(crate) fn new(caps: Limits) -> Self {
        let (ceilings, successes, lifted_ceiling, largest_success) = Default::default();
        Self {
            caps,
            max_fields: MAX_FIELDS,
            ceilings,
            successes,
            patience: SUCCESSES_BEFORE_GROWING,
            lifted_ceiling,
            largest_success,
        }
    }

    fn ceiling(&self) -> RequestSize {
        let most = RequestSize { fields: self.max_fields, ..RequestSize::ANY };
        self.ceilings.iter().copied().fold(most, RequestSize::min)
    }

    pub(crate) fn limits(&self) -> Limits {
        let RequestSize { first, pages, .. } = self.ceiling();
        self.caps.min(self.caps.with_first(first).with_pages(pages))
    }

    pub(crate) fn max_fields(&self) -> u32 {
        self.ceiling().fields
    }

    pub(crate) fn on_success(&mut self, size: RequestSize) {
        if self.lifted_ceiling.take_if(|lifted| size.is_well_above(*lifted)).is_some() {
            self.patience = SUCCESSES_BEFORE_GROWING;
        }
        self.successes += 1;
        self.largest_success =
            self.largest_success.into_iter().chain([size]).max_by_key(|it| it.weight());
        if self.successes >= self.patience && !self.ceilings.is_empty() {
            (self.lifted_ceiling, self.successes) = (self.ceilings.pop(), 0);
        }
    }

    /// Lowers the limits after the server refused a request that was made within `limits`. Returns
    /// false if a retry would be no smaller.
    pub(crate) fn on_refusal(
        &mut self,
        refusal: Refusal,
        limits: Limits,
        size: RequestSize,
    ) -> bool {
        let capped = match refusal {
            Refusal::FirstCap(cap) => self.caps.with_first(cap),
            Refusal::SkipCap(cap) => self.caps.with_skip(cap),
            Refusal::TooHeavy => return self.shrink_below(size),
        };
        self.caps = self.caps.min(capped);
        limits.min(self.caps) != limits
    }

    fn shrink_below(&mut self, refused: RequestSize) -> bool {
        let Some(ceiling) = refused.lighter() else { return false };
        // Concurrent requests fail together, and should cause only one reduction.
        if self.ceiling().min(ceiling) == self.ceiling() {
            return true;
        }
        // If an equally large request has just succeeded, the size was not the cause, so the limits
        // may grow back soon.
        let is_chance =
            self.largest_success.take().is_some_and(|it| it.weight() >= refused.weight());
        self.patience = match self.lifted_ceiling.take() {
            _ if is_chance => SUCCESSES_BEFORE_GROWING,
            Some(_) => (self.patience * 4).min(MAX_PATIENCE),
            None => self.patience,
        };
        self.ceilings.push(ceiling);
        self.successes = 0;
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn full_size(limits: &AdaptiveLimits) -> RequestSize {
        let (first, pages) = (limits.limits().first(), limits.limits().pages());
        RequestSize { first, pages, fields: pages }
    }

    /// Sends full-size requests to a server that refuses those for which `is_heavy` is true.
    /// Returns the number of rows received and the number of refusals.
    fn run(requests: u32, is_heavy: impl Fn(u32, u32) -> bool) -> (u32, u32) {
        let (mut limits, mut rows, mut refusals) = (AdaptiveLimits::new(Limits::default()), 0, 0);
        for number in 1..=requests {
            let size = full_size(&limits);
            if is_heavy(number, size.first * size.pages) {
                assert!(limits.on_refusal(Refusal::TooHeavy, limits.limits(), size));
                refusals += 1;
            } else {
                limits.on_success(size);
                rows += size.first * size.pages;
            }
        }
        (rows, refusals)
    }

    #[test]
    fn pages_go_first_and_then_rows_down_to_one() {
        let (mut limits, mut sizes) = (AdaptiveLimits::new(Limits::default()), Vec::new());
        while limits.on_refusal(Refusal::TooHeavy, limits.limits(), full_size(&limits)) {
            sizes.push(limits.limits().first() * limits.limits().pages());
        }
        assert_eq!(sizes, [2000, 1000, 333, 111, 37, 12, 4, 1]);
    }

    #[test]
    fn chance_timeouts_cost_little() {
        let (rows, _) = run(1000, |number, _| number % 10 == 0);
        assert!(rows > 1000 * 6000 * 7 / 10, "{rows}");
    }

    #[test]
    fn a_lasting_limit_is_tried_ever_more_seldom() {
        let (rows, refusals) = run(1000, |_, rows| rows > 400);
        assert!(refusals <= 8 && rows >= 990 * 333, "{rows} rows, {refusals} refusals");
    }

    #[test]
    fn a_cap_helps_only_if_the_request_could_pass_it() {
        let mut limits = AdaptiveLimits::new(Limits::default());
        let (sent, size) = (limits.limits(), full_size(&limits));
        assert!(limits.on_refusal(Refusal::FirstCap(100), sent, size));
        assert!(limits.on_refusal(Refusal::FirstCap(100), sent, size));
        assert!(!limits.on_refusal(Refusal::FirstCap(100), limits.limits(), size));
        (0..10).for_each(|_| limits.on_success(size));
        assert_eq!(limits.limits().first(), 100);
    }
}
