//! Classifies a server's errors by their text, because neither graph-node nor the gateway sends an
//! error code.

mod advice;
mod class;
mod failure;
mod gateway;
mod graph_node;

pub(crate) use advice::{BlockChoice, READ_A_MIRROR, ReadSetup};
pub(crate) use class::ErrorClass;
pub(crate) use failure::{Failure, earliest_block};
