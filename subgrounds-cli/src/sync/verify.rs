//! `sync --verify`: prints how the tables differ from the server.

use indicatif::HumanCount;
use subgrounds_sync::{Mirror, TableDifference};

use crate::failure::{Exit, Failure};
use crate::{output, terminal};

pub(super) async fn run(mirror: &Mirror, is_quiet: bool) -> Result<(), Failure> {
    let verification = mirror.verify().await?;
    let block = verification.block;
    if verification.differences.is_empty() {
        if !is_quiet {
            terminal::say(format_args!("Every table equals the server's rows at block {block}"));
        }
        return Ok(());
    }
    // A closed pipe must not turn the result into a success.
    let _ = output::print(verification.differences.iter().map(line).collect::<String>().as_bytes());
    Err(Failure::new(
        Exit::MirrorDiffers,
        format!("the mirror differs from the server at block {block}"),
    )
    .hint("to repair it, run your sync command with --reset"))
}

fn line(difference: &TableDifference) -> String {
    let TableDifference { table, missing, different, extra, examples, .. } = difference;
    let [missing, different, extra] = [*missing, *different, *extra].map(HumanCount);
    let examples = match examples.is_empty() {
        true => String::new(),
        false => format!(", such as {}", serde_json::Value::from(examples.clone())),
    };
    format!("{table}: {extra} extra, {missing} missing, {different} different{examples}\n")
}
