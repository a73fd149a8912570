//! How much to ask of a server that found a request too heavy.

use crate::pagination::Limits;

/// Successes before asking for more again.
const PATIENCE: u32 = 4;

/// Shrinks after each heavy request, and grows back: the load on the server passes, and so do
/// the heavy rows.
pub(super) struct Load {
    current: Limits,
    /// The limits given up, the largest first.
    earlier: Vec<Limits>,
    successes: u32,
    patience: u32,
    /// Whether the limits have grown, and not yet been seen to work.
    is_on_trial: bool,
}

impl Load {
    pub(super) fn new(limits: Limits) -> Self {
        Self {
            current: limits,
            earlier: Vec::new(),
            successes: 0,
            patience: PATIENCE,
            is_on_trial: false,
        }
    }

    pub(super) fn limits(&self) -> Limits {
        self.current
    }

    pub(super) fn shrink_to(&mut self, lighter: Limits) {
        let lighter = self.current.min(lighter);
        if lighter != self.current {
            self.earlier.push(std::mem::replace(&mut self.current, lighter));
            self.patience =
                if self.is_on_trial { self.patience.saturating_mul(4) } else { PATIENCE };
            (self.successes, self.is_on_trial) = (0, false);
        }
    }

    pub(super) fn note_success(&mut self, sent_with: Limits) {
        self.is_on_trial &=
            sent_with.first() < self.current.first() || sent_with.pages() < self.current.pages();
        self.successes += 1;
        if self.successes >= self.patience
            && let Some(larger) = self.earlier.pop()
        {
            (self.current, self.successes, self.is_on_trial) = (larger, 0, true);
        }
    }
}
