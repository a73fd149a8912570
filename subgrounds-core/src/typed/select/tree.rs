//! The selections of a typed query, as they are gathered.

use std::collections::HashSet;

use crate::query::Selection;

pub(super) type NodeId = usize;

pub(super) const ROOT: NodeId = 0;

#[derive(Debug)]
pub(super) struct Tree(Vec<Node>);

#[derive(Debug)]
struct Node {
    /// Without what is inside it. The root has none.
    selection: Option<Selection>,
    children: Vec<NodeId>,
    /// The field whose object this node's children answer in: itself, unless it is a fragment.
    object: NodeId,
}

impl Default for Tree {
    fn default() -> Self {
        Self(vec![Node { selection: None, children: Vec::new(), object: ROOT }])
    }
}

impl Tree {
    /// The type that a node's children are fields of; `None` at the root.
    pub(super) fn type_name(&self, node: NodeId) -> Option<&str> {
        Some(self.0[node].selection.as_ref()?.fmeta().type_ref.name())
    }

    pub(super) fn key(&self, node: NodeId) -> &str {
        self.0[node].selection.as_ref().map_or("", Selection::key)
    }

    /// Adds a field or fragment, or finds the same one. A field whose key is taken by another gets
    /// an alias, as does every second root: each root has a result of its own.
    pub(super) fn add(&mut self, parent: NodeId, selection: Selection) -> NodeId {
        let is_same = |it: &Selection| {
            (it.kind(), it.name(), it.arguments())
                == (selection.kind(), selection.name(), selection.arguments())
        };
        let mut known = self.0[parent].children.iter().copied();
        if let Some(same) = known
            .find(|child| parent != ROOT && self.0[*child].selection.as_ref().is_some_and(is_same))
        {
            return same;
        }
        let id = self.0.len();
        let (selection, object) = match selection.is_field() {
            true => (self.with_free_key(self.0[parent].object, selection), id),
            false => (selection, self.0[parent].object),
        };
        self.0.push(Node { selection: Some(selection), children: Vec::new(), object });
        self.0[parent].children.push(id);
        id
    }

    /// GraphQL lets two fragments share a key only for the same scalar.
    fn with_free_key(&self, object: NodeId, field: Selection) -> Selection {
        let siblings =
            self.0.iter().filter(|node| node.object == object).flat_map(|node| &node.children);
        let is_twin = |other: &Selection, node: NodeId| {
            object != ROOT
                && self.0[node].children.is_empty()
                && other.arguments().is_empty()
                && (other.name(), &other.fmeta().type_ref)
                    == (field.name(), &field.fmeta().type_ref)
        };
        let taken: HashSet<&str> = siblings
            .filter_map(|node| {
                self.0[*node].selection.as_ref().filter(|it| it.is_field() && !is_twin(it, *node))
            })
            .map(Selection::key)
            .collect();
        if !taken.contains(field.name()) {
            return field;
        }
        let mut aliases = (2..).map(|number| format!("{}_{number}", field.name()));
        field.with_alias(aliases.find(|alias| !taken.contains(alias.as_str())).unwrap_or_default())
    }

    pub(super) fn selections(
        &self,
        node: NodeId,
        needs_inner: &dyn Fn(&Selection) -> bool,
    ) -> Vec<Selection> {
        let build = |child: &NodeId| {
            let selection = self.0[*child].selection.as_ref()?;
            let mut inner = self.selections(*child, needs_inner);
            if inner.is_empty() && needs_inner(selection) {
                // A struct may have no fields, but GraphQL cannot ask for nothing.
                inner.push(selection.is_field().then(Selection::typename)?);
            }
            Some(selection.with_selections(inner))
        };
        self.0[node].children.iter().filter_map(build).collect()
    }
}
