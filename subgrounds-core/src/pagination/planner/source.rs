//! The lists that a list's rows are really read from: itself, or its implementors' own, and each
//! of those once for every part of a filter that is too long.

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
    /// With the user's selections.
    pub(super) list: Selection,
    pub(super) parent: Option<ParentField>,
    /// The plan that was made last, and the limits that it is for.
    plan: Option<(Limits, Arc<RowPlan>)>,
}

impl ListSource {
    pub(super) fn own(list: &List, parent: Option<&ParentField>) -> Self {
        Self { list: list.selection.clone(), parent: parent.cloned(), plan: None }
    }

    /// The root list of each implementor. For a nested list, `link` picks its parent's rows.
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
            // A nested list's key could be that of a root field.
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

    /// One source for each part of its filter.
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
