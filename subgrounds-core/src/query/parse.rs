//! GraphQL text to a [`Document`], checked against a schema.

use graphql_parser::Pos;
use graphql_parser::query as ast;
use subgrounds_schema::{FieldMeta, Position, Schema, TypeKind, TypeRef, did_you_mean, syntax};

use super::coerce::{check_required, known_argument, known_enum_value, known_input};
use super::resolve::{check_inner, same_key, too_many_fields, undeclared};
use super::selection::unknown_type;
use super::{Argument, Document, Fragment, InputValue, Query, Selection, VariableDefinition};
use crate::Error;
use crate::json::HELPER_PREFIX;

/// The longest query text: the gateway takes no larger request. A later release may raise it.
pub const MAX_QUERY_BYTES: usize = 2_000_000;

/// The most fields in a query, with its fragments written out. A later release may raise it.
pub const MAX_QUERY_FIELDS: usize = 10_000;

type Text<'a> = &'a str;

impl Document {
    /// Parses a text that holds one query, and checks its names against `schema`.
    ///
    /// A mistake is an error with its line, its column and the nearest known name.
    pub fn parse(schema: &Schema, text: &str) -> Result<Self, Error> {
        parse(schema, text, None)
    }

    /// Like [`parse`](Self::parse), for the operation of this name among several.
    pub fn parse_operation(schema: &Schema, text: &str, name: &str) -> Result<Self, Error> {
        parse(schema, text, Some(name))
    }
}

fn parse(schema: &Schema, text: &str, operation: Option<&str>) -> Result<Document, Error> {
    if text.len() > MAX_QUERY_BYTES {
        return Err(Error::invalid(format!("the query is longer than {MAX_QUERY_BYTES} bytes")));
    }
    if text.trim().is_empty() {
        return Err(Error::invalid("the query is empty"));
    }
    let text = syntax::with_plain_indentation(text);
    let parsed = ast::parse_query::<Text<'_>>(&text).map_err(|error| {
        let error = syntax::parse_error(&error);
        Error::invalid(error.message()).at(error.position())
    })?;
    let (mut operations, mut fragments) = (Vec::new(), Vec::new());
    for definition in parsed.definitions {
        match definition {
            ast::Definition::Operation(it) => operations.push(it),
            ast::Definition::Fragment(it) => fragments.push(it),
        }
    }
    let chosen = choose(operations, operation)?;
    let mut reader = Reader {
        schema,
        text: &text,
        fragments: &fragments,
        variables: &chosen.variable_definitions,
        spread: Vec::new(),
        fields: 0,
    };
    let vardefs = reader.vardefs()?;
    let query = Query::new(reader.set(&schema.query_type().name, &chosen.selection_set)?);
    let query = chosen.name.map_or(query.clone(), |name| query.with_name(name));
    Ok(Document::new(query.add_vardefs(vardefs))
        .with_fragments(reader.used_fragments()?)
        .with_schema(schema))
}

fn choose<'a>(
    operations: Vec<ast::OperationDefinition<'a, Text<'a>>>,
    wanted: Option<&str>,
) -> Result<ast::Query<'a, Text<'a>>, Error> {
    use ast::OperationDefinition as Operation;
    let name_of = |operation: &Operation<'a, Text<'a>>| match operation {
        Operation::SelectionSet(_) => None,
        Operation::Query(it) => it.name,
        Operation::Mutation(it) => it.name,
        Operation::Subscription(it) => it.name,
    };
    let names: Vec<&str> = operations.iter().map(|it| name_of(it).unwrap_or("(unnamed)")).collect();
    let mut matching =
        operations.into_iter().filter(|it| wanted.is_none() || name_of(it) == wanted);
    let only_queries = |at| Error::invalid("only queries can be run").at(syntax::position(at));
    match (matching.next(), matching.next(), wanted) {
        (Some(Operation::Query(query)), None, _) => Ok(query),
        (Some(Operation::SelectionSet(selection_set)), None, _) => Ok(ast::Query {
            position: selection_set.span.0,
            name: None,
            variable_definitions: Vec::new(),
            directives: Vec::new(),
            selection_set,
        }),
        (Some(Operation::Mutation(it)), None, _) => Err(only_queries(it.position)),
        (Some(Operation::Subscription(it)), None, _) => Err(only_queries(it.position)),
        (None, _, None) => Err(Error::invalid("the text holds fragments, but no query")),
        (None, _, Some(name)) => {
            let hint = did_you_mean(name, names);
            Err(Error::invalid(format!("the text has no operation `{name}`{hint}")))
        }
        (Some(_), Some(_), _) => {
            Err(Error::invalid(format!("the text has several operations: {}", names.join(", ")))
                .with_advice("Choose one by its name"))
        }
    }
}

