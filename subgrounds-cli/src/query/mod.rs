//! `subgrounds query`.

mod arguments;
mod input;
mod sink;

use futures_util::TryStreamExt;
use subgrounds_schema::Schema;

pub(crate) use arguments::Arguments;
use arguments::Format;

use crate::failure::{Exit, Failure};
use crate::output::PartialFile;

pub(crate) async fn run(arguments: &Arguments) -> Result<(), Failure> {
    let output = &arguments.output;
    if output.format.is_some_and(|it| it != Format::Json) || output.resume {
        return Err(Failure::new(Exit::Usage, "only JSON can be written"));
    }
    let client = arguments.client(|_| {})?;
    let input = input::Input::read(arguments)?;
    let schema = match &arguments.schema {
        Some(path) => Schema::from_file(path)?,
        None => client.schema().await?,
    };
    let mut document = input.document(&schema)?;
    if let Some((number, count)) = arguments.reading.shard {
        document = client.shard(&document, number, count).await?;
    }
    let mut file = output.path().map(PartialFile::open).transpose()?;
    let out: Box<dyn std::io::Write> = match &mut file {
        Some(file) => Box::new(file.cut_to(0).and_then(|()| file.handle())?),
        None => Box::new(std::io::stdout()),
    };
    let mut sink = sink::json(&document.resolve(&schema)?, out);
    let mut rows = client.stream(&document);
    while let Some(row) = rows.try_next().await? {
        sink.write(&row)?;
    }
    sink.finish()?;
    file.iter().try_for_each(PartialFile::publish)
}
