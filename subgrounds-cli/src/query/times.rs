//! Parses `--at`, `--times` and `--step`.

use std::ops::RangeInclusive;

use subgrounds_core::scalar::Timestamp;

use crate::failure::Failure;

/// The maximum number of times in `--times`. Each costs a few RPC calls, and all are looked up
/// before the first row is read.
const MAX_TIMES: i64 = 1_000_000;
const UNITS: [(char, i64); 5] = [('s', 1), ('m', 60), ('h', 3600), ('d', 86_400), ('w', 604_800)];
const DEFAULT_STEP: Step = Step::Seconds(86_400);

/// How far apart the reads of a history are.
#[derive(Clone, Copy)]
pub(super) enum Step {
    Blocks(u32),
    Seconds(i64),
}

pub(super) fn step(text: &str) -> Result<Step, &'static str> {
    let count = |digits: &str| digits.parse::<u32>().ok().filter(|it| *it > 0);
    let with_unit = |(unit, seconds): (char, i64)| {
        Some(Step::Seconds(i64::from(count(text.strip_suffix(unit)?)?) * seconds))
    };
    let step = count(text).map(Step::Blocks).or_else(|| UNITS.into_iter().find_map(with_unit));
    step.ok_or("expected a number of blocks above 0, or a length of time such as 15m, 6h or 1d")
}

pub(super) fn time(text: &str) -> Result<Timestamp, &'static str> {
    // Reject a bare number, which could mean a block, seconds or microseconds.
    let time = text.trim().parse().ok().filter(|_| text.trim().parse::<i64>().is_err());
    time.ok_or("expected a date such as 2024-03-01, or a time such as 2024-03-01T12:00:00Z")
}

pub(super) fn time_range(text: &str) -> Result<RangeInclusive<Timestamp>, &'static str> {
    let (from, to) =
        text.split_once("..").ok_or("expected FROM..TO, such as 2024-01-01..2024-12-31")?;
    let range = time(from)?..=time(to.trim_start_matches('='))?;
    if range.is_empty() { Err("FROM must not be later than TO") } else { Ok(range) }
}

pub(super) fn blocks_between_reads(step: Option<Step>) -> Result<usize, Failure> {
    match step {
        None => Ok(1),
        Some(Step::Blocks(blocks)) => Ok(blocks as usize),
        Some(Step::Seconds(_)) => {
            Err(Failure::usage("with --blocks, --step is a number of blocks")
                .hint("to step by time, use --times FROM..TO"))
        }
    }
}

pub(super) fn each_time(
    range: &RangeInclusive<Timestamp>,
    step: Option<Step>,
) -> Result<Vec<Timestamp>, Failure> {
    let Step::Seconds(seconds) = step.unwrap_or(DEFAULT_STEP) else {
        return Err(Failure::usage("with --times, --step needs a unit, as in 15m, 6h or 1d"));
    };
    let (from, step) = (range.start().as_micros(), Timestamp::from_seconds(seconds).as_micros());
    let steps = (range.end().as_micros() - from) / step;
    if steps >= MAX_TIMES {
        let message = format!("--times names {} times, and the most is {MAX_TIMES}", steps + 1);
        return Err(Failure::usage(message).hint("use a longer --step"));
    }
    Ok((0..=steps).map(|number| Timestamp::from_micros(from + number * step)).collect())
}
