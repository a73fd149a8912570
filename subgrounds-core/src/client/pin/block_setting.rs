//! The user's choice of block.

use crate::client::checkpoint::Checkpoint;
use crate::{Block, BlockId, Error};

/// Which block a client reads.
#[derive(Clone, Debug)]
pub(crate) enum BlockSetting {
    /// Pin each query to the head at its start, or to `behind` blocks below that head.
    Head {
        behind: u64,
    },
    Chosen {
        id: BlockId,
        block: Option<Block>,
        deployment: Option<String>,
    },
    /// Do not pin: each request reads the current head.
    Off,
}

impl BlockSetting {
    pub(crate) fn chosen(id: BlockId) -> Self {
        Self::Chosen { id, block: None, deployment: None }
    }

    /// Fails if the user chose a different block from the checkpoint's, because a resumed read must
    /// stay at its checkpoint's block.
    pub(crate) fn check_resumes(&self, checkpoint: &Checkpoint) -> Result<(), Error> {
        let (Self::Chosen { id, block: known, .. }, Some(block)) = (self, checkpoint.block())
        else {
            return Ok(());
        };
        let agrees = match (id, block.hash()) {
            (BlockId::Number(number), _) => *number == block.number(),
            (BlockId::AtLeast(number), _) => *number <= block.number(),
            (BlockId::Hash(chosen), Some(hash)) => chosen == hash,
            (BlockId::Hash(_), None) => {
                known.as_ref().is_none_or(|it| it.number() == block.number())
            }
        };
        if agrees {
            return Ok(());
        }
        let message = format!(
            "the checkpoint is at block {block}, and the client is pinned to another block"
        );
        Err(Error::new(crate::ErrorKind::Checkpoint, message)
            .with_advice("Resume with a client that has no block of its own"))
    }

    /// Returns how many blocks behind the head the client reads.
    pub(crate) fn behind(&self) -> u64 {
        if let Self::Head { behind } = self { *behind } else { 0 }
    }

    /// Whether even a read of a single request needs a `block` argument.
    pub(crate) fn names_a_block(&self) -> bool {
        matches!(self, Self::Chosen { .. } | Self::Head { behind: 1.. })
    }

    pub(crate) fn is_fixed(&self) -> bool {
        matches!(self, Self::Chosen { id, .. } if id.is_fixed())
    }

    /// Keeps the block but drops the deployment, so that the setting can be used for another
    /// subgraph on the same chain.
    pub(crate) fn for_any_deployment(self) -> Self {
        match self {
            Self::Chosen { id, block, .. } => Self::Chosen { id, block, deployment: None },
            other => other,
        }
    }

    pub(crate) fn of_checkpoint(checkpoint: &Checkpoint) -> Option<Self> {
        match &checkpoint.cursor.block {
            Some(block) => {
                let deployment = checkpoint.cursor.deployment.clone();
                Some(Self::Chosen { id: block.into(), block: Some(block.clone()), deployment })
            }
            None => (checkpoint.cursor.rows > 0).then_some(Self::Off),
        }
    }
}
