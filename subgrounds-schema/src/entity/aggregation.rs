//! The mistakes in timeseries and aggregations for which graph-node refuses to deploy a schema.
//!
//! None of these mistakes changes the API, so a schema that has one can still be read.

use graphql_parser::schema as ast;

use super::{Declarations, EntityKind, expression};
use crate::read::sdl::{self, Definition, Directive, Field, Value};
use crate::{SchemaError, did_you_mean, syntax};

type Object = ast::ObjectType<'static, String>;

const FUNCTIONS: [&str; 6] = ["sum", "max", "min", "count", "first", "last"];
/// Each type can hold every value of the types before it.
const NUMBERS: [&str; 4] = ["Int", "Int8", "BigInt", "BigDecimal"];
const TEXTS: [&str; 3] = ["String", "ID", "Bytes"];

pub(super) fn check(document: &sdl::Document, declared: &Declarations) -> Result<(), SchemaError> {
    let objects = document.definitions.iter().filter_map(|definition| match definition {
        ast::Definition::TypeDefinition(Definition::Object(it)) => Some(it),
        _ => None,
    });
    let objects: Vec<&Object> = objects.collect();
    for object in &objects {
        let fault = |fault| {
            SchemaError::at(syntax::position(object.position), format!("`{}` {fault}", object.name))
        };
        if is_timeseries(object) {
            check_timeseries(object).map_err(fault)?;
        }
        let Some(directive) = sdl::directive(&object.directives, "aggregation") else { continue };
        let source = check_aggregation(object, directive, &objects).map_err(fault)?;
        for field in &object.fields {
            check_field(field, source, declared).map_err(|fault| {
                let message = format!("`{}.{}` {fault}", object.name, field.name);
                SchemaError::at(syntax::position(field.position), message)
            })?;
        }
    }
    Ok(())
}

fn entity_flag<'a>(object: &'a Object, name: &str) -> Option<&'a Value> {
    sdl::directive_argument(sdl::directive(&object.directives, "entity")?, name)
}

fn is_timeseries(object: &Object) -> bool {
    entity_flag(object, "timeseries") == Some(&Value::Boolean(true))
}

fn check_timeseries(object: &Object) -> Result<(), String> {
    if entity_flag(object, "immutable").is_some_and(|it| *it != Value::Boolean(true)) {
        return Err("is a timeseries, so it must be immutable".to_owned());
    }
    check_id_and_timestamp(object)
}

fn check_id_and_timestamp(object: &Object) -> Result<(), String> {
    let mut needed = [("id", "Int8"), ("timestamp", "Timestamp")].into_iter();
    match needed.find(|(name, scalar)| type_of(object, name).as_deref() != Some(*scalar)) {
        Some((name, scalar)) => Err(format!("needs `{name}: {scalar}!`")),
        None => Ok(()),
    }
}

/// Returns the timeseries that the aggregation reads.
fn check_aggregation<'a>(
    object: &Object,
    directive: &Directive,
    objects: &[&'a Object],
) -> Result<&'a Object, String> {
    if let Some(Value::List(intervals)) = sdl::directive_argument(directive, "intervals")
        && !intervals.iter().all(|it| matches!(it, Value::String(_)))
    {
        return Err("needs its `intervals` in quotes".to_owned());
    }
    let Some(Value::String(name)) = sdl::directive_argument(directive, "source") else {
        return Err(r#"needs `source: "Name"`, the timeseries that it reads"#.to_owned());
    };
    let Some(source) = objects.iter().find(|it| it.name == *name) else {
        let hint = did_you_mean(name, objects.iter().map(|it| it.name.as_str()));
        return Err(format!("has the source `{name}`, which is not defined{hint}"));
    };
    if !is_timeseries(source) {
        return Err(format!("has the source `{name}`, which lacks `@entity(timeseries: true)`"));
    }
    check_id_and_timestamp(object)?;
    let mut others = object.fields.iter().filter(|field| !is_id_or_timestamp(field));
    if !others.any(|field| sdl::directive(&field.directives, "aggregate").is_some()) {
        return Err("needs a field with `@aggregate`".to_owned());
    }
    Ok(source)
}

fn is_id_or_timestamp(field: &Field) -> bool {
    field.name == "id" || field.name == "timestamp"
}

fn check_field(field: &Field, source: &Object, declared: &Declarations) -> Result<(), String> {
    let own_type = type_name(field);
    if sdl::directive(&field.directives, "derivedFrom").is_some() {
        return Err("has `@derivedFrom`, which an aggregation cannot have".to_owned());
    }
    match sdl::directive(&field.directives, "aggregate") {
        _ if is_id_or_timestamp(field) => Ok(()),
        Some(directive) => check_aggregate(&own_type, directive, source, declared),
        None => match source_type(source, &field.name) {
            Ok(wanted) if wanted == own_type => Ok(()),
            Ok(wanted) => Err(format!("must have the type `{wanted}`, as in `{}`", source.name)),
            Err(fault) => Err(format!("has no `@aggregate`, so it {fault}")),
        },
    }
}

fn check_aggregate(
    own_type: &str,
    directive: &Directive,
    source: &Object,
    declared: &Declarations,
) -> Result<(), String> {
    let choices = || format!("`fn` must be one of {}", FUNCTIONS.join(", "));
    let function = match sdl::directive_argument(directive, "fn") {
        Some(Value::String(function)) if FUNCTIONS.contains(&function.as_str()) => {
            function.as_str()
        }
        Some(Value::String(other)) => {
            return Err(format!("has the unknown function `{other}`; {}", choices()));
        }
        _ => return Err(format!("names no function in quotes; {}", choices())),
    };
    let size = |name: &str| NUMBERS.iter().position(|it| *it == name);
    let picks_a_row = matches!(function, "first" | "last");
    let is_entity = declared.entity(own_type).is_some_and(|it| it.kind == EntityKind::Object);
    if size(own_type).is_none() && !(picks_a_row && (is_entity || TEXTS.contains(&own_type))) {
        return Err(format!("has the type `{own_type}`, which `{function}` cannot give"));
    }
    let argument = match sdl::directive_argument(directive, "arg") {
        Some(Value::String(argument)) => argument,
        None if function == "count" => return Ok(()),
        _ => return Err(format!(r#"needs `arg: "field"` for `{function}`"#)),
    };
    let cumulative = sdl::directive_argument(directive, "cumulative");
    if !matches!(cumulative, None | Some(Value::Boolean(_))) {
        return Err("needs `true` or `false` for `cumulative`".to_owned());
    }
    let names = expression::fields(argument)
        .map_err(|fault| format!("has the `arg` {argument:?}, in which {fault}"))?;
    names.into_iter().try_for_each(|name| {
        let given = source_type(source, name)?;
        let fits = match size(&given) {
            Some(given) => Some(given) <= size(own_type),
            None => picks_a_row && (TEXTS.contains(&given.as_str()) || given == own_type),
        };
        let fault =
            || format!("of type `{own_type}` cannot be the `{function}` of `{name}: {given}`");
        fits.then_some(()).ok_or_else(fault)
    })
}

fn source_type(source: &Object, name: &str) -> Result<String, String> {
    type_of(source, name).ok_or_else(|| {
        let hint = did_you_mean(name, source.fields.iter().map(|it| it.name.as_str()));
        format!("reads `{}.{name}`, which does not exist{hint}", source.name)
    })
}

fn type_of(object: &Object, field: &str) -> Option<String> {
    object.fields.iter().find(|it| it.name == field).map(type_name)
}

fn type_name(field: &Field) -> String {
    syntax::type_ref(&field.field_type).name().to_owned()
}
