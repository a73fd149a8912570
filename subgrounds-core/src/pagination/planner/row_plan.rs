//! What to select from a row, and where in the row to find the nested lists that need paging.

use std::sync::Arc;

use subgrounds_schema::{Schema, TypeKind, TypeMeta};

use super::long_filter;
use crate::pagination::Limits;
use crate::pagination::list::{Helper, List, Nesting, own_filter, with_page};
use crate::query::alias;
use crate::query::{Selection, fields_for};
use crate::{Error, Json};

/// A row as the server returned it, with the plan that was used to request it.
#[derive(Debug)]
pub(super) struct PlannedRow {
    pub(super) json: Json,
    pub(super) plan: Arc<RowPlan>,
}

#[derive(Debug, Default)]
pub(super) struct RowPlan {
    pub(super) selections: Vec<Selection>,
    /// The paths to the paged lists inside the row.
    pub(super) branches: Vec<RowBranch>,
    /// The object types that each get their own fragment, where an interface's types differ.
    pub(super) objects: Vec<String>,
}

#[derive(Debug)]
pub(super) struct RowBranch {
    /// Which of the plan's `objects` has this field.
    pub(super) only_for: Option<String>,
    pub(super) key: String,
    pub(super) target: NestedTarget,
}

#[derive(Debug)]
pub(super) enum NestedTarget {
    Through(RowPlan),
    List(NestedListPlan),
}

#[derive(Debug)]
pub(super) struct NestedListPlan {
    pub(super) list: Arc<List>,
    /// `None` if the filter is too long to send inside the parent.
    pub(super) inline: Option<InlinePage>,
    /// The id of the entity that the list belongs to, and the root field that looks up that id.
    pub(super) owner_id: Helper,
    pub(super) owner_root: Selection,
}

/// The page of a nested list that comes inside its parent.
#[derive(Debug)]
pub(super) struct InlinePage {
    pub(super) first: u64,
    pub(super) skip: u64,
    pub(super) plan: Arc<RowPlan>,
}

/// Whether sending the list unchanged might not return its exact rows.
pub(super) fn needs_paging(list: &List, limits: Limits) -> bool {
    !list.fits(limits) || has_long_filter(list)
}

pub(super) fn has_long_filter(list: &List) -> bool {
    list.order().is_some() && own_filter(&list.selection).is_some_and(long_filter::is_too_long)
}

impl RowPlan {
    /// Plans the value of a field whose own arguments are sent unchanged.
    pub(super) fn of_field(
        schema: &Schema,
        field: &Selection,
        limits: Limits,
    ) -> Result<Self, Error> {
        let planner = RowPlanner { schema, limits };
        let (set, owner) = (field.selections(), schema.type_of(&field.fmeta().type_ref));
        match owner
            .filter(|_| set.iter().flat_map(Selection::iter).any(|it| planner.paged(it).is_some()))
        {
            Some(owner) => planner.plan(owner, set),
            None => Ok(Self { selections: set.to_vec(), ..Self::default() }),
        }
    }

    /// Plans the rows of `list` as read from `source`, which is the list itself or an
    /// implementor's.
    pub(super) fn of_list(
        schema: &Schema,
        list: &List,
        source: &Selection,
        limits: Limits,
    ) -> Result<Self, Error> {
        let mut plan = Self::of_field(schema, source, limits)?;
        plan.add_position(schema, list, source);
        Ok(plan)
    }

    /// Plans rows that will be skipped, and so need only their id and sort key.
    pub(super) fn bare(schema: &Schema, list: &List, source: &Selection) -> Self {
        let mut plan = Self::default();
        plan.add_position(schema, list, source);
        plan
    }

    /// Selects the id and the sort key. A child's key is added later, as not every page can select
    /// it.
    fn add_position(&mut self, schema: &Schema, list: &List, source: &Selection) {
        id_helper(schema, list).iter().for_each(|id| id.add_to(&mut self.selections));
        if let Some(order) = list.order().filter(|it| !it.is_child()) {
            order.key_helper.add_to(&mut self.selections);
        }
        self.selections = for_rows_of(schema, source, std::mem::take(&mut self.selections));
    }
}

pub(super) fn id_helper(schema: &Schema, list: &List) -> Option<Helper> {
    let row = schema.type_of(&list.selection.fmeta().type_ref)?;
    Helper::id(schema, row, list.selection.selections())
}

