//! Generates the impl of `Select`.

use proc_macro2::{Span, TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{Ident, Path};

use super::model::{Body, Content, Field, OnNull, Selection, Source, Variant};

pub(super) fn implementation(selection: &Selection) -> TokenStream {
    let Selection { name, entity, krate, body, .. } = selection;
    let lower = match body {
        Body::Struct(fields) => lower_fields(krate, entity, fields, &quote!(Self)),
        Body::Enum { variants, other } => lower_variants(selection, variants, other.as_ref()),
    };
    let scope = local("scope");
    quote! {
        #[automatically_derived]
        impl #krate::typed::Select for #name {
            type Entity = #entity;
            type Bare = Self;

            fn lower(#scope: &mut #krate::typed::__private::Scope) -> #krate::typed::__private::Reader<Self> {
                #lower
            }
        }
    }
}

/// Returns a variable name that cannot clash with the user's names.
fn local(name: &str) -> Ident {
    format_ident!("__{name}", span = Span::mixed_site())
}

fn lower_fields(
    krate: &TokenStream,
    entity: &Path,
    fields: &[Field],
    constructor: &TokenStream,
) -> TokenStream {
    let (row, mut readers, mut values) = (local("row"), Vec::new(), Vec::new());
    for (index, field @ Field { name, ty, .. }) in fields.iter().enumerate() {
        let reader = local(&format!("field{index}"));
        let Some(lowered) = lower_field(entity, field) else {
            values.push(
                quote_spanned!(ty.span()=> #name: <#ty as ::core::default::Default>::default()),
            );
            continue;
        };
        readers.push(quote!(let #reader = #lowered;));
        values.push(quote!(#name: #reader.read(#row)?));
    }
    quote! {
        #(#readers)*
        #krate::typed::__private::Reader::new(move |#row| ::core::result::Result::Ok(#constructor { #(#values),* }))
    }
}

/// Returns an expression for the field's reader, or `None` if the field is skipped.
fn lower_field(entity: &Path, field: &Field) -> Option<TokenStream> {
    let Field { name, ty, source, on_null, .. } = field;
    let (scope, member) = (local("scope"), name.unraw().to_string());
    let read_type = match on_null {
        Some(_) => quote_spanned!(ty.span()=> ::core::option::Option<#ty>),
        None => ty.to_token_stream(),
    };
    let reader = match source {
        Source::Skip => return None,
        Source::Flatten => quote_spanned!(ty.span()=> #scope.flatten::<#entity, #ty>(#member)),
        Source::With(selector) => {
            quote_spanned!(selector.span()=> #scope.with::<#entity, #read_type, _>(#selector))
        }
        Source::Path(steps, rename) => {
            let (source, rename) = (source_of(entity, steps), rename.iter());
            let or_null = on_null.as_ref().map(|_| quote!(.or_null()));
            // rustc may blame the argument or the method. Giving both the span of the field's type
            // makes it report the error only once.
            let held = Ident::new("__held", ty.span());
            let read = Ident::new(if field.is_parsed { "parse" } else { "read" }, ty.span());
            quote_spanned!(ty.span()=> {
                let #held = ::core::marker::PhantomData::<#read_type>;
                #source #(.renamed(#scope, #rename))* #or_null .held_in(#held).#read(#scope, #member)
            })
        }
    };
    let reader = match on_null {
        Some(OnNull::Fail) => quote!(#reader.required(#member)),
        Some(OnNull::Default(Some(value))) => quote!(#reader.or_else(|| #value)),
        Some(OnNull::Default(None)) => {
            quote_spanned!(ty.span()=> #reader.or_else(<#ty as ::core::default::Default>::default))
        }
        None => reader,
    };
    Some(if field.is_column {
        quote_spanned!(ty.span()=> #scope.column::<#ty>(#member, |#scope| #reader))
    } else {
        reader
    })
}

/// Returns an expression for a path's `Source`. Each call has the span of the step that the user
/// wrote.
pub(super) fn source_of(entity: &Path, steps: &[Ident]) -> TokenStream {
    let calls = steps.iter().enumerate().map(|(index, step)| match index {
        0 => {
            let start = at(step.span(), entity);
            quote_spanned!(step.span()=> #start::#step())
        }
        _ => quote_spanned!(step.span()=> .#step()),
    });
    quote!(#(#calls)*.__source())
}

/// Moves the tokens to `span`, so that an error about them points at the user's field.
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
