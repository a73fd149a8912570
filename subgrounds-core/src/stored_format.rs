//! The version check and the errors for every format that users store and later pass back.

use std::fmt;

use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::{Error, ErrorKind};

/// A stored format, and the version of it that this release reads and writes.
#[derive(Debug)]
pub struct StoredFormat {
    /// The format's name in error messages.
    pub name: &'static str,
    /// The only version that this release reads.
    pub version: u32,
}

impl StoredFormat {
    /// Parses a JSON object that has a `version` key. The version is checked first, so that data
    /// from a later release is not reported as damaged.
    pub fn parse<T: DeserializeOwned>(&self, text: &str) -> Result<T, Error> {
        #[derive(Deserialize)]
        struct Versioned {
            version: u32,
        }
        let text = text.trim_start_matches('\u{feff}');
        let Versioned { version } = serde_json::from_str(text).map_err(|it| self.damaged(it))?;
        self.check_version(version)?;
        serde_json::from_str(text).map_err(|it| self.damaged(it))
    }

    /// Fails unless `found` is the version that this release reads.
    pub fn check_version(&self, found: impl fmt::Display) -> Result<(), Error> {
        let Self { name, version } = self;
        if found.to_string() == version.to_string() {
            return Ok(());
        }
        let message = format!("{name} has format {found}, and this release reads format {version}");
        Err(Error::new(ErrorKind::Checkpoint, message).with_advice("Upgrade Subgrounds"))
    }

    /// Returns the error for content that cannot be parsed.
    pub fn damaged(&self, cause: impl fmt::Display) -> Error {
        Error::new(ErrorKind::Checkpoint, format!("{} is damaged: {cause}", self.name))
    }
}
