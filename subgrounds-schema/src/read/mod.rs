//! The ways in to a [`Schema`].

mod introspection;
pub(crate) mod sdl;

use std::path::Path;
use std::str::FromStr;

use crate::{EntitySchema, Schema, SchemaError, text};

impl Schema {
    /// Reads a file in any of the three forms that [`str::parse`] takes, in any Unicode encoding.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self, SchemaError> {
        let path = path.as_ref();
        text::read(path)?.parse().map_err(|error: SchemaError| error.in_file(path))
    }

    /// Reads an introspection result: `{"__schema": ..}`, bare or wrapped in `"data"`.
    pub fn from_introspection(json: &str) -> Result<Self, SchemaError> {
        introspection::read(json)
    }

    /// Reads the SDL of an API, which has a `Query` type.
    pub fn from_sdl(text: &str) -> Result<Self, SchemaError> {
        sdl::api(&sdl::parse(text)?)
    }
}

/// Reads introspection JSON, API SDL or a subgraph's entity schema, whichever the text is.
impl FromStr for Schema {
    type Err = SchemaError;

    fn from_str(text: &str) -> Result<Self, SchemaError> {
        let text = text.trim_start_matches('\u{feff}');
        match text.trim_start().chars().next() {
            None => Err(SchemaError::new("there is no schema in it: it is empty")),
            Some('{' | '[') => Self::from_introspection(text),
            Some('<') => Err(SchemaError::new("this is HTML, not a schema")),
            Some(_) => {
                let document = sdl::parse(text)?;
                match sdl::is_api(&document) {
                    true => sdl::api(&document),
                    false => Ok(EntitySchema::from_document(&document)?.api().clone()),
                }
            }
        }
    }
}
