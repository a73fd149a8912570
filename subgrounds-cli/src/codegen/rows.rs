//! Generates a struct for each selection set and fragment, and an enum for fields that only some of
//! an interface's implementors have.

use std::fmt::Write;

use subgrounds_core::query::Selection;
use subgrounds_schema::naming::{Namespace, identifier, snake_case, upper_camel_case};
use subgrounds_schema::{TypeMeta, TypeRef};

use super::docs::doc_comment;
use super::location::Untyped;
use super::module::{Module, accessor, local_name};
use super::row_type::{NestedList, RowType};
use super::selection_set::{Parts, Site};
use super::type_names;

/// An upper bound on the size of a scalar or a `Vec`.
const FIELD_BYTES: usize = 48;
/// Clippy warns about an enum whose variants differ in size by more than this.
const LARGE_VARIANT_BYTES: usize = 200;

#[derive(Clone, Copy, PartialEq)]
enum TypeForm {
    Struct,
    Enum,
}

/// A field of a struct, or a variant of an enum.
#[derive(Default)]
struct Member {
    docs: Vec<String>,
    bytes: usize,
    function: String,
    options: Vec<String>,
    serde: Option<String>,
    declaration: String,
    /// The nested lists in this member, including the member itself if it is a list.
    lists: Vec<NestedList>,
}

impl Module<'_> {
    /// Generates the type for a selection set. A fragment's struct is named after the fragment
    /// (`name`), and any other struct after its entity.
    pub(super) fn row_type(
        &mut self,
        owner: &TypeMeta,
        set: &[Selection],
        site: &Site<'_>,
        name: Option<&str>,
    ) -> Result<RowType, Untyped> {
        let mut parts = Parts::default();
        parts.add(self.schema, owner, set, site)?;
        if let ([], [only], [], None) =
            (&parts.fields[..], &parts.spreads[..], &parts.narrowing[..], name)
            && only.fmeta().type_ref.name() == owner.name
        {
            return self.fragment_type(only, site);
        }
        // Name this type before the types inside it, so that the outer type gets the shorter name.
        let type_name = self.type_names.take(&match name {
            Some(fragment) => type_names::for_fragment(fragment, &owner.name),
            None if parts.is_only_id() => type_names::for_id(&owner.name),
            None => type_names::for_selection(&owner.name, &site.location, "Row"),
        });
        let (mut names, mut members) = (Namespace::default(), Vec::new());
        for field in &parts.fields {
            members.push(self.field(owner, field, names.fresh(&local_name(field.key())), site)?);
        }
        for spread in &parts.spreads {
            members.push(flattened(
                names.fresh(&local_name(spread.name())),
                self.fragment_type(spread, site)?,
            ));
        }
        let variants = self.variants(owner, &parts.narrowing, site)?;
        members.extend(variants.map(|it| flattened(names.fresh("kind"), it)));
        Ok(self.declare(TypeForm::Struct, owner, type_name, members, name))
    }

    fn fragment_type(&mut self, spread: &Selection, site: &Site<'_>) -> Result<RowType, Untyped> {
        if let Some(known) = self.fragments.get(spread.name()) {
            return Ok(known.clone());
        }
        let owner = self
            .schema
            .type_of(&spread.fmeta().type_ref)
            .ok_or_else(|| site.location.untyped("its type is unknown"))?;
        let (inner, set) = site.fragment(spread)?;
        let row = self.row_type(owner, set, &inner, Some(spread.name()))?;
        self.fragments.insert(spread.name().to_owned(), row.clone());
        Ok(row)
    }

    fn field(
        &mut self,
        owner: &TypeMeta,
        field: &Selection,
        function: String,
        site: &Site<'_>,
    ) -> Result<Member, Untyped> {
        let (location, meta) =
            (site.location.at(field.key()), owner.field(field.name()).unwrap_or(field.fmeta()));
        let mut options = match accessor(owner, field.name()) {
            same if same == function => Vec::new(),
            usual if usual == identifier(&snake_case(field.name())) => {
                vec![format!("rename = {:?}", field.name())]
            }
            other => vec![format!("path = {other}")],
        };
        let is_list = self.schema.is_entity_list(meta);
        if let Some(argument) = field.arguments().first().filter(|_| !is_list) {
            return Err(location.untyped(format!(
                "only a subgraph's lists take arguments, and this has `{}`",
                argument.name()
            )));
        }
        let RowType { name, mut lists, bytes } = match self
            .schema
            .type_of(&meta.type_ref)
            .filter(|it| it.is_composite())
        {
            Some(target) => {
                self.row_type(target, field.selections(), &site.inside(location.clone())?, None)?
            }
            None => RowType {
                name: self.scalar_type(meta.type_ref.name()),
                lists: Vec::new(),
                bytes: FIELD_BYTES,
            },
        };
        if is_list {
            lists = vec![NestedList {
                members: Vec::new(),
                field: field.clone(),
                location,
                inner: lists,
            }];
        } else if !lists.is_empty() {
            options.push("nested".to_owned());
        }
        let serde = (function.trim_start_matches("r#") != field.key())
            .then(|| format!("rename = {:?}", field.key()));
        Ok(Member {
            docs: doc_comment(meta.description.as_deref()),
            bytes: if meta.type_ref.is_list() { FIELD_BYTES } else { bytes },
            declaration: format!("pub {function}: {}", rust_type(&meta.type_ref, &name)),
            function,
            options,
            serde,
            lists,
        })
    }

    fn variants(
        &mut self,
        owner: &TypeMeta,
        narrowing: &[Selection],
        site: &Site<'_>,
    ) -> Result<Option<RowType>, Untyped> {
        let (schema, mut names, mut members) = (self.schema, Namespace::default(), Vec::new());
        for object in owner.possible_types.iter().filter_map(|name| schema.get(name)) {
            let applies = |it: &&Selection| {
                schema.type_of(&it.fmeta().type_ref).is_some_and(|on| on.can_be(&object.name))
            };
            let own: Vec<Selection> = narrowing.iter().filter(applies).cloned().collect();
            if !own.is_empty() {
                let RowType { name, lists, bytes } = self.row_type(object, &own, site, None)?;
                let variant = names.fresh(&upper_camel_case(&object.name));
                let options =
                    (!lists.is_empty()).then(|| "nested".to_owned()).into_iter().collect();
                members.push(Member {
                    function: identifier(&snake_case(&variant)),
                    options,
                    declaration: format!("{variant}({name})"),
                    lists,
                    bytes,
                    ..Member::default()
                });
            }
        }
        if members.is_empty() {
            return Ok(None);
        }
        if members.len() < owner.possible_types.len() {
            let (options, declaration) = (vec!["other".to_owned()], names.fresh("Other"));
            members.push(Member { options, declaration, ..Member::default() });
        }
        let name =
            self.type_names.take(&type_names::for_selection(&owner.name, &site.location, "Kind"));
        Ok(Some(self.declare(TypeForm::Enum, owner, name, members, None)))
    }

    /// Adds a type to the module, or reuses an identical type that is already there.
    fn declare(
        &mut self,
        form: TypeForm,
        owner: &TypeMeta,
        name: String,
        members: Vec<Member>,
        fragment: Option<&str>,
    ) -> RowType {
        let has_serde = self.derives.iter().any(|it| it.ends_with("erialize"));
        let mut body = String::new();
        for Member { docs, options, serde, declaration, .. } in &members {
            let options =
                (!options.is_empty()).then(|| format!("#[subgrounds({})]", options.join(", ")));
            let serde = serde.as_ref().filter(|_| has_serde).map(|it| format!("#[serde({it})]"));
            for line in
                docs.iter().cloned().chain(options).chain(serde).chain([format!("{declaration},")])
            {
                let _ = writeln!(body, "    {line}");
            }
        }
        let definition = format!("{fragment:?} {} {body}", owner.name);
        let name = match self.types.get(&definition) {
            Some(known) => {
                self.type_names.release(&name);
                known.clone()
            }
            None => {
                let more: String = self.derives.iter().map(|it| format!(", {it}")).collect();
                let mut head = doc_comment(owner.description.as_deref());
                head.push(format!("#[derive(Clone, Debug, PartialEq, Select{more})]"));
                head.push(format!("#[subgrounds(from = {})]", self.path_of(&owner.name)));
                if form == TypeForm::Enum {
                    head.extend(has_serde.then(|| "#[serde(untagged)]".to_owned()));
                    head.extend(allowed_lints(&members));
                }
                let keyword = if form == TypeForm::Enum { "enum" } else { "struct" };
                self.items
                    .push(format!("{}\npub {keyword} {name} {{\n{body}}}\n", head.join("\n")));
                self.types.insert(definition, name.clone());
                name
            }
        };
        let bytes = members.iter().map(|it| it.bytes).fold(0, usize::saturating_add);
        let lists = members.into_iter().flat_map(|Member { function, lists, .. }| {
            let member = format!("{name}::{function}()");
            lists.into_iter().map(move |it| NestedList {
                members: [vec![member.clone()], it.members].concat(),
                ..it
            })
        });
        RowType { lists: lists.collect(), name, bytes }
    }
}

