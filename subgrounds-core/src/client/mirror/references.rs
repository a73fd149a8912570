//! Reads again the rows whose references have changed by themselves.

use std::collections::BTreeSet;

use super::state::MirrorStore;
use crate::client::replica::{Replica, RowStatus, SortedIds, Store};
use crate::feed::{Reference, RowId};
use crate::{Error, Json};

/// A store that notes which rows come and go, of the lists that a reference leads to.
pub(super) struct Observed<'a, S> {
    pub(super) store: &'a mut S,
    /// For each list; `None` if nothing refers to it.
    turnover: Vec<Option<Turnover>>,
}

#[derive(Clone, Default)]
struct Turnover {
    new: BTreeSet<RowId>,
    has_lost_rows: bool,
}

impl<'a, S> Observed<'a, S> {
    pub(super) fn new(store: &'a mut S, lists: usize, references: &[Reference]) -> Self {
        let is_target = |list| references.iter().any(|it| it.targets.contains(&list));
        Self {
            store,
            turnover: (0..lists).map(|list| is_target(list).then(Turnover::default)).collect(),
        }
    }

    fn turnover_of<'r>(&'r self, reference: &'r Reference) -> impl Iterator<Item = &'r Turnover> {
        reference.targets.iter().filter_map(|list| self.turnover[*list].as_ref())
    }
}

impl<S: Store> SortedIds for Observed<'_, S> {
    async fn ids(
        &mut self,
        list: usize,
        after: Option<&RowId>,
        limit: usize,
    ) -> Result<Vec<RowId>, Error> {
        self.store.ids(list, after, limit).await
    }
}

impl<S: Store> Store for Observed<'_, S> {
    async fn compare(
        &mut self,
        list: usize,
        rows: &[(RowId, Json)],
    ) -> Result<Vec<RowStatus>, Error> {
        self.store.compare(list, rows).await
    }

    async fn put(&mut self, list: usize, rows: &[(RowId, Json)]) -> Result<Vec<RowStatus>, Error> {
        let statuses = self.store.put(list, rows).await?;
        if let Some(turnover) = &mut self.turnover[list] {
            let new = rows.iter().zip(&statuses).filter(|(_, status)| **status == RowStatus::New);
            turnover.new.extend(new.map(|((id, _), _)| id.clone()));
        }
        Ok(statuses)
    }

    async fn remove(&mut self, list: usize, ids: &[RowId]) -> Result<(), Error> {
        self.turnover[list].iter_mut().for_each(|it| it.has_lost_rows |= !ids.is_empty());
        self.store.remove(list, ids).await
    }
}

impl<S: MirrorStore> Replica<'_, Observed<'_, S>> {
    /// For a copy that has caught up. With `since`, its rows were read at different blocks, from
    /// that one on, so it has not seen every entity come and go.
    pub(super) async fn mend_references(
        &mut self,
        references: &[Reference],
        since: Option<u64>,
    ) -> Result<(), Error> {
        let (mut places, mut questions) = (Vec::new(), Vec::new());
        for reference in references {
            let list = &self.lists[reference.list];
            if since.is_some() || self.store.turnover_of(reference).any(|it| it.has_lost_rows) {
                let stale = self.store.store.with_stale(reference).await?;
                questions.extend((!stale.is_empty()).then(|| list.with_ids(&stale)));
            }
            let has_new =
                since.is_some() || self.store.turnover_of(reference).any(|it| !it.new.is_empty());
            if has_new && (reference.is_list || self.store.store.has_nulls(reference).await?) {
                let mut new = BTreeSet::new();
                if let Some(since) = since {
                    let written = self.written_after(since, &reference.targets).await?;
                    new.extend(written.into_iter().map(|(_, id)| id));
                }
                new.extend(self.store.turnover_of(reference).flat_map(|it| it.new.iter().cloned()));
                questions.extend(reference.rows_naming(self.schema, list, &Vec::from_iter(new)));
            }
            places.resize(questions.len(), reference.list);
        }
        let mut replies = self.reader.read(self.schema, questions);
        while let Some((index, rows)) = replies.next().await? {
            let rows = self.with_ids(places[index], rows).await?;
            self.put(places[index], &rows).await?;
            // They may be of another chain than their targets.
            rows.into_iter().for_each(|(id, _)| self.doubt(places[index], id));
        }
        Ok(())
    }
}
