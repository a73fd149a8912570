//! Converts one operation from the parser's syntax tree to ours, checking or repairing it.

use std::collections::{HashMap, HashSet};

use graphql_parser::Pos;
use graphql_parser::query as ast;
use subgrounds_schema::{FieldMeta, Schema, TypeRef, syntax};

use super::file::File;
use super::fragments::{Definition, Fragments};
use super::{MAX_QUERY_FIELDS, Text};
use crate::Error;
use crate::json::HIDDEN_PREFIX;
use crate::query::coerce::check_required;
use crate::query::keys::same_key;
use crate::query::lenient::Repairs;
use crate::query::resolve::{check_inner, too_many_fields};
use crate::query::selection::unknown_type;
use crate::query::{Document, Fragment, Query, Selection, VariableDefinition};

pub(super) struct SyntaxReader<'r, 'a> {
    pub(super) schema: &'r Schema,
    /// The file that is being read.
    pub(super) file: &'a File,
    pub(super) operation: &'r ast::Query<'a, Text<'a>>,
    pub(super) repairs: Repairs,
    fragments: &'r Fragments<'a>,
    /// The fragments that are used, in the order of their first use.
    used: Vec<&'r Definition<'a>>,
    used_names: HashSet<&'a str>,
    fields: usize,
}

impl<'r, 'a> SyntaxReader<'r, 'a> {
    pub(super) fn new(
        schema: &'r Schema,
        file: &'a File,
        operation: &'r ast::Query<'a, Text<'a>>,
        fragments: &'r Fragments<'a>,
        repairs: Repairs,
    ) -> Self {
        let (used, used_names) = Default::default();
        Self { schema, file, operation, repairs, fragments, used, used_names, fields: 0 }
    }

    pub(super) fn document(mut self) -> Result<Document, Error> {
        let (schema, operation) = (self.schema, self.operation);
        let vardefs = operation.variable_definitions.iter().map(|it| self.vardef(it));
        let vardefs = vardefs.collect::<Result<Vec<_>, _>>()?;
        let query = Query::new(self.set(&schema.query_type().name, &operation.selection_set)?);
        let query = operation.name.map_or(query.clone(), |name| query.with_name(name));
        let fragments = self.used_fragments()?;
        for fault in &self.fragments.import_faults {
            self.repairs.warn(fault.clone(), "ignoring an import that is not needed");
        }
        let document = Document::new(query.add_vardefs(vardefs)).with_fragments(fragments);
        let strictness = self.repairs.strictness();
        Ok(document.with_schema(schema).read_as(strictness, self.repairs.into_warnings()))
    }

    fn vardef(
        &mut self,
        it: &ast::VariableDefinition<'a, Text<'a>>,
    ) -> Result<VariableDefinition, Error> {
        let type_ref = syntax::type_ref(&it.var_type);
        self.known_type(type_ref.name()).map_err(|error| self.file.at(error, it.position))?;
        let default = it.default_value.as_ref().map(|value| self.value(value, Some(&type_ref)));
        let vardef = VariableDefinition::new(it.name, type_ref);
        Ok(default.transpose()?.into_iter().fold(vardef, VariableDefinition::with_default))
    }

    fn used_fragments(&mut self) -> Result<Vec<Fragment>, Error> {
        let mut read = Vec::new();
        while let Some(Definition { file, index, ast }) = self.used.get(read.len()).copied() {
            self.file = file;
            let ast::TypeCondition::On(type_name) = ast.type_condition;
            let selections = self.set(type_name, &ast.selection_set)?;
            read.push((*index, Fragment::new(ast.name, type_name, selections)));
        }
        read.sort_by_key(|(index, _)| *index);
        Ok(read.into_iter().map(|(_, fragment)| fragment).collect())
    }

    fn set(
        &mut self,
        owner: &str,
        set: &ast::SelectionSet<'a, Text<'a>>,
    ) -> Result<Vec<Selection>, Error> {
        let (mut read, mut by_key) = (Vec::new(), HashMap::new());
        for item in &set.items {
            self.fields += 1;
            if self.fields > MAX_QUERY_FIELDS {
                return Err(too_many_fields());
            }
            let selection = match item {
                ast::Selection::Field(it) => self.field(owner, it)?,
                ast::Selection::FragmentSpread(it) => self.spread(owner, it)?,
                ast::Selection::InlineFragment(it) => self.inline_fragment(owner, it)?,
            };
            // `resolve` finds and repairs every such clash, but only here is its position known.
            if let (ast::Selection::Field(it), Some(field)) = (item, &selection)
                && field.directives().is_empty()
                && !self.repairs.is_lenient()
            {
                let first = by_key.entry(it.alias.unwrap_or(it.name)).or_insert(field.clone());
                if !first.is_same_field(field) {
                    return Err(self.file.at(same_key(first, field), it.position));
                }
            }
            read.extend(selection);
        }
        if read.is_empty() && !set.items.is_empty() {
            // Repairs removed every field. GraphQL has no empty selection set, so select a skipped
            // field.
            read.push(Selection::typename().skip_if(true));
        }
        Ok(read)
    }

