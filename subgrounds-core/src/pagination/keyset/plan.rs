//! Finds the lists that need paging, and adds the fields that their cursors need.

use std::sync::Arc;

use subgrounds_schema::{Schema, TypeMeta};

use crate::Error;
use crate::json::{HELPER_ID, HELPER_TYPE};
use crate::pagination::Limits;
use crate::pagination::list::{Helper, List, Paging, Place};
use crate::query::{Selection, fields_for};

/// The ways from an object down to the paged lists inside it.
#[derive(Default)]
pub(super) struct Shape(pub(super) Vec<Branch>);

pub(super) struct Branch {
    /// The object type that has this field, where an interface's objects differ.
    pub(super) only_for: Option<String>,
    pub(super) key: String,
    pub(super) target: Target,
}

pub(super) enum Target {
    Through(Shape),
    List(Arc<ListPlan>, Owner),
}

/// How to find again the entity that a nested list belongs to.
pub(super) struct Owner {
    pub(super) id: Helper,
    /// Its root field that takes an id.
    pub(super) root: Selection,
}

pub(super) struct ListPlan {
    pub(super) list: List,
    /// What to select of a row that is kept, but for a child's key.
    pub(super) row: Vec<Selection>,
    pub(super) id: Helper,
    pub(super) shape: Shape,
}

impl ListPlan {
    /// The `first` and `skip` of the page that comes inside the parent.
    pub(super) fn inline_page(&self, limits: Limits) -> (u64, u64) {
        let skip = self.list.skip.min(limits.skip().into());
        ((self.list.first + self.list.skip - skip).min(limits.first().into()), skip)
    }
}

pub(super) struct Planner<'a> {
    pub(super) schema: &'a Schema,
    pub(super) limits: Limits,
}

impl Planner<'_> {
    pub(super) fn list(&self, list: List) -> Result<ListPlan, Error> {
        let (field, shape) = self.field(&list.selection)?;
        let mut row = field.selections().to_vec();
        let id = match &list.paging {
            Paging::Keyset(order) => order.id_helper.clone(),
            _ => {
                self.id_helper(self.schema.type_of(&field.fmeta().type_ref), &list.selection, &row)?
            }
        };
        for helper in [&id]
            .into_iter()
            .chain(list.order().filter(|it| !it.is_child()).map(|it| &it.key_helper))
        {
            // Spelling an interface out per object may have moved the user's own into a fragment.
            if !row.contains(&helper.selection) {
                row.push(helper.selection.clone());
            }
        }
        Ok(ListPlan { list, row, id, shape })
    }

    /// The field as it is to be sent, and the shape of each object in its value.
    pub(super) fn field(&self, field: &Selection) -> Result<(Selection, Shape), Error> {
        let set = field.selections();
        let owner = self.schema.type_of(&field.fmeta().type_ref);
        let Some(owner) = owner
            .filter(|_| set.iter().flat_map(Selection::iter).any(|it| self.paged(it).is_some()))
        else {
            return Ok((field.clone(), Shape::default()));
        };
        if set.iter().all(Selection::is_field) {
            let (set, shape) = self.set(owner, set, None)?;
            return Ok((field.with_selections(set), shape));
        }
        // One key can stand for a different list in each object, so each gets its own plan.
        let (mut sent, mut shape) =
            (vec![Selection::typename().with_alias(HELPER_TYPE)], Shape::default());
        for object in owner.possible_types.iter().filter_map(|name| self.schema.get(name)) {
            let (set, branches) =
                self.set(object, &fields_for(set, &object.name), Some(&object.name))?;
            sent.extend((!set.is_empty()).then(|| Selection::on(&object.name, set)));
            shape.0.extend(branches.0);
        }
        Ok((field.with_selections(sent), shape))
    }

    fn set(
        &self,
        owner: &TypeMeta,
        fields: &[Selection],
        only_for: Option<&String>,
    ) -> Result<(Vec<Selection>, Shape), Error> {
        let (mut sent, mut shape, mut id) = (Vec::new(), Shape::default(), None);
        for field in fields {
            let (selection, target) = match self.paged(field) {
                Some(list) => {
                    let plan = self.list(list)?;
                    let (first, skip) = plan.inline_page(self.limits);
                    let inline = List::page(&field.with_selections(plan.row.clone()), first, skip);
                    let id = id.insert(self.id_helper(Some(owner), field, fields)?).clone();
                    (
                        inline,
                        Target::List(
                            Arc::new(plan),
                            Owner { id, root: self.root_of(owner, field)? },
                        ),
                    )
                }
                None => {
                    let (selection, inner) = self.field(field)?;
                    (selection, Target::Through(inner))
                }
            };
            sent.push(selection);
            if !matches!(&target, Target::Through(inner) if inner.0.is_empty()) {
                shape.0.push(Branch {
                    only_for: only_for.cloned(),
                    key: field.key().to_owned(),
                    target,
                });
            }
        }
        id.iter().for_each(|id| id.add_to(&mut sent));
        Ok((sent, shape))
    }

    fn paged(&self, field: &Selection) -> Option<List> {
        List::of(self.schema, field, Place::Nested).filter(|list| !list.fits(self.limits))
    }

    fn id_helper(
        &self,
        of: Option<&TypeMeta>,
        list: &Selection,
        set: &[Selection],
    ) -> Result<Helper, Error> {
        of.and_then(|it| Helper::new(it, "id", HELPER_ID, set)).ok_or_else(|| cannot_continue(list))
    }

    fn root_of(&self, owner: &TypeMeta, list: &Selection) -> Result<Selection, Error> {
        let by_id = self.schema.query_type().fields.iter().find(|root| {
            root.type_ref.name() == owner.name
                && !root.type_ref.is_list()
                && root.argument("id").is_some()
        });
        by_id.cloned().map(Selection::new).ok_or_else(|| cannot_continue(list))
    }
}

fn cannot_continue(list: &Selection) -> Error {
    let key = list.key();
    Error::pagination(format!("`{key}` cannot be paged: its parent cannot be asked for by id"))
        .with_advice("Give it a `first` that fits one page")
}
