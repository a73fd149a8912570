//! The version check and the errors of the JSON that users store and hand back.

use std::fmt;

use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::{Error, ErrorKind};

pub(super) struct StoredFormat {
    /// What an error calls it.
    pub(super) name: &'static str,
    pub(super) version: u32,
}

impl StoredFormat {
    /// The version is read first, so that a later format is not reported as damage.
    pub(super) fn parse<T: DeserializeOwned>(&self, text: &str) -> Result<T, Error> {
        #[derive(Deserialize)]
        struct Versioned {
            version: u32,
        }
        let text = text.trim_start_matches('\u{feff}');
        let Versioned { version } = serde_json::from_str(text).map_err(|it| self.damaged(it))?;
        self.check_version(version)?;
        serde_json::from_str(text).map_err(|it| self.damaged(it))
    }

    pub(super) fn check_version(&self, found: u32) -> Result<(), Error> {
        let Self { name, version } = self;
        if found == *version {
            return Ok(());
        }
        let message = format!("{name} has format {found}, and this release reads format {version}");
        Err(Error::new(ErrorKind::Checkpoint, message).with_advice("Upgrade Subgrounds"))
    }

    pub(super) fn damaged(&self, cause: impl fmt::Display) -> Error {
        Error::new(ErrorKind::Checkpoint, format!("{} is damaged: {cause}", self.name))
    }
}
