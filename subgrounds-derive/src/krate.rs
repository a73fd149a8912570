//! Finds the name by which the user's crate refers to `subgrounds`.

use proc_macro_crate::{FoundCrate, crate_name};
use proc_macro2::TokenStream;
use quote::{ToTokens, format_ident, quote};

/// `given` is the macro's `crate = ..` argument, for a crate that uses a re-export of `subgrounds`.
pub(crate) fn path(given: Option<&syn::Path>) -> TokenStream {
    if let Some(given) = given {
        return given.to_token_stream();
    }
    match crate_name("subgrounds") {
        Ok(FoundCrate::Name(name)) => {
            let name = format_ident!("{name}");
            quote!(::#name)
        }
        // The tests and examples of `subgrounds` also use it as an external crate.
        Ok(FoundCrate::Itself) | Err(_) => quote!(::subgrounds),
    }
}
