//! Reads one page of a list and returns a token for the next page, for an API or a user interface.

mod token;

use std::future::poll_fn;

use futures_util::future::BoxFuture;

use super::fetch::{PartialAnswer, RowSink};
use super::read::{Event, PageWindow, Read};
use super::{Checkpoint, Client};
use crate::answer::{Part, Rows};
use crate::query::Document;
use crate::{Error, ErrorKind, FetchPages, ReadInfo};
use token::{PageToken, PinnedBlock};

/// The most parent lookups made to confirm a page's block. It is low because a user is waiting.
const MAX_LOOKUPS: u64 = 32;

/// Describes which page of a list [`Client::page`] should read. See that method for an example.
#[derive(Clone, Debug)]
#[must_use]
pub struct PageRequest {
    size: u64,
    after: Option<String>,
    follows_head: bool,
}

impl PageRequest {
    /// Creates a request for the first page, with at most `size` rows.
    ///
    /// ```
    /// # use doc_setup::*; use subgrounds::PageRequest; run(async |Example { client, .. }| {
    /// let page = client.page(&dex::pools().select_paths(Pool::id()), PageRequest::new(50)).await?;
    /// assert_eq!((page.rows.len(), page.next), (30, None));
    /// # Ok(()) });
    /// ```
    pub fn new(size: u64) -> Self {
        Self { size, after: None, follows_head: false }
    }

    /// Sets the token to continue from, which is the [`next`](QueryPage::next) of the previous
    /// page.
    ///
    /// `None` or an empty token requests the first page. Each page may have a different size.
    ///
    /// ```
    /// # use doc_setup::*; use subgrounds::PageRequest; run(async |Example { client, .. }| {
    /// let query = dex::pools().select_paths(Pool::id());
    /// let error = client.page(&query, PageRequest::new(5).after(Some("made-up"))).await.unwrap_err();
    /// assert_eq!(error.kind(), subgrounds::ErrorKind::Checkpoint);
    /// # Ok(()) });
    /// ```
    pub fn after(self, token: Option<&str>) -> Self {
        Self { after: token.map(str::trim).filter(|it| !it.is_empty()).map(str::to_owned), ..self }
    }

    /// Reads this page at the head, instead of at the block of the first page.
    ///
    /// Use this to show current values, or if tokens must never expire. By default, a token stops
    /// working when its block is pruned or replaced by a reorg.
    ///
    /// The page starts after the sort key and id of the previous page's last row. So the pages miss
    /// a row that is inserted or moved before that position, and repeat a row that is moved past
    /// it. A full-text search has no sort key, so its pages start after a number of rows, and any
    /// insert or deletion can shift them.
    ///
    /// ```
    /// # use doc_setup::*; use subgrounds::PageRequest; run(async |Example { client, subgraph, .. }| {
    /// let (query, request) = (dex::swaps().select_paths(Swap::id()), PageRequest::new(20).follow_head());
    /// let first = client.page(&query, request.clone()).await?;
    /// subgraph.advance(5000);
    /// subgraph.prune(5900);
    /// assert_eq!(client.page(&query, request.after(first.next.as_deref())).await?.rows.len(), 20);
    /// # Ok(()) });
    /// ```
    pub fn follow_head(self) -> Self {
        Self { follows_head: true, ..self }
    }
}

/// One page of a list. See [`Client::page`] for an example.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct QueryPage<T> {
    /// The rows of this page, in the type that [`Client::fetch`] returns for the query.
    pub rows: T,
    /// The token to pass to [`PageRequest::after`] for the next page, or `None` on the last page.
    ///
    /// The token is safe to put in a URL: it contains only letters, digits, `-` and `_`. It is not
    /// encrypted, so anyone who has it can read the last row's sort key and id.
    pub next: Option<String>,
    /// The block at which the page was read, and the number of requests that it took.
    pub info: ReadInfo,
}

