//! The arguments of a field, as collected by the query builders.

use subgrounds_schema::{FieldMeta, Schema};

use super::filter::Condition;
use crate::query::{Argument, EVERY_ROW, InputValue, ONE_SORT_KEY, arguments_of_field_args};
use crate::{BlockId, Error};

/// The length of time that each bucket of an aggregation covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Interval {
    /// `interval: hour`
    Hour,
    /// `interval: day`
    Day,
}

#[derive(Clone, Debug)]
pub(super) struct Sorting {
    pub(super) key: String,
    pub(super) descending: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Arguments {
    filter: Option<Condition>,
    sorting: Option<Sorting>,
    first: Option<u64>,
    others: Vec<(String, InputValue)>,
    fault: Option<Error>,
}

impl Arguments {
    pub(super) fn fail(&mut self, fault: Error) {
        self.fault.get_or_insert(fault);
    }

    pub(super) fn filter(&mut self, condition: Condition) {
        self.filter = Some(Condition::all(self.filter.take().into_iter().chain([condition])));
    }

    pub(super) fn order_by(&mut self, sorting: Sorting) {
        let second = sorting.key.clone();
        if let Some(Sorting { key, .. }) = self.sorting.replace(sorting) {
            let fault = Error::invalid(format!(
                "call `order_by` only once: a list that is sorted by `{key}` cannot take a second key, `{second}`"
            ));
            self.fail(fault.with_advice(ONE_SORT_KEY));
        }
    }

    pub(super) fn first(&mut self, rows: u64) {
        self.first = Some(rows);
    }

    pub(super) fn skip(&mut self, rows: u64) {
        self.set("skip", i64::try_from(rows).unwrap_or(i64::MAX));
    }

    pub(super) fn interval(&mut self, interval: Interval) {
        self.set(
            "interval",
            match interval {
                Interval::Hour => "hour",
                Interval::Day => "day",
            },
        );
    }

    pub(super) fn block(&mut self, block: &BlockId) {
        self.set("block", block.to_argument());
    }

    pub(super) fn allow_indexing_errors(&mut self) {
        self.set("subgraphError", "allow");
    }

    pub(super) fn set(&mut self, name: &str, value: impl Into<InputValue>) {
        self.others.push((name.to_owned(), value.into()));
    }

    pub(super) fn lower(&self, schema: &Schema, field: &FieldMeta) -> Result<Vec<Argument>, Error> {
        if let Some(fault) = &self.fault {
            return Err(fault.clone());
        }
        let mut values: Vec<_> =
            self.others.iter().map(|(name, value)| (name.as_str(), value.clone())).collect();
        let (entity, mut filter) = (field.type_ref.name(), self.filter.clone());
        let has_own_first = values.iter().any(|(name, _)| *name == "first");
        let first = match self.first {
            // The server rejects `first: 0`, so use `first: 1` with a filter that matches nothing.
            Some(0) => {
                let nothing = Condition::nothing(schema.field(entity, "id").is_some());
                filter = Some(Condition::all(filter.into_iter().chain([nothing])));
                Some(1)
            }
            None if schema.is_entity_list(field) && !has_own_first => Some(EVERY_ROW),
            given => given.map(|rows| u32::try_from(rows).unwrap_or(EVERY_ROW).min(EVERY_ROW)),
        };
        // A hand-written snapshot may omit `first`, although the server accepts it.
        let is_unlisted = field.argument("first").is_none() && schema.is_entity_list(field);
        let unlisted_first = first.filter(|_| is_unlisted).map(|it| Argument::new("first", it));
        values.extend(first.filter(|_| !is_unlisted).map(|first| ("first", first.into())));
        if let Some(Sorting { key, descending }) = &self.sorting {
            let direction = if *descending { "desc" } else { "asc" };
            values.extend([("orderBy", key.as_str().into()), ("orderDirection", direction.into())]);
        }
        if let Some(filter) = filter {
            let filter = filter.respelled(schema, entity).lower(schema, entity)?;
            values.extend((!filter.is_empty()).then_some(("where", InputValue::Object(filter))));
        }
        Ok(arguments_of_field_args(schema, field, values)?
            .into_iter()
            .chain(unlisted_first)
            .collect())
    }
}
