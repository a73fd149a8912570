//! The part of a list that is still to be counted, and the probes that narrow it down.

use std::cmp::Ordering;

use bigdecimal::ToPrimitive;

use crate::filter::{Collation, KeyType};
use crate::pagination::list::{with_conditions, with_page};
use crate::pagination::number_line::NumberLine;
use crate::pagination::{Limits, Page};
use crate::query::{InputValue, Selection};
use crate::{Error, Json};

/// A range with at most this many rows is read directly, selecting only `__typename`.
const MAX_ROWS_TO_READ: u64 = 24;
const FANOUT: u64 = 16;
/// The number of probes on each side of an estimated count.
const SPREAD: u64 = 6;
/// How many probes with the maximum `skip` one range should need, half of them from each end.
const PROBES_PER_RANGE: u64 = 4;

#[derive(Clone, Debug)]
pub(super) struct CountedRange {
    /// The list, sorted by id and selecting only the id.
    list: Selection,
    id_type: KeyType,
    has_and: bool,
    after: Option<InputValue>,
    up_to: Option<InputValue>,
    /// An upper bound on the rows left in the range, known once a probe has returned no row.
    at_most: Option<u64>,
    /// The highest id in the range, once it has been requested.
    last: Option<InputValue>,
    /// An id before `after`, and the number of rows from there to `after`. Gives the ids' density.
    sample: Option<(InputValue, u64)>,
}

impl CountedRange {
    pub(super) fn all_ids(list: Selection, id_type: KeyType, has_and: bool) -> Self {
        Self {
            list,
            id_type,
            has_and,
            after: None,
            up_to: None,
            at_most: None,
            last: None,
            sample: None,
        }
    }

    fn few_rows(&self, limits: Limits) -> Option<u64> {
        self.at_most.filter(|rows| *rows <= MAX_ROWS_TO_READ.min(limits.first().into()))
    }

    /// Returns the positions of the rows to probe, in ascending order and counting from 1.
    fn positions(&self, limits: Limits) -> Vec<u64> {
        let (hop, gap) = (hop(limits), MAX_ROWS_TO_READ + 1);
        let mut positions: Vec<u64> = match (self.at_most, self.estimate()) {
            (Some(most), _) => (1..=FANOUT).map(|part| (part * most).div_ceil(FANOUT)).collect(),
            (None, Some(rows)) if rows < hop + SPREAD * gap => (0..=2 * SPREAD)
                .map(|step| rows.saturating_sub(SPREAD * gap).max(1) + step * gap)
                .chain([hop])
                .collect(),
            (None, _) if self.after.is_none() => vec![gap, gap * FANOUT, hop],
            (None, _) => vec![hop],
        };
        positions.retain(|it| *it <= hop);
        positions.dedup();
        positions
    }

    /// Returns the probes for this range, and the number of rows that the server will skip for
    /// them.
    pub(super) fn probes(&self, alias: &str, limits: Limits) -> (Vec<Selection>, u64) {
        let bounds = [("id_gt", &self.after), ("id_lte", &self.up_to)];
        let bounds = bounds.into_iter().filter_map(|(key, id)| Some((key.to_owned(), id.clone()?)));
        let list = with_conditions(&self.list, bounds.collect(), self.has_and);
        if let Some(rows) = self.few_rows(limits) {
            let bare = list.with_selections([Selection::typename().with_alias("t")]);
            return (vec![with_page(&bare, rows, 0).with_alias(alias)], 0);
        }
        let positions = self.positions(limits);
        let probes = positions
            .iter()
            .enumerate()
            .map(|(index, it)| with_page(&list, 1, it - 1).with_alias(probe_key(alias, index)));
        let from_end = |position: u64| {
            with_page(&list, 1, position - 1)
                .with_argument("orderDirection", InputValue::enum_value("desc"))
        };
        let last = self.lacks_last().then(|| from_end(1).with_alias(alias));
        let back = self.is_long(limits).then(|| from_end(hop(limits)).with_alias(back_key(alias)));
        let skipped = positions.iter().sum::<u64>() + back.as_ref().map_or(0, |_| hop(limits));
        (probes.chain(last).chain(back).collect(), skipped)
    }

    /// Whether the range may be long enough to be worth counting from both ends.
    fn is_long(&self, limits: Limits) -> bool {
        self.at_most.is_none() && self.estimate().is_none_or(|rows| rows > 2 * hop(limits))
    }

    fn lacks_last(&self) -> bool {
        self.last.is_none() && self.at_most.is_none()
    }

