use std::any::{TypeId, type_name};
use std::fmt;
use std::sync::Arc;

use subgrounds_schema::Schema;

use super::{KeysetStrategy, Limits, PaginationStrategy};
use crate::Error;
use crate::query::Document;

type Started = Result<Option<Box<dyn PaginationStrategy>>, Error>;
type Start = dyn Fn(&Schema, &Document, Limits) -> Started + Send + Sync;

/// A choice of strategy, as a value. The default is [`KeysetStrategy`].
#[derive(Clone)]
pub struct Strategy {
    name: &'static str,
    is_keyset: bool,
    start: Arc<Start>,
}

impl Strategy {
    /// The strategy `S`, made by its [`new`](PaginationStrategy::new).
    pub fn of<S: PaginationStrategy>() -> Self {
        let is_keyset = TypeId::of::<S>() == TypeId::of::<KeysetStrategy>();
        Self { is_keyset, ..Self::from_fn(S::new) }
    }

    /// A strategy made by a closure, which can carry settings of its own.
    pub fn from_fn<S: PaginationStrategy>(
        new: impl Fn(&Schema, &Document, Limits) -> Result<Option<S>, Error> + Send + Sync + 'static,
    ) -> Self {
        let start: Arc<Start> = Arc::new(move |schema, document, limits| {
            Ok(new(schema, document, limits)?.map(|it| Box::new(it) as Box<dyn PaginationStrategy>))
        });
        Self { name: type_name::<S>(), is_keyset: false, start }
    }

    pub(super) fn start(&self, schema: &Schema, document: &Document, limits: Limits) -> Started {
        (self.start)(schema, document, limits)
    }

    /// Only the keyset walk can start in the middle, and so be split into concurrent ranges.
    pub(crate) fn is_keyset(&self) -> bool {
        self.is_keyset
    }
}

impl Default for Strategy {
    fn default() -> Self {
        Self::of::<KeysetStrategy>()
    }
}

impl fmt::Debug for Strategy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}
