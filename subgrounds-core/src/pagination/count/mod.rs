//! Counts a list's rows without reading them.
//!
//! A *probe* is the list with `first: 1, skip: n - 1`. It returns a row only if the list has at
//! least `n` rows, and that row's id is the cursor from which counting continues. A long list is
//! split into ranges of ids, which are counted in the same requests.

mod range;

use subgrounds_schema::Schema;

use range::CountedRange;

use super::list::{List, Nesting, Paging, root_list};
use super::{Batch, Limits, Page, PaginationStrategy, Step};
use crate::filter::KeyType;
use crate::query::{Document, InputValue, Query, Selection};
use crate::{Error, Json};

/// If the server's cap on `skip` is below this, reading the rows takes fewer requests than probing.
const MIN_SKIP_CAP: u32 = 500;
/// Every probe repeats the filter, and all must fit in one request.
const MAX_FILTER_BYTES: usize = 10_000;
const MAX_PROBES: usize = 100;
/// Skipping a row costs the database far less than sending it.
const SKIPPED_PAGES_PER_PAGE: u64 = 25;
const MAX_RANGES: usize = 24;

/// Returns the count as its only row. Use it only on a root field that passes [`can_count`].
#[derive(Debug)]
pub(crate) struct CountStrategy {
    key: String,
    first: u64,
    skip: u64,
    limits: Limits,
    ranges: Vec<CountedRange>,
    /// How many of `ranges`, from the front, the last request probed.
    asked: usize,
    rows: u64,
}

/// Whether probes can count this root field of a resolved document.
pub(crate) fn can_count(schema: &Schema, root: &Selection, limits: Limits) -> bool {
    ranges(schema, root, limits).is_some()
}

/// Returns one unbounded range for each entity type that the root field's rows can have.
fn ranges(schema: &Schema, root: &Selection, limits: Limits) -> Option<Vec<CountedRange>> {
    let list = List::of(schema, root, Nesting::Root)?;
    let is_plain = !matches!(list.paging, Paging::OnePage(_)) && root.argument("text").is_none();
    let is_short = root.argument("where").is_none_or(|it| it.to_string().len() <= MAX_FILTER_BYTES);
    let row = schema
        .type_of(&root.fmeta().type_ref)
        .filter(|_| is_plain && is_short && limits.skip() >= MIN_SKIP_CAP)?;
    let objects = if row.possible_types.is_empty() {
        std::slice::from_ref(&row.name)
    } else {
        &row.possible_types
    };
    let all_ids = |object: &String| {
        let (field, id) = (root_list(schema, object)?, schema.field(object, "id")?);
        let offers = |input| schema.input_field(&format!("{object}_filter"), input).is_some();
        let kept = root
            .arguments()
            .iter()
            .filter(|it| !matches!(it.name(), "first" | "skip" | "orderDirection"));
        let by_id = Selection::new(field.clone())
            .with_arguments(kept.cloned())
            .with_argument("orderBy", InputValue::enum_value("id"))
            .with_selections([Selection::new(id.clone())]);
        (offers("id_gt") && offers("id_lte")).then_some(CountedRange::all_ids(
            by_id,
            KeyType::of(id)?,
            list.has_and,
        ))
    };
    objects.iter().map(all_ids).collect()
}

impl PaginationStrategy for CountStrategy {
    fn new(schema: &Schema, document: &Document, limits: Limits) -> Result<Option<Self>, Error> {
        let counter = document.query().selections().first().and_then(|root| {
            let List { first, skip, .. } = List::of(schema, root, Nesting::Root)?;
            let ranges = ranges(schema, root, limits)?;
            Some(Self {
                key: root.key().to_owned(),
                first,
                skip,
                limits,
                ranges,
                asked: 0,
                rows: 0,
            })
        });
        counter
            .map(Some)
            .ok_or_else(|| Error::pagination("the server's cap on `skip` is too low to count by"))
    }

    fn step(&mut self, page: Option<&Page>) -> Result<Step, Error> {
        page.map(|page| self.take(page)).transpose()?;
        if self.ranges.is_empty() || self.rows >= self.first + self.skip {
            let (mut answer, count) =
                (Batch::new(), self.rows.saturating_sub(self.skip).min(self.first));
            answer.push_rows(&self.key, [Json::from_valid(count.to_string())]);
            return Ok(Step::stop().with_rows(answer));
        }
        let budget = SKIPPED_PAGES_PER_PAGE
            * u64::from(self.limits.first())
            * u64::from(self.limits.pages());
        let (mut probes, mut skipped) = (Vec::new(), 0);
        self.asked = 0;
        for range in &self.ranges {
            let (own, cost) = range.probes(&alias(self.asked), self.limits);
            skipped += cost;
            if self.asked > 0 && (skipped > budget || probes.len() + own.len() > MAX_PROBES) {
                break;
            }
            probes.extend(own);
            self.asked += 1;
        }
        Ok(Step::request(Document::new(Query::new(probes))))
    }
}

impl CountStrategy {
    /// Counts the rows that a reply shows. Ranges that were not probed go first in the next
    /// request.
    fn take(&mut self, page: &Page) -> Result<(), Error> {
        let asked: Vec<CountedRange> = self.ranges.drain(..self.asked).collect();
        for (index, mut range) in asked.into_iter().enumerate() {
            self.rows += range.on_reply(page, &alias(index), self.limits)?;
            let room = MAX_RANGES.saturating_sub(self.ranges.len() + self.asked - index) + 1;
            self.ranges.extend(range.rest(room, self.limits));
        }
        Ok(())
    }
}

/// Aliases are kept short because they make up much of a reply.
fn alias(range: usize) -> String {
    format!("r{range}")
}
