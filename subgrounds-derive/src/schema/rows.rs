//! Generates a struct with every scalar field, for each entity that the `rows` argument names.

use proc_macro2::{Ident, TokenStream};
use quote::quote;
use subgrounds_schema::naming::{accessors, row_fields};
use subgrounds_schema::{TypeMeta, TypeRef, did_you_mean};
use syn::ext::IdentExt;

use super::docs;
use super::module::Module;
use crate::naming::{fresh, identifiers};

/// If `names` is empty, generates a struct for every entity.
pub(super) fn generate(module: &mut Module<'_>, names: &[Ident]) -> syn::Result<TokenStream> {
    let snapshots = module.snapshots;
    let entities =
        || snapshots.shared.entities().filter(|it| module.types.contains_key(it.name.as_str()));
    for (name, span) in names.iter().map(|it| (it.unraw().to_string(), it.span())) {
        if let Some(error) = snapshots.missing_type(&name) {
            return Err(syn::Error::new(span, error));
        }
        if entities().all(|it| it.name != name) {
            let hint = did_you_mean(&name, entities().map(|it| it.name.as_str()));
            return Err(syn::Error::new(span, format!("the schema has no entity `{name}`{hint}")));
        }
    }
    let is_wanted =
        |it: &&TypeMeta| names.is_empty() || names.iter().any(|name| name.unraw() == it.name);
    let wanted: Vec<&TypeMeta> = entities().filter(is_wanted).collect();
    Ok(wanted.into_iter().map(|entity| row(module, entity)).collect())
}

fn row(module: &mut Module<'_>, meta: &TypeMeta) -> TokenStream {
    let name = fresh(&mut module.namespace, &format!("{}Row", meta.name));
    let (krate, entity) = (&module.krate, &module.types[meta.name.as_str()]);
    // Accessor names depend on the fields of all snapshots, not only on the shared fields.
    let (schema, declared) =
        (&module.snapshots.shared, module.schema.get(&meta.name).unwrap_or(meta));
    let chosen: Vec<_> = row_fields(schema, meta).collect();
    let fields = declared.fields.iter().zip(identifiers(accessors(declared)));
    let fields = fields.filter_map(|(field, accessor)| {
        Some((chosen.iter().find(|it| it.name == field.name)?, accessor))
    });
    let fields = fields.map(|(field, accessor)| {
        let id = schema.field(field.type_ref.name(), "id");
        let path = id.map(|_| quote!(#[subgrounds(path = #accessor.id)]));
        let leaf = module.scalar_from(id.unwrap_or(field).type_ref.name(), &quote!(self));
        let (ty, key) = (rust_type(&field.type_ref, &leaf), &field.name);
        let docs = docs::attributes(
            field.description.as_deref(),
            &format!("`{key}: {}`", field.type_ref),
            None,
        );
        quote!(#docs #path #[serde(rename = #key)] pub #accessor: #ty)
    });
    let docs = format!(
        "Every scalar field of a `{}`, and the id of each entity that it refers to.",
        meta.name
    );
    let serde = quote!(#krate::typed::__private::serde);
    let serde_name = serde.to_string();
    quote! {
        #[doc = #docs]
        #[derive(::core::clone::Clone, ::core::fmt::Debug, ::core::cmp::PartialEq, #serde::Serialize, #krate::Select)]
        #[serde(crate = #serde_name)]
        #[subgrounds(from = self::#entity, crate = #krate)]
        pub struct #name { #(#fields),* }
    }
}

fn rust_type(type_ref: &TypeRef, leaf: &TokenStream) -> TokenStream {
    let bare = match type_ref.item().map(|item| rust_type(item, leaf)) {
        Some(item) => quote!(::std::vec::Vec<#item>),
        None => leaf.clone(),
    };
    if type_ref.is_non_null() { bare } else { quote!(::core::option::Option<#bare>) }
}
