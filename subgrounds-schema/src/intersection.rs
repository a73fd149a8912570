//! One schema with only what all of several schemas offer.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use crate::{ArgumentMeta, FieldMeta, Schema, SchemaError, TypeMeta, TypeRef};

impl Schema {
    /// Returns the schema of the queries that all of `schemas` can answer. The macro uses it for a
    /// module that is generated from several snapshots.
    ///
    /// The result has the types, fields, arguments and filters that every schema has with the same
    /// type. A field is nullable if it is nullable in any schema. An enum has the values from all
    /// the schemas, except that an `_orderBy` enum has only the values that they share.
    #[doc(hidden)]
    pub fn intersection(schemas: &[&Self]) -> Result<Self, SchemaError> {
        let (first, others) =
            schemas.split_first().ok_or_else(|| SchemaError::new("there is no schema"))?;
        others.iter().try_fold((*first).clone(), |shared, other| shared.shared_with(other))
    }

    fn shared_with(&self, other: &Self) -> Result<Self, SchemaError> {
        let query_type = &self.query_type().name;
        let counterpart = |meta: &TypeMeta| match meta.name == *query_type {
            true => Some(other.query_type()),
            false => other.get(&meta.name).filter(|it| it.kind == meta.kind),
        };
        let pairs = self.types().filter_map(|meta| Some((meta, counterpart(meta)?)));
        let pairs: Vec<(&TypeMeta, &TypeMeta)> = pairs.collect();
        let names = SharedTypes(pairs.iter().map(|(meta, _)| meta.name.as_str()).collect());
        let types = pairs.iter().map(|(ours, theirs)| names.shared_type(ours, theirs)).collect();
        let immutable = self.immutable() & other.immutable();
        Ok(Self::new(query_type, types, Vec::new())?.with_immutable(immutable))
    }
}

/// The names of the types that both schemas have.
struct SharedTypes<'a>(BTreeSet<&'a str>);

impl SharedTypes<'_> {
    fn shared_type(&self, ours: &TypeMeta, theirs: &TypeMeta) -> TypeMeta {
        let fields =
            ours.fields.iter().filter_map(|it| self.shared_field(it, theirs.field(&it.name)?));
        let in_both = |ours: &[String], theirs: &[String]| {
            let is_shared =
                |name: &&String| theirs.contains(name) && self.0.contains(name.as_str());
            ours.iter().filter(is_shared).cloned().collect()
        };
        let mut enum_values = ours.enum_values.clone();
        if ours.name.ends_with("_orderBy") {
            let keys: BTreeSet<&str> = theirs.enum_values.iter().map(|it| &*it.name).collect();
            enum_values.retain(|it| keys.contains(it.name.as_str()));
        } else {
            let added = theirs.enum_values.iter().filter(|it| ours.enum_value(&it.name).is_none());
            enum_values.extend(added.cloned());
        }
        TypeMeta {
            description: ours.description.clone(),
            fields: fields.map(Arc::new).collect(),
            input_fields: self.shared_inputs(&ours.input_fields, &theirs.input_fields),
            enum_values,
            interfaces: in_both(&ours.interfaces, &theirs.interfaces),
            possible_types: in_both(&ours.possible_types, &theirs.possible_types),
            ..TypeMeta::new(&ours.name, ours.kind)
        }
    }

    fn shared_field(&self, ours: &FieldMeta, theirs: &FieldMeta) -> Option<FieldMeta> {
        let arguments = self.shared_inputs(&ours.arguments, &theirs.arguments);
        let mut required =
            ours.arguments.iter().chain(&theirs.arguments).filter(|it| it.is_required());
        let can_be_called = required.all(|it| arguments.iter().any(|kept| kept.name == it.name));
        can_be_called.then_some(FieldMeta {
            name: ours.name.clone(),
            description: ours.description.clone(),
            arguments,
            type_ref: self.shared_type_ref(&ours.type_ref, &theirs.type_ref)?,
            deprecation: ours.deprecation.clone().or_else(|| theirs.deprecation.clone()),
        })
    }

    fn shared_inputs(&self, ours: &[ArgumentMeta], theirs: &[ArgumentMeta]) -> Vec<ArgumentMeta> {
        let theirs: HashMap<&str, &ArgumentMeta> =
            theirs.iter().map(|it| (it.name.as_str(), it)).collect();
        let shared = |input: &ArgumentMeta| {
            let other = *theirs.get(input.name.as_str())?;
            self.shared_type_ref(&input.type_ref, &other.type_ref)?;
            Some(if other.is_required() { other.clone() } else { input.clone() })
        };
        ours.iter().filter_map(shared).collect()
    }

    /// Returns a type that can hold the values of both types. `ID` and `String` count as one type.
    fn shared_type_ref(&self, ours: &TypeRef, theirs: &TypeRef) -> Option<TypeRef> {
        let is_text = |it: &TypeRef| ["ID", "String"].contains(&it.name());
        let nullable = match (ours.item(), theirs.item()) {
            (Some(ours), Some(theirs)) => self.shared_type_ref(ours, theirs)?.list(),
            (None, None) if ours.name() == theirs.name() && self.0.contains(ours.name()) => {
                ours.nullable().clone()
            }
            (None, None) if is_text(ours) && is_text(theirs) => TypeRef::named("String"),
            _ => return None,
        };
        Some(if ours.is_non_null() && theirs.is_non_null() {
            nullable.non_null()
        } else {
            nullable
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_keeps_what_both_offer_in_either_order() {
        let old: Schema = "enum Side { Buy } type Gone @entity { id: ID! }
            type Pool @entity { id: ID!, fee: Int!, tick: Int!, tags: [String!]!, side: Side! }"
            .parse()
            .unwrap();
        let new: Schema = "enum Side { Buy Sell }
            type Pool @entity { id: String!, fee: BigInt!, tick: Int, tags: [String], side: Side! }"
            .parse()
            .unwrap();
        for pair in [[&old, &new], [&new, &old]] {
            let shared = Schema::intersection(&pair).unwrap();
            let fields = shared.get("Pool").unwrap().fields.iter();
            let fields: Vec<_> = fields.map(|it| format!("{}: {}", it.name, it.type_ref)).collect();
            assert_eq!(fields, ["id: String!", "tick: Int", "tags: [String]", "side: Side!"]);
            assert!(shared.get("Gone").is_none() && shared.field("Query", "gones").is_none());
            let offers = |input| shared.input_field("Pool_filter", input).is_some();
            assert_eq!(["id_gt", "id_contains", "fee_gt"].map(offers), [true, false, false]);
            assert!(shared.get("Side").unwrap().enum_value("Sell").is_some());
        }
    }
}
