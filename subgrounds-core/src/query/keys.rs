//! Handles two different fields with the same response key. graph-node silently answers the first.

use std::collections::{BTreeMap, HashMap, HashSet};

use subgrounds_schema::{Schema, TypeKind, TypeMeta};

use super::Selection;
use super::lenient::Repairs;
use super::resolve::FieldCount;
use crate::Error;

pub(super) struct Keys<'a> {
    pub(super) schema: &'a Schema,
    pub(super) fields: FieldCount,
    pub(super) repairs: &'a mut Repairs,
}

impl<'a> Keys<'a> {
    /// Fails if a merged selection set has two such fields, at any depth.
    pub(super) fn check(&mut self, owner: &TypeMeta, set: &[Selection]) -> Result<(), Error> {
        let narrowed = set.iter().filter(|it| !it.is_field()).map(Selection::name);
        let is_root = self.fields.is_zero();
        for object in narrowed.chain([owner.name.as_str()]) {
            let fields = fields_for(set, object);
            let mut by_key = BTreeMap::new();
            for field in &fields {
                if let Some(earlier) = by_key.insert(field.key(), field) {
                    return Err(same_key(earlier, field));
                }
                if let Some(target) = self.target(field) {
                    self.fields.add(is_root)?;
                    self.check(target, field.selections())?;
                }
            }
        }
        Ok(())
    }

    /// Merges a selection set as graph-node does. For each object type, the first field with a
    /// given key keeps its name and arguments, and gains the inner selections of the later ones.
    pub(super) fn keep_first(
        &mut self,
        owner: &TypeMeta,
        set: &[Selection],
    ) -> Result<Vec<Selection>, Error> {
        let shared: HashSet<&str> =
            set.iter().filter(|it| it.is_field()).map(Selection::key).collect();
        let mut narrowed = set.iter().filter(|it| !it.is_field()).flat_map(Selection::selections);
        if narrowed.any(|field| shared.contains(field.key())) {
            // Which field comes first for that key may differ between object types.
            return self.keep_first(owner, &by_object(owner, set));
        }
        let (mut groups, mut indexes) =
            (Vec::<(&Selection, Vec<Selection>)>::new(), HashMap::new());
        for selection in set {
            self.fields.add(false)?;
            let index =
                *indexes.entry((selection.is_field(), selection.key())).or_insert(groups.len());
            match groups.get_mut(index) {
                Some((first, inner)) => inner.extend(self.gained(first, selection)?),
                None => groups.push((selection, selection.selections().to_vec())),
            }
        }
        let merged = groups.into_iter().map(|(first, inner)| {
            Ok(first.with_selections(match self.target(first) {
                Some(target) => self.keep_first(target, &inner)?,
                None => Selection::merge(inner),
            }))
        });
        merged.collect()
    }

    /// Returns the inner selections that the first field with a key gains from a later one.
    fn gained(&mut self, first: &Selection, later: &Selection) -> Result<Vec<Selection>, Error> {
        if first.is_same_field(later) {
            return Ok(later.selections().to_vec());
        }
        let gained = match (self.target(first), self.target(later)) {
            _ if later.selections().is_empty() => Vec::new(),
            (Some(ours), Some(theirs)) if ours.name == theirs.name => later.selections().to_vec(),
            (Some(ours), Some(theirs)) if objects(theirs).all(|it| ours.can_be(it)) => {
                match ours.kind {
                    TypeKind::Object => unmerged_for(later.selections(), &ours.name),
                    _ => by_object(theirs, later.selections()),
                }
            }
            // graph-node refuses this too.
            _ => return Err(same_key(first, later)),
        };
        self.repairs.make(same_key(first, later), "answering the first")?;
        Ok(gained)
    }

    fn target(&self, selection: &Selection) -> Option<&'a TypeMeta> {
        self.schema.type_of(&selection.fmeta().type_ref).filter(|it| it.is_composite())
    }
}

/// Rewrites a selection set as one fragment for each object type.
fn by_object(owner: &TypeMeta, set: &[Selection]) -> Vec<Selection> {
    let fragments = objects(owner).map(|it| Selection::on(it, unmerged_for(set, it)));
    fragments.filter(|it| !it.selections().is_empty()).collect()
}

fn objects(meta: &TypeMeta) -> impl Iterator<Item = &str> {
    let itself = (meta.kind == TypeKind::Object).then_some(&meta.name);
    itself.into_iter().chain(&meta.possible_types).map(String::as_str)
}

/// Returns the fields of a resolved selection set that apply to a row of this object type.
pub(crate) fn fields_for(set: &[Selection], object: &str) -> Vec<Selection> {
    match set.iter().all(Selection::is_field) {
        true => set.to_vec(),
        false => Selection::merge(unmerged_for(set, object)),
    }
}

fn unmerged_for(set: &[Selection], object: &str) -> Vec<Selection> {
    let fields = set.iter().flat_map(|selection| match selection.is_field() {
        true => std::slice::from_ref(selection),
        false if selection.name() == object => selection.selections(),
        false => &[],
    });
    fields.cloned().collect()
}

pub(super) fn same_key(earlier: &Selection, later: &Selection) -> Error {
    let [earlier, shown] = [earlier, later].map(|field| field.with_selections([]).to_string());
    let key = later.key();
    Error::invalid(format!("`{earlier}` and `{shown}` would both answer as `{key}`"))
        .with_advice("Give one of them an alias")
}
