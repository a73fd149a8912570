//! Waits until a block is indexed.

use std::time::Duration;

use super::Client;
use super::read::{Sender, head_from};
use crate::runtime::{self, LONGEST_WAIT};
use crate::{Block, Error, ErrorKind};

const FIRST_PAUSE: Duration = Duration::from_millis(200);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

impl Client {
    /// Waits until the subgraph has indexed block `number`, and returns the subgraph's head.
    ///
    /// Use this after sending a transaction, to wait until queries show its effect. If the client
    /// has [`blocks_behind`](crate::ClientBuilder::blocks_behind), this method waits for that many
    /// additional blocks.
    ///
    /// Your next query may reach a different indexer that has not indexed the block yet. To rule
    /// that out, read [`at`](Self::at) `BlockId::AtLeast(number)`, or turn on
    /// [`monotonic_reads`](crate::ClientBuilder::monotonic_reads).
    ///
    /// # Errors
    ///
    /// If `timeout` elapses first, this method returns an error for which
    /// [`is_block_unavailable`](Error::is_block_unavailable) is true. Its message says how far the
    /// server had indexed. Transient errors do not end the wait, but any other error, such as a
    /// refused API key, is returned immediately.
    ///
    /// # Example: see the effect of a transaction
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, subgraph, .. }| {
    /// # subgraph.advance_every(1);
    /// let mined_in = 1001;
    /// let head = client.wait_for_block(mined_in, Duration::from_secs(60)).await?;
    /// assert!(head.number() >= mined_in);
    /// # Ok(()) });
    /// ```
    pub async fn wait_for_block(&self, number: u64, timeout: Duration) -> Result<Block, Error> {
        let (behind, sender) = (self.block_setting.behind(), || Sender::new(self, None));
        sender()?;
        let mut last_error = "the server did not answer".to_owned();
        let wait = async {
            let mut pause = FIRST_PAUSE;
            loop {
                match head_from(sender()?, number.saturating_add(behind)).await {
                    Err(error) if error.is_block_unavailable() || error.is_transient() => {
                        error.message().clone_into(&mut last_error);
                    }
                    outcome => return outcome,
                }
                runtime::sleep(pause).await;
                pause = (pause * 3 / 2).min(LONGEST_PAUSE);
            }
        };
        let Ok(head) = runtime::timeout(timeout.min(LONGEST_WAIT), wait).await else {
            let message =
                format!("block {number} was not indexed within {timeout:?}: {last_error}");
            return Err(Error::new(ErrorKind::BlockUnavailable, message));
        };
        head.inspect(|head| self.shared.groups.own().note_block(head.number() - behind))
    }
}
