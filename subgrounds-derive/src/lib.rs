//! The macros of Subgrounds. Use them through the `subgrounds` crate, which documents them.
#![forbid(unsafe_code)]

#[cfg(test)]
mod expansion;
mod krate;
mod naming;
mod schema;
mod select;

use proc_macro::TokenStream;

/// This macro is defined in `subgrounds-derive`. Use it through the `subgrounds` crate.
#[proc_macro_attribute]
pub fn schema(arguments: TokenStream, module: TokenStream) -> TokenStream {
    schema::expand(arguments.into(), module.into())
        .unwrap_or_else(syn::Error::into_compile_error)
        .into()
}

/// This macro is defined in `subgrounds-derive`. Use it through the `subgrounds` crate.
#[proc_macro_derive(Select, attributes(subgrounds))]
pub fn derive_select(item: TokenStream) -> TokenStream {
    select::expand(item.into()).unwrap_or_else(syn::Error::into_compile_error).into()
}
