//! The fields that pagination must read from each row.

use subgrounds_schema::{Schema, TypeMeta};

use crate::query::Selection;
use crate::query::alias;
use crate::{Error, JsonRef};

/// A field that pagination must read from each row, such as the id or the sort key.
///
/// If the user already selects the field, that selection is used. Otherwise the field is added
/// under a reserved alias, which cannot collide with the user's aliases.
#[derive(Clone, Debug)]
pub(crate) struct Helper {
    /// The field, or, if an interface lacks the field, one fragment for each implementor.
    selections: Vec<Selection>,
    key: String,
    name: String,
}

impl Helper {
    pub(crate) fn new(
        owner: &TypeMeta,
        field: &str,
        alias: &str,
        set: &[Selection],
    ) -> Option<Self> {
        let is_own =
            |it: &&Selection| it.is_field() && it.name() == field && it.arguments().is_empty();
        Some(Self::of(match set.iter().find(is_own) {
            Some(own) => own.clone(),
            None => Selection::new(owner.field(field)?.clone()).with_alias(alias),
        }))
    }

    pub(crate) fn of(field: Selection) -> Self {
        Self { key: field.key().to_owned(), name: field.name().to_owned(), selections: vec![field] }
    }

    /// Returns the helper for a row's id. An interface may have no `id`, but its implementors do.
    pub(crate) fn id(schema: &Schema, owner: &TypeMeta, set: &[Selection]) -> Option<Self> {
        Self::new(owner, "id", alias::ID, set).or_else(|| {
            let fragments = owner.possible_types.iter().map(|object| {
                let id = Selection::new(schema.field(object, "id")?.clone());
                Some(Selection::on(object, [id.with_alias(alias::ID)]))
            });
            let selections = fragments.collect::<Option<Vec<_>>>().filter(|it| !it.is_empty())?;
            Some(Self { selections, key: alias::ID.to_owned(), name: "id".to_owned() })
        })
    }

    pub(crate) fn key(&self) -> &str {
        &self.key
    }

    pub(crate) fn add_to(&self, set: &mut Vec<Selection>) {
        for selection in &self.selections {
            if !set.contains(selection) {
                set.push(selection.clone());
            }
        }
    }

    pub(crate) fn read<'a>(&self, row: JsonRef<'a>) -> Result<JsonRef<'a>, Error> {
        row.get(&self.key).ok_or_else(|| match self.selections.iter().all(Selection::is_field) {
            true => Error::pagination(format!("the server left `{}` out of a row", self.name)),
            false => outdated_snapshot("a row is of a type that the schema lacks"),
        })
    }
}

pub(crate) fn outdated_snapshot(cause: impl Into<String>) -> Error {
    Error::pagination(cause).with_advice("Pull a new snapshot with `subgrounds schema pull`")
}
