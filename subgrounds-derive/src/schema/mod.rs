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
mod rows;

use std::path::PathBuf;

use proc_macro2::TokenStream;
use quote::quote;
use subgrounds_schema::Schema;
use syn::parse::{Parse, ParseStream, Parser};
use syn::{Ident, ItemMod, LitStr, Token};

use module::Module;

struct Arguments {
    file: LitStr,
    krate: Option<syn::Path>,
    /// The entities that get a row type. Empty for all.
    rows: Option<Vec<Ident>>,
}

impl Parse for Arguments {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let usage = r#"name the snapshot's file: `#[subgrounds::schema("schemas/dex.json")]`"#;
        let file = input.parse().map_err(|error| syn::Error::new(error.span(), usage))?;
        let (mut krate, mut rows) = (None, None);
        input.parse::<Option<Token![,]>>()?;
        let others = syn::meta::parser(|meta| {
            if meta.path.is_ident("crate") {
                krate = Some(meta.value()?.parse()?);
            } else if meta.path.is_ident("rows") {
                let names: &mut Vec<Ident> = rows.get_or_insert_default();
                if meta.input.peek(syn::token::Paren) {
                    meta.parse_nested_meta(|it| {
                        it.path.require_ident().map(|name| names.push(name.clone()))
                    })?;
                }
            } else {
                return Err(meta.error("unknown argument; after the file, only `rows`, `rows(Entity, ..)` and `crate = path` may follow"));
            }
            Ok(())
        });
        others.parse2(input.parse()?)?;
        Ok(Self { file, krate, rows })
    }
}

pub(crate) fn expand(arguments: TokenStream, item: TokenStream) -> syn::Result<TokenStream> {
    let Arguments { file, krate, rows } = syn::parse2(arguments)?;
    let module: ItemMod = syn::parse2(item).map_err(|error| {
        syn::Error::new(error.span(), "`#[subgrounds::schema]` goes on a module: `mod dex {}`")
    })?;
    let (path, schema) = load(&file)?;
    let mut generator = Module::new(&schema, crate::krate::path(krate.as_ref()));
    let rows = rows.map(|names| rows::generate(&mut generator, &names)).transpose()?;
    let generated = generator.generate();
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
            #rows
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
        let fix = format!("make a snapshot with `{}`", subgrounds_schema::pull_command(&name));
        syn::Error::new(file.span(), format!("{fault}\n{fix}"))
    })?;
    Ok((path, schema))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn expand_file(name: &str, content: &[u8]) -> syn::Result<String> {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(name).to_string_lossy().into_owned();
        std::fs::write(&path, content).unwrap();
        let expanded = expand(
            quote!(#path),
            quote!(
                mod dex {}
            ),
        )?;
        Ok(expanded.to_string().replace(&path, ""))
    }

    #[test]
    fn a_malformed_snapshot_names_the_file_the_place_and_the_command() {
        let error =
            expand_file("dex.json", b"{\"__schema\":\n  {\"types\": [}").unwrap_err().to_string();
        for part in
            ["dex.json` is malformed at line 2, column 14", "subgrounds schema pull URL --output"]
        {
            assert!(error.contains(part), "{error}");
        }
    }

    #[test]
    fn a_schema_saved_by_powershell_gives_the_same_module() {
        let text = "\"\"\"\nA coin.\nOf any sort.\n\"\"\"\ntype Token @entity { id: ID! }\n";
        let saved = format!("\u{feff}\n{text}").replace('\n', "\r\n");
        let saved: Vec<u8> = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let module = expand_file("schema.graphql", text.as_bytes()).unwrap();
        assert!(module.contains("A coin.\\nOf any sort."));
        assert_eq!(expand_file("schema.graphql", &saved).unwrap(), module);
    }
}
