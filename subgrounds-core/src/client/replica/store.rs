//! Where a copy's rows are kept. Lists go by their place among those of the copy.

use crate::feed::RowId;
use crate::{Error, Json};

/// How a row from the server compares with the copy's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RowStatus {
    /// The copy has no row of its id.
    New,
    /// The copy has it as it is.
    Same,
    /// The copy has it with other values.
    Different,
}

/// The ids of a copy.
pub trait SortedIds: Send {
    /// The first `limit` ids of a list that follow `after`, in the order of [`RowId`].
    fn ids(
        &mut self,
        list: usize,
        after: Option<&RowId>,
        limit: usize,
    ) -> impl Future<Output = Result<Vec<RowId>, Error>> + Send;
}

/// The rows of a copy. Its owner makes the writes of one poll take effect together, or not at all.
pub trait Store: SortedIds {
    /// Compares rows, and writes nothing.
    fn compare(
        &mut self,
        list: usize,
        rows: &[(RowId, Json)],
    ) -> impl Future<Output = Result<Vec<RowStatus>, Error>> + Send;

    /// Writes rows, and says how each compared.
    fn put(
        &mut self,
        list: usize,
        rows: &[(RowId, Json)],
    ) -> impl Future<Output = Result<Vec<RowStatus>, Error>> + Send;

    /// Drops rows that it has.
    fn remove(
        &mut self,
        list: usize,
        ids: &[RowId],
    ) -> impl Future<Output = Result<(), Error>> + Send;
}

/// The sorted ids of a single list.
impl SortedIds for Vec<RowId> {
    async fn ids(
        &mut self,
        _: usize,
        after: Option<&RowId>,
        limit: usize,
    ) -> Result<Vec<RowId>, Error> {
        let start = self.partition_point(|id| Some(id) <= after);
        Ok(self[start..].iter().take(limit).cloned().collect())
    }
}
