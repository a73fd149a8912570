//! Chooses table and column names. The schema's names are kept unless the database cannot use them.

use std::collections::{BTreeMap, HashSet};

use super::STATE_TABLE;

/// PostgreSQL truncates names to this many bytes. GraphQL names are ASCII, so a byte is a
/// character.
const LONGEST_IN_POSTGRES: usize = 63;
const SYSTEM_COLUMNS: [&str; 6] = ["cmax", "cmin", "ctid", "tableoid", "xmax", "xmin"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Dialect {
    Sqlite,
    Postgres,
}

impl Dialect {
    /// Maps each of a schema's entities and interfaces to the name of its table or view.
    pub(super) fn table_names<'a>(
        self,
        names: impl Iterator<Item = &'a str>,
    ) -> BTreeMap<&'a str, String> {
        self.unique(names, "", |name| {
            // Tables and indexes share a namespace, and the mirror's own indexes start with
            // `_subgrounds`.
            let is_reserved = |start| name.to_ascii_lowercase().starts_with(start);
            is_reserved(STATE_TABLE) || (self == Self::Sqlite && is_reserved("sqlite_"))
        })
    }

    /// Maps each of a schema's entities to the name that its ids-only table would have.
    pub(super) fn id_table_names<'a>(
        self,
        names: impl Iterator<Item = &'a str>,
    ) -> BTreeMap<&'a str, String> {
        let mut taken = HashSet::new();
        names
            .map(|name| (name, self.free(&format!("{STATE_TABLE}_ids_{name}"), &mut taken)))
            .collect()
    }

    pub(crate) fn is_same_name(self, a: &str, b: &str) -> bool {
        if self == Self::Sqlite { a.eq_ignore_ascii_case(b) } else { a == b }
    }

    /// `index` is a row of [`own_indexes`](crate::database::Database::own_indexes).
    pub(crate) fn is_index_on(self, index: &[Option<String>], table: &str, column: &str) -> bool {
        matches!(index, [_, Some(own_table), Some(own_column)]
            if self.is_same_name(own_table, table) && self.is_same_name(own_column, column))
    }

    /// Maps each of an entity's fields to its column name.
    pub(super) fn column_names<'a>(
        self,
        fields: impl Iterator<Item = &'a str>,
    ) -> BTreeMap<&'a str, String> {
        self.unique(fields, "id", |name| self == Self::Postgres && SYSTEM_COLUMNS.contains(&name))
    }

    /// Returns a name based on `wanted` that collides with none of `others`.
    pub(super) fn beside<'a>(
        self,
        wanted: &str,
        others: impl Iterator<Item = &'a String>,
    ) -> String {
        self.free(wanted, &mut others.map(|it| self.folded(it)).collect())
    }

    /// Assigns a unique name to each of `names`. In a collision, `first` keeps its name, or else
    /// the name that sorts first by bytes does. So the order of the schema does not affect the
    /// result.
    fn unique<'a>(
        self,
        names: impl Iterator<Item = &'a str>,
        first: &str,
        is_reserved: impl Fn(&str) -> bool,
    ) -> BTreeMap<&'a str, String> {
        let mut names: Vec<&str> = names.collect();
        names.sort_by_key(|name| (*name != first, *name));
        let mut taken = HashSet::new();
        let (own, others): (Vec<_>, Vec<_>) = names.into_iter().partition(|name| {
            !is_reserved(name) && self.cut(name, "") == *name && taken.insert(self.folded(name))
        });
        let others = others.into_iter().map(|name| {
            (
                name,
                self.free(
                    &format!("{}{name}", if is_reserved(name) { "_" } else { "" }),
                    &mut taken,
                ),
            )
        });
        own.into_iter().map(|name| (name, name.to_owned())).chain(others).collect()
    }

    fn free(self, wanted: &str, taken: &mut HashSet<String>) -> String {
        let suffixes =
            [String::new()].into_iter().chain((2_u64..).map(|number| format!("_{number}")));
        let mut candidates = suffixes.map(|suffix| self.cut(wanted, &suffix));
        candidates.find(|name| taken.insert(self.folded(name))).unwrap_or_default()
    }

    fn cut(self, name: &str, suffix: &str) -> String {
        let room =
            if self == Self::Postgres { LONGEST_IN_POSTGRES - suffix.len() } else { usize::MAX };
        name.chars().take(room).chain(suffix.chars()).collect()
    }

    /// SQLite ignores the case of a name, even in quotes.
    fn folded(self, name: &str) -> String {
        if self == Self::Sqlite { name.to_ascii_lowercase() } else { name.to_owned() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn columns(dialect: Dialect, fields: &[&str]) -> Vec<String> {
        let names = dialect.column_names(fields.iter().copied());
        fields.iter().map(|it| names[it].clone()).collect()
    }

    #[test]
    fn only_a_name_that_cannot_stay_is_changed() {
        let fields = ["ID", "id", "userId", "userID", "userId_2", "xmin"];
        assert_eq!(
            columns(Dialect::Sqlite, &fields),
            ["ID_2", "id", "userId_3", "userID", "userId_2", "xmin"]
        );
        assert_eq!(
            columns(Dialect::Postgres, &fields),
            ["ID", "id", "userId", "userID", "userId_2", "_xmin"]
        );
    }

    #[test]
    fn long_names_are_cut_apart() {
        let start = "a".repeat(63);
        let names = columns(Dialect::Postgres, &[&format!("{start}y"), &format!("{start}x")]);
        assert_eq!(names, [format!("{}_2", &start[2..]), start]);
    }
}
