//! `__schema` and `__type`.

use serde_json::Value;
use subgrounds_schema::{
    ArgumentMeta, DirectiveMeta, EnumValueMeta, FieldMeta, Schema, TypeKind, TypeMeta, TypeRef,
};

use super::writer::Writer;
use crate::chain::Chain;
use crate::graphql::{Failure, Field};

enum Node<'a> {
    Leaf(Value),
    List(Vec<Node<'a>>),
    Schema,
    Type(&'a TypeMeta),
    /// A `LIST` or `NON_NULL`, and what it wraps.
    Wrapper(&'static str, &'a TypeRef),
    Field(&'a FieldMeta),
    Input(&'a ArgumentMeta),
    EnumValue(&'a EnumValueMeta),
    Directive(&'a DirectiveMeta),
}

const NULL: Node<'static> = Node::Leaf(Value::Null);

pub(super) fn write(field: &Field<'_>, chain: &Chain, writer: &mut Writer) -> Result<(), Failure> {
    let node = field.text_argument("name").map_or(Node::Schema, |name| named(&chain.api, name));
    write_node(&node, field, chain, writer)
}

fn write_node(
    node: &Node<'_>,
    parent: &Field<'_>,
    chain: &Chain,
    writer: &mut Writer,
) -> Result<(), Failure> {
    let type_name = match node {
        Node::Leaf(value) => {
            writer.json(value);
            return Ok(());
        }
        Node::List(items) => {
            writer.out.push(b'[');
            for item in items {
                write_node(item, parent, chain, writer)?;
                writer.out.push(b',');
            }
            writer.close(b']');
            return writer.check_size();
        }
        Node::Schema => "__Schema",
        Node::Type(_) | Node::Wrapper(..) => "__Type",
        Node::Field(_) => "__Field",
        Node::Input(_) => "__InputValue",
        Node::EnumValue(_) => "__EnumValue",
        Node::Directive(_) => "__Directive",
    };
    writer.out.push(b'{');
    for field in parent.selection.fields(type_name) {
        let value =
            if field.name == "__typename" { leaf(type_name) } else { get(node, field, chain) };
        writer.key(field.key);
        write_node(&value, field, chain, writer)?;
        writer.out.push(b',');
    }
    writer.close(b'}');
    Ok(())
}

fn get<'a>(node: &Node<'a>, field: &Field<'_>, chain: &'a Chain) -> Node<'a> {
    let api = &chain.api;
    match (node, field.name) {
        (Node::Schema, "queryType") => Node::Type(api.query_type()),
        (Node::Schema, "directives") => list(api.directives(), Node::Directive),
        (Node::Schema, "types") => {
            let mut types: Vec<_> = api.types().collect();
            types.sort_by_key(|meta| &meta.name);
            list(types, Node::Type)
        }
        (Node::Type(meta), _) => of_type(meta, field, chain),
        (Node::Wrapper(kind, _), "kind") => leaf(*kind),
        (Node::Wrapper(_, inner), "ofType") => reference(api, inner),
        (Node::Field(it), "args") => list(&it.arguments, Node::Input),
        (Node::Field(it), "type") => reference(api, &it.type_ref),
        (Node::Field(it), key) => common(key, &it.name, &it.description),
        (Node::Input(it), "type") => reference(api, &it.type_ref),
        (Node::Input(it), "defaultValue") => leaf(it.default_value.as_deref()),
        (Node::Input(it), key) => common(key, &it.name, &it.description),
        (Node::EnumValue(it), key) => common(key, &it.name, &it.description),
        (Node::Directive(it), "args") => list(&it.arguments, Node::Input),
        (Node::Directive(it), "locations") => leaf(it.locations.as_slice()),
        (Node::Directive(_), "isRepeatable") => leaf(false),
        (Node::Directive(it), key) => common(key, &it.name, &it.description),
        _ => NULL,
    }
}

fn of_type<'a>(meta: &'a TypeMeta, field: &Field<'_>, chain: &'a Chain) -> Node<'a> {
    let api = &chain.api;
    match (field.name, meta.kind) {
        ("kind", TypeKind::Scalar) => leaf("SCALAR"),
        ("kind", TypeKind::Object) => leaf("OBJECT"),
        ("kind", TypeKind::Interface) => leaf("INTERFACE"),
        ("kind", TypeKind::Union) => leaf("UNION"),
        ("kind", TypeKind::Enum) => leaf("ENUM"),
        ("kind", TypeKind::InputObject) => leaf("INPUT_OBJECT"),
        ("fields", TypeKind::Object | TypeKind::Interface) => {
            list(&meta.fields, |it| Node::Field(it))
        }
        ("interfaces", TypeKind::Object) => list(&meta.interfaces, |name| named(api, name)),
        ("possibleTypes", TypeKind::Interface | TypeKind::Union) => {
            // List them in the order that the schema declares them.
            let names = chain.store.schema.entities().iter().map(|entity| &entity.name);
            list(names.filter(|it| meta.possible_types.contains(it)), |name| named(api, name))
        }
        ("enumValues", TypeKind::Enum) => list(&meta.enum_values, Node::EnumValue),
        ("inputFields", TypeKind::InputObject) => list(&meta.input_fields, Node::Input),
        (key, _) => common(key, &meta.name, &meta.description),
    }
}

fn common(key: &str, name: &str, description: &Option<String>) -> Node<'static> {
    match key {
        "name" => leaf(name),
        "description" => leaf(description.as_deref()),
        // graph-node does not read `@deprecated`.
        "isDeprecated" => leaf(false),
        _ => NULL,
    }
}

fn reference<'a>(api: &'a Schema, type_ref: &'a TypeRef) -> Node<'a> {
    match type_ref {
        TypeRef::Named(name) => named(api, name),
        TypeRef::List(item) => Node::Wrapper("LIST", item),
        TypeRef::NonNull(inner) => Node::Wrapper("NON_NULL", inner),
    }
}

fn named<'a>(api: &'a Schema, name: &str) -> Node<'a> {
    api.get(name).map_or(NULL, Node::Type)
}

fn leaf(value: impl Into<Value>) -> Node<'static> {
    Node::Leaf(value.into())
}

fn list<'a, T>(items: impl IntoIterator<Item = T>, node: impl Fn(T) -> Node<'a>) -> Node<'a> {
    Node::List(items.into_iter().map(node).collect())
}
