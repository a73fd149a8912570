//! The names and types that all parts of a schema module share.

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::{Ident, TokenStream};
use quote::quote;
use subgrounds_schema::{Schema, TypeKind, TypeRef};

use super::capabilities::Markers;
use super::snapshots::Snapshots;
use super::{entities, enums, roots};
use crate::naming::{Namespace, fresh, identifiers};

pub(super) struct Module<'a> {
    pub(super) snapshots: &'a Snapshots,
    /// The union of the snapshots.
    pub(super) schema: &'a Schema,
    pub(super) krate: TokenStream,
    /// The entities and enums that get a Rust type.
    pub(super) types: BTreeMap<&'a str, Ident>,
    /// The types that appear as the items of a list field.
    pub(super) listed: BTreeSet<&'a str>,
    pub(super) namespace: Namespace,
    /// The submodule for the types of paths and their capabilities.
    pub(super) paths: Ident,
}

impl<'a> Module<'a> {
    pub(super) fn new(snapshots: &'a Snapshots, krate: TokenStream) -> Self {
        let schema = &snapshots.union;
        let names: Vec<&str> = reachable(schema).into_iter().collect();
        let mut namespace = Namespace::default();
        let types = names
            .iter()
            .copied()
            .zip(identifiers(namespace.assign(&names, str::to_owned)))
            .collect();
        let fields = names.iter().filter_map(|name| schema.get(name)).flat_map(|it| &it.fields);
        let listed =
            fields.filter(|it| it.type_ref.is_list()).map(|it| it.type_ref.name()).collect();
        let paths = fresh(&mut namespace, "paths");
        Self { snapshots, schema, krate, types, listed, paths, namespace }
    }

    pub(super) fn generate(&self) -> TokenStream {
        let Self { krate, paths, .. } = self;
        let (mut markers, mut items, mut path_items) = (Markers::default(), Vec::new(), Vec::new());
        for meta in self.types.keys().filter_map(|name| self.schema.get(name)) {
            if meta.kind == TypeKind::Enum {
                items.push(enums::generate(self, meta));
            } else {
                let (marker, path) = entities::generate(self, meta, &mut markers);
                items.push(marker);
                path_items.push(path);
            }
        }
        let (roots, markers) = (roots::generate(self), markers.generate(self.snapshots));
        let (error_traits, compact) =
            (self.snapshots.error_traits(), self.snapshots.shared.to_compact());
        quote! {
            #(#items)*
            #roots

            /// The types of the paths through this schema. They are seldom named.
            pub mod #paths {
                use #krate::typed as __typed;
                use #krate::typed::capability as __can;
                use #krate::typed::shape::{Many, Maybe, One};

                type Own<R, S, O> = __typed::Via<R, S, __can::Own, O>;
                type TypeName<R> = __typed::Field<::std::string::String, Own<R, One, __can::TypeName>>;

                #[doc(hidden)]
                #[derive(Debug)]
                pub enum Module {}

                impl<F> __typed::__private::Listed<0, F> for Module { type Member = F; }

                pub(super) static SCHEMA: __typed::__private::Embedded = __typed::__private::Embedded::new(#compact);

                #error_traits
                #markers
                #(#path_items)*
            }
        }
    }

    /// Returns the Rust type for a scalar or an enum, as written inside the `paths` submodule.
    pub(super) fn scalar(&self, name: &str) -> TokenStream {
        self.scalar_from(name, &quote!(super))
    }

    /// Like `scalar`, where `module` is the Rust path to the schema module.
    pub(super) fn scalar_from(&self, name: &str, module: &TokenStream) -> TokenStream {
        let krate = &self.krate;
        match name {
            "ID" | "String" => quote!(::std::string::String),
            "Int" => quote!(i32),
            "Float" => quote!(f64),
            "Boolean" => quote!(bool),
            "BigInt" => quote!(#krate::scalar::BigInt),
            "BigDecimal" => quote!(#krate::scalar::BigDecimal),
            "Bytes" => quote!(#krate::scalar::Bytes),
            "Int8" => quote!(#krate::scalar::Int8),
            "Timestamp" => quote!(#krate::scalar::Timestamp),
            _ => self
                .types
                .get(name)
                .map_or_else(|| quote!(#krate::Json), |name| quote!(#module::#name)),
        }
    }

    /// Returns the scalar type of an entity's ids, or `ID` (text) if the snapshots disagree.
    pub(super) fn id_scalar(&self, entity: &str) -> &'a str {
        let scalars = self.snapshots.each.iter().filter_map(|it| id_scalar(&it.schema, entity));
        scalars.reduce(|one, other| if one == other { one } else { "ID" }).unwrap_or("ID")
    }
}

/// Returns the scalar type of an entity's ids in one snapshot. An interface with no `id` uses the
/// id type of its implementors.
pub(super) fn id_scalar<'a>(schema: &'a Schema, entity: &str) -> Option<&'a str> {
    let meta = schema.get(entity)?;
    let id = meta.field("id").or_else(|| schema.field(meta.possible_types.first()?, "id"))?;
    schema.type_of(&id.type_ref).filter(|it| it.kind == TypeKind::Scalar).map(|it| &*it.name)
}

/// Converts a type's lists and nullability to a shape type. `prefix` goes before each shape's name.
pub(super) fn shape(type_ref: &TypeRef, prefix: &TokenStream) -> TokenStream {
    let bare = match type_ref.item().map(|item| shape(item, prefix)) {
        Some(item) => quote!(#prefix Many<#item>),
        None => quote!(#prefix One),
    };
    if type_ref.is_non_null() { bare } else { quote!(#prefix Maybe<#bare>) }
}

/// Returns the objects, interfaces, unions and enums that a response can contain.
fn reachable(schema: &Schema) -> BTreeSet<&str> {
    let (mut found, mut open) = (BTreeSet::new(), vec![schema.query_type()]);
    while let Some(meta) = open.pop() {
        let fields = meta.fields.iter().map(|field| field.type_ref.name());
        let relatives = meta.possible_types.iter().chain(&meta.interfaces).map(String::as_str);
        for next in fields.chain(relatives).filter_map(|name| schema.get(name)) {
            if (next.is_composite() || next.kind == TypeKind::Enum)
                && found.insert(next.name.as_str())
            {
                open.push(next);
            }
        }
    }
    found
}
