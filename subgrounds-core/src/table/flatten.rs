//! Turns one root row into the rows of one table.

use super::Column;
use super::shape::{ShapeMember, ValueShape};
use crate::{Error, JsonRef};

/// Maps the values of a root row to cells. A table follows one chain of nested lists, and has a
/// level for each list.
#[derive(Debug, Default)]
pub(super) struct Flattener {
    levels: Vec<Level>,
    width: usize,
}

#[derive(Debug, Default)]
struct Level {
    slot: CellSlot,
    columns: Vec<usize>,
}

#[derive(Debug, Default)]
enum CellSlot {
    Cell(usize),
    Object(Vec<(String, CellSlot)>),
    /// The list whose items are the next level.
    #[default]
    List,
}

impl Flattener {
    /// Plans the table for the list at `path` under `root`, and also returns the table's columns.
    pub(super) fn plan(root: &ShapeMember, path: &[&str]) -> (Self, Vec<Column>) {
        let mut planner = FlattenPlanner::default();
        planner.levels.push(Level::default());
        planner.levels[0].slot = match &root.shape {
            ValueShape::Object(inner) | ValueShape::List(inner) => {
                planner.object(inner, "", path, 0)
            }
            ValueShape::Cell { column_type, .. } => {
                // The items of a root list arrive one at a time.
                let (name, column_type) = (root.key.clone(), *column_type);
                planner.cell(Column { name, column_type, is_list: false }, 0)
            }
        };
        (Self { levels: planner.levels, width: planner.columns.len() }, planner.columns)
    }

    pub(super) fn run<'a>(
        &self,
        row: JsonRef<'a>,
        emit: &mut dyn FnMut(&[JsonRef<'a>]) -> Result<(), Error>,
    ) -> Result<(), Error> {
        // An entity that was not found produces no row.
        if row.is_null() && matches!(self.levels[0].slot, CellSlot::Object(_)) {
            return Ok(());
        }
        descend(&self.levels, row, &mut vec![JsonRef::NULL; self.width], emit)
    }
}

fn descend<'a>(
    levels: &[Level],
    value: JsonRef<'a>,
    cells: &mut [JsonRef<'a>],
    emit: &mut dyn FnMut(&[JsonRef<'a>]) -> Result<(), Error>,
) -> Result<(), Error> {
    let Some((level, deeper)) = levels.split_first() else { return emit(cells) };
    level.columns.iter().for_each(|column| cells[*column] = JsonRef::NULL);
    let mut list = JsonRef::NULL;
    level.slot.fill(value, cells, &mut list);
    let mut items = list.items();
    // With no items the parent still gets its one row.
    descend(deeper, items.next().unwrap_or(JsonRef::NULL), cells, emit)?;
    items.try_for_each(|item| descend(deeper, item, cells, emit))
}

impl CellSlot {
    fn fill<'a>(&self, value: JsonRef<'a>, cells: &mut [JsonRef<'a>], list: &mut JsonRef<'a>) {
        match self {
            Self::Cell(column) => cells[*column] = value,
            Self::List => *list = value,
            Self::Object(slots) => {
                for (index, (key, member)) in value.members().enumerate() {
                    // Members nearly always come in the query's order.
                    let found = slots.get(index).into_iter().chain(slots).find(|it| it.0 == key);
                    found.inspect(|(_, slot)| slot.fill(member, cells, list));
                }
            }
        }
    }
}

#[derive(Default)]
struct FlattenPlanner {
    levels: Vec<Level>,
    columns: Vec<Column>,
}

impl FlattenPlanner {
    fn cell(&mut self, column: Column, level: usize) -> CellSlot {
        let index = self.columns.len();
        self.columns.push(column);
        self.levels[level].columns.push(index);
        CellSlot::Cell(index)
    }

    fn object(
        &mut self,
        members: &[ShapeMember],
        prefix: &str,
        path: &[&str],
        level: usize,
    ) -> CellSlot {
        let mut slots = Vec::new();
        for ShapeMember { key, shape } in members {
            let name = format!("{prefix}{key}");
            let rest = path.strip_prefix(&[key.as_str()]);
            let slot = match (shape, rest) {
                (&ValueShape::Cell { column_type, is_list }, _) => {
                    self.cell(Column { name, column_type, is_list }, level)
                }
                (ValueShape::Object(inner), _) => {
                    self.object(inner, &(name + "_"), rest.unwrap_or_default(), level)
                }
                (ValueShape::List(inner), Some(rest)) => {
                    self.levels.push(Level::default());
                    self.levels[level + 1].slot =
                        self.object(inner, &(name + "_"), rest, level + 1);
                    CellSlot::List
                }
                (ValueShape::List(_), None) => continue,
            };
            slots.push((key.clone(), slot));
        }
        CellSlot::Object(slots)
    }
}
