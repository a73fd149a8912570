//! Queries that are ready to run.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use super::member::{Member, NestedList};
use super::several::TypedQuery;
use crate::answer::{Collect, Part, RowReader, Rows};
use crate::query::Document;
use crate::typed::entity::Embedded;
use crate::typed::path::Step;
use crate::typed::select::{Lower, NestedArguments, Object, Reader, Scope};
use crate::typed::shape::{Many, Maybe, One, Shape};
use crate::{Error, Fetch, FetchPages, FetchRows, Json, JsonRef, ReadInfo};

/// A finished query of a list. `fetch` returns a `Vec<T>`, and `stream` yields each `T`.
#[must_use]
pub struct ListQuery<T>(pub(super) Lowering<T>);

/// A finished query of one entity, or of any other [`Root`](super::Root).
///
/// `fetch` returns `T` in the [`shape`](crate::typed::shape) `S`. For a lookup by id, the result is
/// an `Option<T>`.
#[must_use]
pub struct RootQuery<T, S = Maybe<One>>(Lowering<T>, PhantomData<fn() -> S>);

pub(super) struct Lowering<T> {
    schema: &'static Embedded,
    root: Step,
    nested: NestedArguments,
    inner: Arc<Lower<T>>,
}

impl<T: 'static> Lowering<T> {
    pub(super) fn new(schema: &'static Embedded, root: Step, inner: Arc<Lower<T>>) -> Self {
        Self { schema, root, nested: Vec::new(), inner }
    }

    fn lower(&self, scope: &mut Scope) -> (String, Reader<T>) {
        scope.root(self.schema, &self.root, &self.nested, &*self.inner)
    }

    fn document(&self) -> (Document, Reader<T>) {
        let mut scope = Scope::default();
        let (_, reader) = self.lower(&mut scope);
        (scope.into_document(), reader)
    }

    fn prepare_rows(&self) -> (Document, RowReader<T>) {
        let (document, reader) = self.document();
        (document, RowReader(Box::new(move |key, row, index| read_row(&reader, key, row, index))))
    }
}

impl<T> Clone for Lowering<T> {
    fn clone(&self) -> Self {
        Self {
            schema: self.schema,
            root: self.root.clone(),
            nested: self.nested.clone(),
            inner: self.inner.clone(),
        }
    }
}

#[diagnostic::on_unimplemented(
    message = "a finished query takes no more filters",
    label = "move this before `.select`"
)]
pub trait Unfinished {}

impl<T> ListQuery<T> {
    /// Exists only for its compile error. Otherwise rustc says that the query is not an iterator.
    #[doc(hidden)]
    pub fn filter<F>(self, _: F) -> Self
    where
        Self: Unfinished,
    {
        self
    }
}

impl<T, S> RootQuery<T, S> {
    pub(super) fn new(lowering: Lowering<T>) -> Self {
        Self(lowering, PhantomData)
    }
}

macro_rules! finished_queries {
    ($($query:ident<T $(, $shape:ident)?> $new:expr;)*) => {$(
        impl<T: 'static $(, $shape)?> $query<T $(, $shape)?> {
            /// Sets the filter, order or limits of a list that is nested inside `T`.
            ///
            /// `list` names a field of `T` that is read from a list of entities (see [`Member`]).
            /// `arguments` receives that list's builder and returns it, as in
            /// `.nested(PoolRow::buys(), |swaps| swaps.filter(..).first(10))`. The settings apply
            /// to each parent separately.
            pub fn nested<F: NestedList>(
                mut self,
                list: Member<T, F>,
                arguments: impl FnOnce(F::Builder) -> F::Builder,
            ) -> Self {
                list.configure(&mut self.0.nested, arguments);
                self
            }

            /// Returns the query as a GraphQL document.
            ///
            /// A list that reads every row is printed with `first: 2147483647`.
            #[doc(alias = "graphql")]
            pub fn document(&self) -> Document {
                self.0.document().0
            }
        }

        impl<T $(, $shape)?> Clone for $query<T $(, $shape)?> {
            fn clone(&self) -> Self {
                $new(self.0.clone())
            }
        }

        impl<T: 'static $(, $shape)?> fmt::Debug for $query<T $(, $shape)?> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, "{:#}", self.document())
            }
        }
    )*};
}
finished_queries! {
    ListQuery<T> Self;
    RootQuery<T, S> Self::new;
}

