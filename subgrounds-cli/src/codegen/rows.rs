//! A struct for each selection set and fragment, and an enum for what only some implementors have.

use std::fmt::Write;

use subgrounds_core::query::{Document, InputValue, Selection, SelectionKind};
use subgrounds_schema::naming::{Namespace, identifier, snake_case, upper_camel_case};
use subgrounds_schema::{TypeMeta, TypeRef};

use super::module::{Module, QueryLocation, Untyped, accessor, local_name};

/// As in the core, which ends a fragment that uses itself.
const MAX_DEPTH: usize = 50;

#[derive(Clone)]
pub(super) struct RowType {
    pub(super) name: String,
    pub(super) lists: Vec<NestedList>,
}

/// A list inside a row, whose arguments go into the query's `nested`.
#[derive(Clone)]
pub(super) struct NestedList {
    /// The functions that name the way to it, such as `SwapRow::pool()`.
    pub(super) members: Vec<String>,
    pub(super) field: Selection,
    pub(super) location: QueryLocation,
    pub(super) inner: Vec<NestedList>,
}

/// Where a selection set is.
#[derive(Clone)]
pub(super) struct Site<'d> {
    pub(super) document: &'d Document,
    pub(super) location: QueryLocation,
    pub(super) depth: usize,
}

/// A selection set, without the inline fragments that change nothing.
#[derive(Default)]
pub(super) struct Parts {
    pub(super) fields: Vec<Selection>,
    /// The named fragments that every row has.
    pub(super) spreads: Vec<Selection>,
    /// The fragments that only some implementors have.
    narrowing: Vec<Selection>,
}

/// A field of a struct, or a variant of an enum.
struct Member {
    function: String,
    options: Vec<String>,
    serde: Option<String>,
    declaration: String,
    /// The lists that are it, or are behind it.
    lists: Vec<NestedList>,
}

impl Site<'_> {
    pub(super) fn inside(&self, location: QueryLocation) -> Result<Self, Untyped> {
        match self.depth < MAX_DEPTH {
            true => Ok(Self { document: self.document, location, depth: self.depth + 1 }),
            false => Err(self.location.untyped("it nests too deep, or a fragment uses itself")),
        }
    }

    pub(super) fn fragment(&self, spread: &Selection) -> Result<(Self, &[Selection]), Untyped> {
        let fragment = self.document.fragments().iter().find(|it| it.name() == spread.name());
        Ok((
            self.inside(QueryLocation::of(Some(spread.name())))?,
            fragment.map_or(&[], |it| it.selections()),
        ))
    }

    fn is_included(&self, selection: &Selection) -> Result<bool, Untyped> {
        selection.directives().iter().try_fold(true, |so_far, it| match it.value() {
            InputValue::Boolean(flag) => Ok(so_far && *flag == (it.name() == "include")),
            other => {
                let location = if selection.is_field() { self.location.at(selection.key()) } else { self.location.clone() };
                Err(location.untyped(format!("`@{}(if: {other})` changes a struct's fields at run time; write a query for each case", it.name())))
            }
        })
    }
}

