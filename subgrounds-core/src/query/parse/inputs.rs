//! The part of the reader that handles arguments, directives and their values.

use graphql_parser::query as ast;
use subgrounds_schema::{FieldMeta, TypeKind, TypeMeta, TypeRef};

use super::Text;
use super::fragments::Definition;
use super::reader::SyntaxReader;
use crate::Error;
use crate::query::coerce::{
    ONE_SORT_KEY, check_one_sort_key, known_argument, known_enum_value, known_input,
};
use crate::query::resolve::undeclared;
use crate::query::{Argument, InputValue, Selection};

type Directive<'a> = ast::Directive<'a, Text<'a>>;

impl<'a> SyntaxReader<'_, 'a> {
    /// Reads the arguments of a field. If `fmeta` is `None`, their names are not checked.
    pub(super) fn arguments(
        &mut self,
        owner: &str,
        fmeta: Option<&FieldMeta>,
        field: &ast::Field<'a, Text<'a>>,
    ) -> Result<Vec<Argument>, Error> {
        let (file, mut arguments, mut names) = (self.file, Vec::new(), Vec::new());
        for (name, value) in &field.arguments {
            if names.contains(name) {
                let fault = Error::invalid(format!("the argument `{name}` is given twice"));
                let fault =
                    if *name == "orderBy" { fault.with_advice(ONE_SORT_KEY) } else { fault };
                self.repairs.make(file.at_name(fault, name), "taking the first")?;
                continue;
            }
            let type_ref = match fmeta.map(|it| known_argument(it, name)).transpose() {
                Ok(meta) => meta.map(|meta| &meta.type_ref),
                Err(fault) if fmeta.is_some_and(|it| self.server_takes(owner, it, name)) => {
                    let advice = "graph-node takes it here, so the schema may be incomplete";
                    return Err(file.at_name(fault, name).with_advice(advice));
                }
                Err(fault) => {
                    self.repairs.make(file.at_name(fault, name), "ignoring the argument")?;
                    continue;
                }
            };
            names.push(*name);
            if let (ast::Value::List(_) | ast::Value::Object(_), Some(type_ref)) = (value, type_ref)
            {
                check_one_sort_key(self.schema, type_ref).map_err(|it| file.at_name(it, name))?;
            }
            match (value, self.value(value, type_ref)?) {
                // To graph-node, a null argument is an absent one.
                (ast::Value::Variable(_), InputValue::Null) => {}
                (_, value) => arguments.push(Argument::new(*name, value)),
            }
        }
        Ok(arguments)
    }

    /// Whether graph-node accepts this argument. A hand-maintained snapshot may lack such an
    /// argument, and it must then not be ignored.
    fn server_takes(&self, owner: &str, field: &FieldMeta, argument: &str) -> bool {
        let is_object = self.schema.type_of(&field.type_ref).is_some_and(TypeMeta::is_composite);
        let is_list = field.type_ref.is_list();
        let is_standard = match argument {
            "first" | "skip" | "where" => is_list,
            // A full-text search has its own order.
            "orderBy" | "orderDirection" => is_list && field.argument("text").is_none(),
            "block" => owner == self.schema.query_type().name,
            _ => false,
        };
        is_standard && is_object && field.name != "_logs" && self.schema.is_subgraph()
    }

    /// Keeps `@skip` and `@include`. Other directives are meant for other clients.
    pub(super) fn with_conditions(
        &mut self,
        mut selection: Selection,
        directives: &[Directive<'a>],
    ) -> Result<Selection, Error> {
        for it in directives {
            match it.name {
                "skip" => selection = selection.skip_if(self.condition(it)?),
                "include" => selection = selection.include_if(self.condition(it)?),
                name if self.server_obeys(name) => {
                    let message = format!(
                        "this API acts on `@{name}`, but only `@skip` and `@include` can be sent"
                    );
                    return Err(self.file.at(Error::invalid(message), it.position));
                }
                _ => {}
            }
        }
        Ok(selection)
    }

    /// Whether the server acts on a directive other than `@skip` and `@include`. graph-node never
    /// does, though its schema lists some.
    fn server_obeys(&self, directive: &str) -> bool {
        self.schema.directives().iter().any(|it| it.name == directive) && !self.schema.is_subgraph()
    }

    /// graph-node reads `@skip` and `@include` from a fragment's definition, not from its spread.
    pub(super) fn with_conditions_of(
        &mut self,
        spread: Selection,
        definition: &Definition<'a>,
    ) -> Result<Selection, Error> {
        let outer = std::mem::replace(&mut self.file, definition.file);
        for it in conditions(&definition.ast.directives) {
            let fault = Error::invalid(format!("`@{}` belongs on a spread", it.name));
            self.repairs.warn(self.file.at(fault, it.position), "obeying it on the definition");
        }
        let spread = self.with_conditions(spread, &definition.ast.directives);
        self.file = outer;
        spread
    }

    pub(super) fn ignore_conditions(&mut self, directives: &[Directive<'a>], location: &str) {
        for it in conditions(directives) {
            let fault =
                Error::invalid(format!("graph-node does not obey `@{}` on {location}", it.name));
            self.repairs.warn(self.file.at(fault, it.position), "ignoring the directive");
        }
    }

    fn condition(&mut self, it: &Directive<'a>) -> Result<InputValue, Error> {
        let given = it.arguments.iter().find(|(name, _)| *name == "if");
        if given.is_none() || it.arguments.len() > 1 {
            let fault = Error::invalid(format!("`@{}` takes one argument, `if`", it.name));
            let repair = given.map_or("treating it as true", |_| "ignoring the others");
            self.repairs.make(self.file.at(fault, it.position), repair)?;
        }
        let Some((_, value)) = given else { return Ok(true.into()) };
        Ok(match (value, self.value(value, None)?) {
            (ast::Value::Variable(_), InputValue::Null) => false.into(),
            (_, value) => value,
        })
    }

    /// Reads a value and checks the names in it. The server checks whether a scalar fits its type.
    pub(super) fn value(
        &mut self,
        value: &ast::Value<'a, Text<'a>>,
        type_ref: Option<&TypeRef>,
    ) -> Result<InputValue, Error> {
        let (schema, file, declared) =
            (self.schema, self.file, &self.operation.variable_definitions);
        let of_kind = |kind| schema.type_of(type_ref?).filter(|meta| meta.kind == kind);
        let at = |name: &'a str| move |error| file.at_name(error, name);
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
            ast::Value::Variable(name) if declared.iter().any(|it| it.name == *name) => {
                InputValue::variable(*name)
            }
            ast::Value::Variable(name) if type_ref.is_some_and(TypeRef::is_non_null) => {
                return Err(at(name)(undeclared(name)));
            }
            ast::Value::Variable(name) => {
                self.repairs.make(at(name)(undeclared(name)), "treating it as null")?;
                InputValue::Null
            }
            ast::Value::List(items) => {
                let item_type = type_ref.map(|it| it.item().unwrap_or(it));
                let items = items.iter().map(|item| self.value(item, item_type));
                InputValue::List(items.collect::<Result<_, _>>()?)
            }
            ast::Value::Object(members) => {
                let members = members.iter().map(|(key, value)| {
                    let known = of_kind(TypeKind::InputObject).map(|meta| known_input(meta, key));
                    let type_ref = known.transpose().map_err(at(key))?.map(|meta| &meta.type_ref);
                    Ok(((*key).to_owned(), self.value(value, type_ref)?))
                });
                InputValue::Object(members.collect::<Result<_, Error>>()?)
            }
        })
    }
}

fn conditions<'d, 'a>(all: &'d [Directive<'a>]) -> impl Iterator<Item = &'d Directive<'a>> {
    all.iter().filter(|it| matches!(it.name, "skip" | "include"))
}