impl Client {
    /// Reads one page of a list, and returns it with a token for the next page.
    ///
    /// `query` can be a typed query of one list, a [`Document`] or a
    /// [`TextQuery`](crate::TextQuery), and must have exactly one root list. Use this method in an
    /// API or a user interface that shows one page at a time. To read a complete list, use
    /// [`fetch`](Self::fetch) or [`stream`](Self::stream).
    ///
    /// Together, the pages contain the same rows that `fetch` returns, so a `first` in the query
    /// limits the total of all pages. Every page is read at the block of the first page, unless you
    /// set [`follow_head`](PageRequest::follow_head).
    ///
    /// A page usually takes one request. If the head has advanced several blocks since the previous
    /// page, the client also makes small requests to confirm that no reorg has replaced the block.
    /// That takes one request for each new block, or a single request if the client has an
    /// [`rpc`](crate::ClientBuilder::rpc). If it would take more than 32, the client skips the
    /// check, and the page is not [confirmed](ReadInfo::is_confirmed). Setting
    /// [`confirm_blocks`](crate::ClientBuilder::confirm_blocks) or
    /// [`require_confirmed`](crate::ClientBuilder::require_confirmed) overrides the limit of 32.
    ///
    /// # Errors
    ///
    /// Fails with `Checkpoint` if the token was altered or belongs to a different query. If the
    /// first page's block has been pruned or replaced by a reorg,
    /// [`is_block_lost`](Error::is_block_lost) is true for the error. Otherwise this method fails
    /// as `fetch` does.
    ///
    /// # Example: the 20 rows after a token
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// use subgrounds::PageRequest;
    ///
    /// let query = dex::swaps().order_by(Swap::timestamp().desc()).select_paths(Swap::id());
    /// let first = client.page(&query, PageRequest::new(20)).await?;
    /// let second = client.page(&query, PageRequest::new(20).after(first.next.as_deref())).await?;
    /// assert_eq!(second.rows, client.fetch(&query).await?[20..40]);
    /// assert_eq!(second.info.requests(), 1);
    /// # Ok(()) });
    /// ```
    #[doc(alias = "cursor", alias = "paginate", alias = "limit", alias = "offset")]
    pub async fn page<Q: FetchPages + ?Sized>(
        &self,
        query: &Q,
        request: PageRequest,
    ) -> Result<QueryPage<Q::Output>, Error> {
        let (document, mut answer) = PartialAnswer::new(query);
        let (next, info) = read_page(self, document, request, &mut answer).await?;
        Ok(QueryPage { rows: answer.rows.finish(&info)?, next, info })
    }
}

/// Reads a page into `sink`, and returns the token for the next page. This function is not generic,
/// so that users' crates do not compile it again.
fn read_page<'a>(
    client: &'a Client,
    document: Document,
    request: PageRequest,
    sink: &'a mut dyn RowSink,
) -> BoxFuture<'a, Result<(Option<String>, ReadInfo), Error>> {
    Box::pin(async move {
        document.check()?;
        if request.size == 0 {
            return Err(Error::invalid("a page must have room for at least one row"));
        }
        let start = request.after.as_deref().map(|it| PageToken::decode(it, &document));
        let start = start.transpose()?.unwrap_or_default();
        let pinned = start.pinned.as_ref().filter(|_| !request.follows_head);
        let mut read = start_read(client, &document, &start, pinned, request.size);
        let (mut chunks, mut count) = (Vec::new(), 0);
        while let Some(event) = poll_fn(|context| read.poll_event(context)).await {
            match event.map_err(|error| with_page_advice(error, pinned))? {
                Event::Rows(chunk) => chunks.push(chunk),
                Event::Restarted(_) => chunks.clear(),
            }
        }
        let status = read.status();
        pinned.map(|it| it.check_deployment(status.info.deployment())).transpose()?;

        let (mut has_more, mut after) = (false, None);
        for chunk in chunks {
            let mut part = chunk.rows.part;
            if let Part::Rows(rows) = &mut part {
                let room = usize::try_from(request.size - count).unwrap_or(usize::MAX);
                has_more |= rows.len() > room;
                rows.truncate(room);
                count += rows.len() as u64;
                let last = chunk.order.as_ref().zip(rows.last());
                after = last.map(|(order, row)| order.position(row.view())).transpose()?.or(after);
            }
            sink.push(&Rows { key: chunk.rows.key, part })?;
        }
        let pinned = PinnedBlock::of(&status.info, status.heads).filter(|_| !request.follows_head);
        let next = PageToken { rows: start.rows + count, after, pinned };
        Ok((has_more.then(|| next.encode(&document)), ReadInfo { rows: count, ..status.info }))
    })
}

fn start_read(
    client: &Client,
    document: &Document,
    start: &PageToken,
    pinned: Option<&PinnedBlock>,
    size: u64,
) -> Read {
    let from = pinned.map(|it| Checkpoint::at_block(document, it.block.clone(), it.head.clone()));
    let options = &client.shared.options;
    let window = PageWindow {
        delivered: start.rows,
        after: start.after.clone(),
        // One more row shows whether there is a next page.
        rows: size.saturating_add(1),
        max_lookups: (from.is_some() && !options.requires_confirmed).then_some(MAX_LOOKUPS),
    };
    Read::of_page(&Client { strategy: None, ..client.clone() }, document.clone(), from, window)
}

fn with_page_advice(error: Error, pinned: Option<&PinnedBlock>) -> Error {
    match pinned {
        Some(_) if error.is_block_lost() => {
            error.with_advice("Start again at the first page, or continue with `follow_head`")
        }
        Some(PinnedBlock { block, .. }) if error.kind() == ErrorKind::Checkpoint => {
            let message =
                format!("the token is for block {block}, and the client reads another block");
            Error::new(ErrorKind::Checkpoint, message).with_advice("Start again at the first page")
        }
        _ => error,
    }
}
