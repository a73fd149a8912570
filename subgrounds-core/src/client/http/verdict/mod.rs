//! What a server's error means. Neither graph-node nor the gateway gives a code, only words.

mod advice;
mod failure;
mod gateway;
mod graph_node;
mod meaning;

pub(crate) use advice::{BlockChoice, Circumstances, READ_A_MIRROR};
pub(crate) use failure::{Failure, earliest_block};
pub(crate) use meaning::Verdict;
