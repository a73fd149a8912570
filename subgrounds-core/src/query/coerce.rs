//! Converts loosely typed values to the types that the schema expects.

use subgrounds_schema::{
    ArgumentMeta, FieldMeta, Schema, TypeKind, TypeMeta, TypeRef, did_you_mean,
};

use super::{Argument, InputValue};
use crate::Error;
use crate::error::excerpt;

pub(crate) const ONE_SORT_KEY: &str =
    "The server sorts by one key, and then by id. Sort by further keys after fetching the rows";

/// Fails if `type_ref` is an `orderBy` enum. Called for a list or an object, which other GraphQL
/// APIs accept there.
pub(super) fn check_one_sort_key(schema: &Schema, type_ref: &TypeRef) -> Result<(), Error> {
    let is_enum = schema.type_of(type_ref).is_some_and(|it| it.kind == TypeKind::Enum);
    if is_enum && !type_ref.is_list() && type_ref.name().ends_with("_orderBy") {
        let message =
            "`orderBy` takes the name of one field, as in `orderBy: id, orderDirection: desc`";
        return Err(Error::invalid(message).with_advice(ONE_SORT_KEY));
    }
    Ok(())
}

/// Converts a value to the type that `argument` expects.
///
/// A string becomes an enum value where the schema expects one. A number becomes a string where the
/// server would otherwise round or refuse it.
///
/// Returns an error, which names the argument, if the value cannot be converted.
pub fn input_value_of_argument(
    schema: &Schema,
    argument: &ArgumentMeta,
    value: impl Into<InputValue>,
) -> Result<InputValue, Error> {
    coerce(schema, &argument.type_ref, &value.into())
        .map_err(|error| error.context(format_args!("`{}`", argument.name)))
}

/// Builds a field's arguments from pairs of names and loosely typed values.
///
/// Each value is converted by [`input_value_of_argument`], and the arguments are returned in the
/// schema's order.
///
/// Returns an error if an argument is unknown, a required argument is missing, or a value cannot be
/// converted.
pub fn arguments_of_field_args<'a>(
    schema: &Schema,
    field: &FieldMeta,
    values: impl IntoIterator<Item = (&'a str, InputValue)>,
) -> Result<Vec<Argument>, Error> {
    let values: Vec<_> = values.into_iter().collect();
    values.iter().try_for_each(|(name, _)| known_argument(field, name).map(drop))?;
    let mut arguments = Vec::new();
    for meta in &field.arguments {
        if let Some((name, value)) = values.iter().rfind(|(name, _)| *name == meta.name) {
            arguments
                .push(Argument::new(*name, input_value_of_argument(schema, meta, value.clone())?));
        }
    }
    check_required(field, &arguments)?;
    Ok(arguments)
}

pub(super) fn check_required(field: &FieldMeta, given: &[Argument]) -> Result<(), Error> {
    let is_missing = |meta: &&ArgumentMeta| given.iter().all(|it| it.name() != meta.name);
    match field.arguments.iter().filter(|meta| meta.is_required()).find(is_missing) {
        Some(ArgumentMeta { name, type_ref, .. }) => {
            Err(Error::invalid(format!("`{}` needs the argument `{name}: {type_ref}`", field.name)))
        }
        None => Ok(()),
    }
}

pub(super) fn known_argument<'a>(
    field: &'a FieldMeta,
    name: &str,
) -> Result<&'a ArgumentMeta, Error> {
    field.argument(name).ok_or_else(|| {
        let hint = did_you_mean(name, field.arguments.iter().map(|it| it.name.as_str()));
        Error::invalid(format!("`{}` has no argument `{name}`{hint}", field.name))
    })
}

pub(super) fn known_input<'a>(owner: &'a TypeMeta, name: &str) -> Result<&'a ArgumentMeta, Error> {
    owner.input_field(name).ok_or_else(|| {
        let hint = did_you_mean(name, owner.input_fields.iter().map(|it| it.name.as_str()));
        Error::invalid(format!("`{}` has no field `{name}`{hint}", owner.name))
    })
}

pub(super) fn known_enum_value(owner: &TypeMeta, name: &str) -> Result<(), Error> {
    owner.enum_value(name).map(drop).ok_or_else(|| {
        let hint = did_you_mean(name, owner.enum_values.iter().map(|it| it.name.as_str()));
        Error::invalid(format!("`{}` has no value `{name}`{hint}", owner.name))
    })
}

pub(super) fn coerce(
    schema: &Schema,
    type_ref: &TypeRef,
    value: &InputValue,
) -> Result<InputValue, Error> {
    let mismatch = || {
        let value = excerpt(&value.to_string(), 80);
        Error::invalid(format!("{value} is not of type `{type_ref}`"))
    };
    if matches!(value, InputValue::List(_) | InputValue::Object(_)) {
        check_one_sort_key(schema, type_ref)?;
    }
    let meta = schema.type_of(type_ref);
    match (value, type_ref.item(), meta) {
        (InputValue::Null, ..) if type_ref.is_non_null() => Err(mismatch()),
        (InputValue::Null | InputValue::Variable(_), ..) | (_, _, None) => Ok(value.clone()),
        (InputValue::List(items), Some(item), _) => {
            let items = items.iter().map(|value| coerce(schema, item, value));
            Ok(InputValue::List(items.collect::<Result<_, _>>()?))
        }
        // GraphQL accepts a single value where a list is expected, but graph-node does not.
        (_, Some(item), _) => Ok(InputValue::List(vec![coerce(schema, item, value)?])),
        (InputValue::Object(members), _, Some(meta)) if meta.kind == TypeKind::InputObject => {
            let members = members.iter().map(|(key, value)| {
                let coerced =
                    input_value_of_argument(schema, known_input(meta, key)?, value.clone());
                Ok((key.clone(), coerced?))
            });
            Ok(InputValue::Object(members.collect::<Result<_, Error>>()?))
        }
        (_, _, Some(meta)) if meta.kind == TypeKind::Enum => {
            let name = value.as_str().ok_or_else(mismatch)?;
            known_enum_value(meta, name).map(|()| InputValue::enum_value(name))
        }
        (_, _, Some(meta)) if meta.kind == TypeKind::Scalar => {
            scalar(&meta.name, value).ok_or_else(mismatch)
        }
        _ => Err(mismatch()),
    }
}

fn scalar(name: &str, value: &InputValue) -> Option<InputValue> {
    use InputValue::{Boolean, Float, Int, String};
    Some(match (name, value) {
        ("Int", Int(number)) => i32::try_from(*number).ok()?.into(),
        ("Int", String(text)) => text.parse::<i32>().ok()?.into(),
        ("Float", String(text)) => Float(text.parse().ok()?),
        ("Float", Int(_) | Float(_)) | ("Boolean", Boolean(_)) => value.clone(),
        ("ID" | "BigInt" | "BigDecimal" | "Int8" | "Timestamp", Int(number)) => {
            String(number.to_string())
        }
        ("BigDecimal", Float(number)) if number.is_finite() => String(number.to_string()),
        ("ID" | "String" | "Bytes" | "BigInt" | "BigDecimal" | "Int8" | "Timestamp", other) => {
            other.as_str()?.into()
        }
        ("Int" | "Float" | "Boolean", _) => return None,
        _custom => value.clone(),
    })
}
