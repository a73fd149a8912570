//! Cuts the unread part of a list into ranges of about a page, which can be read concurrently.
//!
//! To *scatter* a range is to cut it into a few wide ranges, in order to find where its rows are.
//!
//! | What is known about the range | What happens to it |
//! |---|---|
//! | Its density, and a last key that is not far away | It is cut evenly. |
//! | Only its density | One request's worth is cut; the last page also asks for the last key. |
//! | A last key that is far away, or gaps among the keys | It is scattered. |
//! | Nothing | It is requested uncut. |

use std::sync::Arc;

use super::density::Density;
use super::key_range::{KeyRange, KeyScope};
use super::sample::Sample;
use crate::filter::{Collation, KeyType};
use crate::pagination::list::SortOrder;
use crate::pagination::number_line::key_between;
use crate::query::InputValue;

/// In pages. A larger estimate more likely means a gap among the keys than that many rows.
const FAR: f64 = 400.0;
/// A gap among bytes or text is wider by entire digits, so a larger estimate is still trusted. This
/// avoids scattering a long list of hashes, whose pages would then wait in memory.
const FAR_IN_TEXT: f64 = 20_000.0;
const FAR_AMONG_GAPS: f64 = 32.0;
const SCATTERED_RANGES: u32 = 16;

/// A range that has not been read yet, and what is known about it.
#[derive(Clone, Debug)]
pub(super) struct UnreadRange {
    pub(super) range: KeyRange,
    pub(super) density: Option<Arc<Density>>,
    /// The key of the range's last row, or its id if the range is bounded by ids.
    pub(super) last: Option<InputValue>,
    /// How many rows a page of this range is expected to return. `None` means a full page.
    pub(super) expected: Option<u64>,
    pub(super) wants_last: bool,
    /// How many ranges have been cut from this one without a usable estimate of where it ends.
    pub(super) cuts_without_estimate: u64,
}

impl From<KeyRange> for UnreadRange {
    fn from(range: KeyRange) -> Self {
        Self {
            range,
            density: None,
            last: None,
            expected: None,
            wants_last: false,
            cuts_without_estimate: 0,
        }
    }
}

impl UnreadRange {
    /// Returns `range`, a part of this range that its page did not reach, with estimates from
    /// `sample`.
    pub(super) fn rest(&self, range: KeyRange, sample: &Sample, order: &SortOrder) -> Self {
        let has_begun = range.after.is_some();
        if has_begun && range.is_by_id(order) == self.range.is_by_id(order) {
            return Self {
                density: sample.density.clone(),
                last: self.last.clone(),
                ..range.into()
            };
        }
        let KeyScope::Tie(key) = &range.scope else { return range.into() };
        let (density, expected) = match key {
            _ if has_begun && sample.tie_density.is_some() => (sample.tie_density.clone(), None),
            // Most lists have no null key.
            InputValue::Null if !has_begun && !range.is_null_scan(order) => (None, Some(0)),
            InputValue::Null | InputValue::Boolean(_) if !has_begun => (None, None),
            // On average, a page ends halfway through a tie, so expect as many rows again.
            _ => (None, Some(sample.tie_rows)),
        };
        Self { density, expected, ..range.into() }
    }
}

pub(super) struct Cutter<'a> {
    pub(super) order: &'a SortOrder,
    pub(super) collation: Collation,
    pub(super) page: u64,
    pub(super) pages_per_request: u64,
    /// False for a nested list that has only just exceeded one page, as most such lists end soon.
    pub(super) is_long: bool,
    /// Whether a bound may lie past the last row. Without `and`, such a bound could overwrite the
    /// user's stricter one.
    pub(super) may_overshoot: bool,
    pub(super) may_scatter: bool,
    pub(super) has_gaps: bool,
}

pub(super) enum Cut {
    /// Nothing was cut off. Request the range as it is.
    None,
    /// This range was cut off the front.
    Front(UnreadRange),
    /// The range was scattered: these ranges were cut off the front, and it remains as the last.
    Scattered(Vec<UnreadRange>),
}

