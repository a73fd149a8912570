//! Writing a schema as introspection JSON.

use serde::Serialize;

use crate::{ArgumentMeta, FieldMeta, Schema, TypeKind, TypeMeta, TypeRef};

/// An introspection query that old servers accept too.
///
/// It leaves out `specifiedByURL`, `isRepeatable` and the deprecation of input fields.
pub const INTROSPECTION_QUERY: &str = "query IntrospectionQuery {
  __schema {
    queryType { name }
    types {
      kind name description
      fields(includeDeprecated: true) {
        name description args { ...Input } type { ...Ref } isDeprecated deprecationReason
      }
      inputFields { ...Input }
      interfaces { ...Ref }
      enumValues(includeDeprecated: true) { name description isDeprecated deprecationReason }
      possibleTypes { ...Ref }
    }
    directives { name description locations args { ...Input } }
  }
}
fragment Input on __InputValue { name description type { ...Ref } defaultValue }
fragment Ref on __Type {
  kind name ofType { kind name ofType { kind name ofType { kind name ofType {
    kind name ofType { kind name ofType { kind name ofType { kind name } } } } } } }
}";

/// Returns the command that updates the schema file `file`. A file that is not a JSON snapshot was
/// written by the user, so the command writes to another path rather than overwrite it.
#[doc(hidden)]
pub fn pull_command(file: &str) -> String {
    let output = if file.ends_with(".json") { file } else { "schemas/subgraph.json" };
    format!("subgrounds schema pull URL --output {output}")
}

impl Schema {
    /// Returns the schema as a snapshot, in standard introspection JSON.
    ///
    /// Types are sorted by name and each field starts a new line, so the same API always produces
    /// the same text, and changes are easy to read in a diff.
    pub fn to_snapshot(&self) -> String {
        let mut types: Vec<&TypeMeta> = self.types().collect();
        types.sort_by_key(|meta| &meta.name);
        let directives = self.directives().iter().map(|it| {
            line([
                ("name", json(&it.name)),
                ("description", json(&it.description)),
                ("locations", json(&it.locations)),
                ("args", self.inputs(&it.arguments, 3)),
            ])
        });
        let schema = [
            ("queryType", line([("name", json(&self.query_type().name))])),
            ("mutationType", NULL.to_owned()),
            ("subscriptionType", NULL.to_owned()),
            ("types", list(types.into_iter().map(|meta| self.type_json(meta)), 2)),
            ("directives", list(directives, 2)),
        ];
        block([("__schema", block(schema, 1))], 0) + "\n"
    }

    fn type_json(&self, meta: &TypeMeta) -> String {
        let only = |kinds: &[TypeKind], text: String| match kinds.contains(&meta.kind) {
            true => text,
            false => NULL.to_owned(),
        };
        let names = |names: &[String]| {
            list(names.iter().map(|name| self.type_ref_json(&TypeRef::named(name))), 4)
        };
        let fields = list(meta.fields.iter().map(|field| self.field_json(field)), 4);
        let values = meta.enum_values.iter().map(|value| {
            line([
                ("name", json(&value.name)),
                ("description", json(&value.description)),
                ("isDeprecated", json(&value.deprecation.is_some())),
                ("deprecationReason", json(&value.deprecation)),
            ])
        });
        use TypeKind::{Enum, InputObject, Interface, Object, Union};
        let members = [
            ("kind", json(kind_name(meta.kind))),
            ("name", json(&meta.name)),
            ("description", json(&meta.description)),
            ("fields", only(&[Object, Interface], fields)),
            ("inputFields", only(&[InputObject], self.inputs(&meta.input_fields, 4))),
            ("interfaces", only(&[Object, Interface], names(&meta.interfaces))),
            ("enumValues", only(&[Enum], list(values, 4))),
            ("possibleTypes", only(&[Interface, Union], names(&meta.possible_types))),
        ];
        block(members, 3)
    }

    fn field_json(&self, field: &FieldMeta) -> String {
        line([
            ("name", json(&field.name)),
            ("description", json(&field.description)),
            ("type", self.type_ref_json(&field.type_ref)),
            ("isDeprecated", json(&field.deprecation.is_some())),
            ("deprecationReason", json(&field.deprecation)),
            ("args", self.inputs(&field.arguments, 5)),
        ])
    }

    fn inputs(&self, inputs: &[ArgumentMeta], depth: usize) -> String {
        let inputs = inputs.iter().map(|input| {
            line([
                ("name", json(&input.name)),
                ("description", json(&input.description)),
                ("type", self.type_ref_json(&input.type_ref)),
                ("defaultValue", json(&input.default_value)),
            ])
        });
        list(inputs, depth)
    }

    fn type_ref_json(&self, type_ref: &TypeRef) -> String {
        let (kind, name, inner) = match type_ref {
            TypeRef::List(item) => ("LIST", None, self.type_ref_json(item)),
            TypeRef::NonNull(inner) => ("NON_NULL", None, self.type_ref_json(inner)),
            TypeRef::Named(name) => {
                let kind = self.get(name).map_or(TypeKind::Scalar, |meta| meta.kind);
                (kind_name(kind), Some(name), NULL.to_owned())
            }
        };
        line([("kind", json(kind)), ("name", json(&name)), ("ofType", inner)])
    }
}

const NULL: &str = "null";

fn kind_name(kind: TypeKind) -> &'static str {
    match kind {
        TypeKind::Scalar => "SCALAR",
        TypeKind::Object => "OBJECT",
        TypeKind::Interface => "INTERFACE",
        TypeKind::Union => "UNION",
        TypeKind::Enum => "ENUM",
        TypeKind::InputObject => "INPUT_OBJECT",
    }
}

fn json(value: &(impl Serialize + ?Sized)) -> String {
    serde_json::json!(value).to_string()
}

fn member((key, value): (&str, String)) -> String {
    format!("\"{key}\": {value}")
}

fn line<const N: usize>(members: [(&str, String); N]) -> String {
    format!("{{{}}}", members.map(member).join(", "))
}

fn block<const N: usize>(members: [(&str, String); N], depth: usize) -> String {
    format!("{{{}}}", lines(members.map(member), depth))
}

fn list(items: impl IntoIterator<Item = String>, depth: usize) -> String {
    format!("[{}]", lines(items, depth))
}

fn lines(items: impl IntoIterator<Item = String>, depth: usize) -> String {
    let indent = "  ".repeat(depth);
    let items: Vec<String> = items.into_iter().map(|item| format!("\n{indent}  {item}")).collect();
    if items.is_empty() { String::new() } else { format!("{}\n{indent}", items.join(",")) }
}
