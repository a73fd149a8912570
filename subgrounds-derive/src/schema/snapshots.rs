//! Loads a module's snapshots, and handles the items that only some of them have.
//!
//! The module declares every item of every snapshot. An item that a snapshot lacks gets a bound
//! that never holds, so that using the item is a single compile error that names that snapshot.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::path::PathBuf;

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use subgrounds_schema::{FieldMeta, Schema, TypeMeta};
use syn::LitStr;

pub(super) struct Snapshot {
    /// The file, as the user named it.
    pub(super) name: String,
    pub(super) path: PathBuf,
    pub(super) schema: Schema,
}

pub(super) struct Snapshots {
    pub(super) each: Vec<Snapshot>,
    /// The items that at least one snapshot has.
    pub(super) union: Schema,
    /// The items that every snapshot has. Queries are built against this schema.
    pub(super) shared: Schema,
    /// For each error message, the number in the name of the trait that reports it.
    errors: RefCell<BTreeMap<String, usize>>,
}

impl Snapshots {
    pub(super) fn load(files: &[LitStr]) -> syn::Result<Self> {
        let each = files.iter().map(Snapshot::load).collect::<syn::Result<Vec<_>>>()?;
        let schemas: Vec<&Schema> = each.iter().map(|it| &it.schema).collect();
        let combined = match schemas[..] {
            [only] => Ok((only.clone(), only.clone())),
            _ => Schema::union(&schemas).and_then(|it| Ok((it, Schema::intersection(&schemas)?))),
        };
        let (union, shared) = combined.map_err(|error| {
            let message = format!("these snapshots cannot share a module: {}", error.message());
            syn::Error::new(proc_macro2::Span::call_site(), message)
        })?;
        Ok(Self { each, union, shared, errors: RefCell::default() })
    }

    /// Returns the field if all snapshots agree on it, or else the compile error for using it.
    pub(super) fn shared_field(&self, owner: &TypeMeta, name: &str) -> Result<&FieldMeta, String> {
        if let Some(field) = self.shared.field(&owner.name, name) {
            return Ok(field);
        }
        let is_root = owner.name == self.union.query_type().name;
        let item = if is_root { name.to_owned() } else { format!("{}.{name}", owner.name) };
        if let Some(error) = self.missing_type(&owner.name).filter(|_| !is_root) {
            return Err(error);
        }
        if let Some(files) = self.files_where(|it| it.field(&owner.name, name).is_none()) {
            let kind = if is_root { "root" } else { "field" };
            return Err(format!("the {kind} `{item}` is missing from {files}"));
        }
        let types = self.each.iter().filter_map(|snapshot| {
            let field = snapshot.schema.field(&owner.name, name)?;
            Some(format!("`{}` in `{}`", field.type_ref, snapshot.name))
        });
        Err(format!("`{item}` differs between the snapshots: it is {}", listed(types.collect())))
    }

    /// Returns the compile error for using a type, or `None` if all snapshots have the type.
    pub(super) fn missing_type(&self, name: &str) -> Option<String> {
        let kind = self.union.get(name)?.kind;
        let files = self.files_where(|it| it.get(name).is_none_or(|it| it.kind != kind))?;
        Some(format!("the entity `{name}` is missing from {files}"))
    }

    /// Lists the names of the snapshots that pass `test`, for a message. `None` if there are none.
    pub(super) fn files_where(&self, test: impl Fn(&Schema) -> bool) -> Option<String> {
        self.files_at((0..self.each.len()).filter(|index| test(&self.each[*index].schema)))
    }

    /// Like `files_where`, for the snapshots at these indexes.
    pub(super) fn files_at(&self, indexes: impl Iterator<Item = usize>) -> Option<String> {
        let names: Vec<_> = indexes.map(|index| format!("`{}`", self.each[index].name)).collect();
        (!names.is_empty()).then(|| listed(names))
    }

    /// Returns a `where` clause that makes each use of an item fail with `error`. `paths` is the
    /// Rust path to the `paths` submodule.
    pub(super) fn refuse(&self, error: Option<String>, paths: &TokenStream) -> TokenStream {
        let Some(error) = error else { return TokenStream::new() };
        let mut errors = self.errors.borrow_mut();
        let next = errors.len();
        let name = format_ident!("InEverySnapshot{}", *errors.entry(error).or_insert(next));
        // Without `for<'a>`, rustc would check the bound at the definition instead of at each use.
        quote!(where for<'a> #paths::Module: #paths::#name)
    }

    /// Declares the traits that `refuse` has referred to. Nothing implements them.
    pub(super) fn error_traits(&self) -> TokenStream {
        let errors = self.errors.borrow();
        let traits = errors.iter().map(|(error, number)| {
            let name = format_ident!("InEverySnapshot{number}");
            let message = error.replace('{', "{{").replace('}', "}}");
            quote! {
                #[doc(hidden)]
                #[diagnostic::on_unimplemented(
                    message = #message,
                    label = "a module offers only what all of its snapshots do",
                    note = "to use this on the subgraphs that have it, give them a module of their own"
                )]
                pub trait #name {}
            }
        });
        traits.collect()
    }
}

fn listed(mut items: Vec<String>) -> String {
    let last = items.pop().unwrap_or_default();
    if items.is_empty() { last } else { format!("{} and {last}", items.join(", ")) }
}

impl Snapshot {
    fn load(file: &LitStr) -> syn::Result<Self> {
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
        Ok(Self { name, path, schema })
    }
}
