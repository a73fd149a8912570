//! An independent GraphQL validator.

use apollo_compiler::validation::Valid;
use apollo_compiler::{ExecutableDocument, Schema};
use serde_json::Value;

pub(crate) fn assert_valid(
    introspection: &str,
    queries: impl IntoIterator<Item = impl AsRef<str>>,
) {
    // Deployed schemas break some of GraphQL's rules; it is the queries that are on trial.
    let schema = Schema::parse(sdl(introspection), "schema").unwrap_or_else(|it| it.partial);
    let schema = Valid::assume_valid(schema);
    for query in queries {
        if let Err(refusal) =
            ExecutableDocument::parse_and_validate(&schema, query.as_ref(), "query")
        {
            panic!("{}\n{}", query.as_ref(), refusal.errors);
        }
    }
}

/// SDL for the validator, straight from introspection JSON.
fn sdl(json: &str) -> String {
    fn type_ref(it: &Value) -> String {
        match it["kind"].as_str().unwrap() {
            "NON_NULL" => format!("{}!", type_ref(&it["ofType"])),
            "LIST" => format!("[{}]", type_ref(&it["ofType"])),
            _ => it["name"].as_str().unwrap().to_owned(),
        }
    }
    fn member(it: &Value) -> String {
        let arguments = Some(each(&it["args"], member))
            .filter(|all| !all.is_empty())
            .map(|all| format!("({all})"));
        let default = it["defaultValue"].as_str().map(|default| format!(" = {default}"));
        let typed = it["type"].is_object().then(|| format!(": {}", type_ref(&it["type"])));
        [it["name"].as_str().map(str::to_owned), arguments, typed, default]
            .into_iter()
            .flatten()
            .collect()
    }
    fn each(list: &Value, write: fn(&Value) -> String) -> String {
        list.as_array().into_iter().flatten().map(|it| write(it) + " ").collect()
    }
    let reply: Value = serde_json::from_str(json).unwrap();
    each(&reply.get("data").unwrap_or(&reply)["__schema"]["types"], |it| {
        let name = it["name"].as_str().unwrap();
        let (keyword, members) = match it["kind"].as_str().unwrap() {
            _ if name.starts_with("__")
                || ["ID", "Int", "Float", "String", "Boolean"].contains(&name) =>
            {
                return String::new();
            }
            "SCALAR" => return format!("scalar {name}"),
            "UNION" => {
                return format!(
                    "union {name} = {}",
                    each(&it["possibleTypes"], |it| format!("| {}", member(it)))
                );
            }
            "ENUM" => ("enum", "enumValues"),
            "INPUT_OBJECT" => ("input", "inputFields"),
            "INTERFACE" => ("interface", "fields"),
            _ => ("type", "fields"),
        };
        format!("{keyword} {name} {{ {} }}\n", each(&it[members], member))
    })
}

#[test]
#[should_panic(expected = "symbl")]
fn the_validator_refuses_a_wrong_query() {
    assert_valid(include_str!("../../schemas/dex.json"), ["{ tokens { symbl } }"]);
}
