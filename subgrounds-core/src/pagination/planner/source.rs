//! The lists that are actually requested in order to read one list. They are the list itself or its
//! implementors' root lists, each repeated for every part of a filter that is too long.

use std::sync::Arc;

use subgrounds_schema::{Schema, TypeMeta};

use super::long_filter;
use super::request::ParentField;
use super::row_plan::{RowPlan, for_rows_of};
use crate::Error;
use crate::filter::Conditions;
use crate::pagination::Limits;
use crate::pagination::list::{List, own_filter, root_list, with_conditions};
use crate::query::{InputValue, Selection, alias};

#[derive(Clone, Debug)]
pub(super) struct ListSource {
    /// The list, with the user's selections.
    pub(super) list: Selection,
    pub(super) parent: Option<ParentField>,
    /// The most recent plan, cached with the limits that it was made for.
    plan: Option<(Limits, Arc<RowPlan>)>,
}

impl ListSource {
    pub(super) fn own(list: &List, parent: Option<&ParentField>) -> Self {
        Self { list: list.selection.clone(), parent: parent.cloned(), plan: None }
    }

    /// Returns a source for each implementor's root list. For a nested list, `link` selects the
    /// rows of its parent.
    pub(super) fn implementors(
        schema: &Schema,
        list: &List,
        parent: Option<&ParentField>,
        link: &Conditions,
    ) -> Option<Vec<Self>> {
        let own = &list.selection;
        let inherited = parent.iter().flat_map(|it| it.arguments()).filter(|it| it.name() != "id");
        let is_own = |name: &str| parent.is_none() || !matches!(name, "block" | "subgraphError");
        let arguments = own.arguments().iter().filter(|it| is_own(it.name())).chain(inherited);
        let source = |object: &TypeMeta| {
            let root = root_list(schema, &object.name)?;
            // A nested list's key could collide with a root field's key.
            let key = parent.map_or(own.key().to_owned(), |_| alias::hidden(&object.name));
            let root = Selection::new(root.clone())
                .with_alias(key)
                .with_arguments(arguments.clone().cloned());
            let root = root.with_selections(for_rows_of(schema, &root, own.selections().to_vec()));
            let list = with_conditions(&root, link.clone(), list.has_and);
            Some(Self { list, parent: None, plan: None })
        };
        let objects = &schema.type_of(&own.fmeta().type_ref)?.possible_types;
        let sources = objects.iter().map(|name| source(schema.get(name)?));
        sources.collect::<Option<Vec<_>>>().filter(|all| !all.is_empty())
    }

    /// Returns one source for each part of a filter that is too long, or else just this source.
    pub(super) fn split(self) -> Vec<Self> {
        let Some(filter) = own_filter(&self.list).filter(|it| long_filter::is_too_long(it)) else {
            return vec![self];
        };
        let unfiltered = self.list.with_argument("where", InputValue::Null);
        let part = |filter| Self {
            list: unfiltered.with_argument("where", InputValue::Object(filter)),
            parent: self.parent.clone(),
            plan: None,
        };
        long_filter::split(filter).into_iter().map(part).collect()
    }

    pub(super) fn entity(&self) -> &str {
        self.list.fmeta().type_ref.name()
    }

    pub(super) fn row_plan(
        &mut self,
        schema: &Schema,
        list: &List,
        limits: Limits,
    ) -> Result<Arc<RowPlan>, Error> {
        let limits = limits.with_pages(1);
        if let Some((_, plan)) = self.plan.as_ref().filter(|(made_for, _)| *made_for == limits) {
            return Ok(plan.clone());
        }
        let plan = Arc::new(RowPlan::of_list(schema, list, &self.list, limits)?);
        self.plan = Some((limits, plan.clone()));
        Ok(plan)
    }
}
