//! What a mirror keeps beside its rows, and what it needs of their store.

use serde::{Deserialize, Serialize};

use crate::client::replica::Store;
use crate::feed::{FeedPosition, Reference, RowId};
use crate::{Error, Json};

/// A mirror's place on the chain. It is a part of the stored format of `subgrounds-sync`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct MirrorState {
    pub(super) position: FeedPosition,
    /// `None` once the rows are all at one block, and before the first is read.
    pub(super) load: Option<Load>,
}

/// A pass over the lists, by id.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Load {
    /// A later pass reads only the rows that were written after this block.
    pub(super) since: Option<u64>,
    /// The list that it has come to, and its last row.
    pub(super) list: usize,
    pub(super) after: Option<RowId>,
    /// The lowest block of this pass, which is the base once the pass is done.
    pub(super) pin: Option<u64>,
    /// The lowest block of all passes, and whether any rows were read at another.
    pub(super) first_pin: Option<u64>,
    pub(super) has_moved: bool,
}

impl MirrorState {
    /// Whether the rows are all at one block.
    pub fn is_whole(&self) -> bool {
        self.load.is_none() && self.position.trail.head().is_some()
    }

    /// The deployment that the rows are of, once any have been read.
    pub fn deployment(&self) -> Option<&str> {
        self.position.trail.deployment.as_deref()
    }
}

/// The rows of a mirror.
pub trait MirrorStore: Store {
    /// Writes rows of the first load, none of which it has yet. Before it returns, it may make all
    /// that is written last, together with this state.
    fn append(
        &mut self,
        list: usize,
        rows: &[(RowId, Json)],
        state: &MirrorState,
    ) -> impl Future<Output = Result<(), Error>> + Send;

    /// Whether a reference is null in any row.
    fn has_nulls(
        &mut self,
        reference: &Reference,
    ) -> impl Future<Output = Result<bool, Error>> + Send;

    /// The rows in which a reference names an id that none of its targets has.
    fn with_stale(
        &mut self,
        reference: &Reference,
    ) -> impl Future<Output = Result<Vec<RowId>, Error>> + Send;
}
