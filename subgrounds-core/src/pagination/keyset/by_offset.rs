//! Pages a list whose sort key no filter can follow: an aggregate, or a full-text rank.

use std::collections::BTreeSet;
use std::fmt;

use super::plan::ListPlan;
use super::walk::{Count, Stack, Stretch, Turn, misfit};
use crate::pagination::Page;
use crate::pagination::list::{Conditions, Paging, conjoin};
use crate::query::InputValue;
use crate::{Error, Json};

#[derive(Default)]
pub(super) struct ByOffset {
    /// The rows at the front that the server skipped, whose ids are not known.
    unseen: u64,
    seen: BTreeSet<String>,
    /// The pages asked for, and how many of their rows have been seen already.
    asked: Option<(Stack, u64)>,
}

impl ByOffset {
    pub(super) fn ask(&mut self, mut turn: Turn<'_>, count: &mut Count) -> Result<(), Error> {
        let (list, limits) = (&turn.plan.list, turn.request.limits);
        let (cap, page) = (u64::from(limits.skip()), u64::from(limits.first()));
        if self.seen.is_empty() {
            self.unseen = count.skip.min(cap);
            count.skip -= self.unseen;
        }
        let selection = list.selection.with_selections(turn.plan.row.clone());
        let (offset, wanted) = (self.unseen + self.seen.len() as u64, count.skip + count.keep);
        let key = selection.key();
        self.asked = Some(match list.paging {
            Paging::OnePage if self.seen.is_empty() => {
                (turn.stack(&selection, offset, wanted, 1), 0)
            }
            Paging::OnePage => {
                return Err(Error::pagination(format!(
                    "`{key}` has `current: include` and fills a page, but that cannot be read at one block"
                ))
                .with_advice(format!("Give it a `first` of at most {page}, or leave `current` out")));
            }
            _ if offset <= cap => (turn.stack(&selection, offset, wanted, turn.pages), 0),
            Paging::Offset { can_exclude: true, has_and } => {
                let own = selection.argument("where").and_then(|filter| filter.get("id_not_in"));
                let own = own
                    .filter(|_| !has_and)
                    .into_iter()
                    .flat_map(|ids| ids.iter().skip(1).cloned());
                let ids = self.seen.iter().map(|id| id.as_str().into()).chain(own).collect();
                let unseen = Conditions::from([("id_not_in".to_owned(), InputValue::List(ids))]);
                (
                    turn.stack(
                        &conjoin(&selection, unseen, has_and),
                        self.unseen,
                        wanted,
                        turn.pages,
                    ),
                    0,
                )
            }
            // A page that starts at the cap still reaches a little past it.
            _ if offset < cap + page => {
                (turn.stack(&selection, cap, wanted + offset - cap, 1), offset - cap)
            }
            _ => {
                return Err(Error::pagination(format!(
                    "`{key}` can only be paged with `skip` in this order, and the server caps that at {cap}"
                ))
                .with_advice(format!(
                    "Ask for at most {} rows, or sort by a field that can be filtered",
                    cap + page
                )));
            }
        });
        Ok(())
    }

    /// Takes the page that came inside the parent, after `skip` rows.
    pub(super) fn begin(
        &mut self,
        stretch: Stretch,
        skip: u64,
        plan: &ListPlan,
        count: &mut Count,
    ) -> Result<(Vec<Json>, bool), Error> {
        self.unseen = skip;
        self.advance(stretch, plan, count)
    }

    /// The rows to keep and whether more may follow, if the last request held a page of this list.
    pub(super) fn absorb(
        &mut self,
        page: &Page,
        plan: &ListPlan,
        count: &mut Count,
    ) -> Result<Option<(Vec<Json>, bool)>, Error> {
        let Some((pages, overlap)) = self.asked.take() else { return Ok(None) };
        let mut stretch = pages.read(page, &plan.list.selection)?;
        stretch.rows.drain(..stretch.rows.len().min(overlap as usize));
        self.advance(stretch, plan, count).map(Some)
    }

    fn advance(
        &mut self,
        stretch: Stretch,
        plan: &ListPlan,
        count: &mut Count,
    ) -> Result<(Vec<Json>, bool), Error> {
        for row in &stretch.rows {
            let id = plan.id.read(row.view())?.scalar_text().unwrap_or_default();
            if !self.seen.insert(id.into_owned()) {
                return Err(misfit(&plan.list.selection, "its `skip`"));
            }
        }
        Ok((count.take(stretch.rows, false).1, stretch.is_full))
    }
}

impl fmt::Debug for ByOffset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "offset {}", self.unseen + self.seen.len() as u64)
    }
}
