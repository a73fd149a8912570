//! Asks the server whether each of several lists has any row, for decisions that need its answer.

use super::request::{ParentField, ReplySlot, RequestBuilder, RequestId};
use crate::Error;
use crate::filter::Conditions;
use crate::pagination::Page;
use crate::pagination::list::with_page;
use crate::query::alias;
use crate::query::{InputValue, Selection};

#[derive(Debug, Default)]
pub(super) struct ExistenceCheck {
    lists: Vec<(Selection, Option<ParentField>)>,
    asked: Option<(RequestId, Vec<ReplySlot>)>,
}

impl ExistenceCheck {
    /// Adds `list` to the check, with its filter replaced by `filter`.
    pub(super) fn add(
        &mut self,
        list: &Selection,
        parent: Option<&ParentField>,
        filter: Conditions,
    ) {
        let list = list
            .filter_own_args(|it| !matches!(it.name(), "orderBy" | "orderDirection"))
            .with_argument("where", InputValue::Object(filter))
            .with_selections([Selection::typename().with_alias(alias::TYPE)]);
        self.lists.push((with_page(&list, 1, 0), parent.cloned()));
    }

    pub(super) fn ask(&mut self, request: &mut RequestBuilder) {
        if self.asked.is_none() && request.reserve(1, 1) {
            let lists = self.lists.iter();
            let slots = lists.map(|(list, parent)| request.add_list(list.clone(), parent.as_ref()));
            let slots = slots.collect();
            self.asked = Some((request.id, slots));
        }
    }

    /// Returns whether each list has a row, or `None` if this reply belongs to another request.
    pub(super) fn on_reply(
        &mut self,
        id: RequestId,
        page: &Page,
    ) -> Result<Option<Vec<bool>>, Error> {
        let Some((_, slots)) = self.asked.take_if(|(asked, _)| *asked == id) else {
            return Ok(None);
        };
        slots.iter().map(|slot| Ok(Some(!slot.rows(page)?.is_empty()))).collect()
    }

    pub(super) fn on_failure(&mut self, id: RequestId) {
        self.asked.take_if(|(asked, _)| *asked == id);
    }
}
