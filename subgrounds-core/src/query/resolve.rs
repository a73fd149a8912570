//! Resolves a document to the plain form that pagination and tables work on.

use std::collections::BTreeMap;

use subgrounds_schema::{Schema, TypeMeta};

use super::coerce::{check_required, coerce};
use super::keys::Keys;
use super::lenient::{self, Repairs, Strictness};
use super::selection::unknown_type;
use super::{
    Argument, Document, InputValue, MAX_DEPTH, MAX_QUERY_FIELDS, Selection, SelectionKind, alias,
};
use crate::Error;

impl Document {
    /// Returns an equivalent document with no variables, directives or named fragments.
    ///
    /// Variables are replaced by their values, `@skip` and `@include` are applied, named fragments
    /// are expanded, and identical fields are merged. An inline fragment remains only where it
    /// narrows an interface or a union. An argument or filter key whose variable is unset is left
    /// out. A [lenient](super::QuerySource::lenient) document also gets the repairs that depend on
    /// variables.
    ///
    /// Returns an error if the document is invalid: for example, if it selects a field that
    /// `schema` lacks, or a required variable has no value.
    pub fn resolve(&self, schema: &Schema) -> Result<Document, Error> {
        if self.unparsed().is_some() {
            return self.parsed(schema)?.resolve(schema);
        }
        let (roots, warnings) = self.resolve_roots(schema, self.strictness()).map_err(|error| {
            let helps = self.strictness() == Strictness::Strict
                && schema.is_subgraph()
                && self.resolve_roots(schema, Strictness::Lenient).is_ok();
            if helps { lenient::advise(error) } else { error }
        })?;
        lenient::log(&warnings);
        let warnings = [self.past_warnings(), &warnings].concat();
        Ok(self.with_only(roots).with_schema(schema).read_as(Strictness::Built, warnings))
    }

    /// Returns the resolved root fields, and a warning for each repair.
    pub(super) fn resolve_roots(
        &self,
        schema: &Schema,
        strictness: Strictness,
    ) -> Result<(Vec<Selection>, Vec<String>), Error> {
        self.check()?;
        let is_per_root = strictness == Strictness::Built && self.fragments().is_empty();
        let (fields, repairs) = (FieldCount { fields: 0, is_per_root }, Repairs::new(strictness));
        let mut resolver =
            Resolver { schema, document: self, values: BTreeMap::new(), fields, repairs };
        resolver.bind_variables()?;
        let written = resolver.set(schema.query_type(), self.query().selections(), 0)?;
        let mut keys = Keys { schema, fields, repairs: &mut resolver.repairs };
        let mut roots = Selection::merge(written.iter().cloned());
        match keys.check(schema.query_type(), &roots) {
            Err(_) if strictness == Strictness::Lenient => {
                keys.fields = fields;
                roots = keys.keep_first(schema.query_type(), &written)?;
            }
            checked => checked?,
        }
        if strictness == Strictness::Lenient {
            roots.iter().flat_map(Selection::iter).try_for_each(check_not_emptied)?;
        }
        Ok((roots, resolver.repairs.into_warnings()))
    }
}

/// Limits the number of fields, which nested fragments can multiply.
#[derive(Clone, Copy)]
pub(super) struct FieldCount {
    fields: usize,
    /// Whether the limit applies to each root. A program may build any number of roots, and fields
    /// cannot multiply without named fragments.
    is_per_root: bool,
}

impl FieldCount {
    pub(super) fn add(&mut self, is_root: bool) -> Result<(), Error> {
        self.fields = if is_root && self.is_per_root { 1 } else { self.fields + 1 };
        if self.fields > MAX_QUERY_FIELDS { Err(too_many_fields()) } else { Ok(()) }
    }

    pub(super) fn is_zero(&self) -> bool {
        self.fields == 0
    }
}

struct Resolver<'a> {
    schema: &'a Schema,
    document: &'a Document,
    /// The value is `None` for a variable that is declared but unset.
    values: BTreeMap<&'a str, Option<InputValue>>,
    fields: FieldCount,
    repairs: Repairs,
}

