//! Generates a Rust enum for each enum in the schema.

use proc_macro2::TokenStream;
use quote::quote;
use subgrounds_schema::TypeMeta;

use super::docs;
use super::module::Module;
use crate::naming::{Namespace, fresh, identifiers, upper_camel_case};

pub(super) fn generate(module: &Module<'_>, meta: &TypeMeta) -> TokenStream {
    let (krate, name) = (&module.krate, &module.types[meta.name.as_str()]);
    let texts: Vec<&str> = meta.enum_values.iter().map(|value| value.name.as_str()).collect();
    let mut namespace = Namespace::default();
    let variants = identifiers(namespace.assign(&texts, upper_camel_case));
    let unlisted = fresh(&mut namespace, "Unlisted");
    let variant_docs = meta.enum_values.iter().map(|value| {
        docs::attributes(
            value.description.as_deref(),
            &format!("`{}`", value.name),
            value.deprecation.as_deref(),
        )
    });
    let enum_docs =
        docs::attributes(meta.description.as_deref(), &format!("The enum `{}`.", meta.name), None);
    quote! {
        #enum_docs
        #[derive(
            ::core::clone::Clone, ::core::fmt::Debug, ::core::cmp::PartialEq, ::core::cmp::Eq,
            ::core::cmp::PartialOrd, ::core::cmp::Ord, ::core::hash::Hash
        )]
        pub enum #name {
            #(#variant_docs #variants,)*
            /// A value that the subgraph gained after the snapshot was made.
            #unlisted(::std::string::String),
        }

        #krate::typed::__private::schema_enum!(#name, #unlisted, #(#variants = #texts),*);
    }
}
