//! Plans the requests of the default strategy, with no I/O and no clock.
//!
//! The caller reports replies, refusals and response times to the [`Planner`]. The planner returns
//! the requests to send, several at a time, and the rows that are ready. Each module in this table
//! imports only from the modules above it:
//!
//! | Module | Job |
//! |---|---|
//! | `context`, `flow_control`, `row_count` | What is known of the server and of a list. |
//! | `request`, `demand`, `existence_check` | One request, and how much of a list goes into it. |
//! | `long_filter`, `row_plan`, `source`, `link` | What is selected, and from which lists. |
//! | `ranges`, `merge`, `offset` | The ways to page a list. |
//! | `list_reader`, `lists` | Reading one list, and tracking all the lists with their nesting. |
//! | `state`, `coverage` | The [`Planner`] itself, and whether a schema has all that it needs. |

mod context;
mod coverage;
mod demand;
mod existence_check;
mod flow_control;
mod link;
mod list_reader;
mod lists;
mod long_filter;
mod merge;
mod offset;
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
