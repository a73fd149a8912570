//! `#[subgrounds::schema("..")] mod name {}`
//!
//! The macro generates two accessors for each field of an entity, and nothing for the filter input
//! types. The operators are defined in `subgrounds-core`, and a field's `capabilities` decide which
//! of them are available.

mod capabilities;
mod docs;
mod entities;
mod enums;
mod module;
mod roots;
mod rows;
mod snapshots;

use proc_macro2::TokenStream;
use quote::quote;
use syn::parse::{Parse, ParseStream, Parser};
use syn::{Ident, ItemMod, LitStr, Token};

use module::Module;
use snapshots::Snapshots;

struct Arguments {
    files: Vec<LitStr>,
    krate: Option<syn::Path>,
    /// The entities that get a row type. Empty for all.
    rows: Option<Vec<Ident>>,
}

impl Parse for Arguments {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let usage = r#"name the snapshot's file: `#[subgrounds::schema("schemas/dex.json")]`"#;
        let file = input.parse().map_err(|error| syn::Error::new(error.span(), usage))?;
        let (mut files, mut krate, mut rows) = (vec![file], None, None);
        while input.parse::<Option<Token![,]>>()?.is_some() && input.peek(LitStr) {
            files.push(input.parse()?);
        }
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
                return Err(meta.error("unknown argument; after the files, only `rows`, `rows(Entity, ..)` and `crate = path` may follow"));
            }
            Ok(())
        });
        others.parse2(input.parse()?)?;
        Ok(Self { files, krate, rows })
    }
}

pub(crate) fn expand(arguments: TokenStream, item: TokenStream) -> syn::Result<TokenStream> {
    let Arguments { files, krate, rows } = syn::parse2(arguments)?;
    let module: ItemMod = syn::parse2(item).map_err(|error| {
        syn::Error::new(error.span(), "`#[subgrounds::schema]` goes on a module: `mod dex {}`")
    })?;
    let snapshots = Snapshots::load(&files)?;
    let mut generator = Module::new(&snapshots, crate::krate::path(krate.as_ref()));
    let rows = rows.map(|names| rows::generate(&mut generator, &names)).transpose()?;
    let generated = generator.generate();
    let ItemMod { attrs, vis, ident, content, .. } = module;
    let own_items = content.map(|(_, items)| items).unwrap_or_default();
    let (inner, outer): (Vec<_>, Vec<_>) =
        attrs.iter().partition(|it| matches!(it.style, syn::AttrStyle::Inner(_)));
    let paths = snapshots.each.iter().map(|it| it.path.to_string_lossy());
    Ok(quote! {
        #(#outer)*
        #[allow(
            dead_code, deprecated, missing_docs, non_camel_case_types, non_snake_case, unreachable_pub,
            clippy::all, clippy::nursery, clippy::pedantic, clippy::restriction, rustdoc::all
        )]
        #vis mod #ident {
            #(#inner)*
            // Tells Cargo to build again when a snapshot changes.
            #(const _: &[::core::primitive::u8] = ::core::include_bytes!(#paths);)*
            #generated
            #rows
            #(#own_items)*
        }
    })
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
    fn a_malformed_snapshot_names_the_file_the_line_and_the_command() {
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
