//! A place in a query that is being lowered.

use std::any::type_name;

use subgrounds_schema::Schema;

use super::tree::{NodeId, ROOT, Tree};
use super::{DecodeError, Reader, Select, Selector};
use crate::query::{Document, Query, Selection};
use crate::typed::Entity;
use crate::typed::arguments::Arguments;
use crate::typed::entity::{Embedded, Implements, SameEntity};
use crate::typed::path::{LeafOf, Path, Route, Step};
use crate::typed::shape::{ReadInto, Shape};
use crate::{Error, JsonRef};

/// Structs nest no deeper, which ends the lowering of one that contains itself.
const MAX_STRUCT_DEPTH: usize = 32;

/// The arguments that `nested` gave, each with the struct fields that lead to its list.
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
    struct_depth: usize,
    fault: Option<Error>,
}

impl Scope {
    /// Lowers a root field, with `inner` for what is selected of it. Gives its key too.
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
            .with_fault(self.fault)
            .meaning_every_row()
    }

    fn schema(&self) -> Result<&'static Schema, Error> {
        self.schema.ok_or_else(|| Error::invalid("the query has no root"))?.schema()
    }

    fn fail(&mut self, fault: Error) {
        self.fault.get_or_insert(fault);
    }

    /// Selects each step in the one before, moves to the last, and gives their keys.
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
        // The field stays in the query, so that a faulty one still prints.
        Ok(field.with_arguments(arguments.map_err(|fault| self.fail(fault)).unwrap_or_default()))
    }

    /// Lowers a path of shape `S`, with `leaf` for what is at its end.
    pub(in crate::typed) fn along<S: Shape, T: Send + 'static, L>(
        &mut self,
        steps: &[Step],
        leaf: impl FnOnce(&mut Self) -> L,
    ) -> Reader<S::Of<T>>
    where
        L: Fn(JsonRef<'_>) -> Result<T, DecodeError> + Send + Sync + 'static,
    {
        self.along_into::<S, T, L, _>(steps, leaf, |value| value)
    }

    fn along_into<S: Shape, T: Send + 'static, L, U: 'static>(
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

    pub(in crate::typed) fn path<T: 'static, P>(&mut self, path: &P) -> Reader<T>
    where
        P: Path<Route: Route<Shape: ReadInto<T>>>,
        P::Leaf: LeafOf<<<P::Route as Route>::Shape as ReadInto<T>>::Item>,
    {
        self.steps_into::<T, <P::Route as Route>::Shape, P::Leaf>(path.steps())
    }

    fn steps_into<T: 'static, S: ReadInto<T>, L: LeafOf<S::Item> + 'static>(
        &mut self,
        steps: &[Step],
    ) -> Reader<T> {
        self.along_into::<S, S::Item, _, T>(steps, L::reader, S::wrap)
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
            // Stay at the limit, so that no other branch of the struct starts down again.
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

    /// The steps of a struct field's path, with the arguments that `nested` gave it.
    fn member_steps(&self, steps: &[Step]) -> Vec<Step> {
        let mut steps = steps.to_vec();
        let given = self.nested.iter().find(|(members, _)| *members == self.members);
        if let (Some(last), Some((_, arguments))) = (steps.last_mut(), given) {
            last.arguments = Some(Box::new(arguments.clone()));
        }
        steps
    }
}

/// What `derive(Select)` calls, once for each field or variant.
impl Scope {
    pub fn field<T: 'static, P>(&mut self, member: &'static str, path: P) -> Reader<T>
    where
        P: Path<Route: Route<Shape: ReadInto<T>>>,
        P::Leaf: LeafOf<<<P::Route as Route>::Shape as ReadInto<T>>::Item>,
    {
        self.members.push(member);
        let steps = self.member_steps(path.steps());
        let reader = self.steps_into::<T, <P::Route as Route>::Shape, P::Leaf>(&steps);
        self.members.pop();
        reader
    }

    /// The derive cannot see the snapshot, where two names may share one Rust form.
    pub fn renamed<P: Path>(&mut self, name: &str, path: P) -> P {
        let schema = self.schema().ok().zip(self.tree.type_name(self.current));
        let is_real = schema.is_some_and(|(schema, owner)| schema.field(owner, name).is_some());
        if let Some(step) = path.steps().first().filter(|step| is_real && step.field != name) {
            let fault = format!(
                "`rename = \"{name}\"` leads to `{}`, another field with the same Rust name",
                step.field
            );
            self.fail(Error::invalid(fault).with_advice(format!("Write `path = {name}`")));
        }
        path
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
        let leaf = <crate::typed::path::ScalarLeaf<String> as LeafOf<String>>::reader;
        self.along::<crate::typed::shape::One, String, _>(&[Step::new("__typename")], leaf)
    }

    /// Lowers what only rows of the object `O` have, and gives that object's name.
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

    /// Reads the variant that a row's `__typename` calls for.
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
