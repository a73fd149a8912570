//! Checks that a head is recent enough for a read to use.

use std::time::{Duration, SystemTime};

use crate::Block;
use crate::client::http::{ErrorClass, Failure};

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Freshness {
    pub(crate) max_age: Option<Duration>,
    pub(crate) min_head: u64,
}

impl Freshness {
    pub(crate) fn check(self, head: &Block, now: SystemTime) -> Result<(), Failure> {
        let least = self.min_head;
        if head.number() < least {
            let message = format!("the server is at block {head}, short of block {least}");
            return Err(Failure::new(ErrorClass::of_lag(least, head.number()), message));
        }
        let Some(max_age) = self.max_age else { return Ok(()) };
        let age = head.age_at(now).ok_or_else(age_is_unknown)?;
        if age <= max_age {
            return Ok(());
        }
        let (age, max_age) = (in_words(age), in_words(max_age));
        let message =
            format!("the server's newest block, {head}, is {age} old; the limit is {max_age}");
        Err(Failure::new(ErrorClass::Stale, message))
    }
}

/// Returns the failure for a head with no timestamp, which must not be accepted as fresh.
pub(crate) fn age_is_unknown() -> Failure {
    let mut failure =
        Failure::new(ErrorClass::Stale, "the server does not say how old its block is");
    failure.error = failure.error.with_advice("Use a server that does, or leave out `max_age`");
    failure
}

fn in_words(time: Duration) -> String {
    match time.as_secs() {
        0..7200 => format!("{} s", time.as_secs_f64()),
        seconds @ 7200..172_800 => format!("{} hours", seconds / 3600),
        seconds => format!("{} days", seconds / 86_400),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn class(number: u64, timestamp: Option<u64>) -> Option<ErrorClass> {
        let freshness = Freshness { max_age: Some(Duration::from_secs(60)), min_head: 100 };
        let now = SystemTime::UNIX_EPOCH + Duration::from_secs(1000);
        let head = Block::new(number, None).with_timestamp(timestamp);
        freshness.check(&head, now).err().map(|it| it.class)
    }

    #[test]
    fn a_head_passes_up_to_each_limit() {
        assert_eq!(class(100, Some(940)), None);
        assert_eq!(class(100, Some(939)), Some(ErrorClass::Stale));
        assert_eq!(class(99, Some(1000)), Some(ErrorClass::Lagging));
    }

    #[test]
    fn a_block_from_the_future_is_fresh_and_one_with_no_time_is_not() {
        assert_eq!(class(100, Some(u64::MAX)), None);
        assert_eq!(class(100, None), Some(ErrorClass::Stale));
    }
}
