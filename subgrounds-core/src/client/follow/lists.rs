//! What a feed can follow: one list, or a tuple or `Vec` of them.

use super::batch::ChangeBatch;
use super::feed::RawBatch;
use crate::answer::RowReader;
use crate::query::Document;
use crate::{Error, FetchRows};

/// A query that [`Client::changes`](crate::Client::changes) can follow.
///
/// This trait is implemented for a typed query of one list, for a [`Document`] (which must have
/// exactly one root list), and for a tuple or `Vec` of such queries. It cannot be implemented
/// outside this crate.
///
/// ```
/// # use doc_setup::*; run(async |Example { client, .. }| {
/// let pools = dex::pools().select_paths(Pool::liquidity());
/// let prices = dex::tokens().select_paths(Token::price_usd());
/// let (pools, prices) = client.changes(&(pools, prices)).try_next().await?.expect("it never ends");
/// assert_eq!((pools.upserts.len(), prices.upserts.len()), (30, 40));
/// assert_eq!(pools.block, prices.block);
/// # Ok(()) });
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a query whose changes can be followed",
    label = "not a finished list, or a tuple or `Vec` of them",
    note = "end each typed list with `.select::<YourStruct>()`; for a single entity, use `watch`"
)]
pub trait FetchLists {
    /// The type of one row. For a tuple of queries, this is a tuple of their row types.
    type Row: Send + 'static;
    /// The type that the feed yields: a [`ChangeBatch`], or a tuple or `Vec` with one batch for
    /// each list.
    type Batch: Send + 'static;

    #[doc(hidden)]
    fn prepare_lists(&self) -> (Vec<Document>, BatchReader<Self::Batch>);
}

/// Decodes a batch. This type is `pub` but not exported, which seals `FetchLists`.
pub struct BatchReader<B>(pub(super) Box<ReadBatch<B>>);

type ReadBatch<B> = dyn Fn(&mut RawBatch) -> Result<B, Error> + Send + Sync;

impl<B> std::fmt::Debug for BatchReader<B> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("BatchReader")
    }
}

impl RawBatch {
    fn decode_next<T>(&mut self, reader: &RowReader<T>) -> Result<ChangeBatch<T>, Error> {
        let changes = self.lists.next().ok_or_else(|| Error::pagination("a batch lacks a list"))?;
        let mut upserts = Vec::with_capacity(changes.upserts.len());
        for (row, index) in changes.upserts.iter().zip(0..) {
            let id = changes.list.id_of(&row)?.to_string();
            upserts.push((id, (reader.0)(&changes.key, &row, index)?));
        }
        let (block, info) = (self.block.clone(), self.info.clone());
        Ok(ChangeBatch { block, upserts, removals: changes.removals, info })
    }
}

#[diagnostic::do_not_recommend]
impl<Q: FetchRows + ?Sized> FetchLists for Q {
    type Row = Q::Row;
    type Batch = ChangeBatch<Q::Row>;

    fn prepare_lists(&self) -> (Vec<Document>, BatchReader<Self::Batch>) {
        let (document, reader) = self.prepare_rows();
        (vec![document], BatchReader(Box::new(move |batch| batch.decode_next(&reader))))
    }
}

#[diagnostic::do_not_recommend]
impl<Q: FetchRows> FetchLists for Vec<Q> {
    type Row = Q::Row;
    type Batch = Vec<ChangeBatch<Q::Row>>;

    fn prepare_lists(&self) -> (Vec<Document>, BatchReader<Self::Batch>) {
        let (documents, readers): (_, Vec<_>) = self.iter().map(Q::prepare_rows).unzip();
        let read =
            move |batch: &mut RawBatch| readers.iter().map(|it| batch.decode_next(it)).collect();
        (documents, BatchReader(Box::new(read)))
    }
}

macro_rules! tuples {
    ($Last:ident $last:ident) => {};
    ($First:ident $first:ident $($Rest:ident $rest:ident)+) => {
        tuples!(@one $First $first $($Rest $rest)+);
        tuples!($($Rest $rest)+);
    };
    (@one $($Query:ident $query:ident)+) => {
        #[diagnostic::do_not_recommend]
        impl<$($Query: FetchRows),+> FetchLists for ($($Query),+) {
            type Row = ($($Query::Row),+);
            type Batch = ($(ChangeBatch<$Query::Row>),+);

            fn prepare_lists(&self) -> (Vec<Document>, BatchReader<Self::Batch>) {
                let (($($query),+), mut documents) = (self, Vec::new());
                $(
                    let (document, $query) = $query.prepare_rows();
                    documents.push(document);
                )+
                let read = move |batch: &mut RawBatch| Ok(($(batch.decode_next(&$query)?),+));
                (documents, BatchReader(Box::new(read)))
            }
        }
    };
}

tuples!(A a B b C c D d E e F f G g H h I i J j K k L l);
