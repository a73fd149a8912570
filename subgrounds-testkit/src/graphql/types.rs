//! The types that a query can name: those of the API, and those of introspection.

use std::sync::{Arc, LazyLock};

use subgrounds_schema::entity::Dialect;
use subgrounds_schema::{FieldMeta, Schema, TypeMeta};

static CURRENT: LazyLock<Vec<TypeMeta>> = LazyLock::new(|| introspection(Dialect::Current));
static OLD: LazyLock<Vec<TypeMeta>> = LazyLock::new(|| introspection(Dialect::Old));

#[derive(Clone, Copy)]
pub(crate) struct Types<'a> {
    pub(crate) api: &'a Schema,
    pub(crate) dialect: Dialect,
}

impl<'a> Types<'a> {
    pub(super) fn get(self, name: &str) -> Option<&'a TypeMeta> {
        self.api.get(name).or_else(|| self.introspection_type(name))
    }

    pub(super) fn field(self, owner: &'a TypeMeta, name: &str) -> Option<&'a FieldMeta> {
        let field = owner.field(name).or_else(|| self.introspection_type(&owner.name)?.field(name));
        field.map(Arc::as_ref)
    }

    fn introspection_type(self, name: &str) -> Option<&'static TypeMeta> {
        let types = if self.dialect == Dialect::Old { &OLD } else { &CURRENT };
        types.iter().find(|meta| meta.name == name)
    }
}

fn introspection(dialect: Dialect) -> Vec<TypeMeta> {
    // A `Schema` drops types whose names start with `__`, so rename them while parsing.
    const HIDDEN_PREFIX: &str = "Hidden_";
    let lines = include_str!("introspection.graphql").lines();
    let lines = lines.filter(|line| dialect != Dialect::Old || !line.ends_with("# newer"));
    let text = lines.collect::<Vec<_>>().join("\n").replace("__", HIDDEN_PREFIX);
    let reveal = |name: &str| name.replace(HIDDEN_PREFIX, "__");
    let revealed = |meta: &TypeMeta| {
        let mut meta = meta.clone();
        meta.name = reveal(&meta.name);
        for field in meta.fields.iter_mut().map(Arc::make_mut) {
            field.name = reveal(&field.name);
            if let Ok(type_ref) = reveal(&field.type_ref.to_string()).parse() {
                field.type_ref = type_ref;
            }
        }
        meta
    };
    Schema::from_sdl(&text).map(|it| it.types().map(revealed).collect()).unwrap_or_default()
}