/// Returns `set` without the fragments that cannot apply to the rows of `source`.
pub(super) fn for_rows_of(
    schema: &Schema,
    source: &Selection,
    set: Vec<Selection>,
) -> Vec<Selection> {
    match schema.type_of(&source.fmeta().type_ref) {
        Some(row) if row.kind == TypeKind::Object => fields_for(&set, &row.name),
        _ => set,
    }
}

struct RowPlanner<'a> {
    schema: &'a Schema,
    limits: Limits,
}

impl RowPlanner<'_> {
    fn paged(&self, field: &Selection) -> Option<List> {
        List::of(self.schema, field, Nesting::Nested).filter(|list| needs_paging(list, self.limits))
    }

    fn plan(&self, owner: &TypeMeta, set: &[Selection]) -> Result<RowPlan, Error> {
        // Plan by object type if the owner has no `id`, since only an object can then be looked up.
        // Do so too if a nested list's interface has no `id`, since its link depends on the object.
        let lacks_id = |list: List| list.order().is_some_and(|it| !it.has_id_filter);
        let needs_objects = owner.kind != TypeKind::Object
            && (owner.field("id").is_none()
                || set.iter().filter_map(|it| self.paged(it)).any(lacks_id));
        if set.iter().all(Selection::is_field) && !needs_objects {
            return self.fields(owner, set, None);
        }
        // One key can name a different list in each object type, so each type gets its own plan.
        let selections = vec![Selection::typename().with_alias(alias::TYPE)];
        let objects = owner.possible_types.clone();
        let mut plan = RowPlan { selections, objects, ..RowPlan::default() };
        for object in owner.possible_types.iter().filter_map(|name| self.schema.get(name)) {
            let RowPlan { selections, branches, .. } =
                self.fields(object, &fields_for(set, &object.name), Some(&object.name))?;
            plan.selections
                .extend((!selections.is_empty()).then(|| Selection::on(&object.name, selections)));
            plan.branches.extend(branches);
        }
        Ok(plan)
    }

    fn fields(
        &self,
        owner: &TypeMeta,
        fields: &[Selection],
        only_for: Option<&String>,
    ) -> Result<RowPlan, Error> {
        let (mut plan, mut id) = (RowPlan::default(), None);
        for field in fields {
            let (selection, target) = match self.paged(field) {
                Some(list) => {
                    let (selection, nested) = self.nested(owner, fields, list)?;
                    id = Some(nested.owner_id.clone());
                    (selection, NestedTarget::List(nested))
                }
                None => {
                    let inner = RowPlan::of_field(self.schema, field, self.limits)?;
                    (field.with_selections(inner.selections.clone()), NestedTarget::Through(inner))
                }
            };
            plan.selections.push(selection);
            if !matches!(&target, NestedTarget::Through(inner) if inner.branches.is_empty()) {
                let (only_for, key) = (only_for.cloned(), field.key().to_owned());
                plan.branches.push(RowBranch { only_for, key, target });
            }
        }
        id.iter().for_each(|id| id.add_to(&mut plan.selections));
        Ok(plan)
    }

    /// Returns the selection that replaces the list inside its parent, and the plan to continue it.
    fn nested(
        &self,
        owner: &TypeMeta,
        siblings: &[Selection],
        list: List,
    ) -> Result<(Selection, NestedListPlan), Error> {
        let field = &list.selection;
        let by_id = self.schema.query_type().fields.iter().find(|root| {
            root.type_ref.name() == owner.name
                && !root.type_ref.is_list()
                && root.argument("id").is_some()
        });
        let found =
            by_id.cloned().map(Selection::new).zip(Helper::new(owner, "id", alias::ID, siblings));
        let (owner_root, owner_id) = found.ok_or_else(|| {
            let key = field.key();
            Error::pagination(format!(
                "`{key}` cannot be paged: its parent cannot be asked for by id"
            ))
            .with_advice("Give it a `first` that fits one page")
        })?;
        let (selection, inline) = if has_long_filter(&list) {
            (Selection::typename().with_alias(field.key()), None)
        } else {
            let plan = Arc::new(RowPlan::of_list(self.schema, &list, field, self.limits)?);
            let skip = list.skip.min(self.limits.skip().into());
            let first = (list.first + list.skip - skip).min(self.limits.first().into());
            let page = with_page(&field.with_selections(plan.selections.clone()), first, skip);
            (page, Some(InlinePage { first, skip, plan }))
        };
        Ok((selection, NestedListPlan { list: Arc::new(list), inline, owner_id, owner_root }))
    }
}
