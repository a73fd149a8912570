//! A tuple or a `Vec` of typed queries is one query with several roots, read at one block.

use crate::client::fetch::{Collect, Rows};
use crate::query::Document;
use crate::typed::select::Scope;
use crate::{Error, Fetch, ReadInfo};

#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a finished typed query",
    note = "end each query in the tuple with `.select::<YourStruct>()` or `.select_paths(..)`"
)]
pub trait TypedQuery: Sync {
    type Answer: Send + 'static;

    fn lower(&self, scope: &mut Scope) -> Box<dyn Collect<Self::Answer>>;
}

#[diagnostic::do_not_recommend]
impl<Q: TypedQuery + ?Sized> TypedQuery for &Q {
    type Answer = Q::Answer;

    fn lower(&self, scope: &mut Scope) -> Box<dyn Collect<Q::Answer>> {
        Q::lower(self, scope)
    }
}

impl<T> Collect<Vec<T>> for Vec<Box<dyn Collect<T>>> {
    fn push(&mut self, rows: &Rows) -> Result<(), Error> {
        self.iter_mut().try_for_each(|part| part.push(rows))
    }

    fn finish(self: Box<Self>, info: &ReadInfo) -> Result<Vec<T>, Error> {
        self.into_iter().map(|part| part.finish(info)).collect()
    }
}

macro_rules! sequences {
    ($($sequence:ty),*) => {$(
        #[diagnostic::do_not_recommend]
        impl<Q: TypedQuery> TypedQuery for $sequence {
            type Answer = Vec<Q::Answer>;

            fn lower(&self, scope: &mut Scope) -> Box<dyn Collect<Self::Answer>> {
                Box::new(self.iter().map(|part| part.lower(scope)).collect::<Vec<_>>())
            }
        }

        #[diagnostic::do_not_recommend]
        impl<Q: TypedQuery> Fetch for $sequence {
            type Output = Vec<Q::Answer>;

            fn prepare(&self) -> (Document, Box<dyn Collect<Self::Output>>) {
                prepare(self)
            }
        }
    )*};
}
sequences!([Q], Vec<Q>);

pub(super) fn prepare<Q: TypedQuery + ?Sized>(
    query: &Q,
) -> (Document, Box<dyn Collect<Q::Answer>>) {
    let mut scope = Scope::default();
    let answer = query.lower(&mut scope);
    (scope.into_document(), answer)
}

macro_rules! tuples {
    ($Last:ident $last:ident) => {};
    ($First:ident $first:ident $($Rest:ident $rest:ident)+) => {
        tuple!($First $first $($Rest $rest)+);
        tuples!($($Rest $rest)+);
    };
}

macro_rules! tuple {
    ($($Part:ident $part:ident)+) => {
        impl<$($Part),+> Collect<($($Part),+)> for ($(Box<dyn Collect<$Part>>),+) {
            fn push(&mut self, rows: &Rows) -> Result<(), Error> {
                let ($($part),+) = self;
                $($part.push(rows)?;)+
                Ok(())
            }

            fn finish(self: Box<Self>, info: &ReadInfo) -> Result<($($Part),+), Error> {
                let ($($part),+) = *self;
                Ok(($($part.finish(info)?),+))
            }
        }

        #[diagnostic::do_not_recommend]
        impl<$($Part: TypedQuery),+> TypedQuery for ($($Part),+) {
            type Answer = ($($Part::Answer),+);

            fn lower(&self, scope: &mut Scope) -> Box<dyn Collect<Self::Answer>> {
                let ($($part),+) = self;
                Box::new(($($part.lower(scope)),+))
            }
        }

        #[diagnostic::do_not_recommend]
        impl<$($Part: TypedQuery),+> Fetch for ($($Part),+) {
            type Output = ($($Part::Answer),+);

            fn prepare(&self) -> (Document, Box<dyn Collect<Self::Output>>) {
                prepare(self)
            }
        }
    };
}
tuples!(A a B b C c D d E e F f G g H h I i J j K k L l);