struct Reader<'r, 'a> {
    schema: &'r Schema,
    text: &'r str,
    fragments: &'r [ast::FragmentDefinition<'a, Text<'a>>],
    variables: &'r [ast::VariableDefinition<'a, Text<'a>>],
    /// The fragments that are used, in the order of their first use.
    spread: Vec<&'r ast::FragmentDefinition<'a, Text<'a>>>,
    fields: usize,
}

impl<'r, 'a> Reader<'r, 'a> {
    fn vardefs(&self) -> Result<Vec<VariableDefinition>, Error> {
        let vardef = |it: &ast::VariableDefinition<'a, Text<'a>>| {
            let type_ref = syntax::type_ref(&it.var_type);
            self.known_type(type_ref.name(), it.position)?;
            let default = it.default_value.as_ref();
            let default = default.map(|value| self.value(value, Some(&type_ref), it.position));
            let vardef = VariableDefinition::new(it.name, type_ref);
            Ok(default.transpose()?.into_iter().fold(vardef, VariableDefinition::with_default))
        };
        self.variables.iter().map(vardef).collect()
    }

    fn used_fragments(&mut self) -> Result<Vec<Fragment>, Error> {
        let mut read = Vec::new();
        while let Some(it) = self.spread.get(read.len()).copied() {
            let ast::TypeCondition::On(type_name) = it.type_condition;
            self.known_type(type_name, it.position)?;
            let selections = self.set(type_name, &it.selection_set)?;
            read.push((it.position, Fragment::new(it.name, type_name, selections)));
        }
        read.sort_by_key(|(position, _)| *position);
        Ok(read.into_iter().map(|(_, fragment)| fragment).collect())
    }

    fn set(
        &mut self,
        owner: &str,
        set: &ast::SelectionSet<'a, Text<'a>>,
    ) -> Result<Vec<Selection>, Error> {
        let mut read: Vec<Selection> = Vec::new();
        for item in &set.items {
            self.fields += 1;
            if self.fields > MAX_QUERY_FIELDS {
                return Err(too_many_fields());
            }
            let (selection, directives) = match item {
                ast::Selection::Field(it) => (self.field(owner, it)?, &it.directives),
                ast::Selection::FragmentSpread(it) => (self.spread(owner, it)?, &it.directives),
                ast::Selection::InlineFragment(it) => {
                    let on =
                        it.type_condition.as_ref().map_or(owner, |ast::TypeCondition::On(on)| on);
                    self.check_condition(owner, on, it.position)?;
                    (Selection::on(on, self.set(on, &it.selection_set)?), &it.directives)
                }
            };
            let selection =
                directives.iter().try_fold(selection, |to, it| self.directive(&to, it))?;
            if let ast::Selection::Field(field) = item
                && let Some(earlier) = read.iter().find(|earlier| clash(earlier, &selection))
            {
                return Err(same_key(earlier, &selection).at(syntax::position(field.position)));
            }
            read.push(selection);
        }
        Ok(read)
    }

    fn field(&mut self, owner: &str, it: &ast::Field<'a, Text<'a>>) -> Result<Selection, Error> {
        let here = |error: Error| error.at(syntax::position(it.position));
        // The schema does not describe introspection, so the server checks those fields.
        let is_unchecked = owner.starts_with("__") || matches!(it.name, "__schema" | "__type");
        let mut field = match is_unchecked {
            true => Selection::new(FieldMeta::new(it.name, TypeRef::named("__"))),
            false => Selection::field(self.schema, owner, it.name).map_err(here)?,
        };
        if let Some(alias) = it.alias {
            if alias.starts_with(HELPER_PREFIX) {
                let message = format!("aliases that start with `{HELPER_PREFIX}` are reserved");
                return Err(here(Error::invalid(message)));
            }
            field = field.with_alias(alias);
        }
        let fmeta = field.fmeta().clone();
        let mut arguments: Vec<Argument> = Vec::new();
        for (name, value) in &it.arguments {
            let meta = match known_argument(&fmeta, name) {
                _ if arguments.iter().any(|earlier| earlier.name() == *name) => {
                    Err(Error::invalid(format!("the argument `{name}` is given twice")))
                }
                _ if is_unchecked => Ok(None),
                known => known.map(|meta| Some(&meta.type_ref)),
            };
            let type_ref = meta.map_err(|error| error.at(self.locate(name, it.position)))?;
            arguments.push(Argument::new(*name, self.value(value, type_ref, it.position)?));
        }
        check_required(&fmeta, &arguments).map_err(here)?;
        if let Some(target) = self.schema.type_of(&fmeta.type_ref) {
            check_inner(it.name, target, !it.selection_set.items.is_empty()).map_err(here)?;
        }
        let inner = self.set(fmeta.type_ref.name(), &it.selection_set)?;
        Ok(field.with_arguments(arguments).with_selections(inner))
    }

