//! The selection tree that is built while a typed query is lowered.

use std::collections::{HashMap, HashSet};

use crate::query::Selection;

pub(super) type NodeId = usize;

pub(super) const ROOT: NodeId = 0;

#[derive(Debug)]
pub(super) struct Tree {
    nodes: Vec<TreeNode>,
    root_keys: RootKeys,
}

#[derive(Debug)]
struct TreeNode {
    parent: NodeId,
    /// The field or fragment, without its children. `None` for the root.
    selection: Option<Selection>,
    children: Vec<NodeId>,
    /// The field whose response object holds this node's children: this node, unless it is a
    /// fragment.
    object: NodeId,
    /// The fields in this node's response object, including those in its fragments.
    fields: Vec<NodeId>,
}

/// Finds an unused root key without a search, because a `Vec` of queries can have very many roots.
#[derive(Debug, Default)]
struct RootKeys {
    taken: HashSet<String>,
    /// For each field, how many of its keys are known to be taken.
    tried: HashMap<String, usize>,
}

impl RootKeys {
    fn with_free_key(&mut self, field: Selection) -> Selection {
        let tried = self.tried.entry(field.name().to_owned()).or_default();
        loop {
            *tried += 1;
            let candidate = numbered(&field, *tried);
            if self.taken.insert(candidate.key().to_owned()) {
                return candidate;
            }
        }
    }
}

/// Returns the field unchanged for number 1, and otherwise aliased as `name_2`, `name_3` and so on.
fn numbered(field: &Selection, number: usize) -> Selection {
    if number == 1 { field.clone() } else { field.with_alias(format!("{}_{number}", field.name())) }
}

impl Default for Tree {
    fn default() -> Self {
        let root = TreeNode {
            parent: ROOT,
            selection: None,
            children: Vec::new(),
            object: ROOT,
            fields: Vec::new(),
        };
        Self { nodes: vec![root], root_keys: RootKeys::default() }
    }
}

impl Tree {
    /// The type that a node's children are fields of; `None` at the root.
    pub(super) fn type_name(&self, node: NodeId) -> Option<&str> {
        Some(self.nodes[node].selection.as_ref()?.fmeta().type_ref.name())
    }

    pub(super) fn key(&self, node: NodeId) -> &str {
        self.nodes[node].selection.as_ref().map_or("", Selection::key)
    }

    /// Returns the selections from the root to a node, each without its children.
    pub(super) fn path(&self, node: NodeId) -> Vec<Selection> {
        let nodes =
            std::iter::successors(Some(&self.nodes[node]), |it| Some(&self.nodes[it.parent]));
        let mut path: Vec<_> = nodes.map_while(|it| it.selection.clone()).collect();
        path.reverse();
        path
    }

    /// Returns whether `key` is already used in the response object that holds `node`'s children.
    pub(super) fn has_key(&self, node: NodeId, key: &str) -> bool {
        self.nodes[self.nodes[node].object].fields.iter().any(|it| self.key(*it) == key)
    }

    /// Adds a field or fragment, or returns an identical existing one. A field whose key is already
    /// used gets an alias. So does a repeated root, because each root has its own result.
    pub(super) fn add(&mut self, parent: NodeId, selection: Selection) -> NodeId {
        let is_same = |it: &Selection| {
            (it.kind(), it.name(), it.arguments())
                == (selection.kind(), selection.name(), selection.arguments())
        };
        let known = if parent == ROOT { &[] } else { self.nodes[parent].children.as_slice() };
        if let Some(same) =
            known.iter().find(|it| self.nodes[**it].selection.as_ref().is_some_and(is_same))
        {
            return *same;
        }
        let (id, outer) = (self.nodes.len(), self.nodes[parent].object);
        let (selection, object) = match selection.is_field() {
            true if outer == ROOT => (self.root_keys.with_free_key(selection), id),
            true => (self.with_free_key(outer, selection), id),
            false => (selection, outer),
        };
        self.nodes[outer].fields.extend(selection.is_field().then_some(id));
        self.nodes[parent].children.push(id);
        let (children, fields) = Default::default();
        self.nodes.push(TreeNode { parent, selection: Some(selection), children, object, fields });
        id
    }

    /// Aliases `field` if its key is used. Two fragments may share a key only for the same scalar.
    fn with_free_key(&self, object: NodeId, field: Selection) -> Selection {
        let is_same_scalar = |other: &Selection, node: NodeId| {
            self.nodes[node].children.is_empty()
                && other.arguments().is_empty()
                && (other.name(), &other.fmeta().type_ref)
                    == (field.name(), &field.fmeta().type_ref)
        };
        let taken: HashSet<&str> = (self.nodes[object].fields.iter())
            .filter_map(|node| {
                self.nodes[*node].selection.as_ref().filter(|it| !is_same_scalar(it, *node))
            })
            .map(Selection::key)
            .collect();
        let free =
            (1..).map(|number| numbered(&field, number)).find(|it| !taken.contains(it.key()));
        free.unwrap_or(field)
    }

    pub(super) fn selections(
        &self,
        node: NodeId,
        needs_inner: &dyn Fn(&Selection) -> bool,
    ) -> Vec<Selection> {
        let build = |child: &NodeId| {
            let selection = self.nodes[*child].selection.as_ref()?;
            let mut inner = self.selections(*child, needs_inner);
            if inner.is_empty() && needs_inner(selection) {
                // A struct may have no fields, but GraphQL does not allow an empty selection.
                inner.push(selection.is_field().then(Selection::typename)?);
            }
            Some(selection.with_selections(inner))
        };
        self.nodes[node].children.iter().filter_map(build).collect()
    }
}
