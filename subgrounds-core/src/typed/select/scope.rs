//! The state for lowering a typed query to GraphQL, including the current position in the query.

use std::any::type_name;
use std::sync::Arc;

use subgrounds_schema::Schema;
use subgrounds_schema::syntax::is_name;

use super::tree::{NodeId, ROOT, Tree};
use super::{
    ColumnValue, DecodeError, Object, Reader, Select, Selector, entity_reader, read_scalar,
};
use crate::query::{ComputedField, Document, Query, Selection};
use crate::typed::Entity;
use crate::typed::arguments::Arguments;
use crate::typed::entity::{Embedded, Implements, SameEntity};
use crate::typed::path::Step;
use crate::typed::shape::{One, ReadInto, Shape};
use crate::{Error, Json, JsonRef};

/// Limits how deeply structs nest, so that lowering a recursive struct terminates.
const MAX_STRUCT_DEPTH: usize = 32;

/// The arguments set by `nested` calls, each with the struct field names that lead to its list.
pub(in crate::typed) type NestedArguments = Vec<(Vec<&'static str>, Arguments)>;

#[derive(Debug, Default)]
#[doc(hidden)]
pub struct Scope {
    schema: Option<&'static Embedded>,
    tree: Tree,
    current: NodeId,
    /// The struct fields that lead here from the root's struct.
    members: Vec<&'static str>,
    nested: NestedArguments,
    /// The computed columns, each with the node of the object that it is computed from.
    columns: Vec<(NodeId, ComputedField)>,
    struct_depth: usize,
    fault: Option<Error>,
}

impl Scope {
    /// Lowers a root field, using `inner` for its selection. Returns its response key and reader.
    pub(in crate::typed) fn root<T: 'static>(
        &mut self,
        schema: &'static Embedded,
        root: &Step,
        nested: &NestedArguments,
        inner: &dyn Fn(&mut Self) -> Reader<T>,
    ) -> (String, Reader<T>) {
        if !std::ptr::eq(*self.schema.get_or_insert(schema), schema) {
            self.fail(Error::invalid("the roots of one query must come from one schema module"));
        }
        self.nested.clone_from(nested);
        let key = self.enter(std::slice::from_ref(root)).pop().unwrap_or_default();
        let reader = inner(self);
        self.current = ROOT;
        (key, reader)
    }

    pub(in crate::typed) fn into_document(self) -> Document {
        // An empty `Vec` of queries has no schema, and needs none.
        let schema = self.schema().ok();
        let is_composite = |it: &Selection| {
            schema
                .and_then(|schema| schema.type_of(&it.fmeta().type_ref))
                .is_some_and(|it| it.is_composite())
        };
        let document = Document::new(Query::new(self.tree.selections(ROOT, &is_composite)));
        schema
            .map_or(document.clone(), |schema| document.with_schema(schema))
            .with_computed(self.computed_fields())
            .with_fault(self.fault)
            .meaning_every_row()
    }

    /// Returns the computed fields. A name already used in its object gets a number, as in tables.
    fn computed_fields(&self) -> Vec<ComputedField> {
        let mut all: Vec<ComputedField> = Vec::new();
        for (node, field) in &self.columns {
            let is_free = |key: &String| {
                !self.tree.has_key(*node, key)
                    && !all.iter().any(|it| it.key == *key && it.path == field.path)
            };
            let numbered = (2..).map(|number| format!("{}_{number}", field.key));
            let key = [field.key.clone()].into_iter().chain(numbered).find(is_free);
            all.extend(key.map(|key| ComputedField { key, ..field.clone() }));
        }
        all
    }

    fn schema(&self) -> Result<&'static Schema, Error> {
        self.schema.ok_or_else(|| Error::invalid("the query has no root"))?.schema()
    }

    fn fail(&mut self, fault: Error) {
        self.fault.get_or_insert(fault);
    }

    /// Selects each step inside the previous one, moves to the last, and returns the response keys.
    fn enter(&mut self, steps: &[Step]) -> Vec<String> {
        let mut keys = Vec::new();
        for step in steps {
            match self.selection(step) {
                Ok(selection) => self.current = self.tree.add(self.current, selection),
                Err(fault) => self.fail(fault),
            }
            keys.push(self.tree.key(self.current).to_owned());
        }
        keys
    }

    fn selection(&mut self, step: &Step) -> Result<Selection, Error> {
        let schema = self.schema()?;
        let owner = self.tree.type_name(self.current).unwrap_or(&schema.query_type().name);
        let field = Selection::field(schema, owner, step.field)?;
        let arguments =
            step.arguments.as_deref().unwrap_or(&Arguments::default()).lower(schema, field.fmeta());
        // Keep the field even if its arguments are invalid, so that the query can still be printed.
        Ok(field.with_arguments(arguments.map_err(|fault| self.fail(fault)).unwrap_or_default()))
    }

    /// Lowers a path of shape `S`. `leaf` builds the decoder for the value at the end of the path.
    pub(in crate::typed) fn along<S: Shape, T: Send + 'static, L>(
        &mut self,
        steps: &[Step],
        leaf: impl FnOnce(&mut Self) -> L,
    ) -> Reader<S::Of<T>>
    where
        L: Fn(JsonRef<'_>) -> Result<T, DecodeError> + Send + Sync + 'static,
    {
        self.along_wrapped::<S, T, L, _>(steps, leaf, |value| value)
    }

    /// Like `along`, but reads into the user's type `T`, which has the shape `S`.
    pub(in crate::typed) fn along_into<S: ReadInto<T>, T: 'static, L>(
        &mut self,
        steps: &[Step],
        leaf: impl FnOnce(&mut Self) -> L,
    ) -> Reader<T>
    where
        L: Fn(JsonRef<'_>) -> Result<S::Item, DecodeError> + Send + Sync + 'static,
    {
        self.along_wrapped::<S, S::Item, L, T>(steps, leaf, S::wrap)
    }

    fn along_wrapped<S: Shape, T: Send + 'static, L, U: 'static>(
        &mut self,
        steps: &[Step],
        leaf: impl FnOnce(&mut Self) -> L,
        wrap: impl Fn(S::Of<T>) -> U + Send + Sync + 'static,
    ) -> Reader<U>
    where
        L: Fn(JsonRef<'_>) -> Result<T, DecodeError> + Send + Sync + 'static,
    {
        let outer = self.current;
        let keys = self.enter(steps);
        let leaf = leaf(self);
        self.current = outer;
        Reader::new(move |object| {
            let (first, rest) = keys.split_first().ok_or_else(DecodeError::missing)?;
            let value = object.get(first).and_then(|json| S::read(json, rest, &leaf));
            value.map(&wrap).map_err(|error| error.at(&keys))
        })
    }

    pub fn select<T: Select>(&mut self) -> Reader<T> {
        if !self.go_deeper(type_name::<T>()) {
            return Reader::unused();
        }
        let reader = T::lower(self);
        self.struct_depth -= 1;
        reader
    }

    fn go_deeper(&mut self, struct_name: &str) -> bool {
        if self.struct_depth == MAX_STRUCT_DEPTH {
            let fault =
                Error::invalid(format!("`{struct_name}` contains itself, so its query has no end"));
            self.fail(fault.with_advice("Give the innermost level a struct of its own"));
            // Stay above the limit, so that no other field of the struct recurses again.
            self.struct_depth = usize::MAX / 2;
        }
        self.struct_depth += 1;
        self.struct_depth <= MAX_STRUCT_DEPTH
    }

    fn in_member<T>(&mut self, member: &'static str, lower: impl FnOnce(&mut Self) -> T) -> T {
        self.members.push(member);
        let lowered = lower(self);
        self.members.pop();
        lowered
    }

    /// Applies to `step` the arguments that `nested` set for the struct field being lowered.
    fn add_nested_arguments(&self, step: Option<&mut Step>) {
        let given = self.nested.iter().find(|(members, _)| *members == self.members);
        if let (Some(step), Some((_, arguments))) = (step, given) {
            step.arguments = Some(Box::new(arguments.clone()));
        }
    }

    /// Returns the index of the last step that is a list of entities.
    fn last_list(&self, steps: &[Step]) -> Option<usize> {
        let (schema, mut owner, mut last) =
            (self.schema().ok()?, self.tree.type_name(self.current)?, None);
        for (index, step) in steps.iter().enumerate() {
            let Some(field) = schema.field(owner, step.field) else { break };
            last = schema.is_entity_list(field).then_some(index).or(last);
            owner = field.type_ref.name();
        }
        last
    }

    /// Lowers a struct's field that holds scalars.
    pub(super) fn values<S: ReadInto<T>, T: 'static, L>(
        &mut self,
        member: &'static str,
        mut steps: Vec<Step>,
        leaf: L,
    ) -> Reader<T>
    where
        L: Fn(JsonRef<'_>) -> Result<S::Item, DecodeError> + Send + Sync + 'static,
    {
        self.in_member(member, |scope| {
            scope.add_nested_arguments(scope.last_list(&steps).and_then(|it| steps.get_mut(it)));
            scope.along_into::<S, T, _>(&steps, |_| leaf)
        })
    }

    /// Lowers a struct's field that holds structs.
    pub(super) fn entities<S: ReadInto<T, Item: Select>, T: 'static>(
        &mut self,
        member: &'static str,
        mut steps: Vec<Step>,
    ) -> Reader<T> {
        self.in_member(member, |scope| {
            scope.add_nested_arguments(steps.last_mut());
            scope.along_into::<S, T, _>(&steps, entity_reader)
        })
    }

    pub(super) fn check_rename(&mut self, name: &str, field: &str) {
        let schema = self.schema().ok().zip(self.tree.type_name(self.current));
        if field != name
            && schema.is_some_and(|(schema, owner)| schema.field(owner, name).is_some())
        {
            let fault = format!(
                "`rename = \"{name}\"` leads to `{field}`, another field with the same Rust name"
            );
            self.fail(Error::invalid(fault).with_advice(format!("Write `path = {name}`")));
        }
    }
}

