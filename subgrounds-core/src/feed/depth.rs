//! How far below the head a long load reads, where the server may keep little history.

/// Pins in a row that are pruned away at once, before the depth is lowered.
const STRIKES: u32 = 2;
/// Pins in a row that give no row and show no shorter history, before the load is given up.
const FRUITLESS_PINS: u32 = 8;

/// A load reads at a block that cannot be reorganised. graph-node keeps at least twice as many
/// blocks as it can revert, so a server with less history has a smaller depth.
#[derive(Debug)]
pub(crate) struct LoadDepth {
    blocks: u64,
    earliest: u64,
    strikes: u32,
    fruitless_pins: u32,
}

impl LoadDepth {
    pub(crate) fn new(finality_depth: u64, earliest: u64) -> Self {
        Self { blocks: finality_depth, earliest, strikes: 0, fruitless_pins: 0 }
    }

    /// The block to read at, on the way to `target`.
    pub(crate) fn pin(&self, head: u64, target: u64) -> u64 {
        head.saturating_sub(self.blocks).max(self.earliest).min(target)
    }

    /// Takes the loss of a pin that gave so many pages. False if the load cannot get any further.
    ///
    /// `head` must have been seen after the loss, or the history would seem shorter than it is.
    pub(crate) fn on_pruned(&mut self, pages: u64, head: u64, earliest: Option<u64>) -> bool {
        self.earliest = self.earliest.max(earliest.unwrap_or(0));
        self.strikes = if pages > 1 { 0 } else { self.strikes + 1 };
        self.fruitless_pins = if pages > 0 { 0 } else { self.fruitless_pins + 1 };
        let half_the_history = head.saturating_sub(self.earliest) / 2;
        if self.strikes >= STRIKES && half_the_history < self.blocks {
            (self.blocks, self.strikes, self.fruitless_pins) = (half_the_history, 0, 0);
        }
        self.fruitless_pins < FRUITLESS_PINS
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
    fn a_chain_that_outruns_the_load_is_given_up_and_never_read_near_its_head() {
        let mut depth = LoadDepth::new(250, 0);
        let heads = (1000..).step_by(100).take(30);
        let pins = heads.take_while(|head| depth.on_pruned(0, *head, Some(head - 20))).count();
        assert_eq!((pins, depth.pin(9000, 9000)), (9, 8990));
    }

    #[test]
    fn a_server_that_keeps_nothing_is_given_up() {
        let mut depth = LoadDepth::new(250, 0);
        assert!((0..30).any(|_| !depth.on_pruned(0, 1000, None)));
    }
}
