//! Conditions on fields whose names end like an operator, such as `amount_in`.

use subgrounds_schema::Schema;

use super::Condition;
use crate::Error;
use crate::filter::FieldFilter;

impl Condition {
    /// Returns an equivalent condition that avoids the keys that the server would misread.
    pub(in crate::typed) fn respelled(&self, schema: &Schema, entity: &str) -> Self {
        let each = |parts: &[Self]| {
            parts.iter().map(|it| it.respelled(schema, entity)).collect::<Vec<_>>()
        };
        match self {
            Self::Column { field, suffix, value }
                if FieldFilter::is_misread(schema, entity, field, suffix) =>
            {
                let Some(branches) =
                    FieldFilter::new(schema, entity, field).spell(suffix, value.clone())
                else {
                    let fault = Error::invalid(format!(
                        "the server would misread the filter `{field}{suffix}`, and no other operator is equivalent"
                    ));
                    return Self::Fault(fault.with_advice(
                        "Check this condition in your own code, after fetching the rows",
                    ));
                };
                Self::any(branches.into_iter().map(|terms| {
                    Self::all(
                        terms.into_iter().map(|(suffix, value)| Self::column(field, suffix, value)),
                    )
                }))
            }
            Self::Child { field, inner } => {
                let child = schema.field(entity, field).map_or("", |it| it.type_ref.name());
                Self::child(field, inner.respelled(schema, child))
            }
            Self::All(parts, _) => Self::all(each(parts)),
            Self::Any(parts, _) => Self::any(each(parts)),
            Self::Column { .. } | Self::Fault(_) => self.clone(),
        }
    }
}