/// Returns an `#[allow]` for the Clippy lints that the variants' names or sizes would trigger. Both
/// come from the schema, so the user cannot fix them.
fn allowed_lints(variants: &[Member]) -> Option<String> {
    let words = |it: &Member| it.function.split('_').map(str::to_owned).collect::<Vec<_>>();
    let names: Vec<Vec<String>> = variants.iter().map(words).collect();
    let share_a_word = |word: fn(&[String]) -> Option<&String>| {
        names.len() > 2 && names.iter().all(|it| word(it) == word(&names[0]))
    };
    let lints = [
        ("clippy::large_enum_variant", variants.iter().any(|it| it.bytes > LARGE_VARIANT_BYTES)),
        ("clippy::enum_variant_names", share_a_word(<[_]>::first) || share_a_word(<[_]>::last)),
    ];
    let lints: Vec<&str> = lints.into_iter().filter(|it| it.1).map(|it| it.0).collect();
    (!lints.is_empty()).then(|| format!("#[allow({})]", lints.join(", ")))
}

fn flattened(function: String, RowType { name, lists, bytes }: RowType) -> Member {
    let nested = (!lists.is_empty()).then_some("nested");
    let options = ["flatten"].into_iter().chain(nested).map(str::to_owned).collect();
    Member {
        declaration: format!("pub {function}: {name}"),
        function,
        options,
        serde: Some("flatten".to_owned()),
        lists,
        bytes,
        docs: Vec::new(),
    }
}

fn rust_type(type_ref: &TypeRef, leaf: &str) -> String {
    let bare =
        type_ref.item().map_or(leaf.to_owned(), |item| format!("Vec<{}>", rust_type(item, leaf)));
    if type_ref.is_non_null() { bare } else { format!("Option<{bare}>") }
}
