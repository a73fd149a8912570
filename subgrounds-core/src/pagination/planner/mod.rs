//! Plans the requests of the default strategy, with no I/O and no clock.
//!
//! The [`Planner`] is told of replies, refusals and the time they took. It says which requests to
//! send, several at a time, and which rows are ready. Each module imports only those above it:
//!
//! | Module | Job |
//! |---|---|
//! | `context`, `pace`, `row_count` | What a read has learnt of its server, and a list of its rows. |
//! | `request`, `demand`, `existence_check` | One request, and how much of a list goes into it. |
//! | `long_filter`, `row_plan`, `source`, `link` | What is selected, and from which lists. |
//! | `ranges`, `merge`, `offset` | The ways to page. |
//! | `list_reader`, `lists` | One list, and all of them with their nesting. |
//! | `state`, `coverage` | The [`Planner`] itself, and whether a schema says all that it needs. |

mod context;
mod coverage;
mod demand;
mod existence_check;
mod link;
mod list_reader;
mod lists;
mod long_filter;
mod merge;
mod offset;
mod pace;
mod ranges;
mod request;
mod row_count;
mod row_plan;
#[cfg(test)]
mod simulation;
mod source;
mod state;

pub(crate) use coverage::is_described;
pub(crate) use request::RequestId;
pub(crate) use state::{PlannedRequest, Planner, RootStart};
