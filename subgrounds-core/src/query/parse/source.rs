use std::path::Path;

use super::file::File;
use super::imports::Imports;
use crate::Error;

/// GraphQL text, from a string or a file, with options for parsing it.
///
/// Pass it to [`Document::parse_source`](crate::query::Document::parse_source) or
/// [`Client::parse_source`](crate::Client::parse_source).
///
/// ```
/// # use subgrounds::query::{Document, QuerySource};
/// # let schema = "type Token @entity { id: ID! }".parse()?;
/// let text = "query Few { tokens(first: 5) { id } } query Many { tokens(limit: 500) { id } }";
/// let source = QuerySource::new(text).with_operation("Many").lenient();
/// assert_eq!(Document::parse_source(&schema, &source)?.warnings().len(), 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct QuerySource {
    pub(super) main: File,
    pub(super) imports: Imports,
    pub(super) operation: Option<String>,
    pub(super) is_lenient: bool,
}

impl QuerySource {
    /// Creates a source from a string. No file is opened: `#import` lines are treated as comments.
    ///
    /// ```
    /// # use subgrounds::query::{Document, QuerySource};
    /// # let schema = "type Token @entity { id: ID! }".parse()?;
    /// let document = Document::parse_source(&schema, &QuerySource::new("{ tokens { id } }"))?;
    /// assert_eq!(document, Document::parse(&schema, "{ tokens { id } }")?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn new(text: impl Into<String>) -> Self {
        Self::of(File::unnamed(text.into()), Imports::default())
    }

    /// Reads a file in any Unicode encoding, along with the files that its `#import "PATH"` lines
    /// name.
    ///
    /// Each path is relative to the folder of the importing file. Imported files may import others,
    /// even in a cycle. Only the fragments of an imported file are used, and a fragment in the main
    /// file takes precedence over an imported fragment of the same name.
    ///
    /// Returns an error if the main file cannot be read or is too long. An import that cannot be
    /// read makes parsing fail if a fragment is then missing, and otherwise causes only a warning.
    ///
    /// ```
    /// # use subgrounds::query::{Document, QuerySource};
    /// # let schema = "type Token @entity { id: ID!, symbol: String }".parse()?;
    /// # let folder = std::env::temp_dir().join(format!("subgrounds-import-{}", std::process::id()));
    /// # std::fs::create_dir_all(&folder)?;
    /// std::fs::write(folder.join("name.graphql"), "fragment Name on Token { symbol }")?;
    /// std::fs::write(folder.join("q.graphql"), "#import \"./name.graphql\"\n{ tokens { ...Name } }")?;
    /// let source = QuerySource::from_file(folder.join("q.graphql"))?;
    /// assert_eq!(Document::parse_source(&schema, &source)?.fragments().len(), 1);
    /// # std::fs::remove_dir_all(&folder)?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self, Error> {
        let main = File::read(path.as_ref())?;
        let imports = Imports::of(&main);
        Ok(Self::of(main, imports))
    }

    fn of(main: File, imports: Imports) -> Self {
        Self { main, imports, operation: None, is_lenient: false }
    }

    /// Chooses which operation to parse, for a text that contains several.
    ///
    /// ```
    /// # use subgrounds::query::{Document, QuerySource};
    /// # let schema = "type Token @entity { id: ID! }".parse()?;
    /// let source = QuerySource::new("query A { __typename } query B { tokens { id } }");
    /// let document = Document::parse_source(&schema, &source.with_operation("B"))?;
    /// assert_eq!(document.query().name(), Some("B"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn with_operation(self, name: impl Into<String>) -> Self {
        Self { operation: Some(name.into()), ..self }
    }

    /// Parses the query as graph-node does, even where graph-node departs from the GraphQL
    /// specification.
    ///
    /// For example, graph-node ignores unknown arguments, treats an undeclared variable as `null`,
    /// and answers the first of two fields with the same response key. With this option, the query
    /// gets the answer that the server would give, and
    /// [`Document::warnings`](crate::query::Document::warnings) lists each repair. The option has
    /// no effect on an API that is not a subgraph.
    ///
    /// ```
    /// # use subgrounds::query::{Document, QuerySource};
    /// # let schema = "type Token @entity { id: ID! }".parse()?;
    /// let source = QuerySource::new("{ tokens(first: 1, first: 2, skip: $from) { id } }").lenient();
    /// let document = Document::parse_source(&schema, &source)?;
    /// assert_eq!(format!("{document:#}"), "query { tokens(first: 1) { id } }");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn lenient(self) -> Self {
        Self { is_lenient: true, ..self }
    }

    /// Returns the source's text, without the text of its imports.
    ///
    /// ```
    /// # use subgrounds::query::QuerySource;
    /// assert_eq!(QuerySource::new("{ tokens { id } }").text(), "{ tokens { id } }");
    /// ```
    pub fn text(&self) -> &str {
        self.main.text()
    }
}
