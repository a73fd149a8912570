//! Translates Subsquid's filters into the graph-node filters that the engine evaluates.

use super::{Input, Members};

pub(super) fn translate_filter(filter: Input) -> Input {
    let Input::Object(mut members) = filter else { return filter };
    let mut branches = |key| match members.remove(key) {
        Some(Input::List(branches)) => Some(branches.into_iter().map(translate_filter)),
        _ => None,
    };
    let (and, or) = (branches("and"), branches("or"));
    let conditions = members.into_iter().map(|(key, value)| translate_condition(key, value));
    let all: Vec<Input> = conditions.chain(and.into_iter().flatten()).collect();
    let all = (!all.is_empty()).then(|| condition("and", Input::List(all)));
    match or {
        // The conditions next to an `or` form one more branch of that `or`.
        Some(branches) => condition("or", Input::List(all.into_iter().chain(branches).collect())),
        None => all.unwrap_or(Input::Object(Members::new())),
    }
}

fn translate_condition(key: String, value: Input) -> Input {
    match (key.strip_suffix("_is_null"), value) {
        (Some(field), Input::Boolean(true)) => condition(field, Input::Null),
        (Some(field), _) => condition(&format!("{field}_not"), Input::Null),
        // `_not: null` becomes `!= NULL` in SQL, which matches no row.
        (None, Input::Null) if key.ends_with("_not") => condition("id_in", Input::List(Vec::new())),
        (None, child) if key.ends_with('_') => condition(&key, translate_filter(child)),
        (None, value) => condition(&key, value),
    }
}

fn condition(key: &str, value: Input) -> Input {
    Input::Object(Members::from([(key.to_owned(), value)]))
}
