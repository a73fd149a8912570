//! The impl of `Select`, and the functions that name a struct's lists.

use proc_macro2::{Span, TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{Ident, Path, Type, Visibility};

use super::model::{Body, Content, Field, Selection, Source, Variant};
use crate::naming::{identifier, snake_case};

pub(super) fn implementation(selection: &Selection) -> TokenStream {
    let Selection { name, entity, krate, body, .. } = selection;
    let lower = match body {
        Body::Struct(fields) => lower_fields(krate, entity, fields, &quote!(Self)),
        Body::Enum { variants, other } => lower_variants(selection, variants, other.as_ref()),
    };
    let (members, scope) = (members(selection), local("scope"));
    quote! {
        #[automatically_derived]
        impl #krate::typed::Select for #name {
            type Entity = #entity;
            type Bare = Self;

            fn lower(#scope: &mut #krate::typed::__private::Scope) -> #krate::typed::__private::Reader<Self> {
                #lower
            }
        }

        #[allow(dead_code, non_snake_case, unreachable_pub, clippy::all)]
        impl #name { #(#members)* }
    }
}

/// A variable that no name of the user's can clash with.
fn local(name: &str) -> Ident {
    format_ident!("__{name}", span = Span::mixed_site())
}

fn lower_fields(
    krate: &TokenStream,
    entity: &Path,
    fields: &[Field],
    constructor: &TokenStream,
) -> TokenStream {
    let (scope, row) = (local("scope"), local("row"));
    let (mut readers, mut values) = (Vec::new(), Vec::new());
    for (index, Field { name, ty, source, .. }) in fields.iter().enumerate() {
        let (reader, member) = (local(&format!("field{index}")), name.unraw().to_string());
        let lowered = match source {
            Source::Skip => {
                values.push(
                    quote_spanned!(ty.span()=> #name: <#ty as ::core::default::Default>::default()),
                );
                continue;
            }
            Source::Flatten => quote_spanned!(ty.span()=> #scope.flatten::<#entity, #ty>(#member)),
            Source::With(selector) => {
                quote_spanned!(selector.span()=> #scope.with::<#entity, #ty, _>(#selector))
            }
            Source::Path(steps, rename) => {
                let (path, (first, rest)) = (local("path"), (&steps[0], &steps[1..]));
                let start = at(first.span(), entity);
                let rest = rest.iter().map(|step| quote_spanned!(step.span()=> .#step()));
                let rename = rename.iter();
                // rustc blames the argument, so that is given the place of the field's type.
                let argument = Ident::new("__path", Span::mixed_site().located_at(ty.span()));
                let read = quote_spanned!(ty.span()=> #scope.field::<#ty, _>(#member, #argument));
                let start = quote_spanned!(first.span()=> #start::#first());
                quote!({
                    let #path = #start #(#rest)*;
                    #(let #path = #scope.renamed(#rename, #path);)*
                    #read
                })
            }
        };
        readers.push(quote!(let #reader = #lowered;));
        values.push(quote!(#name: #reader.read(#row)?));
    }
    quote! {
        #(#readers)*
        #krate::typed::__private::Reader::new(move |#row| ::core::result::Result::Ok(#constructor { #(#values),* }))
    }
}

/// The tokens, moved to `span`, so that an error about them points at the user's field.
fn at(span: Span, tokens: &impl ToTokens) -> TokenStream {
    let moved = |mut token: TokenTree| {
        token.set_span(token.span().located_at(span));
        token
    };
    tokens.to_token_stream().into_iter().map(moved).collect()
}

fn lower_variants(
    selection: &Selection,
    variants: &[Variant],
    other: Option<&Ident>,
) -> TokenStream {
    let Selection { name, entity: interface, krate, .. } = selection;
    let (scope, typename, readers) = (local("scope"), local("typename"), local("readers"));
    let lowered = variants.iter().map(|Variant { name, content }| {
        let member = name.unraw().to_string();
        let (span, object, lower) = match content {
            Content::Struct { ty, .. } => {
                let lower = quote_spanned!(ty.span()=> #scope.select::<#ty>().map(Self::#name));
                (ty.span(), quote_spanned!(ty.span()=> <#ty as #krate::typed::Select>::Entity), lower)
            }
            Content::Fields { entity, fields } => {
                (name.span(), at(name.span(), entity), lower_fields(krate, entity, fields, &quote!(Self::#name)))
            }
        };
        let object = at(span, &object);
        quote_spanned!(span=> #scope.variant::<#interface, #object, Self>(#member, |#scope| { #lower }))
    });
    let other = other.map_or_else(|| quote!(None), |other| quote!(Some(|| Self::#other)));
    let name = name.unraw().to_string();
    quote! {
        let #typename = #scope.typename();
        let #readers = ::std::vec![#(#lowered),*];
        #scope.one_of(#name, #typename, #readers, ::core::option::Option::#other)
    }
}

fn members(selection: &Selection) -> Vec<TokenStream> {
    let krate = &selection.krate;
    let member = |visibility: &Visibility, function: &Ident, ty: &Type, names: &[&Ident]| {
        let names: Vec<_> = names.iter().map(|name| name.unraw().to_string()).collect();
        let docs = format!("Names `{}` for a query's `nested`.", names.join("."));
        quote! {
            #[doc = #docs]
            #visibility fn #function() -> #krate::typed::Member<Self, #ty> {
                #krate::typed::Member::__new(&[#(#names),*])
            }
        }
    };
    let of_variant = |Variant { name, content }: &Variant| {
        let (visibility, prefix) = (&selection.visibility, snake_case(&name.unraw().to_string()));
        match content {
            Content::Struct { ty, is_member: true } => {
                vec![member(visibility, &identifier(&prefix, name.span()), ty, &[name])]
            }
            Content::Struct { .. } => Vec::new(),
            Content::Fields { fields, .. } => (fields.iter().filter(|field| field.is_member))
                .map(|it| {
                    member(
                        visibility,
                        &format_ident!("{prefix}_{}", it.name),
                        &it.ty,
                        &[name, &it.name],
                    )
                })
                .collect(),
        }
    };
    match &selection.body {
        Body::Struct(fields) => (fields.iter().filter(|field| field.is_member))
            .map(|field| member(&field.visibility, &field.name, &field.ty, &[&field.name]))
            .collect(),
        Body::Enum { variants, .. } => variants.iter().flat_map(of_variant).collect(),
    }
}