impl Module<'_> {
    pub(super) fn add_parts(
        &self,
        parts: &mut Parts,
        owner: &TypeMeta,
        set: &[Selection],
        site: &Site<'_>,
    ) -> Result<(), Untyped> {
        for selection in set {
            let applies = self
                .schema
                .type_of(&selection.fmeta().type_ref)
                .is_some_and(|it| it.can_be(&owner.name));
            match selection.kind() {
                _ if !site.is_included(selection)? => {}
                SelectionKind::Field => {
                    match parts.fields.iter_mut().find(|it| it.key() == selection.key()) {
                        Some(same)
                            if (same.name(), same.arguments())
                                != (selection.name(), selection.arguments()) =>
                        {
                            return Err(site
                                .location
                                .at(selection.key())
                                .untyped("two different fields have this key"));
                        }
                        Some(same) => {
                            *same = same.with_selections(
                                [same.selections(), selection.selections()].concat(),
                            )
                        }
                        None => parts.fields.push(selection.clone()),
                    }
                }
                _ if !applies => parts.narrowing.push(selection.clone()),
                SelectionKind::InlineFragment => {
                    self.add_parts(parts, owner, selection.selections(), site)?
                }
                SelectionKind::FragmentSpread if parts.spreads.contains(selection) => {}
                SelectionKind::FragmentSpread => parts.spreads.push(selection.clone()),
            }
        }
        Ok(())
    }

    /// A named fragment's struct has its `name`. Any other is named for its entity.
    pub(super) fn row_type(
        &mut self,
        owner: &TypeMeta,
        set: &[Selection],
        site: &Site<'_>,
        name: Option<&str>,
    ) -> Result<RowType, Untyped> {
        let mut parts = Parts::default();
        self.add_parts(&mut parts, owner, set, site)?;
        if let ([], [only], [], None) =
            (&parts.fields[..], &parts.spreads[..], &parts.narrowing[..], name)
            && only.fmeta().type_ref.name() == owner.name
        {
            return self.fragment_type(only, site);
        }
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
        let wanted = name.map_or_else(
            || type_names(owner, "Row", site),
            |it| vec![upper_camel_case(it), upper_camel_case(it) + "Fragment"],
        );
        Ok(self.declare("struct", owner, &wanted, members, name))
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
        let RowType { name, mut lists } = match self
            .schema
            .type_of(&meta.type_ref)
            .filter(|it| it.is_composite())
        {
            Some(target) => {
                self.row_type(target, field.selections(), &site.inside(location.clone())?, None)?
            }
            None => RowType { name: self.scalar_type(meta.type_ref.name()), lists: Vec::new() },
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
                let RowType { name, lists } = self.row_type(object, &own, site, None)?;
                let variant = names.fresh(&upper_camel_case(&object.name));
                let options =
                    (!lists.is_empty()).then(|| "nested".to_owned()).into_iter().collect();
                members.push(Member {
                    function: identifier(&snake_case(&variant)),
                    options,
                    serde: None,
                    declaration: format!("{variant}({name})"),
                    lists,
                });
            }
        }
        if members.is_empty() {
            return Ok(None);
        }
        if members.len() < owner.possible_types.len() {
            let (function, lists) = Default::default();
            members.push(Member {
                function,
                options: vec!["other".to_owned()],
                serde: None,
                declaration: names.fresh("Other"),
                lists,
            });
        }
        Ok(Some(self.declare("enum", owner, &type_names(owner, "Kind", site), members, None)))
    }

    /// Writes a type, unless there is one just like it.
    fn declare(
        &mut self,
        keyword: &str,
        owner: &TypeMeta,
        wanted: &[String],
        members: Vec<Member>,
        fragment: Option<&str>,
    ) -> RowType {
        let has_serde = self.derives.iter().any(|it| it.ends_with("erialize"));
        let mut body = String::new();
        for Member { options, serde, declaration, .. } in &members {
            let options =
                (!options.is_empty()).then(|| format!("#[subgrounds({})]", options.join(", ")));
            let serde = serde.as_ref().filter(|_| has_serde).map(|it| format!("#[serde({it})]"));
            for line in options.into_iter().chain(serde).chain([format!("{declaration},")]) {
                let _ = writeln!(body, "    {line}");
            }
        }
        let definition = format!("{fragment:?} {} {body}", owner.name);
        let name = self.types.get(&definition).cloned().unwrap_or_else(|| {
            let name = self.fresh_type(wanted);
            let more: String = self.derives.iter().map(|it| format!(", {it}")).collect();
            let untagged = if has_serde && keyword == "enum" { "#[serde(untagged)]\n" } else { "" };
            let from = self.path_of(&owner.name);
            self.items.push(format!("#[derive(Clone, Debug, PartialEq, Select{more})]\n#[subgrounds(from = {from})]\n{untagged}pub {keyword} {name} {{\n{body}}}\n"));
            self.types.insert(definition, name.clone());
            name
        });
        let lists = members.into_iter().flat_map(|Member { function, lists, .. }| {
            let member = format!("{name}::{function}()");
            lists.into_iter().map(move |it| NestedList {
                members: [vec![member.clone()], it.members].concat(),
                ..it
            })
        });
        RowType { lists: lists.collect(), name }
    }
}

fn flattened(function: String, RowType { name, lists }: RowType) -> Member {
    let nested = (!lists.is_empty()).then_some("nested");
    let options = ["flatten"].into_iter().chain(nested).map(str::to_owned).collect();
    Member {
        declaration: format!("pub {function}: {name}"),
        function,
        options,
        serde: Some("flatten".to_owned()),
        lists,
    }
}

/// `SwapRow`, and where that is taken, the same after its key or its operation.
fn type_names(owner: &TypeMeta, suffix: &str, site: &Site<'_>) -> Vec<String> {
    let entity = upper_camel_case(&owner.name);
    let key = site
        .location
        .keys
        .last()
        .map(|it| upper_camel_case(it))
        .filter(|it| !it.starts_with(&entity));
    let definition = site.location.definition.as_deref().map(|it| upper_camel_case(it) + &entity);
    [Some(entity.clone()), key, definition].into_iter().flatten().map(|it| it + suffix).collect()
}

fn rust_type(type_ref: &TypeRef, leaf: &str) -> String {
    let bare =
        type_ref.item().map_or(leaf.to_owned(), |item| format!("Vec<{}>", rust_type(item, leaf)));
    if type_ref.is_non_null() { bare } else { format!("Option<{bare}>") }
}
