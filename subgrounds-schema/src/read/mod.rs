//! The functions that read a [`Schema`].

mod introspection;
pub(crate) mod sdl;

use std::path::Path;
use std::str::FromStr;

use crate::{EntitySchema, Schema, SchemaError, text};

impl Schema {
    /// Reads a schema from a file in any Unicode encoding.
    ///
    /// The file may contain introspection JSON, API SDL or a subgraph's entity schema, as with
    /// [`str::parse`]. Returns an error if the file cannot be read or is not a valid schema.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self, SchemaError> {
        let path = path.as_ref();
        text::read(path)?.parse().map_err(|error: SchemaError| error.in_file(path))
    }

    /// Parses an introspection result: `{"__schema": ..}`, on its own or wrapped in `"data"`.
    pub fn from_introspection(json: &str) -> Result<Self, SchemaError> {
        introspection::read(json)
    }

    /// Parses the SDL of an API. Unlike a subgraph's entity schema, this must define a query type.
    pub fn from_sdl(text: &str) -> Result<Self, SchemaError> {
        sdl::api(&sdl::parse(text)?)
    }
}

/// Parses introspection JSON, API SDL or a subgraph's entity schema, detecting which the text is.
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
