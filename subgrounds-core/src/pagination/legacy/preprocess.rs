//! Rewrites a document so that every list is paginated through variables.

use subgrounds_schema::{Schema, TypeRef};

use crate::Error;
use crate::filter::{KeyType, has_branches};
use crate::pagination::list::{
    Helper, List, Nesting, SortKey, SortOrder, own_filter, with_conditions,
};
use crate::query::{Argument, Document, InputValue, Selection, VariableDefinition, Variables};

const LAST_VALUE: &str = "lastOrderingValue";

/// Describes how [`LegacyStrategy`](super::LegacyStrategy) and
/// [`ShallowStrategy`](super::ShallowStrategy) paginate one list of a document.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PaginationNode {
    /// The `N` in the names of this list's variables, such as `$firstN`. Inner lists are numbered
    /// before outer ones.
    pub node_idx: usize,
    /// The field that the list is sorted by, which is also the field that its cursor filters on.
    pub filter_field: String,
    /// The list's `first` in the original document.
    pub first_value: u64,
    /// The list's `skip` in the original document.
    pub skip_value: u64,
    /// The value in the list's original filter that `$lastOrderingValueN` replaces, if any.
    pub filter_value: Option<InputValue>,
    /// The type of `$lastOrderingValueN`, or `None` if no single filter can select the next page.
    pub filter_value_type: Option<TypeRef>,
    /// The response keys that lead from the reply's `data` to the list.
    pub key_path: Vec<String>,
    /// The lists directly inside this one.
    pub inner: Vec<PaginationNode>,
    pub(super) list: List,
    pub(super) id: Option<Helper>,
}

impl PaginationNode {
    /// Returns the definitions of `$firstN`, `$skipN` and `$lastOrderingValueN` for this list and
    /// the lists inside it. Those of the inner lists come first.
    pub fn get_vardefs(&self) -> Vec<VariableDefinition> {
        let [first, skip, last] = self.variable_names();
        let counts = [first, skip].map(|name| VariableDefinition::new(name, TypeRef::named("Int")));
        let last =
            self.filter_value_type.clone().map(|type_ref| VariableDefinition::new(last, type_ref));
        self.inner.iter().flat_map(Self::get_vardefs).chain(counts).chain(last).collect()
    }

    pub(super) fn variable_names(&self) -> [String; 3] {
        ["first", "skip", LAST_VALUE].map(|name| format!("{name}{}", self.node_idx))
    }

    /// Returns the sort order, if a single comparison with the last key can select the next page.
    pub(super) fn order(&self) -> Option<&SortOrder> {
        continued_order(&self.list)
    }

    fn find(nodes: &[Self], index: usize) -> Option<&Self> {
        nodes.iter().find_map(|node| match node.node_idx == index {
            true => Some(node),
            false => Self::find(&node.inner, index),
        })
    }
}

fn continued_order(list: &List) -> Option<&SortOrder> {
    list.order().filter(|order| {
        let has_filter = order.has_id_filter || order.key != SortKey::Id;
        has_filter
            && !order.is_child()
            && order.key_type != KeyType::Boolean
            && order.has_operator(operator(order))
    })
}

/// Ids are unique, so their comparison is strict. Any other key may repeat on the next page, so its
/// comparison includes the last key.
fn operator(order: &SortOrder) -> &'static str {
    if order.key == SortKey::Id { order.later() } else { order.not_earlier() }
}

fn continuation(order: &SortOrder) -> String {
    order.key_name() + operator(order)
}

fn list_at(schema: &Schema, selection: &Selection, parents: &[&Selection]) -> Option<List> {
    List::of(schema, selection, if parents.is_empty() { Nesting::Root } else { Nesting::Nested })
}

