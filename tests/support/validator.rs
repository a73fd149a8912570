//! An independent GraphQL validator.

use apollo_compiler::validation::Valid;
use apollo_compiler::{ExecutableDocument, Schema};
use serde_json::Value;

pub(crate) struct Validator(Valid<Schema>);

impl Validator {
    pub(crate) fn new(introspection: &str) -> Self {
        // Deployed schemas break some of GraphQL's rules; it is the queries that are on trial.
        let schema = Schema::parse(sdl(introspection), "schema").unwrap_or_else(|it| it.partial);
        Self(Valid::assume_valid(schema))
    }

    #[track_caller]
    pub(crate) fn check(&self, query: &str) {
        let checked = ExecutableDocument::parse_and_validate(&self.0, query, "query");
        assert_eq!(checked.err().map(|it| it.errors.to_string()), None, "{query}");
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
        let interfaces = each(&it["interfaces"], |it| format!("& {}", member(it)));
        let implements = if interfaces.is_empty() { "" } else { "implements" };
        format!("{keyword} {name} {implements} {interfaces} {{ {} }}\n", each(&it[members], member))
    })
}

#[test]
#[should_panic(expected = "does not have a field `symbl`")]
fn the_validator_refuses_a_wrong_query() {
    Validator::new(include_str!("../../schemas/dex.json")).check("{ tokens { symbl } }");
}
