//! Generates each entity's marker type, with a function per field, and its path type, with a method
//! per field.

use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};
use subgrounds_schema::TypeMeta;
use subgrounds_schema::naming::{accessors, name_hash};

use super::capabilities::{Markers, Offers};
use super::docs;
use super::module::{Module, shape};
use crate::naming::identifiers;

/// Returns the items for the schema module itself, and the items for its `paths` submodule.
pub(super) fn generate<'a>(
    module: &Module<'a>,
    meta: &'a TypeMeta,
    markers: &mut Markers,
) -> (TokenStream, TokenStream) {
    let (entity, path, name) = (&module.types[meta.name.as_str()], path_name(meta), &meta.name);
    let (snapshots, offer) = (module.snapshots, Offers::of(module.snapshots, name));
    let (mut functions, mut methods) = (TokenStream::new(), TokenStream::new());
    for (field, accessor) in meta.fields.iter().zip(identifiers(accessors(meta))) {
        let shared = snapshots.shared_field(meta, &field.name);
        let field = shared.clone().unwrap_or(field);
        let hidden = shared.is_err().then(|| quote!(#[doc(hidden)]));
        let bound = snapshots.refuse(shared.err(), &quote!(self));
        let Some(target) = module.schema.type_of(&field.type_ref) else { continue };
        let (field_name, shape) = (&field.name, shape(&field.type_ref, &TokenStream::new()));
        let offers = markers.name(offer.for_field(field));
        let signature = format!("`{field_name}: {}`", field.type_ref);
        let docs = docs::attributes(
            field.description.as_deref(),
            &signature,
            field.deprecation.as_deref(),
        );
        let (output, start, step) = if target.is_composite() {
            let (target_path, target) = (path_name(target), &module.types[target.name.as_str()]);
            let start = quote!(__typed::Reference::<super::#target, _>::__new);
            (quote!(#target_path<), start, quote!(__reference::<super::#target, _>))
        } else {
            let scalar = module.scalar(&target.name);
            (quote!(__typed::Field<#scalar,), quote!(__typed::Field::__new), quote!(__field))
        };
        functions.extend(quote! {
            #docs
            #hidden
            #[inline]
            pub fn #accessor() -> #output Own<Self, #shape, #offers>> #bound { #start(#field_name) }
        });
        methods.extend(quote! {
            #docs
            #hidden
            pub fn #accessor(self) -> #output C::Then<#shape, #offers>> #bound { self.0.#step(#field_name) }
        });
    }
    let (id, capabilities) =
        (module.scalar(module.id_scalar(name)), markers.name(offer.for_entity()));
    let supertypes = module.types.iter().filter(|(other, _)| {
        module.schema.get(other).is_some_and(|other| other.possible_types.contains(name))
    });
    let supertypes = supertypes.map(|(interface_name, interface)| {
        let lacking =
            snapshots.files_where(|it| it.get(interface_name).is_none_or(|it| !it.can_be(name)));
        let hint = lacking.is_none().then(|| quote!(#[diagnostic::do_not_recommend]));
        let error = lacking.map(|files| format!("`{name}` is not a `{interface_name}` in {files}"));
        let bound = snapshots.refuse(error, &quote!(self));
        quote! {
            #hint
            impl __typed::__private::Implements<super::#interface> for super::#entity #bound {}
            #hint
            impl __typed::__private::SameEntity<super::#entity> for super::#interface #bound {}
        }
    });
    let hidden = snapshots.missing_type(name).map(|_| quote!(#[doc(hidden)]));
    let listed = module.listed.contains(name.as_str()).then(|| {
        let hash = name_hash(name);
        quote!(impl<F> __typed::__private::Listed<#hash, F> for Module { type Member = __typed::__private::ValuesOf<super::#entity>; })
    });
    let entity_docs =
        docs::attributes(meta.description.as_deref(), &format!("The paths from a `{name}`."), None);
    let path_docs = format!("A path to a `{name}`.");
    let marker = quote! {
        #entity_docs
        #hidden
        #[derive(::core::fmt::Debug)]
        #[non_exhaustive]
        pub struct #entity {}
    };
    let paths = quote! {
        impl super::#entity {
            #functions

            /// The name of a row's type, which tells an interface's implementors apart.
            #[inline]
            pub fn __typename() -> TypeName<Self> { __typed::Field::__new("__typename") }
        }

        #listed

        impl __typed::__private::Generated for super::#entity {}

        #[diagnostic::do_not_recommend]
        impl __typed::Entity for super::#entity {
            const NAME: &'static str = #name;
            type Id = #id;
            type Capabilities = #capabilities;
            type Path<C: __typed::Route> = #path<C>;
            type Module = Module;
            #[inline]
            fn embedded() -> &'static __typed::__private::Embedded { &SCHEMA }
            fn path<C: __typed::Route>(to: __typed::Reference<Self, C>) -> #path<C> { #path(to) }
        }

        #(#supertypes)*

        #[doc = #path_docs]
        #[must_use]
        pub struct #path<C>(__typed::Reference<super::#entity, C>);

        impl<C: __typed::Route> #path<C> { #methods }

        impl<C> ::core::ops::Deref for #path<C> {
            type Target = __typed::Reference<super::#entity, C>;
            fn deref(&self) -> &Self::Target { &self.0 }
        }

        impl<C> ::core::clone::Clone for #path<C> {
            fn clone(&self) -> Self { Self(::core::clone::Clone::clone(&self.0)) }
        }

        impl<C> ::core::fmt::Debug for #path<C> {
            fn fmt(&self, f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                ::core::fmt::Debug::fmt(&self.0, f)
            }
        }
    };
    (marker, paths)
}

fn path_name(meta: &TypeMeta) -> Ident {
    format_ident!("{}Path", meta.name)
}
