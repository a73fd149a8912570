//! The `#[subgrounds(..)]` attributes.

use proc_macro2::Span;
use syn::ext::IdentExt;
use syn::meta::ParseNestedMeta;
use syn::punctuated::Punctuated;
use syn::spanned::Spanned;
use syn::{Attribute, Expr, Ident, LitStr, Path, Token};

pub(super) const ON_ITEM: AttributeSite =
    AttributeSite { name: "a struct or an enum", keys: &["from", "crate"] };
pub(super) const ON_FIELD: AttributeSite = AttributeSite {
    name: "a field",
    keys: &[
        "rename", "path", "with", "flatten", "skip", "nested", "required", "default", "parse",
        "column",
    ],
};
pub(super) const ON_VARIANT: AttributeSite =
    AttributeSite { name: "a variant", keys: &["from", "other", "nested"] };

pub(super) struct AttributeSite {
    name: &'static str,
    keys: &'static [&'static str],
}

#[derive(Default)]
pub(super) struct Attributes {
    pub(super) from: Option<Path>,
    pub(super) krate: Option<Path>,
    pub(super) rename: Option<LitStr>,
    pub(super) path: Option<Vec<Ident>>,
    pub(super) with: Option<Expr>,
    pub(super) default: Option<Expr>,
    /// Every key that was given, in order.
    keys: Vec<(String, Span)>,
}

impl Attributes {
    pub(super) fn parse(attributes: &[Attribute], location: &AttributeSite) -> syn::Result<Self> {
        let mut parsed = Self::default();
        for attribute in attributes.iter().filter(|it| it.path().is_ident("subgrounds")) {
            attribute.parse_nested_meta(|meta| parsed.add(&meta, location))?;
        }
        Ok(parsed)
    }

    fn add(&mut self, meta: &ParseNestedMeta<'_>, location: &AttributeSite) -> syn::Result<()> {
        let key = meta.path.get_ident().map(Ident::to_string).unwrap_or_default();
        if !location.keys.contains(&key.as_str()) {
            let hint = subgrounds_schema::did_you_mean(&key, location.keys.iter().copied());
            let (name, known) = (location.name, location.keys.join("`, `"));
            return Err(
                meta.error(format!("unknown attribute `{key}`{hint}\n{name} takes `{known}`"))
            );
        }
        if self.has(&key) {
            return Err(meta.error(format!("`{key}` is given twice")));
        }
        let usage = |form: &'static str| {
            move |error: syn::Error| syn::Error::new(error.span(), format!("write `{form}`"))
        };
        match key.as_str() {
            "from" => {
                self.from = Some(
                    meta.value().and_then(|it| it.parse()).map_err(usage("from = dex::Swap"))?,
                )
            }
            "crate" => self.krate = Some(meta.value()?.parse()?),
            "with" => self.with = Some(meta.value()?.parse()?),
            "default" if meta.input.peek(Token![=]) => self.default = Some(meta.value()?.parse()?),
            "rename" => {
                let name: LitStr = meta
                    .value()
                    .and_then(|it| it.parse())
                    .map_err(usage("rename = \"amountUSD\""))?;
                if !subgrounds_schema::syntax::is_name(&name.value()) {
                    let message = "`rename` takes one field's name; for several steps, write `path = pool.id`";
                    return Err(syn::Error::new(name.span(), message));
                }
                self.rename = Some(name);
            }
            "path" => {
                let steps = meta.value().and_then(|input| {
                    Punctuated::<Ident, Token![.]>::parse_separated_nonempty_with(
                        input,
                        Ident::parse_any,
                    )
                });
                self.path =
                    Some(steps.map_err(usage("path = pool.token0.symbol"))?.into_iter().collect());
                if !meta.input.is_empty() && !meta.input.peek(Token![,]) {
                    let message = "`path` takes only names and dots; for a path with arguments, use `with = ..`";
                    return Err(meta.input.error(message));
                }
            }
            _ => {}
        }
        self.keys.push((key, meta.path.span()));
        Ok(())
    }

    pub(super) fn has(&self, key: &str) -> bool {
        self.keys.iter().any(|(known, _)| known == key)
    }

    /// Fails if more than one of `keys` was given.
    pub(super) fn at_most_one(&self, keys: &[&str]) -> syn::Result<()> {
        let mut given = self.keys.iter().filter(|(key, _)| keys.contains(&key.as_str()));
        match (given.next(), given.next()) {
            (Some((first, _)), Some((second, span))) => Err(syn::Error::new(
                *span,
                format!("`{second}` cannot be used together with `{first}`; keep one"),
            )),
            _ => Ok(()),
        }
    }
}
