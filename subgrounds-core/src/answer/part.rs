use subgrounds_schema::syntax::is_name;

use crate::Json;
use crate::json::{write_list, write_object};

/// Some rows of a root list, or the entire value of a root field that is not a list.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Part {
    Rows(Vec<Json>),
    Value(Json),
}

impl Part {
    pub(crate) fn of(value: Json) -> Self {
        if value.view().is_list() {
            Self::Rows(value.items().collect())
        } else {
            Self::Value(value)
        }
    }

    /// A list's rows, or the one value of any other field.
    pub(crate) fn as_slice(&self) -> &[Json] {
        match self {
            Self::Rows(rows) => rows,
            Self::Value(value) => std::slice::from_ref(value),
        }
    }

    /// Appends `later` if both parts are rows of a list. Otherwise `later` replaces this part.
    pub(crate) fn extend(&mut self, later: Self) {
        match (self, later) {
            (Self::Rows(rows), Self::Rows(later)) => rows.extend(later),
            (earlier, later) => *earlier = later,
        }
    }

    pub(crate) fn to_json(&self) -> Json {
        let mut text = String::new();
        self.write(&mut text);
        Json::from_valid(text)
    }

    fn write(&self, out: &mut String) {
        match self {
            Self::Rows(rows) => write_list(out, rows, |out, row| out.push_str(row.view().raw())),
            Self::Value(value) => out.push_str(value.view().raw()),
        }
    }
}

/// The `data` of a reply that has these root fields.
pub(crate) fn data_object<'a>(roots: impl Iterator<Item = (&'a str, &'a Part)>) -> Json {
    let mut text = String::new();
    write_object(&mut text, roots.filter(|(key, _)| is_name(key)), |out, part| part.write(out));
    Json::from_valid(text)
}
