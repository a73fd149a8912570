//! The APIs of servers that imitate graph-node, expressed as changes to graph-node's API.

use std::sync::Arc;

use super::Dialect;
use crate::{ArgumentMeta, TypeKind, TypeMeta, TypeRef};

const BLOCK_TYPES: [&str; 3] = ["Block_height", "BlockChangedFilter", "_SubgraphErrorPolicy_"];
const META_TYPES: [&str; 2] = ["_Meta_", "_Block_"];

pub(super) fn adapt(types: &mut Vec<TypeMeta>, dialect: Dialect) {
    let is_subsquid = match dialect {
        Dialect::Current | Dialect::Old => return,
        Dialect::Subsquid => true,
        Dialect::EnsNode => false,
    };
    let is_dropped = |name: &str| {
        BLOCK_TYPES.contains(&name)
            || name.starts_with("_Log")
            || (is_subsquid && META_TYPES.contains(&name))
    };
    types.retain(|it| !is_dropped(&it.name));
    for owner in types {
        owner.fields.retain(|it| !is_dropped(it.type_ref.name()));
        owner.input_fields.retain(|it| !is_dropped(it.type_ref.name()));
        for field in owner.fields.iter_mut().map(Arc::make_mut) {
            field.arguments.retain(|it| !is_dropped(it.type_ref.name()));
            field
                .arguments
                .iter_mut()
                .filter(|_| is_subsquid)
                .for_each(|it| it.default_value = None);
        }
        if is_subsquid && owner.kind == TypeKind::InputObject {
            // Bytes can only be compared for equality.
            let is_comparison =
                |name: &str| ["_gt", "_gte", "_lt", "_lte"].iter().any(|it| name.ends_with(it));
            owner
                .input_fields
                .retain(|it| it.type_ref.name() != "Bytes" || !is_comparison(&it.name));
            let fields = owner.input_fields.iter().filter_map(|it| it.name.strip_suffix("_not"));
            let is_null =
                |field| ArgumentMeta::new(format!("{field}_is_null"), TypeRef::named("Boolean"));
            owner.input_fields.extend(fields.map(is_null).collect::<Vec<_>>());
        }
    }
}
