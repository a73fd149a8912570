//! `#[subgrounds::schema("..")] mod name {}`
//!
//! It generates two accessors for each field of an entity, and nothing for a filter input: the
//! operators are in the core, and a field's `capabilities` say which of them it gets.

mod capabilities;
mod docs;
mod entities;
mod enums;
mod module;
mod roots;

use std::path::PathBuf;

use proc_macro2::TokenStream;
use quote::quote;
use subgrounds_schema::Schema;
use syn::parse::{Parse, ParseStream};
use syn::{ItemMod, LitStr, Token};

use module::Module;

struct Arguments {
    file: LitStr,
    krate: Option<syn::Path>,
}

impl Parse for Arguments {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let usage = r#"name the snapshot's file: `#[subgrounds::schema("schemas/dex.json")]`"#;
        let file = input.parse().map_err(|error| syn::Error::new(error.span(), usage))?;
        let mut krate = None;
        if input.parse::<Option<Token![,]>>()?.is_some() && input.peek(Token![crate]) {
            input.parse::<Token![crate]>()?;
            input.parse::<Token![=]>()?;
            krate = Some(input.parse()?);
            input.parse::<Option<Token![,]>>()?;
        }
        if !input.is_empty() {
            return Err(
                input.error("unknown argument; after the file, only `crate = path` may follow")
            );
        }
        Ok(Self { file, krate })
    }
}

pub(crate) fn expand(arguments: TokenStream, item: TokenStream) -> syn::Result<TokenStream> {
    let Arguments { file, krate } = syn::parse2(arguments)?;
    let module: ItemMod = syn::parse2(item).map_err(|error| {
        syn::Error::new(error.span(), "`#[subgrounds::schema]` goes on a module: `mod dex {}`")
    })?;
    let (path, schema) = load(&file)?;
    let generated = Module::new(&schema, crate::krate::path(krate.as_ref())).generate();
    let ItemMod { attrs, vis, ident, content, .. } = module;
    let own_items = content.map(|(_, items)| items).unwrap_or_default();
    let (inner, outer): (Vec<_>, Vec<_>) =
        attrs.iter().partition(|it| matches!(it.style, syn::AttrStyle::Inner(_)));
    let path = path.to_string_lossy();
    Ok(quote! {
        #(#outer)*
        #[allow(
            dead_code, deprecated, missing_docs, non_camel_case_types, non_snake_case, unreachable_pub,
            clippy::all, clippy::nursery, clippy::pedantic, clippy::restriction, rustdoc::all
        )]
        #vis mod #ident {
            #(#inner)*
            // Tells Cargo to build again when the snapshot changes.
            const _: &[::core::primitive::u8] = ::core::include_bytes!(#path);
            #generated
            #(#own_items)*
        }
    })
}

fn load(file: &LitStr) -> syn::Result<(PathBuf, Schema)> {
    let name = file.value();
    let path =
        PathBuf::from(std::env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default()).join(&name);
    let schema = Schema::from_file(&path).map_err(|error| {
        let fault = match error.position() {
            _ if !path.exists() => {
                format!("there is no file `{name}`; the path starts at the crate's Cargo.toml")
            }
            Some(position) => {
                format!("the schema `{name}` is malformed at {position}: {}", error.message())
            }
            None => format!("the schema `{name}` cannot be used: {}", error.message()),
        };
        let fix = format!("make a snapshot with `subgrounds schema pull URL --output {name}`");
        syn::Error::new(file.span(), format!("{fault}\n{fix}"))
    })?;
    Ok((path, schema))
}