fn read_row<T: 'static>(reader: &Reader<T>, key: &str, row: &Json, index: u64) -> Result<T, Error> {
    let row = row.view();
    Object::new(row)
        .and_then(|object| reader.read(&object))
        .map_err(|error| error.in_root(key, Some(index), row))
}

struct ListAnswer<T> {
    key: String,
    reader: Reader<T>,
    rows: Vec<T>,
}

impl<T: Send + 'static> Collect<Vec<T>> for ListAnswer<T> {
    fn push(&mut self, rows: &Rows) -> Result<(), Error> {
        let rows = if *rows.key == self.key { rows.part.as_slice() } else { &[] };
        self.rows.reserve(rows.len());
        for row in rows {
            self.rows.push(read_row(&self.reader, &self.key, row, self.rows.len() as u64)?);
        }
        Ok(())
    }

    fn finish(self: Box<Self>, _: &ReadInfo) -> Result<Vec<T>, Error> {
        Ok(self.rows)
    }
}

struct RootAnswer<T, S> {
    key: String,
    reader: Reader<T>,
    value: Option<Part>,
    shape: PhantomData<fn() -> S>,
}

impl<T: Send + 'static, S: Shape> Collect<S::Of<T>> for RootAnswer<T, S> {
    fn push(&mut self, rows: &Rows) -> Result<(), Error> {
        match &mut self.value {
            _ if *rows.key != self.key => {}
            Some(earlier) => earlier.extend(rows.part.clone()),
            None => self.value = Some(rows.part.clone()),
        }
        Ok(())
    }

    fn finish(self: Box<Self>, _: &ReadInfo) -> Result<S::Of<T>, Error> {
        let json = self.value.as_ref().map(Part::to_json);
        let value = json.as_ref().map_or(JsonRef::NULL, Json::view);
        S::read(value, &[], &|json| self.reader.read(&Object::new(json)?))
            .map_err(|error| error.in_root(&self.key, None, value))
    }
}

#[diagnostic::do_not_recommend]
impl<T: Send + 'static> TypedQuery for ListQuery<T> {
    type Answer = Vec<T>;

    fn lower(&self, scope: &mut Scope) -> Box<dyn Collect<Vec<T>>> {
        let (key, reader) = self.0.lower(scope);
        Box::new(ListAnswer { key, reader, rows: Vec::new() })
    }
}

#[diagnostic::do_not_recommend]
impl<T: Send + 'static, S: Shape> TypedQuery for RootQuery<T, S> {
    type Answer = S::Of<T>;

    fn lower(&self, scope: &mut Scope) -> Box<dyn Collect<S::Of<T>>> {
        let (key, reader) = self.0.lower(scope);
        Box::new(RootAnswer::<T, S> { key, reader, value: None, shape: PhantomData })
    }
}

#[diagnostic::do_not_recommend]
impl<T: Send + 'static> Fetch for ListQuery<T> {
    type Output = Vec<T>;

    fn prepare(&self) -> (Document, Box<dyn Collect<Vec<T>>>) {
        super::several::prepare(self)
    }
}

#[diagnostic::do_not_recommend]
impl<T: Send + 'static, S: Shape> Fetch for RootQuery<T, S> {
    type Output = S::Of<T>;

    fn prepare(&self) -> (Document, Box<dyn Collect<S::Of<T>>>) {
        super::several::prepare(self)
    }
}

#[diagnostic::do_not_recommend]
impl<T: Send + 'static> FetchPages for ListQuery<T> {}

#[diagnostic::do_not_recommend]
impl<T: Send + 'static> FetchRows for ListQuery<T> {
    type Row = T;

    fn prepare_rows(&self) -> (Document, RowReader<T>) {
        self.0.prepare_rows()
    }
}

#[diagnostic::do_not_recommend]
impl<T: Send + 'static> FetchRows for RootQuery<T, Many<One>> {
    type Row = T;

    fn prepare_rows(&self) -> (Document, RowReader<T>) {
        self.0.prepare_rows()
    }
}
