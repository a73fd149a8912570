//! A GraphQL validator that shares no code with the library.

use apollo_compiler::ExecutableDocument;
use apollo_compiler::validation::Valid;
use subgrounds::Schema;
use subgrounds::schema::{ArgumentMeta, FieldMeta, TypeKind, TypeMeta};

pub(crate) struct Validator(Valid<apollo_compiler::Schema>);

impl Validator {
    pub(crate) fn new(schema: &Schema) -> Self {
        let sdl: String = schema.types().map(definition).collect();
        Self(apollo_compiler::Schema::parse_and_validate(sdl, "schema").unwrap())
    }

    #[track_caller]
    pub(crate) fn check(&self, text: &str) {
        let checked = ExecutableDocument::parse_and_validate(&self.0, text, "query");
        assert_eq!(checked.err().map(|it| it.errors.to_string()), None, "{text}");
    }
}

fn definition(meta: &TypeMeta) -> String {
    let (name, fields) = (&meta.name, meta.fields.iter().map(|it| field(it)).collect::<String>());
    match meta.kind {
        TypeKind::Scalar if ["Boolean", "Float", "ID", "Int", "String"].contains(&&**name) => {
            String::new()
        }
        TypeKind::Scalar => format!("scalar {name}\n"),
        TypeKind::Enum => {
            let values: Vec<_> = meta.enum_values.iter().map(|it| &*it.name).collect();
            format!("enum {name} {{ {} }}\n", values.join(" "))
        }
        TypeKind::InputObject => format!("input {name} {{ {} }}\n", inputs(&meta.input_fields)),
        TypeKind::Interface => format!("interface {name} {{ {fields} }}\n"),
        _ if meta.interfaces.is_empty() => format!("type {name} {{ {fields} }}\n"),
        _ => format!("type {name} implements {} {{ {fields} }}\n", meta.interfaces.join(" & ")),
    }
}

fn field(FieldMeta { name, arguments, type_ref, .. }: &FieldMeta) -> String {
    match arguments.is_empty() {
        true => format!("{name}: {type_ref} "),
        false => format!("{name}({}): {type_ref} ", inputs(arguments)),
    }
}

fn inputs(inputs: &[ArgumentMeta]) -> String {
    let input =
        |ArgumentMeta { name, type_ref, default_value, .. }: &ArgumentMeta| match default_value {
            Some(default) => format!("{name}: {type_ref} = {default} "),
            None => format!("{name}: {type_ref} "),
        };
    inputs.iter().map(input).collect()
}
