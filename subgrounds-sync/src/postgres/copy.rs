//! Rows in the text format of `COPY`.

use std::borrow::Cow;

use subgrounds_core::{Error, ErrorKind};

use crate::database::Row;
use crate::layout::{Cell, List, Scalar};

pub(super) fn text(list: List<'_>, rows: &[Row<'_>]) -> Result<String, Error> {
    let mut out = String::new();
    for (_, cells) in rows {
        for (cell, column) in cells.iter().zip(&list.table.columns) {
            match literal(cell, column.scalar)? {
                Some(text) => escape(&text, &mut out),
                None => out.push_str("\\N"),
            }
            out.push('\t');
        }
        match list.interval {
            Some(interval) => escape(interval, &mut out),
            None => drop(out.pop()),
        }
        out.push('\n');
    }
    Ok(out)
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

/// `None` for a null.
fn literal<'a>(cell: &'a Cell<'_>, scalar: Scalar) -> Result<Option<Cow<'a, str>>, Error> {
    Ok(Some(match cell {
        Cell::Null => return Ok(None),
        Cell::Boolean(flag) => flag.to_string().into(),
        Cell::Integer(microseconds) if scalar == Scalar::Timestamp => time(*microseconds)?.into(),
        Cell::Integer(number) => number.to_string().into(),
        Cell::Text(text) => (&**text).into(),
        Cell::List(items) => {
            let quote = |text: Cow<'_, str>| {
                format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
            };
            let items =
                items.iter().map(|it| Ok(literal(it, scalar)?.map_or("NULL".to_owned(), quote)));
            format!("{{{}}}", items.collect::<Result<Vec<_>, Error>>()?.join(",")).into()
        }
    }))
}

fn time(microseconds: i64) -> Result<String, Error> {
    let time = jiff::Timestamp::from_microsecond(microseconds).map_err(|_| {
        Error::new(
            ErrorKind::Decode,
            format!("the time {microseconds} lies outside the years -9999 to 9999"),
        )
    });
    Ok(time?.to_string())
}