/// Methods that `derive(Select)` calls, in addition to those of `Source`.
impl Scope {
    /// Lowers a value twice: for the struct, and for a column of the query's tables.
    pub fn column<T: ColumnValue>(
        &mut self,
        name: &str,
        lower: impl Fn(&mut Self) -> Reader<T>,
    ) -> Reader<T> {
        if !is_name(name) || name.starts_with("__") {
            self.fail(
                Error::invalid(format!("{name:?} cannot name a column"))
                    .with_advice("Use letters, digits and `_`, and start with a letter"),
            );
        }
        let (reader, key) = (lower(self), name.to_owned());
        let compute =
            move |json: JsonRef<'_>| match Object::new(json).and_then(|it| reader.read(&it)) {
                Ok(value) => Ok(Json::from_valid(value.to_json().to_string())),
                Err(error) => Err(error.in_root(&key, None, json)),
            };
        let path = self.tree.path(self.current);
        let field = ComputedField {
            path,
            key: name.to_owned(),
            scalar: T::SCALAR,
            compute: Arc::new(compute),
        };
        self.columns.push((self.current, field));
        // The first lowering already registered any columns inside this value.
        let known = self.columns.len();
        let reader = lower(self);
        self.columns.truncate(known);
        reader
    }

    pub fn with<E, T, P>(&mut self, selector: P) -> Reader<T>
    where
        P: Selector<Entity: SameEntity<E>, Output = T>,
    {
        self.in_member("", |scope| selector.lower(scope))
    }

    pub fn flatten<E, T: Select<Entity: SameEntity<E>>>(
        &mut self,
        member: &'static str,
    ) -> Reader<T> {
        self.in_member(member, Self::select)
    }

    pub fn typename(&mut self) -> Reader<String> {
        self.along::<One, String, _>(&[Step::new("__typename")], |_| read_scalar::<String, String>)
    }

    /// Lowers a variant's fields inside a fragment on the object type `O`, and returns `O`'s name.
    pub fn variant<I, O: Entity + Implements<I>, T>(
        &mut self,
        member: &'static str,
        lower: impl FnOnce(&mut Self) -> Reader<T>,
    ) -> (&'static str, Reader<T>) {
        let outer = self.current;
        self.current = self.tree.add(outer, Selection::on(O::NAME, []));
        let reader = self.in_member(member, lower);
        self.current = outer;
        (O::NAME, reader)
    }

    /// Returns a reader that chooses the variant by the row's `__typename`.
    pub fn one_of<T: 'static>(
        &self,
        name: &'static str,
        typename: Reader<String>,
        variants: Vec<(&'static str, Reader<T>)>,
        other: Option<fn() -> T>,
    ) -> Reader<T> {
        Reader::new(move |row| {
            let object = typename.read(row)?;
            match variants.iter().find(|(known, _)| *known == object) {
                Some((_, variant)) => variant.read(row),
                None => {
                    other.map(|other| other()).ok_or_else(|| DecodeError::no_variant(&object, name))
                }
            }
        })
    }
}
