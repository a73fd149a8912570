//! Divides a list into ranges of ids that separate processes can read.

use futures_util::TryStreamExt;
use subgrounds_schema::Schema;

use super::Client;
use super::read::Sender;
use crate::filter::{Collation, Conditions, KeyType};
use crate::pagination::list::{List, Nesting, own_filter, with_conditions, with_page};
use crate::pagination::number_line::key_between;
use crate::query::{Document, EVERY_ROW, InputValue, Selection};
use crate::{Error, ErrorKind};

/// How many ids to read at each end of a list, to learn which characters its ids use.
const END_SAMPLE: u64 = 50;

impl Client {
    /// Splits a list into `count` shards, and returns a document that reads only shard `number`,
    /// counting from 1.
    ///
    /// Use this to divide a long read among several processes. `document` must have exactly one
    /// root list. The shards are ranges of ids that together contain exactly the document's rows,
    /// and each shard returns its rows in the document's order.
    ///
    /// The boundaries of the shards depend only on the data at the block that is read. So every
    /// process must choose the same block with [`at`](Self::at).
    ///
    /// If the document asks for every row of the list, the client divides the range from the lowest
    /// id to the highest evenly, which takes two small requests. For any other list, the client
    /// first reads all of the list's ids.
    ///
    /// # Errors
    ///
    /// Fails with `Config` if the client has no fixed block. Fails with `InvalidQuery` if `number`
    /// is not between 1 and `count`, or if the document does not have exactly one root list. Its
    /// requests can fail as those of [`fetch`](Self::fetch) do.
    pub async fn shard(
        &self,
        document: &Document,
        number: u32,
        count: u32,
    ) -> Result<Document, Error> {
        if !(1..=count).contains(&number) {
            return Err(Error::invalid(format!(
                "there is no shard {number} of {count}; they count from 1"
            )));
        }
        if !self.block_setting.is_fixed() {
            Sender::new(self, document.url())?.block_support(None).check_can_choose_block()?;
            return Err(Error::new(ErrorKind::Config, "shards fit together only at one block")
                .with_advice("Choose a block, and give every shard that block"));
        }
        let schema = self.schema_of(document).await?;
        let document = document.resolve(&schema)?;
        let sharder = Sharder::new(Self { strategy: None, ..self.clone() }, &schema, &document)?;
        let List { first, skip, selection, .. } = &sharder.list;
        let is_all = *first == u64::from(EVERY_ROW) && *skip == 0;
        let shard = match is_all && selection.fmeta().argument("orderBy").is_some() {
            true => sharder.by_span(number, count).await?,
            false => sharder.by_rows(number, count).await?,
        };
        sharder.check_bounds(&shard).await?;
        Ok(document.with_only([shard.apply(selection, sharder.list.has_and)]))
    }
}

struct Sharder<'a> {
    client: Client,
    document: &'a Document,
    list: List,
    /// The list, with nothing selected but the id.
    bare: Selection,
    id_type: KeyType,
}

impl<'a> Sharder<'a> {
    fn new(client: Client, schema: &Schema, document: &'a Document) -> Result<Self, Error> {
        let list = match document.query().selections() {
            [only] => List::of(schema, only, Nesting::Root),
            _ => None,
        };
        let list =
            list.ok_or_else(|| Error::invalid("only a query of one root list can be sharded"))?;
        let entity = list.selection.fmeta().type_ref.name();
        let id = Selection::field(schema, entity, "id").map_err(|_| {
            Error::invalid(format!("`{entity}` has no `id` to shard by"))
                .with_advice("Shard its implementors' lists")
        })?;
        let id_type = KeyType::of(id.fmeta()).unwrap_or(KeyType::Text);
        Ok(Self { client, document, bare: list.selection.with_selections([id]), list, id_type })
    }

    async fn ids(&self, list: Selection) -> Result<Vec<InputValue>, Error> {
        let rows = self.client.stream(&self.document.with_only([list]));
        rows.map_ok(|row| InputValue::from(row.json().get("id"))).try_collect().await
    }

    /// Divides the span from the first id to the last evenly.
    async fn by_span(&self, number: u32, count: u32) -> Result<Shard, Error> {
        let end = |direction| {
            let by_id = self.bare.with_argument("orderBy", InputValue::enum_value("id"));
            with_page(
                &by_id.with_argument("orderDirection", InputValue::enum_value(direction)),
                END_SAMPLE,
                0,
            )
        };
        let mut ends = self.ids(end("asc")).await?;
        ends.extend(self.ids(end("desc")).await?.into_iter().rev());
        let bound = |part| key_between(self.id_type, &ends, part, count).or(ends.first().cloned());
        Ok(Shard::between(bound, number, count))
    }

