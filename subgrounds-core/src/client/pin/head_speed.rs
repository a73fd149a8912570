//! Recognises a server that is still syncing, by how fast its head advances.
//!
//! The distance alone proves nothing: on a fast chain, the head of a server that is up to date
//! advances 250 blocks in a minute.

use std::time::SystemTime;

/// An upper bound for the speed of any chain. Arbitrum produces 4 blocks a second.
const MAX_BLOCKS_PER_SECOND: u128 = 20;

/// Compares each head of a read with the first one that the read has seen.
#[derive(Debug, Default)]
pub(super) struct HeadSpeed {
    first: Option<(u64, SystemTime)>,
    blocks_behind: u64,
}

impl HeadSpeed {
    pub(super) fn on_head(&mut self, number: u64, now: SystemTime) {
        let (first, start) = *self.first.get_or_insert((number, now));
        // If the clock was set back, the elapsed time is unknown.
        let Ok(elapsed) = now.duration_since(start) else { return };
        let produced = (elapsed.as_millis() * MAX_BLOCKS_PER_SECOND).div_ceil(1000);
        let produced = u64::try_from(produced).unwrap_or(u64::MAX);
        let caught_up = number.saturating_sub(first).saturating_sub(produced);
        self.blocks_behind = self.blocks_behind.max(caught_up);
    }

    /// Returns a lower bound for how far the server was behind its chain when it reported the first
    /// head. The server has since indexed that many more blocks than any chain could have produced.
    pub(super) fn blocks_behind(&self) -> u64 {
        self.blocks_behind
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn only_blocks_that_no_chain_could_have_produced_count() {
        // Each head comes with the second at which it was seen.
        for (heads, expected) in [
            (&[(100, 0), (1100, 0)][..], 1000),
            (&[(100, 0), (1100, 10)], 800),
            (&[(100, 0), (1100, 250)], 0),
            (&[(100, 0), (1100, 10), (1101, 9000)], 800),
            (&[(1100, 0), (100, 1)], 0),
            (&[(100, 500), (1100, 0)], 0),
        ] {
            let mut speed = HeadSpeed::default();
            for &(number, second) in heads {
                speed.on_head(number, SystemTime::UNIX_EPOCH + Duration::from_secs(second));
            }
            assert_eq!(speed.blocks_behind(), expected, "{heads:?}");
        }
    }
}
