//! One request of a piece's run, on a task of its own.

use std::sync::Arc;

use crate::Error;
use crate::client::read::sender::Tries;
use crate::client::read::session::{Session, Setback};
use crate::pagination::keyset::KeysetStrategy;
use crate::pagination::list::{Conditions, KeyType, List, SortOrder, conjoin};
use crate::pagination::{PaginationError, Part};
use crate::query::{InputValue, Selection};

const END_ALIAS: &str = "__sg_end";

pub(super) struct Stepped {
    pub(super) piece: u64,
    pub(super) tries: Tries,
    pub(super) outcome: Result<Progress, Setback>,
}

pub(super) struct Progress {
    pub(super) strategy: KeysetStrategy,
    pub(super) rows: Option<Part>,
    /// The list's last key, if the request asked for it.
    pub(super) end: Option<InputValue>,
}

/// Asks for the last key of a list that can be divided into ranges.
pub(super) fn end_probe(list: &List) -> Option<Selection> {
    let order =
        list.order().filter(|order| !order.is_child() && order.key_type != KeyType::Boolean)?;
    list.selection.fmeta().argument("orderBy")?;
    let not_null =
        if order.nullable { order.on_key("_not", InputValue::Null) } else { Conditions::new() };
    let mut row = vec![order.id_helper.selection.clone(), order.key_helper.selection.clone()];
    row.dedup();
    let reversed = conjoin(&list.selection, not_null, order.has_and)
        .with_argument("orderBy", InputValue::Enum(order.key_name()))
        .with_argument(
            "orderDirection",
            InputValue::enum_value(if order.descending { "asc" } else { "desc" }),
        );
    Some(List::page(&reversed, 1, 0).with_selections(row).with_alias(END_ALIAS))
}

pub(super) async fn step(
    session: Arc<Session>,
    mut strategy: KeysetStrategy,
    key: Arc<str>,
    probe: Option<(Selection, Arc<SortOrder>)>,
    tries: &mut Tries,
) -> Result<Progress, Setback> {
    let mut request = strategy.request().map_err(|error| failed(error, &strategy))?;
    if let Some((probe, _)) = &probe {
        request = request.with_only(request.query().selections().iter().chain([probe]).cloned());
    }
    let page = session.send(&request, strategy.limits(), tries).await?;
    let mut finished = strategy.absorb(&page).map_err(|error| failed(error, &strategy))?;
    let end = probe
        .and_then(|(_, order)| order.position(page.rows(END_ALIAS).ok()?.first()?.view()).ok());
    Ok(Progress { strategy, rows: finished.take(&key), end: end.map(|last| last.key) })
}

pub(super) fn failed(error: Error, strategy: &KeysetStrategy) -> Error {
    PaginationError::new(error, strategy).into()
}
