//! What a server's error means. Neither graph-node nor the gateway gives a code, only words.

mod advice;
mod class;
mod failure;
mod gateway;
mod graph_node;

pub(crate) use advice::{BlockChoice, READ_A_MIRROR, ReadSetup};
pub(crate) use class::ErrorClass;
pub(crate) use failure::{Failure, earliest_block};