/// Returns a node for each top-level list of a document. Each node holds the nodes of the lists
/// inside it.
///
/// Returns an error if the document cannot be [resolved](Document::resolve).
pub fn generate_pagination_nodes(
    schema: &Schema,
    document: &Document,
) -> Result<Vec<PaginationNode>, Error> {
    let mut count = 0;
    let nodes = document.resolve(schema)?.query().fold(|selection, parents, inner: Vec<Vec<_>>| {
        let inner = inner.into_iter().flatten().collect();
        let Some(list) = list_at(schema, selection, parents) else { return inner };
        let input = continued_order(&list).map(continuation);
        let filter = selection.fmeta().argument("where").map(|it| it.type_ref.name());
        let input_type = input.as_ref().and_then(|input| schema.input_field(filter?, input));
        let path = parents.iter().copied().chain([selection]).filter(|step| step.is_field());
        let row = schema.type_of(&selection.fmeta().type_ref);
        count += 1;
        vec![PaginationNode {
            node_idx: count - 1,
            filter_field: list.order().map_or_else(|| "id".to_owned(), SortOrder::key_name),
            first_value: list.first,
            skip_value: list.skip,
            filter_value: input.and_then(|input| selection.argument("where")?.get(&input).cloned()),
            filter_value_type: input_type.map(|input| input.type_ref.clone()),
            key_path: path.map(|step| step.key().to_owned()).collect(),
            inner,
            id: row.and_then(|row| Helper::id(schema, row, &[])),
            list,
        }]
    });
    Ok(nodes.into_iter().flatten().collect())
}

/// Returns the [resolved](Document::resolve) document, rewritten to be paginated through variables.
///
/// Each list's `first` and `skip` become `$firstN` and `$skipN`, and a condition on
/// `$lastOrderingValueN` is added to its filter. The condition is `id_gt` for a list sorted by id.
/// For any other sort key it is `key_gte`, and `$skipN` steps over the rows already read with that
/// key. A descending list uses `_lt` and `_lte` instead.
///
/// Each list also selects its id and sort key, under aliases that do not appear in the answer.
pub fn normalize(
    schema: &Schema,
    document: &Document,
    nodes: &[PaginationNode],
) -> Result<Document, Error> {
    let document = document.resolve(schema)?;
    let mut count = 0;
    let roots = document.query().fold(|selection, parents, mut inner: Vec<Selection>| {
        if list_at(schema, selection, parents).is_none() {
            return selection.with_selections(inner);
        }
        count += 1;
        let Some(node) = PaginationNode::find(nodes, count - 1) else {
            return selection.with_selections(inner);
        };
        let [first, skip, last] = node.variable_names().map(InputValue::Variable);
        let mut list = selection.with_argument("first", first).with_argument("skip", skip);
        node.id.iter().for_each(|id| id.add_to(&mut inner));
        if let Some(order) = node.order() {
            order.key_helper.add_to(&mut inner);
            let needs_and = own_filter(selection).is_some_and(has_branches);
            list = with_conditions(&list, [(continuation(order), last)].into(), needs_and);
        }
        list.with_selections(inner)
    });
    let vardefs = nodes.iter().flat_map(PaginationNode::get_vardefs);
    Ok(document.with_query(document.query().with_selections(roots).add_vardefs(vardefs)))
}

/// Reduces a [normalized](normalize) document to the request for one step.
///
/// It first removes each filter key whose variable is not in `variables`, and then each selection
/// that still uses such a variable.
pub fn prune_doc(document: &Document, variables: &Variables) -> Document {
    fn prune(value: &InputValue, variables: &Variables) -> InputValue {
        let is_set = |value: &InputValue| !matches!(value, InputValue::Variable(name) if !variables.contains(name));
        match value {
            InputValue::List(items) => {
                items.iter().map(|it| prune(it, variables)).collect::<Vec<_>>().into()
            }
            InputValue::Object(members) => InputValue::object(
                members
                    .iter()
                    .filter(|(_, it)| is_set(it))
                    .map(|(key, it)| (key, prune(it, variables))),
            ),
            other => other.clone(),
        }
    }
    let pruned = document.map_args(|argument| match argument.name() {
        "where" => Argument::new("where", prune(argument.value(), variables)),
        _ => argument.clone(),
    });
    pruned.prune_undefined(variables)
}
