//! Generates a function for each root field.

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
        let (shared, paths) = (module.snapshots.shared_field(query, &field.name), &module.paths);
        let (summary, signature, body) = builder(module, field, shared.clone().unwrap_or(field))?;
        let hidden = shared.is_err().then(|| quote!(#[doc(hidden)]));
        let bound = module.snapshots.refuse(shared.err(), &quote!(self::#paths));
        let docs =
            docs::attributes(field.description.as_deref(), &summary, field.deprecation.as_deref());
        Some(quote!(#docs #hidden #[inline] pub fn #function #signature #bound { #body }))
    });
    functions.collect()
}

/// Returns the doc summary, signature and body of a root's function. `shared` is the version of the
/// field that all snapshots have in common.
///
/// Returns `None` for a root field of scalar type, which no subgraph has.
fn builder(
    module: &Module<'_>,
    field: &FieldMeta,
    shared: &FieldMeta,
) -> Option<(String, TokenStream, TokenStream)> {
    let target = module.schema.type_of(&field.type_ref).filter(|target| target.is_composite())?;
    let (krate, entity) = (&module.krate, &module.types[target.name.as_str()]);
    let (name, type_name, typed) = (&field.name, &target.name, quote!(#krate::typed));
    let takes = |argument| field.argument(argument).is_some();
    Some(if !module.schema.is_ordinary_list(field) {
        let shape = shape(&shared.type_ref, &quote!(#typed::shape::));
        let root = quote!(#typed::Root<#entity, #shape>);
        if takes("id") {
            let id = quote!(impl #krate::scalar::ToScalar<<#entity as #typed::Entity>::Id>);
            let summary = format!("`{name}`: the `{type_name}` with this id.");
            (summary, quote!((id: #id) -> #root), quote!(#typed::Root::__by_id(#name, &id)))
        } else {
            (
                format!("`{name}: {}`", field.type_ref),
                quote!(() -> #root),
                quote!(#typed::Root::__new(#name)),
            )
        }
    } else if takes("text") {
        let summary =
            format!("`{name}`: the `{type_name}` entities that match a Postgres text search.");
        (
            summary,
            quote! {
                (text: impl ::core::convert::AsRef<::core::primitive::str>) -> #typed::List<#entity, #typed::kind::Search>
            },
            quote!(#typed::List::__search(#name, ::core::convert::AsRef::as_ref(&text))),
        )
    } else if takes("interval") {
        (
            format!("`{name}`: the `{type_name}` buckets of this length."),
            quote!((interval: #typed::Interval) -> #typed::List<#entity, #typed::kind::Aggregates>),
            quote!(#typed::List::__aggregates(#name, interval)),
        )
    } else {
        (
            format!("`{name}`: every `{type_name}`."),
            quote!(() -> #typed::List<#entity>),
            quote!(#typed::List::__new(#name)),
        )
    })
}
