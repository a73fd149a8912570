//! Generates the functions that name a struct's fields for `nested`.

use proc_macro2::TokenStream;
use quote::{ToTokens, format_ident, quote};
use syn::ext::IdentExt;
use syn::{Ident, Path, Visibility};

use super::generate::source_of;
use super::model::{Body, Content, Field, Selection, Source, is_plain_value};
use crate::naming::{identifier, snake_case};

struct Member<'a> {
    visibility: &'a Visibility,
    function: Ident,
    /// The names of the variant and the field that the function refers to.
    names: Vec<&'a Ident>,
    /// `None` if the field needs `#[subgrounds(nested)]` but lacks it, and so gets no function.
    ty: Option<TokenStream>,
}

pub(super) fn functions(selection: &Selection) -> TokenStream {
    let Selection { name, krate, visibility, .. } = selection;
    let (present, absent): (Vec<_>, Vec<_>) =
        members(selection).into_iter().partition(|it| it.ty.is_some());
    let functions = present.iter().map(|Member { visibility, function, names, ty }| {
        let names: Vec<_> = names.iter().map(|name| name.unraw().to_string()).collect();
        let docs = format!("Names `{}` for a query's `nested`.", names.join("."));
        quote! {
            #[doc = #docs]
            #visibility fn #function() -> #krate::typed::Member<Self, #ty> {
                #krate::typed::Member::__new(&[#(#names),*])
            }
        }
    });
    // Inherent functions for these fields could clash with the user's own. Functions on a trait
    // whose bound is never met cannot, and rustc still finds them and reports the missing
    // attribute.
    let hints = (!absent.is_empty()).then(|| {
        let (hints, functions) = (
            format_ident!("__{name}FieldNeedsNestedAttribute"),
            absent.iter().map(|it| &it.function),
        );
        quote! {
            #[doc(hidden)]
            #[allow(dead_code, non_camel_case_types, non_snake_case, unreachable_pub, clippy::all)]
            #visibility trait #hints { #(fn #functions() {})* }

            #[automatically_derived]
            impl #hints for #name where for<'a> #name: #krate::typed::__private::HasNestedAttribute {}
        }
    });
    quote! {
        #[allow(dead_code, non_snake_case, unreachable_pub, clippy::all)]
        impl #name { #(#functions)* }

        #hints
    }
}

fn members(selection: &Selection) -> Vec<Member<'_>> {
    let variants = match &selection.body {
        Body::Struct(fields) => {
            return fields
                .iter()
                .filter_map(|it| member(selection, &selection.entity, it))
                .collect();
        }
        Body::Enum { variants, .. } => variants,
    };
    let (visibility, mut all) = (&selection.visibility, Vec::new());
    for variant in variants {
        let (name, prefix) = (&variant.name, snake_case(&variant.name.unraw().to_string()));
        match &variant.content {
            Content::Struct { ty, is_member } => all.push(Member {
                visibility,
                function: identifier(&prefix, name.span()),
                names: vec![name],
                ty: is_member.then(|| ty.to_token_stream()),
            }),
            Content::Fields { entity, fields } => {
                all.extend(fields.iter().filter_map(|it| member(selection, entity, it)).map(|it| {
                    Member {
                        visibility,
                        function: format_ident!("{prefix}_{}", it.function),
                        names: [vec![name], it.names].concat(),
                        ty: it.ty,
                    }
                }))
            }
        }
    }
    all
}

fn member<'a>(selection: &Selection, entity: &Path, field: &'a Field) -> Option<Member<'a>> {
    let (krate, ty) = (&selection.krate, &field.ty);
    let ty = match &field.source {
        Source::Skip | Source::With(_) => return None,
        // A scalar leads to no list, and a hint would clutter the error for a misspelt name.
        _ if !field.is_member && (field.is_parsed || is_plain_value(ty)) => return None,
        // The field may hold a scalar from each entity of a list. `nested` then applies to that
        // list.
        Source::Path(steps, _) if steps.len() > 1 => {
            let sources = (1..=steps.len()).map(|length| source_of(entity, &steps[..length]));
            let list = quote!(#krate::typed::__private::last_list(&[#(#krate::typed::__private::describe(&|| #sources)),*]));
            quote!(<<#entity as #krate::typed::Entity>::Module as #krate::typed::__private::Listed<{ #list }, #ty>>::Member)
        }
        _ => ty.to_token_stream(),
    };
    Some(Member {
        visibility: &field.visibility,
        function: field.name.clone(),
        names: vec![&field.name],
        ty: field.is_member.then_some(ty),
    })
}
