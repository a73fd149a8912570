//! One page of a list and a token for the next, for an API or a screen.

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

/// Someone is waiting for the page, so it does not walk back a longer gap to confirm its block.
const MAX_LOOKUPS: u64 = 32;

/// Which page of a list [`Client::page`] reads. That method has an example.
#[derive(Clone, Debug)]
#[must_use]
pub struct PageRequest {
    size: u64,
    after: Option<String>,
    follows_head: bool,
}

impl PageRequest {
    /// The first page, of at most this many rows.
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

    /// The page that follows the one whose [`next`](QueryPage::next) is this token. `None`, or an
    /// empty token, gives the first page. The pages need not have the same size.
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

    /// Reads this page at the newest block, and not at the first page's block. Its token never
    /// expires.
    ///
    /// The page starts after the sort key and id of the last row that was shown. So the pages miss a
    /// row that is inserted or moved before that point, and repeat a row that is moved past it. A
    /// full-text search has no sort key and starts after a number of rows, so there any insert or
    /// deletion can shift the pages.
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

/// One page of a list. [`Client::page`] has an example.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct QueryPage<T> {
    /// What `fetch` would give if the list had only the rows of this page.
    pub rows: T,
    /// The token for [`PageRequest::after`]. `None` on the last page.
    ///
    /// It holds only letters, digits, `-` and `_`. It is not encrypted: it shows the last row's sort
    /// key and id.
    pub next: Option<String>,
    /// The block that the page was read at, and what it cost.
    pub info: ReadInfo,
}

impl Client {
    /// Reads one page of a list, and gives a token for the next page.
    ///
    /// The query must have one root list. Its pages add up to its [`fetch`](Self::fetch), so a
    /// `first` limits all pages together. They are all read at the first page's block, unless you
    /// [`follow_head`](PageRequest::follow_head).
    ///
    /// A page takes one request. If the head has moved several blocks since the last page, small
    /// lookups follow to confirm that no reorg has replaced the block: one for each new block, or
    /// one in all with an [`rpc`](crate::ClientBuilder::rpc). If that would take over 32, the page
    /// makes none and is not [confirmed](ReadInfo::is_confirmed). Setting `confirm_blocks` or
    /// `require_confirmed` on the client replaces that limit.
    ///
    /// # Errors
    ///
    /// Those of `fetch`, and `Checkpoint` for a token that was altered or is of another query. If
    /// the pages' block was pruned or reorged away, the error [`is_block_lost`](Error::is_block_lost).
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
    #[doc(alias = "cursor", alias = "paginate", alias = "limit")]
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

/// Gives the next token. It is not generic, so that users' crates do not compile it again.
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
