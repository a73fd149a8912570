//! What a page's rows suggest about the rows that follow.

use std::sync::Arc;

use super::density::Density;
use super::key_range::{KeyRange, KeyScope};
use crate::Json;
use crate::filter::{Collation, KeyType};
use crate::pagination::list::SortOrder;
use crate::query::InputValue;

const SAMPLES: usize = 32;

pub(super) struct Sample {
    /// The density of the column that bounds the page's own range: the key or the id.
    pub(super) density: Option<Arc<Density>>,
    /// How many rows share the page's last key, and the density of their ids if they are many.
    pub(super) tie_rows: u64,
    pub(super) tie_density: Option<Arc<Density>>,
}

impl Sample {
    /// Samples a page's rows. Also updates `collation` if their order reveals it.
    pub(super) fn of(
        rows: &[Json],
        range: &KeyRange,
        order: &SortOrder,
        collation: &mut Collation,
    ) -> Self {
        let key = |row: &Json| order.key_of(row.view()).ok().filter(|key| *key != InputValue::Null);
        let id = |row: &Json| order.id_of(row.view()).ok();
        let mut density = |key_type, rows: &[Json], bound: &dyn Fn(&Json) -> Option<InputValue>| {
            let (bounds, rows) = sampled(rows, bound)?;
            if key_type == KeyType::Text {
                observe(&bounds, order.descending, collation);
            }
            Density::new(key_type, &bounds, rows).map(Arc::new)
        };
        if range.is_by_id(order) || matches!(range.scope, KeyScope::NullCheck(_)) {
            return Self {
                density: density(order.id_type, rows, &id),
                tie_rows: 0,
                tie_density: None,
            };
        }
        let last = rows.last().and_then(key);
        let tie = &rows[rows.partition_point(|row| key(row) != last)..];
        let is_long = tie.len() * 4 >= rows.len() && tie.len() > 1 && order.breaks_ties();
        let tie_density = is_long.then(|| density(order.id_type, tie, &id)).flatten();
        // A page that is a single tie still shows the distance from the previous key to its own.
        let by_step = || {
            let ends = [range.after.clone()?, last.clone()?];
            let shows_collation = order.key_type.is_number() && tie.len() == rows.len();
            Density::new(order.key_type, &ends, rows.len() as u64)
                .filter(|_| shows_collation)
                .map(Arc::new)
        };
        let density = density(order.key_type, rows, &key).or_else(by_step);
        Self { density, tie_rows: tie.len() as u64, tie_density }
    }
}

/// Returns keys or ids sampled at even steps through `rows`, and the number of rows from the first
/// sample to the last.
fn sampled(
    rows: &[Json],
    bound: &dyn Fn(&Json) -> Option<InputValue>,
) -> Option<(Vec<InputValue>, u64)> {
    let last = rows.len().checked_sub(1)?;
    let steps = SAMPLES.min(last).max(1);
    let offsets = (0..=steps).map(|step| last * step / steps);
    let (offsets, bounds): (Vec<_>, Vec<_>) =
        offsets.filter_map(|at| Some((at, bound(&rows[at])?))).unzip();
    Some((bounds, (offsets.last()? - offsets.first()?) as u64))
}

fn observe(texts: &[InputValue], descending: bool, collation: &mut Collation) {
    for pair in texts.windows(2) {
        if let (Some(a), Some(b)) = (pair[0].as_str(), pair[1].as_str()) {
            if descending { collation.observe(b, a) } else { collation.observe(a, b) }
        }
    }
}
