//! The parsed input of the derive, validated as far as possible without the snapshot.

use proc_macro2::TokenStream;
use syn::ext::IdentExt;
use syn::{Data, DeriveInput, Expr, Fields, Generics, Ident, LitStr, Path, Type, Visibility};

use super::attributes::{Attributes, ON_FIELD, ON_ITEM, ON_VARIANT};
use crate::naming::{identifier, snake_case};

pub(super) struct Selection {
    pub(super) name: Ident,
    pub(super) visibility: Visibility,
    pub(super) entity: Path,
    pub(super) krate: TokenStream,
    pub(super) body: Body,
}

pub(super) enum Body {
    Struct(Vec<Field>),
    Enum { variants: Vec<Variant>, other: Option<Ident> },
}

pub(super) struct Field {
    pub(super) name: Ident,
    pub(super) visibility: Visibility,
    pub(super) ty: Type,
    pub(super) source: Source,
    pub(super) on_null: Option<OnNull>,
    pub(super) is_parsed: bool,
    pub(super) is_column: bool,
    /// Whether the field gets a function for `nested`.
    pub(super) is_member: bool,
}

/// How a field that has no `Option` handles a null.
pub(super) enum OnNull {
    Fail,
    Default(Option<Box<Expr>>),
}

pub(super) enum Source {
    /// Accessors to call one after another, and the `rename` that they came from.
    Path(Vec<Ident>, Option<LitStr>),
    With(Box<Expr>),
    Flatten,
    Skip,
}

pub(super) struct Variant {
    pub(super) name: Ident,
    pub(super) content: Content,
}

pub(super) enum Content {
    /// `Swap(SwapRow)`
    Struct { ty: Box<Type>, is_member: bool },
    /// `Swap { amount: BigInt }`, or just `Swap`
    Fields { entity: Path, fields: Vec<Field> },
}

impl Selection {
    pub(super) fn of(input: &DeriveInput) -> syn::Result<Self> {
        let attributes = Attributes::parse(&input.attrs, &ON_ITEM)?;
        check_not_generic(&input.generics)?;
        let entity = attributes.from.ok_or_else(|| {
            let message =
                "say which entity this selects from: add `#[subgrounds(from = dex::Swap)]`";
            syn::Error::new(input.ident.span(), message)
        })?;
        let body = match &input.data {
            Data::Struct(data) => Body::Struct(fields(&data.fields)?),
            Data::Enum(data) => {
                let mut other = None;
                let variants =
                    all(data.variants.iter().map(|it| variant(it, &entity, &mut other)))?;
                Body::Enum { variants: variants.into_iter().flatten().collect(), other }
            }
            Data::Union(data) => {
                return Err(syn::Error::new(
                    data.union_token.span,
                    "`Select` needs a struct or an enum",
                ));
            }
        };
        let krate = crate::krate::path(attributes.krate.as_ref());
        Ok(Self { name: input.ident.clone(), visibility: input.vis.clone(), entity, krate, body })
    }
}

fn check_not_generic(generics: &Generics) -> syn::Result<()> {
    match generics.params.first() {
        Some(first) => Err(syn::Error::new_spanned(
            first,
            "`Select` cannot be derived for a generic type; rows own their data, so name each field's type",
        )),
        None => Ok(()),
    }
}

/// Collects the results and combines their errors, so that all mistakes are reported at once.
fn all<T>(results: impl Iterator<Item = syn::Result<T>>) -> syn::Result<Vec<T>> {
    let (mut values, mut errors) = (Vec::new(), None::<syn::Error>);
    for result in results {
        match (result, &mut errors) {
            (Ok(value), _) => values.push(value),
            (Err(error), Some(earlier)) => earlier.combine(error),
            (Err(error), none) => *none = Some(error),
        }
    }
    errors.map_or(Ok(values), Err)
}

fn fields(fields: &Fields) -> syn::Result<Vec<Field>> {
    if let Fields::Unnamed(unnamed) = fields {
        let message = "`Select` needs named fields; for a tuple, use `.select_paths((..))`";
        return Err(syn::Error::new_spanned(unnamed, message));
    }
    all(fields.iter().filter_map(|it| Some(field(it, it.ident.as_ref()?))))
}

