//! The checks that graph-node makes on an entire query, including skipped fields, before running
//! it.

use graphql_parser::query as ast;
use subgrounds_schema::TypeMeta;

use super::{Failure, Fragments, Types};

const MAX_DEPTH: usize = 255;
/// Limits expansion, because nested fragment spreads can expand to any number of fields.
const MAX_FIELDS: usize = 1_000_000;

type Set<'a> = ast::SelectionSet<'a, &'a str>;

/// Validates a query. The number of entities that it might return is checked only if `is_capped`.
pub(super) fn check<'a>(
    types: Types<'a>,
    fragments: &Fragments<'a>,
    root: &'a Set<'a>,
    is_capped: bool,
) -> Result<(), Vec<Failure>> {
    let mut walk = Walk { types, fragments, spreads: Vec::new(), fields: 0, failures: Vec::new() };
    let entities = walk.set(types.api.query_type(), root, 0)?;
    if is_capped && entities == u64::MAX {
        return Err(Failure::too_complex(entities, 0).into());
    }
    if walk.failures.is_empty() { Ok(()) } else { Err(walk.failures) }
}

struct Walk<'a, 'b> {
    types: Types<'a>,
    fragments: &'b Fragments<'a>,
    /// The fragments currently being expanded, used to detect cycles.
    spreads: Vec<&'a str>,
    fields: usize,
    failures: Vec<Failure>,
}

/// Each method returns the maximum number of entities that its part of the query could return.
impl<'a> Walk<'a, '_> {
    fn set(&mut self, owner: &'a TypeMeta, set: &'a Set<'a>, depth: usize) -> Result<u64, Failure> {
        self.fields += set.items.len();
        if self.fields > MAX_FIELDS {
            return Err(Failure::too_expensive());
        }
        if depth >= MAX_DEPTH {
            let message = format!("query has a depth that exceeds the limit of `{MAX_DEPTH}`");
            return Err(Failure::node(message));
        }
        set.items.iter().try_fold(0, |total: u64, item| {
            let entities = match item {
                ast::Selection::Field(field) => self.field(owner, field, depth),
                ast::Selection::FragmentSpread(spread) => self.spread(spread.fragment_name, depth),
                ast::Selection::InlineFragment(inline) => match &inline.type_condition {
                    Some(ast::TypeCondition::On(on)) => self.on(on, &inline.selection_set, depth),
                    None => self.set(owner, &inline.selection_set, depth + 1),
                },
            };
            Ok(total.saturating_add(entities?))
        })
    }

    fn field(
        &mut self,
        owner: &'a TypeMeta,
        field: &'a ast::Field<'a, &'a str>,
        depth: usize,
    ) -> Result<u64, Failure> {
        if field.name == "__typename" {
            return Ok(0);
        }
        let Some(meta) = self.types.field(owner, field.name) else {
            let message = format!("Type `{}` has no field `{}`", owner.name, field.name);
            self.failures.push(Failure::query(message).at(field.position));
            return Ok(0);
        };
        let target = self.types.get(meta.type_ref.name()).filter(|it| it.is_composite());
        let Some(target) = target else { return Ok(0) };
        let inner = self.set(target, &field.selection_set, depth + 1)?;
        let first = match field.arguments.iter().find(|(name, _)| *name == "first") {
            _ if !meta.type_ref.is_list() => return Ok(inner),
            Some((_, ast::Value::Int(first))) => first.as_i64().unwrap_or(0).unsigned_abs(),
            _ => 100,
        };
        Ok(first.saturating_mul(inner.saturating_add(1)))
    }

    fn spread(&mut self, name: &'a str, depth: usize) -> Result<u64, Failure> {
        let undefined = || Failure::query(format!("fragment `{name}` is not defined"));
        let fragment = *self.fragments.get(name).ok_or_else(undefined)?;
        if self.spreads.contains(&name) {
            return Err(Failure::query(format!("query has fragment cycle including `{name}`")));
        }
        let ast::TypeCondition::On(on) = fragment.type_condition;
        self.spreads.push(name);
        let entities = self.on(on, &fragment.selection_set, depth);
        self.spreads.pop();
        entities
    }

    fn on(&mut self, name: &str, set: &'a Set<'a>, depth: usize) -> Result<u64, Failure> {
        let unknown = || Failure::query(format!("Failed to resolve named type `{name}`"));
        let owner = self.types.get(name).filter(|it| it.is_composite()).ok_or_else(unknown)?;
        self.set(owner, set, depth + 1)
    }
}