    fn field(
        &mut self,
        owner: &str,
        it: &ast::Field<'a, Text<'a>>,
    ) -> Result<Option<Selection>, Error> {
        let (schema, file) = (self.schema, self.file);
        let here = |error| file.at(error, it.position);
        // The schema does not describe introspection, so the server checks those fields.
        let is_unchecked = owner.starts_with("__") || matches!(it.name, "__schema" | "__type");
        let mut field = match is_unchecked {
            true => Selection::new(FieldMeta::new(it.name, TypeRef::named("__"))),
            false => Selection::field(schema, owner, it.name).map_err(here)?,
        };
        if let Some(alias) = it.alias {
            if alias.starts_with(HIDDEN_PREFIX) {
                let message = format!("aliases that start with `{HIDDEN_PREFIX}` are reserved");
                return Err(here(Error::invalid(message)));
            }
            field = field.with_alias(alias);
        }
        let fmeta = field.fmeta().clone();
        let arguments = self.arguments(owner, (!is_unchecked).then_some(&fmeta), it)?;
        check_required(&fmeta, &arguments).map_err(here)?;
        let has_inner = !it.selection_set.items.is_empty();
        let target = schema.type_of(&fmeta.type_ref);
        let inner = match target.map_or(Ok(()), |target| check_inner(it.name, target, has_inner)) {
            Ok(()) => self.set(fmeta.type_ref.name(), &it.selection_set)?,
            Err(fault) if has_inner => {
                self.repairs.make(here(fault), "ignoring what is inside it")?;
                Vec::new()
            }
            Err(fault) => return self.repairs.make(here(fault), "ignoring it").map(|()| None),
        };
        let field = field.with_arguments(arguments).with_selections(inner);
        if it.name == "__typename" && self.repairs.is_lenient() {
            self.ignore_conditions(&it.directives, "`__typename`");
            return Ok(Some(field));
        }
        self.with_conditions(field, &it.directives).map(Some)
    }

    fn inline_fragment(
        &mut self,
        owner: &str,
        it: &ast::InlineFragment<'a, Text<'a>>,
    ) -> Result<Option<Selection>, Error> {
        let mut on = owner;
        if let Some(ast::TypeCondition::On(name)) = it.type_condition {
            self.known_type(name).map_err(|error| self.file.at_name(error, name))?;
            on = name;
        }
        let can_apply = self.can_apply(owner, on, it.position)?;
        let fragment = Selection::on(on, self.set(on, &it.selection_set)?);
        Ok(Some(self.with_conditions(fragment, &it.directives)?).filter(|_| can_apply))
    }

    fn spread(
        &mut self,
        owner: &str,
        it: &ast::FragmentSpread<'a, Text<'a>>,
    ) -> Result<Option<Selection>, Error> {
        let (name, fragments) = (it.fragment_name, self.fragments);
        let definition = fragments.get(name).ok_or_else(|| match fragments.missing(name) {
            positioned if positioned.file().is_some() => positioned,
            error => self.file.at(error, it.position),
        })?;
        if self.used_names.insert(name) {
            if let Some(fault) = fragments.conflict(name) {
                self.repairs.make(fault, "taking the last definition")?;
            }
            self.used.push(definition);
        }
        let ast::TypeCondition::On(on) = definition.ast.type_condition;
        self.known_type(on).map_err(|error| definition.file.at_name(error, on))?;
        let can_apply = self.can_apply(owner, on, it.position)?;
        let spread = Selection::spread(&Fragment::new(name, on, []));
        let spread = match self.repairs.is_lenient() {
            true => {
                self.ignore_conditions(&it.directives, "a fragment spread");
                self.with_conditions_of(spread, definition)?
            }
            false => self.with_conditions(spread, &it.directives)?,
        };
        Ok(can_apply.then_some(spread))
    }

    /// Whether a value of type `owner` can be of type `on`. If not, a fragment on `on` is a
    /// mistake.
    fn can_apply(&mut self, owner: &str, on: &str, at: Pos) -> Result<bool, Error> {
        let (Some(outer), Some(inner)) = (self.schema.get(owner), self.schema.get(on)) else {
            return Ok(true);
        };
        if outer.possible_types.iter().chain([&outer.name]).any(|object| inner.can_be(object)) {
            return Ok(true);
        }
        let fault = self.file.at(Error::invalid(format!("a `{owner}` is never a `{on}`")), at);
        match inner.is_composite() {
            true => self.repairs.make(fault, "ignoring the fragment").map(|()| false),
            false => Err(fault),
        }
    }

    fn known_type(&self, name: &str) -> Result<(), Error> {
        match self.schema.get(name).is_some() || name.starts_with("__") {
            true => Ok(()),
            false => Err(unknown_type(self.schema, name)),
        }
    }
}
