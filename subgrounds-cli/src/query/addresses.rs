//! Finds checksummed (mixed-case) addresses in arguments that the server compares case-sensitively.

use subgrounds_core::query::{InputValue, Selection};
use subgrounds_schema::{FieldMeta, Schema, TypeMeta};

const ADDRESS_DIGITS: usize = 40;

/// Returns an address with capital letters that a resolved field compares as text, in its `id`
/// argument or its filter.
pub(super) fn case_sensitive_address(schema: &Schema, field: &Selection) -> Option<String> {
    let entity = schema.type_of(&field.fmeta().type_ref).filter(|_| schema.is_subgraph())?;
    let by_id = field.argument("id").filter(|_| is_text(schema, entity)).and_then(in_value);
    by_id.or_else(|| in_filter(schema, entity, field.argument("where")?)).map(str::to_owned)
}

fn in_filter<'a>(schema: &Schema, entity: &TypeMeta, filter: &'a InputValue) -> Option<&'a str> {
    if let InputValue::List(branches) = filter {
        return branches.iter().find_map(|branch| in_filter(schema, entity, branch));
    }
    filter.as_object()?.iter().find_map(|(key, value)| {
        let Some((field, operator)) = split_key(entity, key) else {
            let is_logical = matches!(key.as_str(), "and" | "or");
            return in_filter(schema, entity, value).filter(|_| is_logical);
        };
        let target = schema.type_of(&field.type_ref)?;
        match operator {
            "_" => in_filter(schema, target, value),
            // With these operators, the wrong case cannot cause an empty result.
            _ if operator.starts_with("_not") || operator.ends_with("_nocase") => None,
            _ => in_value(value).filter(|_| is_text(schema, target)),
        }
    })
}

fn split_key<'a>(entity: &'a TypeMeta, key: &'a str) -> Option<(&'a FieldMeta, &'a str)> {
    let splits = entity.fields.iter().filter_map(|it| Some((&**it, key.strip_prefix(&it.name)?)));
    splits.filter(|(_, it)| it.is_empty() || it.starts_with('_')).min_by_key(|(_, it)| it.len())
}

/// Whether the server compares this type as text. The API accepts any id as a string, but the
/// server parses it as the type of the entity's `id` field.
fn is_text(schema: &Schema, meta: &TypeMeta) -> bool {
    let implementors = meta.possible_types.iter().filter_map(|name| schema.get(name));
    let id = [meta].into_iter().chain(implementors).find_map(|it| it.field("id"));
    matches!(id.map_or(meta.name.as_str(), |id| id.type_ref.name()), "ID" | "String")
}

/// Searches inside each string, because ids are often built from several addresses, or from a hash
/// and a number.
fn in_value(value: &InputValue) -> Option<&str> {
    value.iter().filter_map(InputValue::as_str).find_map(|text| {
        text.match_indices("0x").find_map(|(start, prefix)| {
            let rest = &text[start + prefix.len()..];
            let digits = rest.split(|it: char| !it.is_ascii_hexdigit()).next()?;
            let is_mixed = digits.contains(|it: char| it.is_ascii_uppercase());
            (is_mixed && digits.len() >= ADDRESS_DIGITS)
                .then(|| &text[start..start + prefix.len() + digits.len()])
        })
    })
}
