//! `--page`: one page of a list, with the token for the next.

use serde_json::Value;
use subgrounds_core::query::Document;
use subgrounds_core::{Client, PageRequest};

use super::arguments::Arguments;
use super::progress::Progress;
use crate::connect::Set;
use crate::failure::Failure;
use crate::{output, terminal};

impl Set for PageRequest {}

pub(super) async fn run(
    client: &Client,
    arguments: &Arguments,
    document: &Document,
    size: u64,
    progress: &Progress,
) -> Result<(), Failure> {
    let reading = &arguments.reading;
    document.warnings().iter().for_each(|it| progress.say(format_args!("warning: {it}")));
    let request = PageRequest::new(size)
        .after(reading.after.as_deref())
        .set_if(reading.follow_head, PageRequest::follow_head);
    let page = client.page(document, request).await?;
    progress.clear();
    let (block, next) =
        (Value::from(page.info.block().map(|it| it.number())), Value::from(page.next));
    let json = format!("{{\"block\":{block},\"next\":{next},\"data\":{}}}\n", page.rows.data());
    output::write(arguments.output.path(), json.as_bytes())?;
    super::warnings(&page.info).for_each(terminal::say);
    Ok(())
}
