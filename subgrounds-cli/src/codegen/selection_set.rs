//! Splits a selection set into its fields and its fragments.

use subgrounds_core::query::{Document, InputValue, Selection, SelectionKind};
use subgrounds_schema::{Schema, TypeMeta};

use super::location::{QueryLocation, Untyped};

/// The same limit as in `subgrounds-core`. It also stops a fragment that includes itself.
const MAX_DEPTH: usize = 50;

/// The position of a selection set in its document.
#[derive(Clone)]
pub(super) struct Site<'d> {
    pub(super) document: &'d Document,
    pub(super) location: QueryLocation,
    pub(super) depth: usize,
}

/// A selection set, with the inline fragments that apply to every row merged into it.
#[derive(Default)]
pub(super) struct Parts {
    pub(super) fields: Vec<Selection>,
    /// The named fragments that apply to every row.
    pub(super) spreads: Vec<Selection>,
    /// The fragments that apply only to some implementors.
    pub(super) narrowing: Vec<Selection>,
}

impl Parts {
    pub(super) fn add(
        &mut self,
        schema: &Schema,
        owner: &TypeMeta,
        set: &[Selection],
        site: &Site<'_>,
    ) -> Result<(), Untyped> {
        for selection in set {
            let applies = schema
                .type_of(&selection.fmeta().type_ref)
                .is_some_and(|it| it.can_be(&owner.name));
            match selection.kind() {
                _ if !site.is_included(selection)? => {}
                SelectionKind::Field => {
                    match self.fields.iter_mut().find(|it| it.key() == selection.key()) {
                        Some(same)
                            if (same.name(), same.arguments())
                                != (selection.name(), selection.arguments()) =>
                        {
                            return Err(site
                                .location
                                .at(selection.key())
                                .untyped("two different fields have this key"));
                        }
                        Some(same) => {
                            *same = same.with_selections(
                                [same.selections(), selection.selections()].concat(),
                            )
                        }
                        None => self.fields.push(selection.clone()),
                    }
                }
                _ if !applies => self.narrowing.push(selection.clone()),
                SelectionKind::InlineFragment => {
                    self.add(schema, owner, selection.selections(), site)?
                }
                SelectionKind::FragmentSpread if self.spreads.contains(selection) => {}
                SelectionKind::FragmentSpread => self.spreads.push(selection.clone()),
            }
        }
        Ok(())
    }

    pub(super) fn is_only_id(&self) -> bool {
        matches!(&self.fields[..], [only] if only.key() == "id" && only.name() == "id")
            && self.spreads.is_empty()
            && self.narrowing.is_empty()
    }
}

impl Site<'_> {
    pub(super) fn inside(&self, location: QueryLocation) -> Result<Self, Untyped> {
        match self.depth < MAX_DEPTH {
            true => Ok(Self { document: self.document, location, depth: self.depth + 1 }),
            false => Err(self.location.untyped("it nests too deep, or a fragment uses itself")),
        }
    }

    pub(super) fn fragment(&self, spread: &Selection) -> Result<(Self, &[Selection]), Untyped> {
        let fragment = self.document.fragments().iter().find(|it| it.name() == spread.name());
        Ok((
            self.inside(QueryLocation::of(Some(spread.name())))?,
            fragment.map_or(&[], |it| it.selections()),
        ))
    }

    fn is_included(&self, selection: &Selection) -> Result<bool, Untyped> {
        selection.directives().iter().try_fold(true, |so_far, it| match it.value() {
            InputValue::Boolean(flag) => Ok(so_far && *flag == (it.name() == "include")),
            other => {
                let location = match selection.is_field() {
                    true => self.location.at(selection.key()),
                    false => self.location.clone(),
                };
                Err(location.untyped(format!(
                    "`@{}(if: {other})` changes a struct's fields at run time; write a query for \
                     each case",
                    it.name()
                )))
            }
        })
    }
}
