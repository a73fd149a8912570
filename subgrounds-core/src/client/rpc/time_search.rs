//! Finds the last block at or before each of several times. This module does no I/O.
//!
//! Each time has a bracket: a block at or before the time, and a block after it. Every round
//! guesses a block inside each bracket by interpolation, and each block that the provider returns
//! narrows every bracket that contains it. If the guesses keep missing, as they do among blocks
//! that share a timestamp, a round also cuts the bracket into equal parts.

use std::collections::{BTreeMap, BTreeSet};

use crate::Block;

/// About how many extra blocks a round may request in total, shared among the stalled brackets.
const EXTRA_PROBES: usize = 200;
const MAX_CUTS: u64 = 15;
/// A guess within this many blocks of a known block is likely to be exact.
const NEAR: u64 = 4;

pub(super) struct TimeSearch {
    /// The blocks requested so far. A block that the provider lacks counts as earlier than any
    /// time, since providers drop their oldest blocks.
    known: BTreeMap<u64, Option<Block>>,
    brackets: Vec<Bracket>,
}

struct Bracket {
    seconds: u64,
    /// Block `low` is at or before the time, and block `high` is after it. The two are equal if
    /// every block in the search is on the same side of the time.
    low: u64,
    high: u64,
    /// The number of consecutive rounds that have failed to halve this bracket.
    stalls: u32,
}

/// Where a time lies on the chain.
#[derive(Debug, PartialEq)]
pub(super) enum TimeResult {
    At(Block),
    /// The time is before this block, which is the first that the provider has.
    Before(Block),
    /// The time is after this block, which is the newest that was searched.
    After(Block),
    /// The result depends on the block with this number, which the provider lacks.
    Unknown(u64),
}

impl TimeSearch {
    /// `known` must contain the chain's first block and the newest block to search.
    pub(super) fn new(times: &[u64], known: BTreeMap<u64, Option<Block>>) -> Self {
        let [first, last] = [known.keys().next(), known.keys().next_back()].map(|it| it.copied());
        let (first, last) = (first.unwrap_or(0), last.unwrap_or(0));
        let mut search = Self { known, brackets: Vec::new() };
        for &seconds in times {
            let (low, high) = match (search.time_of(first), search.time_of(last)) {
                (Some(time), _) if time > seconds => (first, first),
                (_, Some(time)) if time <= seconds => (last, last),
                _ => (first, last),
            };
            search.brackets.push(Bracket { seconds, low, high, stalls: 0 });
        }
        search.narrow();
        search.brackets.iter_mut().for_each(|it| it.stalls = 0);
        search
    }

    fn time_of(&self, number: u64) -> Option<u64> {
        self.known.get(&number)?.as_ref()?.timestamp()
    }

    /// Returns the blocks to request next. The set is empty once every time has been found.
    pub(super) fn probes(&self) -> BTreeSet<u64> {
        let open: Vec<&Bracket> = self.brackets.iter().filter(|it| it.high - it.low > 1).collect();
        let stalled = open.iter().filter(|it| it.stalls > 1).count();
        let cuts = ((EXTRA_PROBES / stalled.max(1)) as u64).clamp(1, MAX_CUTS);
        open.into_iter().flat_map(|bracket| self.probes_in(bracket, cuts)).collect()
    }

    fn probes_in(&self, bracket: &Bracket, cuts: u64) -> Vec<u64> {
        let Bracket { seconds, low, high, stalls } = *bracket;
        let along = |part: u128, total: u128| low + (u128::from(high - low) * part / total) as u64;
        let mut probes = Vec::new();
        if let Some((from, to)) = self.time_of(low).zip(self.time_of(high)) {
            // Aim half a second later, to land near the last of any blocks that share this
            // timestamp.
            let guess = along(u128::from(seconds - from) * 2 + 1, u128::from(to - from) * 2);
            let is_near = (guess - low).min(high - guess) <= NEAR;
            probes.extend([guess].into_iter().chain(is_near.then_some(guess + 1)));
        }
        if stalls > 1 || probes.is_empty() {
            probes.extend((1..=cuts).map(|cut| along(cut.into(), u128::from(cuts) + 1)));
        }
        probes.into_iter().map(|it| it.clamp(low + 1, high - 1)).collect()
    }

    pub(super) fn on_blocks(&mut self, blocks: impl IntoIterator<Item = (u64, Option<Block>)>) {
        self.known.extend(blocks);
        self.narrow();
    }

