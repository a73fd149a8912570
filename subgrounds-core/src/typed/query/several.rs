//! A tuple or a `Vec` of typed queries is one query with several roots, read at one block.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use crate::answer::{Collect, Rows};
use crate::query::Document;
use crate::typed::select::Scope;
use crate::{Error, Fetch, ReadInfo};

#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a finished typed query",
    note = "end each query in the tuple with `.select::<YourStruct>()` or `.select_paths(..)`"
)]
pub trait TypedQuery: Sync {
    type Answer: Send + 'static;

    /// A query with a single root implements this method.
    fn lower(&self, scope: &mut Scope) -> Box<dyn Collect<Self::Answer>> {
        self.lower_among(scope, &mut Roots::default())
    }

    /// A query that combines other queries implements this method instead of `lower`.
    fn lower_among(&self, scope: &mut Scope, roots: &mut Roots) -> Box<dyn Collect<Self::Answer>> {
        roots.count += 1;
        self.lower(scope)
    }
}

/// The roots that have been lowered so far. It is `pub` only because `TypedQuery` is; neither is
/// exported.
#[derive(Debug, Default)]
pub struct Roots {
    count: usize,
    /// The index of each key among the roots, once the document is complete.
    indexes: Arc<OnceLock<HashMap<String, usize>>>,
}

#[diagnostic::do_not_recommend]
impl<Q: TypedQuery + ?Sized> TypedQuery for &Q {
    type Answer = Q::Answer;

    fn lower_among(&self, scope: &mut Scope, roots: &mut Roots) -> Box<dyn Collect<Q::Answer>> {
        Q::lower_among(self, scope, roots)
    }
}

/// Routes rows to the query that they belong to. Offering them to every query would take quadratic
/// time.
struct Sequence<T> {
    /// Each query's collector, with the index of that query's first root.
    parts: Vec<(usize, Box<dyn Collect<T>>)>,
    indexes: Arc<OnceLock<HashMap<String, usize>>>,
}

impl<T> Collect<Vec<T>> for Sequence<T> {
    fn push(&mut self, rows: &Rows) -> Result<(), Error> {
        let candidates = match self.indexes.get().and_then(|indexes| indexes.get(&*rows.key)) {
            Some(index) => {
                let end = self.parts.partition_point(|(first, _)| first <= index);
                &mut self.parts[end.saturating_sub(1)..end]
            }
            None => &mut self.parts[..],
        };
        candidates.iter_mut().try_for_each(|(_, part)| part.push(rows))
    }

    fn finish(self: Box<Self>, info: &ReadInfo) -> Result<Vec<T>, Error> {
        self.parts.into_iter().map(|(_, part)| part.finish(info)).collect()
    }
}

macro_rules! sequences {
    ($($sequence:ty),*) => {$(
        #[diagnostic::do_not_recommend]
        impl<Q: TypedQuery> TypedQuery for $sequence {
            type Answer = Vec<Q::Answer>;

            fn lower_among(&self, scope: &mut Scope, roots: &mut Roots) -> Box<dyn Collect<Self::Answer>> {
                let parts = self.iter().map(|part| (roots.count, part.lower_among(scope, roots)));
                Box::new(Sequence { parts: parts.collect(), indexes: roots.indexes.clone() })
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
    let (mut scope, mut roots) = (Scope::default(), Roots::default());
    let answer = query.lower_among(&mut scope, &mut roots);
    (roots.finish(scope), answer)
}

impl Roots {
    /// Kept out of `prepare`, which is compiled again for each query type.
    fn finish(self, scope: Scope) -> Document {
        let document = scope.into_document();
        let keys = document.query().selections().iter().map(|root| root.key().to_owned());
        self.indexes.get_or_init(|| keys.zip(0..).collect());
        document
    }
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

            fn lower_among(&self, scope: &mut Scope, roots: &mut Roots) -> Box<dyn Collect<Self::Answer>> {
                let ($($part),+) = self;
                Box::new(($($part.lower_among(scope, roots)),+))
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::answer::Part;

    /// Records the root keys of the rows that it receives.
    struct Seen(Vec<String>);

    impl Collect<Vec<String>> for Seen {
        fn push(&mut self, rows: &Rows) -> Result<(), Error> {
            self.0.push(rows.key.to_string());
            Ok(())
        }

        fn finish(self: Box<Self>, _: &ReadInfo) -> Result<Vec<String>, Error> {
            Ok(self.0)
        }
    }

    #[test]
    fn a_part_is_handed_only_the_rows_of_its_own_roots() {
        let keys = ["before", "a", "b", "c"];
        let indexes = keys.map(str::to_owned).into_iter().zip(0..).collect::<HashMap<_, _>>();
        let part = |first| (first, Box::new(Seen(Vec::new())) as Box<dyn Collect<_>>);
        let mut sequence =
            Sequence { parts: [1, 1, 3].map(part).into(), indexes: Arc::new(indexes.into()) };
        for key in keys {
            sequence.push(&Rows { key: key.into(), part: Part::Rows(Vec::new()) }).unwrap();
        }
        let seen = Box::new(sequence).finish(&ReadInfo::default()).unwrap();
        assert_eq!(seen, [vec![], vec!["a", "b"], vec!["c"]]);
    }
}