impl Resolver<'_> {
    fn bind_variables(&mut self) -> Result<(), Error> {
        let given = self.document.variables();
        self.values.extend(given.iter().map(|(name, value)| (name, Some(value.clone()))));
        for vardef in self.document.query().vardefs() {
            let (name, type_ref) = (vardef.name(), vardef.type_ref());
            let value = match given.get(name).or(vardef.default_value()) {
                Some(value) => coerce(self.schema, type_ref, value).map(Some),
                None if type_ref.is_non_null() => Err(Error::invalid("it needs a value")),
                None => Ok(None),
            };
            let value =
                value.map_err(|error| error.context(format_args!("the variable `${name}`")))?;
            self.values.insert(name, value);
        }
        if self.repairs.is_lenient() {
            let declared = self.document.query().vardefs();
            for (name, _) in given.iter().filter(|it| declared.iter().all(|to| to.name() != it.0)) {
                self.repairs.warn(undeclared(name), "ignoring its value");
            }
        }
        Ok(())
    }

    fn value(&mut self, value: &InputValue) -> Result<Option<InputValue>, Error> {
        Ok(Some(match value {
            InputValue::Variable(name) => {
                let value = self.values.get(name.as_str()).cloned();
                return value.ok_or_else(|| undeclared(name));
            }
            InputValue::List(items) => {
                let items = items.iter().map(|item| Ok(self.value(item)?.into()));
                InputValue::List(items.collect::<Result<_, Error>>()?)
            }
            InputValue::Object(members) => {
                let mut set = BTreeMap::new();
                for (key, member) in members {
                    let mut value = self.value(member)?;
                    if value.is_none() && self.repairs.is_lenient() {
                        let fault = format!("the variable `{member}` of `{key}` has no value");
                        self.repairs.warn(Error::invalid(fault), "treating it as null");
                        value = Some(InputValue::Null);
                    }
                    set.extend(value.map(|value| (key.clone(), value)));
                }
                InputValue::Object(set)
            }
            constant => constant.clone(),
        }))
    }

    fn is_included(&mut self, selection: &Selection) -> Result<bool, Error> {
        selection.directives().iter().try_fold(true, |included, directive| {
            let name = directive.name();
            let flag = match self.value(directive.value())? {
                Some(InputValue::Boolean(flag)) => flag,
                _ => {
                    let given = directive.value();
                    let fault = format!(
                        "the `if` of `@{name}` must be true or false, and `{given}` is neither"
                    );
                    self.repairs.make(Error::invalid(fault), "treating it as false")?;
                    false
                }
            };
            Ok(included && flag == (name == "include"))
        })
    }

    fn set(
        &mut self,
        owner: &TypeMeta,
        selections: &[Selection],
        depth: usize,
    ) -> Result<Vec<Selection>, Error> {
        if depth > MAX_DEPTH {
            return Err(Error::invalid(format!(
                "the query nests more than {MAX_DEPTH} deep, or a fragment uses itself"
            )));
        }
        let mut resolved = Vec::new();
        for selection in selections {
            self.fields.add(depth == 0)?;
            match selection.kind() {
                _ if !self.is_included(selection)? => {}
                SelectionKind::Field => resolved.push(self.field(owner, selection, depth)?),
                _ => resolved.extend(self.fragment(owner, selection, depth)?),
            }
        }
        Ok(resolved)
    }

    fn field(
        &mut self,
        owner: &TypeMeta,
        field: &Selection,
        depth: usize,
    ) -> Result<Selection, Error> {
        let mut arguments = Vec::new();
        for argument in field.arguments() {
            arguments
                .extend(self.value(argument.value())?.map(|it| Argument::new(argument.name(), it)));
        }
        // The schema does not describe introspection, so those fields are not checked.
        let is_introspection = field.name().starts_with("__") || owner.name.starts_with("__");
        let fmeta = match is_introspection {
            true => field.fmeta().clone(),
            false => Selection::field(self.schema, &owner.name, field.name())?.fmeta().clone(),
        };
        check_required(&fmeta, &arguments)?;
        let bound = field.rebound(&fmeta).with_arguments(arguments);
        let inner = match self.schema.type_of(&fmeta.type_ref) {
            None => self.introspection(field.selections(), depth + 1)?,
            Some(target) => {
                check_inner(field.name(), target, !field.selections().is_empty())?;
                let mut inner = self.set(target, field.selections(), depth + 1)?;
                if inner.is_empty() && target.is_composite() {
                    // Directives removed every field, and GraphQL does not allow an empty selection
                    // set.
                    inner.push(Selection::typename().with_alias(alias::TYPE));
                }
                inner
            }
        };
        Ok(bound.with_selections(inner))
    }

    fn introspection(&mut self, set: &[Selection], depth: usize) -> Result<Vec<Selection>, Error> {
        let mut any_type = self.schema.query_type().clone();
        any_type.name = "__".to_owned();
        self.set(&any_type, set, depth)
    }

    fn fragment(
        &mut self,
        owner: &TypeMeta,
        fragment: &Selection,
        depth: usize,
    ) -> Result<Vec<Selection>, Error> {
        let (type_name, content) = match fragment.kind() {
            SelectionKind::FragmentSpread => {
                let named =
                    self.document.fragments().iter().find(|it| it.name() == fragment.name());
                let named = named.ok_or_else(|| {
                    Error::invalid(format!("the fragment `{}` is not defined", fragment.name()))
                })?;
                (named.type_name(), named.selections())
            }
            _ => (fragment.name(), fragment.selections()),
        };
        if type_name == owner.name || owner.name.starts_with("__") {
            return self.set(owner, content, depth + 1);
        }
        let schema = self.schema;
        let target = schema.get(type_name).ok_or_else(|| unknown_type(schema, type_name))?;
        if target.can_be(&owner.name) {
            return self.set(owner, content, depth + 1);
        }
        // The fragment narrows an interface or a union, so repeat it for each matching object type.
        let objects = owner.possible_types.iter().filter(|object| target.can_be(object));
        let mut narrowed = Vec::new();
        for object in objects.filter_map(|name| schema.get(name)) {
            let inner = self.set(object, content, depth + 1)?;
            narrowed.extend((!inner.is_empty()).then(|| Selection::on(&object.name, inner)));
        }
        Ok(narrowed)
    }
}