    fn narrow(&mut self) {
        for bracket in self.brackets.iter_mut().filter(|it| it.high - it.low > 1) {
            let width = bracket.high - bracket.low;
            for (&number, block) in self.known.range(bracket.low + 1..bracket.high) {
                if block.as_ref().and_then(Block::timestamp) > Some(bracket.seconds) {
                    bracket.high = number;
                    break;
                }
                bracket.low = number;
            }
            let is_halved = (bracket.high - bracket.low) * 2 <= width;
            // A stalled bracket stays stalled, since from then on it is the cuts that halve it.
            bracket.stalls = if is_halved && bracket.stalls < 2 { 0 } else { bracket.stalls + 1 };
        }
    }

    /// Returns the results in the order of the times. Call this once `probes` is empty.
    pub(super) fn results(&self) -> impl Iterator<Item = TimeResult> {
        self.brackets.iter().map(|&Bracket { seconds, low, high, .. }| {
            match self.known.get(&low).cloned().flatten() {
                None => TimeResult::Unknown(low),
                Some(block) if block.timestamp() > Some(seconds) => TimeResult::Before(block),
                Some(block) if low == high && block.timestamp() < Some(seconds) => {
                    TimeResult::After(block)
                }
                Some(block) => TimeResult::At(block),
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const START: u64 = 1_438_000_000;
    const HEAD: u64 = 20_000_000;

    /// Varies irregularly, but never falls by more than `step` from one number to the next.
    fn noise(number: u64, step: u64) -> u64 {
        let at = |knot: u64, scale: u64| fastrand::Rng::with_seed(knot ^ scale).u64(..1000);
        let wave = |scale: u64| {
            let (knot, part) = (number / scale, number % scale);
            let height = at(knot, scale) * (scale - part) + at(knot + 1, scale) * part;
            height * scale.isqrt() * step / scale / 2000
        };
        [1, 16, 256, 4096, 65_536, 1 << 20].into_iter().map(wave).sum()
    }

    /// Returns the number of HTTP requests that the search takes, with `batch` blocks in each.
    fn search(time_of: impl Fn(u64) -> u64, times: &[u64], batch: usize) -> usize {
        let block =
            |number| (number, Some(Block::new(number, None).with_timestamp(Some(time_of(number)))));
        let (mut search, mut requests) =
            (TimeSearch::new(times, [0, 1, HEAD].map(block).into()), 1);
        while let probes = search.probes()
            && !probes.is_empty()
        {
            requests += probes.len().div_ceil(batch);
            search.on_blocks(probes.into_iter().map(block));
        }
        for (result, &time) in search.results().zip(times) {
            let TimeResult::At(block) = result else { panic!("{time}: {result:?}") };
            assert!(time_of(block.number()) <= time && time < time_of(block.number() + 1));
        }
        requests
    }

    #[test]
    fn a_year_of_days_on_20_million_blocks_takes_at_most_30_requests() {
        type TimeOf = fn(u64) -> u64;
        let chains: [(&str, TimeOf); 6] = [
            ("regular", |n| START + 12 * n),
            ("mined", |n| if n == 0 { 0 } else { START + 14 * n + noise(n, 14) }),
            ("missed slots", |n| START + 12 * (n + noise(n, 4) / 4)),
            ("shared timestamps", |n| START + 7 * (n / 4) + 16 * (n / 64)),
            ("faster later", |n| START + 30 * n.min(3_000_000) + n / 4 + n / 2),
            ("halts and bursts", |n| START + n / 5000 * 20_000 + n % 5000 / 1000),
        ];
        for (name, time_of) in chains {
            let days: Vec<u64> = (1..=365).map(|day| time_of(HEAD) - day * 86_400).collect();
            let requests = [500, 100].map(|batch| search(time_of, &days, batch));
            let calls = search(time_of, &days, 1) / days.len();
            let one = search(time_of, &days[100..101], 500);
            println!(
                "{name}: {requests:?} requests for a year, {calls} calls a time, {one} for a day"
            );
            assert!(requests[0] <= 30 && one <= 15, "{name}");
        }
    }

    #[test]
    fn a_time_outside_the_blocks_that_the_provider_has_is_told_apart() {
        let block = |number| Block::new(number, None).with_timestamp(Some(100 + number));
        let results = |kept_from: u64, times: &[u64]| {
            let ask = |number| (number, (number >= kept_from).then(|| block(number)));
            let mut search = TimeSearch::new(times, [0, 50].map(ask).into());
            while !search.probes().is_empty() {
                search.on_blocks(search.probes().into_iter().map(ask));
            }
            search.results().collect::<Vec<_>>()
        };
        use TimeResult::{After, At, Before, Unknown};
        assert_eq!(
            results(0, &[99, 100, 150, 151]),
            [Before(block(0)), At(block(0)), At(block(50)), After(block(50))]
        );
        assert_eq!(results(20, &[119, 120, 133]), [Unknown(19), At(block(20)), At(block(33))]);
    }
}
