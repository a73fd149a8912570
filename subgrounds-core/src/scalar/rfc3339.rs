//! Parses and prints a `Timestamp` as a date and time. This is implemented here to keep a calendar
//! crate out of the default build. The tests compare it with jiff.

use super::Timestamp;

const MICROS_PER_SECOND: i64 = 1_000_000;
const SECONDS_PER_DAY: i64 = 86_400;

fn days_in_month(year: i64, month: i64) -> i64 {
    let is_leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    match month {
        2 => 28 + i64::from(is_leap),
        4 | 6 | 9 | 11 => 30,
        _ => 31,
    }
}

/// Returns the number of days from the start of 1970 to the start of `year`.
fn days_before(year: i64) -> i64 {
    let leap_days = |year: i64| year.div_euclid(4) - year.div_euclid(100) + year.div_euclid(400);
    (year - 1970) * 365 + leap_days(year - 1) - leap_days(1969)
}

/// Parses fixed-width numbers with a separator between them, as in `2024-03-01`.
fn numbers<const N: usize>(text: &str, separator: char, widths: [usize; N]) -> Option<[i64; N]> {
    let (mut parts, mut numbers) = (text.split(separator), [0; N]);
    for (number, width) in numbers.iter_mut().zip(widths) {
        let is_digits = |it: &&str| it.len() == width && it.bytes().all(|it| it.is_ascii_digit());
        *number = parts.next().filter(is_digits)?.parse().ok()?;
    }
    parts.next().is_none().then_some(numbers)
}

/// Parses an RFC 3339 time, or a date as midnight UTC. Digits beyond microseconds are dropped.
pub(super) fn parse(text: &str) -> Option<Timestamp> {
    let (date, time) = text.split_once(['T', 't', ' ']).unwrap_or((text, "00:00:00Z"));
    let [year, month, day] = numbers(date, '-', [4, 2, 2])?;
    if !(1..=12).contains(&month) || !(1..=days_in_month(year, month)).contains(&day) {
        return None;
    }
    let days =
        days_before(year) + (1..month).map(|it| days_in_month(year, it)).sum::<i64>() + day - 1;
    Some(Timestamp::from_micros(days * SECONDS_PER_DAY * MICROS_PER_SECOND + micros_of_day(time)?))
}

/// Returns the microseconds since midnight UTC. A UTC offset can make the result negative.
fn micros_of_day(time: &str) -> Option<i64> {
    let (clock, zone) = time.split_at(time.find(['Z', 'z', '+', '-'])?);
    let offset = match zone.split_at(1) {
        ("Z" | "z", "") => 0,
        (sign @ ("+" | "-"), offset) => {
            let [hours, minutes] =
                numbers(offset, ':', [2, 2]).filter(|[h, m]| *h < 24 && *m < 60)?;
            (hours * 3600 + minutes * 60) * if sign == "-" { -1 } else { 1 }
        }
        _ => return None,
    };
    let (clock, fraction) = clock.split_once('.').unwrap_or((clock, "0"));
    let [hour, minute, second] =
        numbers(clock, ':', [2, 2, 2]).filter(|[h, m, s]| *h < 24 && *m < 60 && *s <= 60)?;
    if fraction.is_empty() || !fraction.bytes().all(|it| it.is_ascii_digit()) {
        return None;
    }
    // Unix time has no leap seconds.
    let seconds = hour * 3600 + minute * 60 + second.min(59) - offset;
    Some(seconds * MICROS_PER_SECOND + format!("{fraction:0<6.6}").parse::<i64>().ok()?)
}

impl Timestamp {
    /// Formats this timestamp as an RFC 3339 time in UTC.
    ///
    /// `str::parse` accepts this format, and also a date with no time.
    ///
    /// ```
    /// # use subgrounds::scalar::Timestamp;
    /// let time: Timestamp = "2024-03-01".parse()?;
    /// assert_eq!((time.as_seconds(), time.to_rfc3339().as_str()), (1_709_251_200, "2024-03-01T00:00:00Z"));
    /// # Ok::<(), subgrounds::scalar::ParseScalarError>(())
    /// ```
    #[doc(alias = "iso8601")]
    pub fn to_rfc3339(self) -> String {
        let seconds = self.as_seconds();
        let (days, time) =
            (seconds.div_euclid(SECONDS_PER_DAY), seconds.rem_euclid(SECONDS_PER_DAY));
        // 400 years have 146,097 days. The estimate is at most a year too early.
        let mut year = 1970 + (days * 400).div_euclid(146_097) - 1;
        while days_before(year + 1) <= days {
            year += 1;
        }
        let (mut month, mut day) = (1, days - days_before(year) + 1);
        while day > days_in_month(year, month) {
            (month, day) = (month + 1, day - days_in_month(year, month));
        }
        let fraction = format!(".{:06}", self.as_micros().rem_euclid(MICROS_PER_SECOND));
        let fraction = fraction.trim_end_matches('0').trim_end_matches('.');
        let (hour, minute, second) = (time / 3600, time / 60 % 60, time % 60);
        format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}{fraction}Z")
    }
}
