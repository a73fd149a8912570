//! The form in which the macro embeds a schema in a program.
//!
//! This form drops descriptions. It stores the filter inputs of a field as a name and the index of
//! a *family*, which is a set of operators. Even the largest schemas have few families. The form is
//! never stored on disk.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{ArgumentMeta, EnumValueMeta, FieldMeta, Schema, SchemaError, TypeKind, TypeMeta};

const KINDS: [TypeKind; 6] = [
    TypeKind::Scalar,
    TypeKind::Object,
    TypeKind::Interface,
    TypeKind::Union,
    TypeKind::Enum,
    TypeKind::InputObject,
];

/// An input's name (or only its suffix, in a family), its type and its default value.
type Input = (String, String, Option<String>);

#[derive(Serialize, Deserialize)]
struct Compact {
    families: Vec<Vec<Input>>,
    /// The query type comes first.
    types: Vec<CompactType>,
    immutable: BTreeSet<String>,
}

/// Name, kind, fields (name, type, arguments), inputs (stem, family), enum values, members.
#[derive(Serialize, Deserialize)]
struct CompactType(
    String,
    usize,
    Vec<(String, String, Vec<Input>)>,
    Vec<(String, usize)>,
    Vec<String>,
    Vec<String>,
);

impl Schema {
    #[doc(hidden)]
    pub fn to_compact(&self) -> String {
        let mut families: HashMap<Vec<Input>, usize> = HashMap::new();
        let mut types = Vec::new();
        for meta in self.types() {
            let mut inputs = Vec::new();
            let mut rest = meta.input_fields.as_slice();
            while let Some(stem) = rest.first().map(|first| &first.name) {
                let length = rest.iter().take_while(|it| it.name.starts_with(stem)).count();
                let family = rest[..length].iter().map(|it| pack(it, stem.len())).collect();
                let next = families.len();
                inputs.push((stem.clone(), *families.entry(family).or_insert(next)));
                rest = &rest[length..];
            }
            let fields = meta.fields.iter().map(|field| {
                let arguments = field.arguments.iter().map(|it| pack(it, 0)).collect();
                (field.name.clone(), field.type_ref.to_string(), arguments)
            });
            types.push(CompactType(
                meta.name.clone(),
                KINDS.iter().position(|kind| *kind == meta.kind).unwrap_or_default(),
                fields.collect(),
                inputs,
                meta.enum_values.iter().map(|value| value.name.clone()).collect(),
                match meta.kind {
                    TypeKind::Union => meta.possible_types.clone(),
                    _ => meta.interfaces.clone(),
                },
            ));
        }
        let mut families: Vec<_> = families.into_iter().collect();
        families.sort_by_key(|(_, number)| *number);
        let families = families.into_iter().map(|(family, _)| family).collect();
        serde_json::to_string(&Compact { families, types, immutable: self.immutable().clone() })
            .unwrap_or_default()
    }

    #[doc(hidden)]
    pub fn from_compact(text: &str) -> Result<Self, SchemaError> {
        let damaged = || SchemaError::new("the embedded schema is damaged; rebuild the program");
        let Compact { families, types, immutable } =
            serde_json::from_str(text).map_err(|_| damaged())?;
        let query_type = types.first().ok_or_else(damaged)?.0.clone();
        let mut metas = Vec::new();
        for CompactType(name, kind, fields, inputs, values, members) in types {
            let mut meta = TypeMeta::new(name, *KINDS.get(kind).ok_or_else(damaged)?);
            for (name, type_ref, arguments) in fields {
                let arguments = unpack("", &arguments)?;
                let field = FieldMeta::new(name, type_ref.parse()?).with_arguments(arguments);
                meta.fields.push(Arc::new(field));
            }
            for (stem, family) in inputs {
                meta.input_fields.extend(unpack(&stem, families.get(family).ok_or_else(damaged)?)?);
            }
            meta.enum_values = values.into_iter().map(EnumValueMeta::new).collect();
            match meta.kind {
                TypeKind::Union => meta.possible_types = members,
                _ => meta.interfaces = members,
            }
            metas.push(meta);
        }
        Ok(Self::new(&query_type, metas, Vec::new())?.with_immutable(immutable))
    }
}

fn pack(input: &ArgumentMeta, stem: usize) -> Input {
    (input.name[stem..].to_owned(), input.type_ref.to_string(), input.default_value.clone())
}

fn unpack(stem: &str, family: &[Input]) -> Result<Vec<ArgumentMeta>, SchemaError> {
    let input = |(suffix, type_ref, default): &Input| {
        let input = ArgumentMeta::new([stem, suffix].concat(), type_ref.parse()?);
        Ok(ArgumentMeta { default_value: default.clone(), ..input })
    };
    family.iter().map(input).collect()
}
