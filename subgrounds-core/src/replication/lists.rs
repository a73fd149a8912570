//! The lists of one replica.

use subgrounds_schema::Schema;

use super::dependencies::Dependencies;
use super::list::TrackedList;
use super::references::ForeignKey;
use crate::query::Document;
use crate::{Error, ErrorKind};

/// The lists that a replica holds, all at one block.
#[derive(Clone, Debug)]
pub struct ReplicaLists {
    pub(crate) schema: Schema,
    /// `None` for the client's own URL.
    pub(crate) url: Option<String>,
    pub(crate) lists: Vec<TrackedList>,
    /// The foreign keys of a mirror. `None` for a query, in which a required reference to a missing
    /// entity is an error.
    foreign_keys: Option<Vec<ForeignKey>>,
}

impl ReplicaLists {
    pub(crate) fn of_query(schema: Schema, url: Option<&str>, lists: Vec<TrackedList>) -> Self {
        Self { schema, url: url.map(str::to_owned), lists, foreign_keys: None }
    }

    /// Creates the lists of a mirror. Each root of the document must select every row of an entity,
    /// and only the ids of its references.
    pub fn of_entities(schema: &Schema, document: &Document) -> Result<Self, Error> {
        if !schema.is_graph_node() {
            let message = "a mirror needs the `block` argument and the `_change_block` filter of \
                graph-node, which this schema lacks";
            return Err(
                Error::new(ErrorKind::Schema, message).with_advice("Export the rows with a query")
            );
        }
        let resolved = document.resolve(schema)?;
        let lists = resolved.query().selections().iter().map(|root| TrackedList::new(schema, root));
        let mut lists: Vec<_> = lists.collect::<Result<_, _>>()?;
        if let Some(list) = lists.iter().find(|it| !it.is_incremental) {
            let message = format!(
                "the schema gives `{}` no `_change_block` filter, so its changes cannot be found",
                list.entity()
            );
            return Err(Error::new(ErrorKind::Schema, message)
                .with_advice("Use a newer snapshot, or a newer server"));
        }
        // A mirror needs no dependencies: its store finds the rows whose references have changed,
        // so no list has to be read again.
        lists.iter_mut().for_each(|it| it.dependencies = Some(Dependencies::default()));
        let keys = ForeignKey::all(schema, &lists);
        keys.iter().for_each(|key| lists[key.list].foreign_keys.push(key.field.clone()));
        Ok(Self { schema: schema.clone(), url: None, lists, foreign_keys: Some(keys) })
    }

    /// Returns the references between the lists of a mirror.
    pub fn foreign_keys(&self) -> &[ForeignKey] {
        self.foreign_keys.as_deref().unwrap_or_default()
    }

    /// Makes a mirror read the required references named `field` separately. This applies to every
    /// list, because the server's error does not say which list has the dangling reference. Returns
    /// false if nothing changed.
    pub(crate) fn detach(&mut self, field: &str) -> bool {
        let mut has_changed = false;
        for list in self.lists.iter_mut().filter(|_| self.foreign_keys.is_some()) {
            has_changed |= list.detach(&self.schema, field);
        }
        has_changed
    }
}