impl Cutter<'_> {
    /// Returns how many rows to aim for in a range. An estimate is off by a few times the square
    /// root of its rows. A range that overflows costs a round trip, while a short one costs almost
    /// nothing.
    fn share(&self) -> u64 {
        let page = self.page as f64;
        let share = match self.pages_per_request {
            1 => page * 0.875,
            _ => (page - 5.6 * page.sqrt()).max(page * 0.6),
        };
        (share as u64).max(1)
    }

    pub(super) fn cut(&self, unread: &mut UnreadRange) -> Cut {
        let Some(after) = unread.range.after.clone() else { return Cut::None };
        let Some(density) = unread.density.clone() else {
            let is_lost = self.has_gaps && unread.expected.is_none();
            return is_lost.then(|| self.scatter(unread, None)).flatten().unwrap_or(Cut::None);
        };
        let (page, share) = (self.page as f64, self.share());
        let left = match unread.last.as_ref().or(unread.range.until.as_ref()) {
            Some(end) => density.rows_between(&after, end),
            // A filter may end a list before the highest possible key, but the ids in a tie are
            // spread over all ids.
            None => density.rows_to_end(&after).filter(|rows| {
                matches!(unread.range.scope, KeyScope::Tie(_))
                    || *rows <= page * self.pages_per_request as f64
            }),
        };
        let far = match unread.range.bound_type(self.order) {
            _ if self.has_gaps => FAR_AMONG_GAPS,
            KeyType::Bytes | KeyType::Text => FAR_IN_TEXT,
            _ => FAR,
        };
        if !left.is_some_and(|rows| rows <= page * far)
            && let Some(scattered) = self.scatter(unread, Some(&density))
        {
            return scattered;
        }
        let rows = match left {
            Some(left) if left <= share as f64 * 1.05 => {
                unread.expected = Some(left as u64);
                return Cut::None;
            }
            Some(left) if left <= page * FAR => {
                Some((left / (left / share as f64).ceil()).ceil() as u64)
            }
            _ if unread.last.is_some() => Some(share),
            _ => {
                unread.cuts_without_estimate += 1;
                let has_room = unread.cuts_without_estimate * share
                    <= (self.pages_per_request - 1) * self.page;
                (self.is_long && has_room).then_some(share)
            }
        };
        let front =
            rows.and_then(|rows| self.cut_at(unread, density.key_after(&after, rows)?, rows));
        unread.expected = None;
        unread.wants_last = front.is_none() && unread.last.is_none() && self.is_long;
        front.map_or(Cut::None, Cut::Front)
    }

    /// Cuts off the part up to `bound`, but only if the bound lies inside the range in every
    /// collation, so that ranges never overlap.
    fn cut_at(
        &self,
        unread: &mut UnreadRange,
        bound: InputValue,
        rows: u64,
    ) -> Option<UnreadRange> {
        let range = &unread.range;
        let is_before = |a, b| range.is_before(self.order, a, b, self.collation);
        let is_inside = is_before(range.after.as_ref()?, &bound)
            && range.until.iter().chain(&unread.last).all(|end| is_before(&bound, end))
            && (self.may_overshoot || range.until.is_some() || unread.last.is_some());
        is_inside.then(|| {
            let after = unread.range.after.replace(bound.clone());
            let front = KeyRange { scope: unread.range.scope.clone(), after, until: Some(bound) };
            UnreadRange { expected: Some(rows), ..front.into() }
        })
    }

    fn scatter(&self, unread: &mut UnreadRange, density: Option<&Arc<Density>>) -> Option<Cut> {
        let last = unread.last.clone().filter(|_| self.may_scatter)?;
        let mut ranges = Vec::new();
        if let Some(density) = density {
            let rows = self.page * self.pages_per_request;
            let bound = density.key_after(unread.range.after.as_ref()?, rows);
            let near = bound.and_then(|bound| self.cut_at(unread, bound, rows));
            ranges.extend(near.map(|near| UnreadRange {
                density: Some(density.clone()),
                expected: None,
                ..near
            }));
        }
        let mut ends = [unread.range.after.clone()?, last];
        if self.order.descending {
            ends.reverse();
        }
        for step in 1..SCATTERED_RANGES {
            let part = if self.order.descending { SCATTERED_RANGES - step } else { step };
            let bound =
                key_between(unread.range.bound_type(self.order), &ends, part, SCATTERED_RANGES);
            let wide = bound.and_then(|bound| self.cut_at(unread, bound, self.page / 2));
            ranges.extend(wide.map(|wide| UnreadRange { wants_last: true, ..wide }));
        }
        (!ranges.is_empty()).then(|| {
            (unread.density, unread.expected) = (None, Some(self.page / 2));
            Cut::Scattered(ranges)
        })
    }
}
