//! `--count`: the number of rows of each root list, all at one block.

use subgrounds_core::Client;
use subgrounds_core::query::Document;
use subgrounds_schema::Schema;

use super::arguments::Arguments;
use super::progress::Progress;
use crate::failure::Failure;
use crate::{output, terminal};

pub(super) async fn run(
    client: &Client,
    arguments: &Arguments,
    document: &Document,
    schema: &Schema,
    progress: &Progress,
) -> Result<(), Failure> {
    let document = match arguments.reading.shard {
        Some((number, count)) => client.shard(document, number, count).await?,
        None => document.clone(),
    };
    let document = document.resolve(schema)?;
    document.warnings().iter().for_each(|it| progress.say(format_args!("warning: {it}")));
    let roots = document.query().selections();
    let client = if roots.len() > 1 { client.pinned().await? } else { client.clone() };
    let (mut counts, mut infos) = (Vec::new(), Vec::new());
    for root in roots {
        let list = document.with_query(document.query().with_selections([root.clone()]));
        let (rows, info) = client
            .count_with_info(&list)
            .await
            .map_err(|it| Failure::from(it).about(format_args!("`{}`", root.key())))?;
        counts.push(format!("\"{}\":{rows}", root.key()));
        infos.push(info);
    }
    progress.clear();
    output::write(arguments.output.path(), format!("{{{}}}\n", counts.join(",")).as_bytes())?;
    infos.iter().flat_map(super::warnings).for_each(terminal::say);
    if let Some(block) = infos.first().and_then(|it| it.block()).filter(|_| !arguments.output.quiet)
    {
        terminal::say(format_args!("Counted at block {block}"));
    }
    Ok(())
}
