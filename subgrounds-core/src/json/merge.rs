//! Merges the pages of one read into a single JSON value.

use std::collections::HashMap;

use super::{Json, write_list, write_object};

/// A value that later pages are merged into. Only the parts that those pages change are parsed.
#[derive(Clone, Debug)]
pub(crate) enum Merged {
    Unsplit(Json),
    Object(Vec<(String, Merged)>),
    Rows { rows: Vec<Merged>, by_id: HashMap<String, usize> },
}

impl From<Json> for Merged {
    fn from(json: Json) -> Self {
        Self::Unsplit(json)
    }
}

impl Merged {
    /// Merges objects by key, and rows by the first of `id_keys` that they have. A row with none of
    /// those keys is appended. A new scalar, or list of scalars, replaces the old value.
    pub(crate) fn merge(&mut self, new: Json, id_keys: &[&str]) {
        let view = new.view();
        let is_rows = view.is_list() && view.items().next().is_none_or(|item| item.is_object());
        if !view.is_object() && !is_rows {
            *self = Self::Unsplit(new);
            return;
        }
        if let Self::Unsplit(old) = self {
            let old = old.clone();
            *self = match is_rows {
                true => Self::Rows { rows: Vec::new(), by_id: HashMap::new() },
                false => Self::Object(Vec::new()),
            };
            self.add_parts(&old, id_keys);
        }
        self.add_parts(&new, id_keys);
    }

    fn add_parts(&mut self, new: &Json, id_keys: &[&str]) {
        match self {
            Self::Unsplit(_) => {}
            Self::Object(members) => {
                for (key, value) in new.view().all_members() {
                    match members.iter_mut().find(|(known, _)| known == key) {
                        Some((_, known)) => known.merge(new.keep(value), id_keys),
                        None => members.push((key.to_owned(), new.keep(value).into())),
                    }
                }
            }
            Self::Rows { rows, by_id } => {
                for row in new.items() {
                    let id = id_keys.iter().find_map(|key| row.view().get(key));
                    let end = rows.len();
                    let at = id.map_or(end, |id| *by_id.entry(id.raw().to_owned()).or_insert(end));
                    match rows.get_mut(at) {
                        Some(known) => known.merge(row, id_keys),
                        None => rows.push(row.into()),
                    }
                }
            }
        }
    }

    pub(crate) fn into_json(self) -> Json {
        if let Self::Unsplit(json) = self {
            return json;
        }
        let mut text = String::new();
        self.write(&mut text);
        Json::from_valid(text)
    }

    fn write(&self, out: &mut String) {
        match self {
            Self::Unsplit(json) => out.push_str(json.view().raw()),
            Self::Rows { rows, .. } => write_list(out, rows, |out, row| row.write(out)),
            Self::Object(members) => {
                let members = members.iter().map(|(key, value)| (key.as_str(), value));
                write_object(out, members, |out, value| value.write(out));
            }
        }
    }
}
