use std::collections::HashMap;

use subgrounds_schema::Schema;

use crate::client::read::BlockReader;
use crate::feed::{RowId, TrackedList};
use crate::{Error, Json, JsonRef};

/// Rows of a list with their ids, and with the references that it reads apart.
pub(crate) async fn whole_rows(
    reader: &BlockReader,
    schema: &Schema,
    list: &TrackedList,
    mut rows: Vec<Json>,
) -> Result<Vec<(RowId, Json)>, Error> {
    let ids = list.ids_of(&rows)?;
    if !list.detached.is_empty() && !rows.is_empty() {
        let questions = list.detached.iter().map(|it| list.attached(it, &ids)).collect();
        for (reference, found) in
            list.detached.iter().zip(reader.read_whole(schema, questions).await?)
        {
            let found: HashMap<RowId, Json> = list.ids_of(&found)?.into_iter().zip(found).collect();
            for (id, row) in ids.iter().zip(&mut rows) {
                let value = found.get(id).and_then(|it| it.view().get(reference.key()));
                *row = row.with_member(reference.key(), value.unwrap_or(JsonRef::NULL));
            }
        }
    }
    Ok(ids.into_iter().zip(rows).collect())
}
