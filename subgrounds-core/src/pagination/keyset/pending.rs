//! A value whose nested lists may still be short.

use std::ops::Range;

use super::plan::{Shape, Target};
use super::request::{Parent, Request};
use super::walk::Walk;
use crate::json::{HELPER_TYPE, write_list};
use crate::pagination::{Limits, Page};
use crate::{Error, Json, JsonRef};

pub(super) struct Pending {
    json: Json,
    /// The lists to replace, each by its place in the text.
    holes: Vec<(Range<usize>, Walk)>,
}

impl Pending {
    pub(super) fn new(json: Json, shape: &Shape, limits: Limits) -> Result<Self, Error> {
        let mut holes = Vec::new();
        if !shape.0.is_empty() {
            find_holes(&json, json.view(), shape, limits, &mut holes)?;
            holes.sort_by_key(|(range, _)| range.start);
        }
        Ok(Self { json, holes })
    }

    pub(super) fn has_holes(&self) -> bool {
        !self.holes.is_empty()
    }

    pub(super) fn is_whole(&self) -> bool {
        self.holes.iter().all(|(_, walk)| walk.is_whole())
    }

    pub(super) fn ask(&mut self, request: &mut Request) -> Result<(), Error> {
        self.holes.iter_mut().try_for_each(|(_, walk)| walk.ask(request))
    }

    pub(super) fn absorb(&mut self, page: &Page, limits: Limits) -> Result<(), Error> {
        self.holes.iter_mut().try_for_each(|(_, walk)| walk.absorb(page, limits))
    }

    /// The value with each of its lists in full.
    pub(super) fn into_json(self) -> Json {
        if self.holes.is_empty() {
            return self.json;
        }
        let (source, mut text, mut copied) = (self.json.view().raw(), String::new(), 0);
        for (range, mut walk) in self.holes {
            text.push_str(source.get(copied..range.start).unwrap_or_default());
            write_list(&mut text, walk.take_whole_rows(), |out, row| {
                out.push_str(row.view().raw())
            });
            copied = range.end;
        }
        text.push_str(source.get(copied..).unwrap_or_default());
        Json::from_valid(text)
    }
}

fn find_holes(
    whole: &Json,
    value: JsonRef<'_>,
    shape: &Shape,
    limits: Limits,
    holes: &mut Vec<(Range<usize>, Walk)>,
) -> Result<(), Error> {
    if !value.is_object() {
        return value.items().try_for_each(|item| find_holes(whole, item, shape, limits, holes));
    }
    let is_mixed = shape.0.iter().any(|branch| branch.only_for.is_some());
    let object = is_mixed.then(|| value.get(HELPER_TYPE)?.as_str()).flatten();
    if is_mixed && object.is_none() {
        return Err(Error::pagination("the server left `__typename` out of a row"));
    }
    for branch in shape.0.iter().filter(|branch| branch.only_for.as_deref() == object.as_deref()) {
        let Some(inner) = value.get(&branch.key) else { continue };
        match &branch.target {
            Target::Through(shape) => find_holes(whole, inner, shape, limits, holes)?,
            Target::List(plan, owner) => {
                let rows: Vec<Json> = inner.items().map(|row| whole.keep(row)).collect();
                let count = rows.len();
                let parent = Parent { root: owner.root.clone(), id: owner.id.read(value)?.into() };
                let walk = Walk::nested(plan.clone(), parent, rows, limits)?;
                if !walk.is_just(count) {
                    holes.push((whole.range_of(inner), walk));
                }
            }
        }
    }
    Ok(())
}
