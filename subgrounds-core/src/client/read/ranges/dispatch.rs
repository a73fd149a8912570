//! Chooses which pieces to read next, and where to cut them.

use tracing::Instrument;

use super::piece::{Piece, State};
use super::step::{Stepped, end_probe, step};
use super::{REPLY_BYTES, Ranges};
use crate::Error;
use crate::pagination::keyset::{Cursor, KeysetStrategy, Window};
use crate::pagination::list::Cut;

impl Ranges {
    /// Starts what there is room for, earliest first.
    pub(super) fn dispatch(&mut self) -> Result<(), Error> {
        // Pieces that hold rows count too, so a slow consumer stops the reading. Only the rest of
        // an overfull piece, which the others wait for, may go past the usual number.
        let reach = self.session.sender.client.options.concurrency * 3 / 2;
        let (mut running, mut busy) =
            (self.running(), self.pieces.iter().filter(|it| it.is_busy()).count());
        let (mut index, mut busy_before, mut rows_before, mut root) = (0, 0, 0, usize::MAX);
        while running < self.fan_out
            && let Some(piece) = self.pieces.get_mut(index)
        {
            if piece.root != root {
                (root, rows_before) = (piece.root, 0);
            }
            let wanted = self.roots[root].left().saturating_sub(rows_before);
            let held = piece.rows().len() as u64 * self.roots[root].row_bytes;
            match std::mem::replace(&mut piece.state, State::Done) {
                State::Paused(strategy) if held < REPLY_BYTES => {
                    self.step(index, *strategy, false);
                    running += 1;
                }
                State::Idle
                    if wanted > 0
                        && (busy_before == 0 || (busy_before <= reach && busy <= reach * 2)) =>
                {
                    self.start(index, wanted, running + 1 == self.fan_out)?;
                    (running, busy) = (running + 1, busy + 1);
                }
                state => piece.state = state,
            }
            let piece = &self.pieces[index];
            rows_before += piece.promised();
            busy_before += usize::from(piece.is_busy());
            index += 1;
        }
        Ok(())
    }

    /// Starts a run of at most `wanted` rows on an idle piece, cutting off what lies beyond one.
    fn start(&mut self, index: usize, wanted: u64, is_last_slot: bool) -> Result<(), Error> {
        let piece = &self.pieces[index];
        let read = &self.roots[piece.root];
        let limits =
            piece.ceiling.map_or(self.session.limits(), |most| most.min(self.session.limits()));
        let (capacity, page) = (read.capacity(limits), u64::from(limits.first()));
        // A little short of a full request, so that a small error in the guess leaves no rest.
        let share = capacity - capacity / 8;
        let cut = || {
            let end = piece.window.as_ref()?.until.as_ref().or(read.end.as_ref())?;
            piece.density.as_ref()?.cut(read.root.order.as_ref()?, piece.start_key()?, end, share)
        };
        let (mut first, mut expected) = (capacity.min(wanted), None);
        // Among keys with gaps, one run is left unbounded: that one never comes back empty.
        let may_cut = wanted > capacity && !(is_last_slot && read.has_gaps);
        match cut().filter(|_| may_cut) {
            Some(Cut::At(key)) => {
                let (root, density) = (piece.root, piece.density.clone());
                let after = Cursor::Past(key.clone());
                let window = piece.window.clone().map(|window| Window { after, ..window });
                let mut rest = self.new_piece(root, window);
                rest.density = density;
                self.pieces.insert(index + 1, rest);
                self.pieces[index]
                    .window
                    .iter_mut()
                    .for_each(|window| window.until = Some(key.clone()));
                expected = Some(share);
            }
            Some(Cut::Rest(rows)) => {
                first = first.min((rows + rows / 2).div_ceil(page).max(1) * page)
            }
            None => {}
        }
        let piece = &mut self.pieces[index];
        let read = &self.roots[piece.root];
        // A list that fitted one request may not fit a lighter one.
        piece.window = piece.window.take().or_else(|| Piece::window_of(&read.root));
        piece.window.iter_mut().for_each(|window| window.first = first);
        (piece.expected, piece.got) = (expected, 0);
        let root = [(&read.root.field, piece.window.clone())];
        let strategy = KeysetStrategy::over(self.session.schema(), &self.document, root, limits)?;
        self.step(index, strategy, wanted > capacity.saturating_mul(2));
        Ok(())
    }

    fn step(&mut self, index: usize, strategy: KeysetStrategy, is_long: bool) {
        let piece = &mut self.pieces[index];
        let read = &mut self.roots[piece.root];
        let wants_end = is_long && read.end.is_none() && read.probes_left > 0 && self.fan_out > 1;
        read.probes_left -= u32::from(wants_end);
        let probe = read.root.list.as_ref().filter(|_| wants_end).and_then(end_probe);
        let probe = probe.zip(read.root.order.clone());
        let (session, key, id, mut tries) =
            (self.session.clone(), read.root.key.clone(), piece.id, piece.tries);
        let task = async move {
            let outcome = step(session, strategy, key, probe, &mut tries).await;
            Stepped { piece: id, tries, outcome }
        };
        piece.state = State::Running(self.steps.spawn(task.in_current_span()));
    }
}
