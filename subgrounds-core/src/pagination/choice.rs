use std::any::{TypeId, type_name};
use std::fmt;
use std::sync::Arc;

use subgrounds_schema::Schema;

use super::{KeysetStrategy, Limits, PaginationStrategy};
use crate::Error;
use crate::query::Document;

type Started = Result<Option<Box<dyn PaginationStrategy>>, Error>;
type Start = dyn Fn(&Schema, &Document, Limits) -> Started + Send + Sync;

/// A value that says which [`PaginationStrategy`] to use. The default is [`KeysetStrategy`].
#[derive(Clone)]
pub struct Strategy {
    name: &'static str,
    is_keyset: bool,
    start: Arc<Start>,
}

impl Strategy {
    /// Selects the strategy `S`, which will be created with [`PaginationStrategy::new`].
    pub fn of<S: PaginationStrategy>() -> Self {
        let is_keyset = TypeId::of::<S>() == TypeId::of::<KeysetStrategy>();
        Self { is_keyset, ..Self::from_fn(S::new) }
    }

    /// Selects a strategy that is created by a closure.
    ///
    /// The closure has the same signature as [`PaginationStrategy::new`], and is called in its
    /// place. Use this for a strategy that has settings of its own, which the closure can capture.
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

    /// Only keyset pagination can start in the middle of a list, and so read ranges concurrently.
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