    /// Reads the ids of a list that has a `first` or a `skip`, and divides those ids evenly.
    async fn by_rows(&self, number: u32, count: u32) -> Result<Shard, Error> {
        let reach = with_page(&self.bare, self.list.skip + self.list.first, 0);
        let read = self.ids(reach.clone()).await?;
        let (skipped, wanted) = read.split_at(read.len().min(self.list.skip as usize));
        let mut sorted = wanted.to_vec();
        sorted.sort_by(|a, b| self.id_type.compare_bytewise(a, b));
        let bound = |part| sorted.get(sorted.len() * part as usize / count as usize).cloned();
        let shard = Shard::between(bound, number, count);
        let certain =
            read.iter().map(|id| shard.holds(self.id_type, id)).collect::<Option<Vec<_>>>();
        let is_inside = match certain {
            Some(is_inside) => is_inside,
            // The shard's rows come in the list's order, so they are found in one pass.
            None => {
                let mut inside =
                    self.ids(shard.apply(&reach, self.list.has_and)).await?.into_iter().peekable();
                read.iter().map(|id| inside.next_if_eq(id).is_some()).collect()
            }
        };
        let (skipped, wanted) = is_inside.split_at(skipped.len());
        let held = |flags: &[bool]| flags.iter().filter(|it| **it).count() as u64;
        Ok(Shard { window: Some((held(wanted), held(skipped))), ..shard })
    }

    /// Checks that shards cannot overlap. The bounds ascend bytewise, but the database's collation
    /// may order two of them the other way. If so, any row between them would be in two shards.
    async fn check_bounds(&self, shard: &Shard) -> Result<(), Error> {
        // Without `and`, a shard's bound replaces the user's bound, so it must be at least as
        // tight.
        let own = |key| own_filter(&self.bare)?.get(key).filter(|_| !self.list.has_and);
        let bounds = [own("id_gte"), shard.from.as_ref(), shard.before.as_ref(), own("id_lt")];
        let bounds: Vec<&InputValue> = bounds.into_iter().flatten().collect();
        for (lower, upper) in bounds.iter().zip(bounds.iter().skip(1)) {
            if self.id_type.compare(lower, upper, Collation::Unknown).is_some_and(|it| it.is_le())
                || self.id_type != KeyType::Text
            {
                continue;
            }
            let between = Shard {
                from: Some((*upper).clone()),
                before: Some((*lower).clone()),
                window: Some((1, 0)),
            };
            if !self.ids(between.apply(&self.bare, self.list.has_and)).await?.is_empty() {
                let cause = "the shards would overlap: the server's database has a collation that does not sort text by bytes";
                return Err(Error::pagination(cause)
                    .with_advice("Read the list without sharding, or in two shards"));
            }
        }
        Ok(())
    }
}

struct Shard {
    from: Option<InputValue>,
    before: Option<InputValue>,
    /// The shard's `first` and `skip`, if the list has a limit.
    window: Option<(u64, u64)>,
}

impl Shard {
    fn between(bound: impl Fn(u32) -> Option<InputValue>, number: u32, count: u32) -> Self {
        let inner = |part| Some(part).filter(|part| (1..count).contains(part)).and_then(&bound);
        Self { from: inner(number - 1), before: inner(number), window: None }
    }

    /// Returns whether `id` is in this shard, or `None` if that depends on the database's
    /// collation.
    fn holds(&self, id_type: KeyType, id: &InputValue) -> Option<bool> {
        let is_below = |bound| Some(id_type.compare(id, bound, Collation::Unknown)?.is_lt());
        Some(
            !self.from.as_ref().map_or(Some(false), is_below)?
                && self.before.as_ref().map_or(Some(true), is_below)?,
        )
    }

    fn apply(&self, list: &Selection, has_and: bool) -> Selection {
        let nothing =
            self.window.filter(|(first, _)| *first == 0).map(|_| InputValue::List(Vec::new()));
        let conditions =
            [("id_gte", self.from.clone()), ("id_lt", self.before.clone()), ("id_in", nothing)];
        let conditions: Conditions = conditions
            .into_iter()
            .filter_map(|(name, value)| Some((name.to_owned(), value?)))
            .collect();
        let list = with_conditions(list, conditions, has_and);
        self.window.map_or(list.clone(), |(first, skip)| with_page(&list, first.max(1), skip))
    }
}
