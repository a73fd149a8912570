//! The name under which the user's crate knows `subgrounds`.

use proc_macro_crate::{FoundCrate, crate_name};
use proc_macro2::TokenStream;
use quote::{ToTokens, format_ident, quote};

/// `given` is the macro's `crate = ..`, for a crate that has `subgrounds` only by re-export.
pub(crate) fn path(given: Option<&syn::Path>) -> TokenStream {
    if let Some(given) = given {
        return given.to_token_stream();
    }
    match crate_name("subgrounds") {
        Ok(FoundCrate::Name(name)) => {
            let name = format_ident!("{name}");
            quote!(::#name)
        }
        // The crate's own tests and examples use it from outside too.
        Ok(FoundCrate::Itself) | Err(_) => quote!(::subgrounds),
    }
}
