//! The server that a client runs against, and what a run costs that server.

use subgrounds_testkit::Server;

use crate::Result;
use crate::work::{Ids, Work};

pub(crate) trait Target {
    fn url(&self) -> &str;

    /// Returns the ids that the server would return if it had no limits.
    fn truth(&self, work: Work) -> Result<Ids>;

    fn reset(&self) -> Result<()>;

    /// Returns the cost since the last reset.
    fn cost(&self) -> Result<Cost>;
}

pub(crate) struct Cost {
    pub(crate) requests: u64,
    pub(crate) bytes: u64,
    /// The number of table and index pages that Postgres touched, if known.
    pub(crate) buffers: Option<u64>,
}

impl Target for Server {
    fn url(&self) -> &str {
        Server::url(self)
    }

    fn truth(&self, work: Work) -> Result<Ids> {
        let reply = self.subgraph().with_limits(u32::MAX, u32::MAX).query(work.query());
        let mut ids = Ids::default();
        for row in reply["data"]["rows"].as_array().into_iter().flatten() {
            let inner = row["swaps"].as_array().into_iter().flatten();
            [row]
                .into_iter()
                .chain(inner)
                .filter_map(|row| row["id"].as_str())
                .for_each(|id| ids.add(id));
        }
        Ok(ids)
    }

    fn reset(&self) -> Result<()> {
        self.subgraph().reset_stats();
        Ok(())
    }

    fn cost(&self) -> Result<Cost> {
        let stats = self.subgraph().stats();
        Ok(Cost { requests: stats.requests, bytes: stats.bytes_sent, buffers: None })
    }
}
