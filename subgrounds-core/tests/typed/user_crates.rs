//! Every real snapshot compiles in a user's crate with no warning, and a query of all the fields
//! of each entity is GraphQL that an independent validator accepts.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use heck::ToSnakeCase;
use subgrounds::Schema;
use subgrounds::schema::{FieldMeta, TypeKind, TypeMeta, TypeRef};

use crate::recordings::{repository, third_party};
use crate::rustc::build_and_run;
use crate::validator::Validator;

/// The naming rule, as the docs state it.
fn accessor(owner: &TypeMeta, name: &str) -> String {
    let snake = |name: &str| {
        name[..name.len() - name.trim_start_matches('_').len()].to_owned() + &name.to_snake_case()
    };
    let is_shared =
        owner.fields.iter().filter(|field| snake(&field.name) == snake(name)).count() > 1;
    let mut name = if is_shared { name.to_owned() } else { snake(name) };
    if ["self", "Self", "crate", "super"].contains(&name.as_str()) {
        name.push('_');
        while owner.field(&name).is_some() {
            name.push('_');
        }
    }
    format!("r#{name}")
}

fn type_name(name: &str) -> String {
    if name == "Self" { "m::Self_".to_owned() } else { format!("m::r#{name}") }
}

fn rust_type(type_ref: &TypeRef, leaf: &str) -> String {
    let bare =
        type_ref.item().map_or(leaf.to_owned(), |item| format!("Vec<{}>", rust_type(item, leaf)));
    if type_ref.is_non_null() { bare } else { format!("Option<{bare}>") }
}

fn leaf_type(target: &TypeMeta) -> String {
    match (target.kind, target.name.as_str()) {
        (TypeKind::Enum, name) => type_name(name),
        (TypeKind::Scalar, "ID" | "String") => "String".into(),
        (TypeKind::Scalar, "Int") => "i32".into(),
        (TypeKind::Scalar, "Float") => "f64".into(),
        (TypeKind::Scalar, "Boolean") => "bool".into(),
        (TypeKind::Scalar, name @ ("BigInt" | "BigDecimal" | "Bytes" | "Int8" | "Timestamp")) => {
            name.into()
        }
        (TypeKind::Scalar, _) => "subgrounds::Json".into(),
        (_, name) => format!("Bare{name}"),
    }
}

fn root_call(schema: &Schema, root: &FieldMeta) -> String {
    let argument = if root.argument("interval").is_some() { "Interval::Hour" } else { "" };
    format!("m::{}({argument})", accessor(schema.query_type(), &root.name))
}

/// A module that prints a query of every field of every entity, one to a line.
fn module(number: usize, file: &Path, schema: &Schema) -> String {
    let (mut items, mut prints) = (String::new(), String::new());
    for entity in schema.entities() {
        let (name, from) = (&entity.name, type_name(&entity.name));
        let head = format!(
            "#[allow(dead_code, deprecated, non_camel_case_types)] #[derive(Select)] #[subgrounds(from = {from})]"
        );
        writeln!(items, "{head} struct Bare{name} {{}}\n{head} struct All{name} {{").unwrap();
        for (index, field) in entity.fields.iter().enumerate() {
            let leaf = leaf_type(schema.type_of(&field.type_ref).unwrap());
            let (path, ty) = (accessor(entity, &field.name), rust_type(&field.type_ref, &leaf));
            writeln!(items, "#[subgrounds(path = {path})] f{index}: {ty},").unwrap();
        }
        items.push_str("}\n");
        let is_list = |root: &&std::sync::Arc<FieldMeta>| {
            root.type_ref.name() == name
                && schema.is_entity_list(root)
                && root.argument("text").is_none()
        };
        if let Some(root) = schema.query_type().fields.iter().find(is_list) {
            let call = root_call(schema, root);
            writeln!(prints, "super::print({number}, {call}.select::<All{name}>().document());")
                .unwrap();
        }
    }
    format!(
        "mod s{number} {{ #![allow(deprecated)] use subgrounds::prelude::*;\n{items} pub fn run() {{ {prints} }}\n\
         use super::m{number} as m; }}\n#[subgrounds::schema({file:?})] pub mod m{number} {{}}\n"
    )
}

fn check(name: &str, files: &[PathBuf]) {
    let schemas: Vec<Schema> = files.iter().map(|file| Schema::from_file(file).unwrap()).collect();
    let mut main: String =
        (0..files.len()).map(|at| module(at, &files[at], &schemas[at])).collect();
    let runs: String = (0..files.len()).map(|at| format!("s{at}::run();")).collect();
    main += "fn print(n: usize, it: subgrounds::query::Document) { it.check().unwrap(); println!(\"{n} {it:#}\"); }\n";
    main += &format!("fn main() {{ {runs} }}\n");
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    std::fs::create_dir_all(folder.join("src")).unwrap();
    std::fs::write(folder.join("src/main.rs"), main).unwrap();
    let printed = build_and_run(&folder, &["subgrounds"], &[]);
    for (number, (file, schema)) in files.iter().zip(&schemas).enumerate() {
        let is_json = file.extension().is_some_and(|it| it == "json");
        let json =
            if is_json { std::fs::read_to_string(file).unwrap() } else { schema.to_snapshot() };
        let queries: Vec<&str> =
            printed.lines().filter_map(|line| line.strip_prefix(&format!("{number} "))).collect();
        assert_eq!(queries.len(), schema.entities().count(), "{}", file.display());
        let validator = Validator::new(&json);
        queries.into_iter().for_each(|query| validator.check(query));
    }
}

#[test]
fn awkward_snapshots_compile_and_give_valid_queries() {
    let names = ["awkward.graphql", "awkward_api.graphql"];
    check("awkward-snapshots", &names.map(|name| repository().join("tests/fixtures").join(name)));
}

#[test]
#[ignore = "needs other people's schemas in ../shared/corpus"]
fn third_party_snapshots_compile_and_give_valid_queries() {
    let entries =
        |folder| std::fs::read_dir(third_party(folder)).unwrap().map(|it| it.unwrap().path());
    let snapshots = entries("snapshots").filter(|it| it.extension().is_some_and(|it| it == "json"));
    let both = |folder: PathBuf| [folder.join("introspection.json"), folder.join("schema.graphql")];
    let files: Vec<_> = snapshots.chain(entries("subgraphs").flat_map(both)).collect();
    assert_eq!(files.len(), 11 + 2 * 3);
    check("third-party-snapshots", &files);
}