fn field(field: &syn::Field, name: &Ident) -> syn::Result<Field> {
    let attributes = Attributes::parse(&field.attrs, &ON_FIELD)?;
    attributes.at_most_one(&["rename", "path", "with", "flatten", "skip"])?;
    attributes.at_most_one(&["nested", "with", "skip"])?;
    attributes.at_most_one(&["required", "default", "flatten", "skip"])?;
    attributes.at_most_one(&["parse", "with", "flatten", "skip"])?;
    attributes.at_most_one(&["column", "flatten", "skip"])?;
    let on_null = match (attributes.has("required"), attributes.has("default")) {
        (true, _) => Some(OnNull::Fail),
        (_, true) => Some(OnNull::Default(attributes.default.clone().map(Box::new))),
        _ => None,
    };
    let (is_parsed, is_column) = (attributes.has("parse"), attributes.has("column"));
    let (is_flat, is_skipped, is_nested) =
        (attributes.has("flatten"), attributes.has("skip"), attributes.has("nested"));
    let accessor = |step: &Ident| identifier(&step.unraw().to_string(), step.span());
    let source = match attributes {
        _ if is_flat => Source::Flatten,
        _ if is_skipped => Source::Skip,
        Attributes { with: Some(selector), .. } => Source::With(Box::new(selector)),
        Attributes { path: Some(steps), .. } => {
            Source::Path(steps.iter().map(accessor).collect(), None)
        }
        Attributes { rename: Some(name), .. } => {
            Source::Path(vec![identifier(&snake_case(&name.value()), name.span())], Some(name))
        }
        _ => Source::Path(vec![name.clone()], None),
    };
    let is_member = is_nested || (matches!(source, Source::Path(..)) && is_vec(&field.ty));
    Ok(Field {
        name: name.clone(),
        visibility: field.vis.clone(),
        ty: field.ty.clone(),
        source,
        on_null,
        is_parsed,
        is_column,
        is_member,
    })
}

/// Returns whether the type is written as `Vec<_>` or `Option<Vec<_>>`.
fn is_vec(ty: &Type) -> bool {
    name_inside_options(ty).is_some_and(|name| name == "Vec")
}

/// Returns whether the type is written as one of the common scalar types.
pub(super) fn is_plain_value(ty: &Type) -> bool {
    const NAMES: &str = "bool f64 i8 i16 i32 i64 i128 isize u8 u16 u32 u64 u128 usize String \
        Address B256 BigDecimal BigInt Bytes I256 Int8 Json SystemTime Timestamp U256";
    name_inside_options(ty).is_some_and(|name| NAMES.split(' ').any(|it| name == it))
}

fn name_inside_options(ty: &Type) -> Option<&Ident> {
    let last = match ty {
        Type::Group(group) => return name_inside_options(&group.elem),
        Type::Path(path) => path.path.segments.last()?,
        _ => return None,
    };
    match &last.arguments {
        syn::PathArguments::AngleBracketed(inner) if last.ident == "Option" => {
            match inner.args.first()? {
                syn::GenericArgument::Type(inner) => name_inside_options(inner),
                _ => None,
            }
        }
        _ => Some(&last.ident),
    }
}

/// Returns `None` for the `other` variant, which catches all remaining implementors.
fn variant(
    variant: &syn::Variant,
    interface: &Path,
    other: &mut Option<Ident>,
) -> syn::Result<Option<Variant>> {
    let attributes = Attributes::parse(&variant.attrs, &ON_VARIANT)?;
    attributes.at_most_one(&["from", "other", "nested"])?;
    let name = variant.ident.clone();
    if attributes.has("other") {
        if !variant.fields.is_empty() || other.replace(name).is_some() {
            return Err(syn::Error::new_spanned(
                &variant.ident,
                "`other` goes on one variant, which has no fields",
            ));
        }
        return Ok(None);
    }
    let content = match (&variant.fields, attributes.from.as_ref()) {
        (Fields::Unnamed(it), None) if it.unnamed.len() == 1 => Content::Struct {
            ty: Box::new(it.unnamed[0].ty.clone()),
            is_member: attributes.has("nested"),
        },
        (Fields::Unnamed(it), _) => {
            let message = "a variant holds named fields, or one struct that derives `Select` and names its own entity";
            return Err(syn::Error::new_spanned(it, message));
        }
        (named, from) => {
            // Without `from`, use the entity named like the variant, in the interface's module.
            let mut sibling = interface.clone();
            sibling.segments.last_mut().into_iter().for_each(|last| last.ident = name.clone());
            Content::Fields { entity: from.cloned().unwrap_or(sibling), fields: fields(named)? }
        }
    };
    Ok(Some(Variant { name, content }))
}
