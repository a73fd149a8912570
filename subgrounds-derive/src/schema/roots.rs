//! A function for each root field.

use proc_macro2::TokenStream;
use quote::quote;
use subgrounds_schema::FieldMeta;
use subgrounds_schema::naming::accessors;

use super::docs;
use super::module::{Module, shape};
use crate::naming::identifiers;

pub(super) fn generate(module: &Module<'_>) -> TokenStream {
    let query = module.schema.query_type();
    let functions = query.fields.iter().zip(identifiers(accessors(query)));
    let functions = functions.filter_map(|(field, function)| {
        let (summary, signature_and_body) = builder(module, field)?;
        let docs =
            docs::attributes(field.description.as_deref(), &summary, field.deprecation.as_deref());
        Some(quote!(#docs #[inline] pub fn #function #signature_and_body))
    });
    functions.collect()
}

/// `None` for a root that holds a bare scalar, which no subgraph has.
fn builder(module: &Module<'_>, field: &FieldMeta) -> Option<(String, TokenStream)> {
    let target = module.schema.type_of(&field.type_ref).filter(|target| target.is_composite())?;
    let (krate, entity) = (&module.krate, &module.types[target.name.as_str()]);
    let (name, type_name, typed) = (&field.name, &target.name, quote!(#krate::typed));
    let takes = |argument| field.argument(argument).is_some();
    Some(if !module.schema.is_ordinary_list(field) {
        let shape = shape(&field.type_ref, &quote!(#typed::shape::));
        let root = quote!(#typed::Root<#entity, #shape>);
        if takes("id") {
            let id = quote!(impl #krate::scalar::ToScalar<<#entity as #typed::Entity>::Id>);
            let summary = format!("`{name}`: the `{type_name}` with this id.");
            (summary, quote!((id: #id) -> #root { #typed::Root::__by_id(#name, &id) }))
        } else {
            (
                format!("`{name}: {}`", field.type_ref),
                quote!(() -> #root { #typed::Root::__new(#name) }),
            )
        }
    } else if takes("text") {
        let summary =
            format!("`{name}`: the `{type_name}` entities that match a Postgres text search.");
        (
            summary,
            quote! {
                (text: impl ::core::convert::AsRef<::core::primitive::str>) -> #typed::List<#entity, #typed::kind::Search> {
                    #typed::List::__search(#name, ::core::convert::AsRef::as_ref(&text))
                }
            },
        )
    } else if takes("interval") {
        (
            format!("`{name}`: the `{type_name}` buckets of this length."),
            quote! {
                (interval: #typed::Interval) -> #typed::List<#entity, #typed::kind::Aggregates> {
                    #typed::List::__aggregates(#name, interval)
                }
            },
        )
    } else {
        (
            format!("`{name}`: every `{type_name}`."),
            quote!(() -> #typed::List<#entity> { #typed::List::__new(#name) }),
        )
    })
}