    /// Shrinks the range by the rows that the reply proves to exist, and returns their number.
    pub(super) fn on_reply(
        &mut self,
        page: &Page,
        alias: &str,
        limits: Limits,
    ) -> Result<u64, Error> {
        if self.few_rows(limits).is_some() {
            self.at_most = Some(0);
            return Ok(page.rows(alias)?.len() as u64);
        }
        let positions = self.positions(limits);
        let ids = (0..positions.len()).map(|index| id_in(page.rows(&probe_key(alias, index))?));
        let ids: Vec<Option<InputValue>> = ids.collect::<Result<_, _>>()?;
        let found = ids.iter().take_while(|it| it.is_some()).count();
        if ids[found..].iter().any(Option::is_some) || (found > 0 && ids[found - 1] == self.after) {
            return Err(Error::pagination(
                "the server's replies are inconsistent, so they cannot be counted",
            ));
        }
        let back = if self.is_long(limits) { id_in(page.rows(&back_key(alias))?)? } else { None };
        if self.lacks_last() {
            self.last = id_in(page.rows(alias)?)?;
        }
        let mut rows = found.checked_sub(1).map_or(0, |it| positions[it]);
        self.at_most = positions.get(found).map(|it| it - 1).or(self.at_most).map(|it| it - rows);
        if let Some(after) = found.checked_sub(1).map(|it| ids[it].clone()) {
            let earliest = self
                .after
                .clone()
                .zip(Some(rows))
                .or(ids[0].clone().zip(Some(rows - positions[0])));
            (self.after, self.sample) = (after, earliest);
        }
        // Count the rows after the probe from the end, unless it has crossed the forward probes.
        if self.at_most.is_none()
            && self
                .after
                .as_ref()
                .zip(back.as_ref())
                .is_some_and(|(after, back)| self.surely_precedes(after, back))
        {
            (self.up_to, self.last, rows) = (back.clone(), back, rows + hop(limits) - 1);
        }
        if self.after == self.last {
            self.at_most = Some(0);
        }
        Ok(rows)
    }

    /// Returns what is left to count: nothing, this range, or this range in up to `room` parts.
    pub(super) fn rest(self, room: usize, limits: Limits) -> Vec<Self> {
        let parts = self
            .estimate()
            .map_or(0, |rows| rows / (PROBES_PER_RANGE * hop(limits)))
            .min(room as u64);
        let Some(cuts) = self.cuts(parts).filter(|_| self.at_most.is_none()) else {
            return if self.at_most == Some(0) { Vec::new() } else { vec![self] };
        };
        let part = |bounds: &[InputValue]| Self {
            after: Some(bounds[0].clone()),
            up_to: Some(bounds[1].clone()),
            last: None,
            sample: None,
            ..self.clone()
        };
        cuts.windows(2).map(part).collect()
    }

    fn line(&self) -> Option<NumberLine> {
        let keys = [self.sample.as_ref()?.0.clone(), self.after.clone()?, self.last.clone()?];
        NumberLine::extending(self.id_type, &keys)
    }

    /// Estimates the rows in the range, assuming that they are as dense as the rows before it.
    fn estimate(&self) -> Option<u64> {
        let (line, (earlier, rows)) = (self.line()?, self.sample.as_ref()?);
        let [earlier, after, last] =
            [earlier, self.after.as_ref()?, self.last.as_ref()?].map(|it| line.point(it));
        ((last? - after.as_ref()?) * rows).checked_div(&(after? - earlier?))?.to_u64()
    }

    /// Returns the bounds that split the range into equal parts, or `None` if their order would
    /// depend on the database's collation.
    fn cuts(&self, parts: u64) -> Option<Vec<InputValue>> {
        let (line, after, last) =
            (self.line().filter(|_| parts > 1)?, self.after.as_ref()?, self.last.as_ref()?);
        let (from, to) = (line.point(after)?, line.point(last)?);
        let inner = (1..parts).map(|part| line.key(&from + (&to - &from) * part / parts));
        let cuts: Vec<_> = [Some(after.clone())]
            .into_iter()
            .chain(inner)
            .chain([Some(last.clone())])
            .collect::<Option<_>>()?;
        cuts.windows(2).all(|pair| self.surely_precedes(&pair[0], &pair[1])).then_some(cuts)
    }

    fn surely_precedes(&self, id: &InputValue, later: &InputValue) -> bool {
        self.id_type.compare(id, later, Collation::Unknown) == Some(Ordering::Less)
    }
}

/// The most rows that one probe can count.
fn hop(limits: Limits) -> u64 {
    u64::from(limits.skip().min(Limits::default().skip())) + 1
}

fn probe_key(alias: &str, index: usize) -> String {
    format!("{alias}{}", char::from(b'a' + index as u8))
}

fn back_key(alias: &str) -> String {
    format!("{alias}z")
}

fn id_in(rows: &[Json]) -> Result<Option<InputValue>, Error> {
    let id = |row: &Json| {
        row.get("id")
            .map(InputValue::from)
            .ok_or_else(|| Error::pagination("the server gave a row with no id"))
    };
    rows.first().map(id).transpose()
}