    fn spread(
        &mut self,
        owner: &str,
        it: &ast::FragmentSpread<'a, Text<'a>>,
    ) -> Result<Selection, Error> {
        let name = it.fragment_name;
        let mut named = self.fragments.iter().filter(|fragment| fragment.name == name);
        let (Some(fragment), None) = (named.next(), named.next()) else {
            let hint = did_you_mean(
                name,
                self.fragments.iter().map(|it| it.name).filter(|it| *it != name),
            );
            let message = format!("the fragment `{name}` must be defined, and only once{hint}");
            return Err(Error::invalid(message).at(syntax::position(it.position)));
        };
        let ast::TypeCondition::On(on) = fragment.type_condition;
        self.known_type(on, fragment.position)?;
        self.check_condition(owner, on, it.position)?;
        if self.spread.iter().all(|known| known.name != name) {
            self.spread.push(fragment);
        }
        Ok(Selection::spread(&Fragment::new(name, on, [])))
    }

    fn check_condition(&self, owner: &str, on: &str, at: Pos) -> Result<(), Error> {
        self.known_type(on, at)?;
        let (Some(outer), Some(inner)) = (self.schema.get(owner), self.schema.get(on)) else {
            return Ok(());
        };
        let mut objects = outer.possible_types.iter().chain([&outer.name]);
        match objects.any(|object| inner.can_be(object)) {
            true => Ok(()),
            false => {
                Err(Error::invalid(format!("a `{owner}` is never a `{on}`"))
                    .at(syntax::position(at)))
            }
        }
    }

    fn directive(
        &self,
        to: &Selection,
        it: &ast::Directive<'a, Text<'a>>,
    ) -> Result<Selection, Error> {
        match (it.name, it.arguments.as_slice()) {
            ("skip", [("if", value)]) => Ok(to.skip_if(self.value(value, None, it.position)?)),
            ("include", [("if", value)]) => {
                Ok(to.include_if(self.value(value, None, it.position)?))
            }
            (name, _) => {
                let message =
                    format!("`@{name}` is neither `@skip(if: ..)` nor `@include(if: ..)`");
                Err(Error::invalid(message).at(syntax::position(it.position)))
            }
        }
    }

    /// Checks the names in a value. Whether a scalar suits its type is the server's to say.
    fn value(
        &self,
        value: &ast::Value<'a, Text<'a>>,
        type_ref: Option<&TypeRef>,
        after: Pos,
    ) -> Result<InputValue, Error> {
        let of_kind = |kind| self.schema.type_of(type_ref?).filter(|meta| meta.kind == kind);
        let at = |name: &'a str| move |error: Error| error.at(self.locate(name, after));
        Ok(match value {
            ast::Value::Null => InputValue::Null,
            ast::Value::Int(number) => number.as_i64().into(),
            ast::Value::Float(number) => InputValue::Float(*number),
            ast::Value::String(text) => text.as_str().into(),
            ast::Value::Boolean(flag) => InputValue::Boolean(*flag),
            ast::Value::Enum(name) => {
                let known = of_kind(TypeKind::Enum).map(|meta| known_enum_value(meta, name));
                known.transpose().map_err(at(name))?;
                InputValue::enum_value(*name)
            }
            ast::Value::Variable(name) if self.variables.iter().any(|it| it.name == *name) => {
                InputValue::variable(*name)
            }
            ast::Value::Variable(name) => return Err(at(name)(undeclared(name))),
            ast::Value::List(items) => {
                let items = items.iter().map(|item| self.value(item, type_ref, after));
                InputValue::List(items.collect::<Result<_, _>>()?)
            }
            ast::Value::Object(members) => {
                let members = members.iter().map(|(key, value)| {
                    let known = of_kind(TypeKind::InputObject).map(|meta| known_input(meta, key));
                    let type_ref = known.transpose().map_err(at(key))?.map(|meta| &meta.type_ref);
                    Ok(((*key).to_owned(), self.value(value, type_ref, after)?))
                });
                InputValue::Object(members.collect::<Result<_, Error>>()?)
            }
        })
    }

    fn known_type(&self, name: &str, after: Pos) -> Result<(), Error> {
        match self.schema.get(name).is_some() || name.starts_with("__") {
            true => Ok(()),
            false => Err(unknown_type(self.schema, name).at(self.locate(name, after))),
        }
    }

    /// The parser keeps no position for a name, but the name is a slice of the text.
    fn locate(&self, name: &str, otherwise: Pos) -> Position {
        let offset = name.as_ptr().addr().checked_sub(self.text.as_ptr().addr());
        let before = offset.and_then(|offset| self.text.get(..offset));
        before.map_or(syntax::position(otherwise), subgrounds_schema::text::position_after)
    }
}

/// Two fields under one key, neither of which a directive can remove.
fn clash(earlier: &Selection, later: &Selection) -> bool {
    earlier.is_field()
        && earlier.key() == later.key()
        && earlier.directives().is_empty()
        && later.directives().is_empty()
        && !earlier.is_same_field(later)
}
