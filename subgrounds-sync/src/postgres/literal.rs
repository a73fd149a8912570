//! Encodes rows as PostgreSQL's text literals, for `COPY` or for a JSON parameter.

use std::borrow::Cow;
use std::collections::BTreeSet;

use subgrounds_core::scalar::Timestamp;
use subgrounds_core::{Error, ErrorKind, Json, JsonRef};

use crate::database::Row;
use crate::layout::{Cell, List, Scalar};

/// PostgreSQL's earliest time, 24 November 4714 BC, in microseconds since 1970. PostgreSQL can
/// store every later `Timestamp`.
const EARLIEST_TIME: i64 = -210_866_803_200_000_000;
/// The maximum number of digits in a `numeric`, before and after the decimal point.
const MAX_DIGITS: (usize, usize) = (131_072, 16_383);

/// Returns the text for `COPY`, and the required reference fields that are null in any row.
pub(super) fn copy_text(list: &List, rows: &[Json]) -> Result<(String, BTreeSet<String>), Error> {
    let (mut out, mut dangling) = (String::new(), BTreeSet::new());
    for row in rows {
        let cells = list.table.cells(row)?;
        dangling.extend(list.table.dangling_fields(&cells));
        for literal in literals(list, row, &cells) {
            match literal? {
                Some(text) => escape(&text, &mut out),
                None => out.push_str("\\N"),
            }
            out.push('\t');
        }
        out.pop();
        out.push('\n');
    }
    Ok((out, dangling))
}

/// Encodes the rows as a JSON array, with an array of literals for each row.
pub(super) fn json_rows(list: &List, rows: &[Row]) -> Result<String, Error> {
    let mut texts = Vec::new();
    for (_, row) in rows {
        let cells = list.table.cells(row)?;
        let literals = literals(list, row, &cells).collect::<Result<Vec<_>, _>>()?;
        texts.push(serde_json::to_string(&literals).map_err(std::io::Error::from)?);
    }
    Ok(format!("[{}]", texts.join(",")))
}

/// Yields a literal for each column, with the interval last. `None` means null.
fn literals<'a>(
    list: &'a List,
    row: &'a Json,
    cells: &'a [Cell<'_>],
) -> impl Iterator<Item = Result<Option<Cow<'a, str>>, Error>> {
    let own = cells.iter().zip(&list.table.columns).map(move |(cell, column)| {
        literal(cell, column.scalar).map_err(|reason| {
            let (table, field) = (&list.table.name, &column.field);
            let id = row.view().get("id").map(JsonRef::text).unwrap_or_default();
            let message =
                format!("PostgreSQL cannot store `{field}` of the row {id} in `{table}`: {reason}");
            Error::new(ErrorKind::Decode, message)
                .with_advice("Mirror that entity into SQLite, or leave it out")
        })
    });
    own.chain(list.interval.as_deref().map(|it| Ok(Some(it.into()))))
}

fn escape(text: &str, out: &mut String) {
    for character in text.chars() {
        match character {
            '\\' => out.push_str("\\\\"),
            '\t' => out.push_str("\\t"),
            '\n' => out.push_str("\\n"),
            '\r' => out.push_str("\\r"),
            other => out.push(other),
        }
    }
}

fn literal<'a>(cell: &'a Cell<'_>, scalar: Scalar) -> Result<Option<Cow<'a, str>>, &'static str> {
    Ok(Some(match cell {
        Cell::Null => return Ok(None),
        Cell::Boolean(flag) => flag.to_string().into(),
        Cell::Integer(microseconds) if scalar == Scalar::Timestamp => time(*microseconds)?.into(),
        Cell::Integer(number) => number.to_string().into(),
        Cell::Float(number) => format!("{number:e}").into(),
        Cell::Text(text) if text.contains('\0') => return Err("it holds a NUL character"),
        Cell::Text(text) if scalar == Scalar::Number && !fits_numeric(text) => {
            return Err("it has too many digits");
        }
        Cell::Text(text) => (&**text).into(),
        Cell::List(items) => {
            let quote = |text: Cow<'_, str>| {
                format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
            };
            let items =
                items.iter().map(|it| Ok(literal(it, scalar)?.map_or("NULL".to_owned(), quote)));
            format!("{{{}}}", items.collect::<Result<Vec<_>, &str>>()?.join(",")).into()
        }
    }))
}

fn fits_numeric(text: &str) -> bool {
    let (before, after) =
        text.trim_start_matches('-').split_once('.').unwrap_or((text.trim_start_matches('-'), ""));
    before.len() <= MAX_DIGITS.0 && after.len() <= MAX_DIGITS.1
}

fn time(microseconds: i64) -> Result<String, &'static str> {
    if microseconds < EARLIEST_TIME {
        return Err("the time is before 4714 BC");
    }
    let text = Timestamp::from_micros(microseconds).to_rfc3339();
    // PostgreSQL has no year 0 and no negative years: the year before 1 is 1 BC.
    let (year, rest) = text.trim_start_matches('-').split_once('-').unwrap_or_default();
    Ok(match year.parse::<u32>() {
        Ok(year) if year == 0 || text.starts_with('-') => format!("{:04}-{rest} BC", year + 1),
        _ => text,
    })
}