/// graph-node fails on an entity with no selected fields. `_meta` is exempt, as it is not an
/// entity.
fn check_not_emptied(field: &Selection) -> Result<(), Error> {
    let is_emptied = matches!(field.selections(), [only] if only.key() == alias::TYPE);
    match is_emptied && !matches!(field.fmeta().type_ref.name(), "_Meta_" | "_Block_") {
        true => Err(Error::invalid(format!("nothing is left to select of `{}`", field.name()))
            .with_advice("Select one of its fields, and fields of each reference: `{ id }`")),
        false => Ok(()),
    }
}

pub(super) fn check_inner(field: &str, target: &TypeMeta, has_inner: bool) -> Result<(), Error> {
    let type_name = &target.name;
    match (target.is_composite(), has_inner) {
        (true, false) => Err(Error::invalid(format!(
            "`{field}` is a `{type_name}`, so say which of its fields you want: `{field} {{ id }}`"
        ))),
        (false, true) => {
            Err(Error::invalid(format!("`{field}` is a `{type_name}`, which has no fields")))
        }
        _ => Ok(()),
    }
}

pub(super) fn undeclared(variable: &str) -> Error {
    Error::invalid(format!("the variable `${variable}` is not declared"))
}

pub(super) fn too_many_fields() -> Error {
    Error::invalid(format!(
        "the query has more than {MAX_QUERY_FIELDS} fields, with its fragments written out"
    ))
}
