//! How far below the head a long load reads, where the server may keep little history.

/// Pins in a row that are pruned away at once, before the depth is halved.
const STRIKES: u32 = 2;

/// A load reads at a block that cannot be reorganised. graph-node keeps at least twice as many
/// blocks as it can revert, so a server with less history has a smaller depth.
#[derive(Debug)]
pub(crate) struct LoadDepth {
    blocks: u64,
    earliest: u64,
    strikes: u32,
}

impl LoadDepth {
    pub(crate) fn new(finality_depth: u64, earliest: u64) -> Self {
        Self { blocks: finality_depth, earliest, strikes: 0 }
    }

    /// The block to read at, on the way to `target`.
    pub(crate) fn pin(&self, head: u64, target: u64) -> u64 {
        head.saturating_sub(self.blocks).max(self.earliest).min(target)
    }

    /// Takes the loss of a pin that gave so many pages. False if the load cannot get any further.
    pub(crate) fn on_pruned(&mut self, pages: u64, head: u64, earliest: Option<u64>) -> bool {
        self.earliest = self.earliest.max(earliest.unwrap_or(0));
        self.strikes = if pages > 1 { 0 } else { self.strikes + 1 };
        if self.strikes < STRIKES {
            return true;
        }
        let was_deep = self.blocks > 0;
        (self.blocks, self.strikes) = (self.blocks.min(head.saturating_sub(self.earliest)) / 2, 0);
        was_deep || pages > 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pins_that_last_keep_their_depth() {
        let mut depth = LoadDepth::new(250, 0);
        assert!((0..10).all(|_| depth.on_pruned(40, 1000, Some(751))));
        assert_eq!(depth.pin(2000, 2000), 1750);
    }

    #[test]
    fn a_short_history_is_read_at_its_start_and_then_in_its_middle() {
        let mut depth = LoadDepth::new(250, 0);
        assert!(depth.on_pruned(0, 1000, Some(980)) && depth.pin(1000, 1000) == 980);
        assert!(depth.on_pruned(0, 1002, Some(982)) && depth.pin(1004, 1004) == 994);
    }

    #[test]
    fn a_server_that_keeps_nothing_is_given_up() {
        let mut depth = LoadDepth::new(250, 0);
        assert!((0..30).any(|_| !depth.on_pruned(0, 1000, None)));
    }
}
