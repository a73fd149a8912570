//! Divides a list into ranges of ids that separate processes can read.

use futures_util::TryStreamExt;

use super::Client;
use crate::pagination::list::{Conditions, KeyType, List, Place, conjoin, key_between};
use crate::query::{Document, EVERY_ROW, InputValue, Selection};
use crate::{Error, ErrorKind};

/// The ids at each end of a list that show which characters its ids use.
const END_SAMPLE: u64 = 50;

impl Client {
    /// The document that reads shard `number` of `count`, counting from 1, of a document with one
    /// root list.
    ///
    /// The shards are ranges of ids that together hold exactly the document's rows, each in the
    /// document's order. Their bounds depend only on the data at the block, so choose one with
    /// [`at`](Self::at). For a list of every row they divide the span of the ids evenly, which
    /// takes two small requests. For any other list, its ids are read first.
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
        if !self.anchor.is_fixed() {
            return Err(Error::new(ErrorKind::Config, "shards fit together only at one block")
                .with_advice("Choose a block, and give every shard the same"));
        }
        let schema = self.schema_of(document).await?;
        let document = document.resolve(&schema)?;
        let list = match document.query().selections() {
            [only] => List::of(&schema, only, Place::Root),
            _ => None,
        };
        let list =
            list.ok_or_else(|| Error::invalid("only a query of one root list can be sharded"))?;
        let id = Selection::field(&schema, list.selection.fmeta().type_ref.name(), "id")?;
        let id_type = KeyType::of(id.fmeta()).unwrap_or(KeyType::Text);
        let bare = list.selection.with_selections([id]);
        let ids = async |list: Selection| {
            let rows = Self { strategy: None, ..self.clone() }.stream(&document.with_only([list]));
            let ids = rows.map_ok(|row| InputValue::from(row.json().get("id")));
            ids.try_collect::<Vec<_>>().await
        };
        let is_all = list.first == u64::from(EVERY_ROW) && list.skip == 0;
        let shard = if is_all && bare.fmeta().argument("orderBy").is_some() {
            let end = |direction| {
                let by_id = bare.with_argument("orderBy", InputValue::enum_value("id"));
                List::page(
                    &by_id.with_argument("orderDirection", InputValue::enum_value(direction)),
                    END_SAMPLE,
                    0,
                )
            };
            let mut ends = ids(end("asc")).await?;
            ends.extend(ids(end("desc")).await?.into_iter().rev());
            let bound = |part| key_between(id_type, &ends, part, count).or(ends.first().cloned());
            Shard::between(bound, number, count)
        } else {
            let read = ids(List::page(&bare, list.skip + list.first, 0)).await?;
            let (skipped, wanted) = read.split_at(read.len().min(list.skip as usize));
            let mut sorted = wanted.to_vec();
            sorted.sort_by(|a, b| id_type.compare(a, b));
            let bound = |part| sorted.get(sorted.len() * part as usize / count as usize).cloned();
            let shard = Shard::between(bound, number, count);
            let inside = |ids: &[InputValue]| {
                ids.iter().filter(|id| shard.holds(id_type, id)).count() as u64
            };
            Shard { window: Some((inside(wanted), inside(skipped))), ..shard }
        };
        let filter = list.selection.fmeta().argument("where").map_or("", |it| it.type_ref.name());
        let has_and = schema.input_field(filter, "and").is_some();
        Ok(document.with_only([shard.apply(&list.selection, has_and)]))
    }
}

struct Shard {
    from: Option<InputValue>,
    before: Option<InputValue>,
    /// Its own `first` and `skip`, where the list has a limit.
    window: Option<(u64, u64)>,
}

impl Shard {
    fn between(bound: impl Fn(u32) -> Option<InputValue>, number: u32, count: u32) -> Self {
        let inner = |part| Some(part).filter(|part| (1..count).contains(part)).and_then(&bound);
        Self { from: inner(number - 1), before: inner(number), window: None }
    }

    fn holds(&self, id_type: KeyType, id: &InputValue) -> bool {
        self.from.as_ref().is_none_or(|from| id_type.compare(from, id).is_le())
            && self.before.as_ref().is_none_or(|before| id_type.compare(id, before).is_lt())
    }

    fn apply(self, list: &Selection, has_and: bool) -> Selection {
        let nothing =
            self.window.filter(|(first, _)| *first == 0).map(|_| InputValue::List(Vec::new()));
        let conditions = [("id_gte", self.from), ("id_lt", self.before), ("id_in", nothing)];
        let conditions: Conditions = conditions
            .into_iter()
            .filter_map(|(name, value)| Some((name.to_owned(), value?)))
            .collect();
        let list = conjoin(list, conditions, has_and);
        self.window.map_or(list.clone(), |(first, skip)| List::page(&list, first.max(1), skip))
    }
}
