//! Works out which filters and sort orders the snapshots allow for each field.

use std::collections::HashSet;

use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};
use subgrounds_schema::{FieldMeta, Schema, TypeKind, TypeMeta};

use super::module::id_scalar;
use super::snapshots::Snapshots;

/// Each filter's suffix, and its trait in the core's `typed::capability`.
const OPERATORS: [(&str, &str); 21] = [
    ("", "Equal"),
    ("_not", "NotEqual"),
    ("_gt", "Greater"),
    ("_gte", "GreaterOrEqual"),
    ("_lt", "Less"),
    ("_lte", "LessOrEqual"),
    ("_in", "In"),
    ("_not_in", "NotIn"),
    ("_contains", "Contains"),
    ("_not_contains", "NotContains"),
    ("_contains_nocase", "ContainsNocase"),
    ("_not_contains_nocase", "NotContainsNocase"),
    ("_starts_with", "StartsWith"),
    ("_not_starts_with", "NotStartsWith"),
    ("_starts_with_nocase", "StartsWithNocase"),
    ("_not_starts_with_nocase", "NotStartsWithNocase"),
    ("_ends_with", "EndsWith"),
    ("_not_ends_with", "NotEndsWith"),
    ("_ends_with_nocase", "EndsWithNocase"),
    ("_not_ends_with_nocase", "NotEndsWithNocase"),
    ("_", "ChildFilter"),
];

/// Each operator, and the substitute to use when its filter key is the name of another field.
const SUBSTITUTES: [(&str, &str); 7] = [
    ("_not", "_not_in"),
    ("_not_in", "_not"),
    ("_in", "_not_in"),
    ("_gt", "_gte"),
    ("_gte", "_gt"),
    ("_lt", "_lte"),
    ("_lte", "_lt"),
];

#[derive(Clone, PartialEq)]
pub(super) struct Capabilities {
    traits: Vec<&'static str>,
    /// The traits that only some snapshots offer, each with the compile error for using it.
    refused: Vec<(&'static str, String)>,
    is_list: bool,
    is_of_entity: bool,
}

impl Capabilities {
    /// Names the kind of field that has these capabilities. The name appears in compile errors.
    fn description(&self) -> String {
        let has = |name| self.traits.contains(&name);
        let kind = match (self.is_list, has("Equal")) {
            _ if self.is_of_entity => {
                return if has("Or") { "Entity" } else { "EntityWithoutOr" }.to_owned();
            }
            (true, true) => "StoredList",
            (true, false) => "DerivedList",
            (false, false) if has("ChildFilter") => "DerivedReference",
            (false, false) => "UnfilteredField",
            _ if !has("NotEqual") => "AggregationField",
            _ if !has("Sortable") && has("Greater") => "ReferenceField",
            _ if !has("Sortable") => "EnumField",
            _ if has("StartsWith") => "TextField",
            _ if has("Contains") => "BytesField",
            _ if has("Greater") => "NumberOrIdField",
            _ => "BooleanField",
        };
        format!("{}{kind}", if has("Nullable") { "Nullable" } else { "" })
    }
}

/// The filters and sort keys of one entity, in each snapshot that has the entity.
pub(super) struct Offers<'a> {
    snapshots: &'a Snapshots,
    /// Each offer, with the index of its snapshot.
    each: Vec<(usize, Offer<'a>)>,
}

impl<'a> Offers<'a> {
    pub(super) fn of(snapshots: &'a Snapshots, entity: &str) -> Self {
        let each = snapshots.each.iter().enumerate().filter_map(|(index, snapshot)| {
            Some((index, Offer::of(&snapshot.schema, snapshot.schema.get(entity)?)))
        });
        Self { snapshots, each: each.collect() }
    }

    pub(super) fn for_entity(&self) -> Capabilities {
        let offered = self.each.iter().map(|(index, offer)| (*index, offer.for_entity()));
        Capabilities { is_of_entity: true, ..self.in_common(offered.collect()) }
    }

    pub(super) fn for_field(&self, field: &FieldMeta) -> Capabilities {
        let having = self.each.iter().filter(|(_, offer)| offer.fields.contains(&*field.name));
        let offered = having.map(|(index, offer)| (*index, offer.for_field(field)));
        Capabilities { is_list: field.type_ref.is_list(), ..self.in_common(offered.collect()) }
    }

    fn in_common(&self, offered: Vec<(usize, Vec<&'static str>)>) -> Capabilities {
        let (mut traits, mut refused) = (Vec::new(), Vec::<(&str, String)>::new());
        for &name in offered.iter().flat_map(|(_, traits)| traits) {
            if traits.contains(&name) || refused.iter().any(|(known, _)| *known == name) {
                continue;
            }
            let lacking = offered.iter().filter(|(_, traits)| !traits.contains(&name));
            match self.snapshots.files_at(lacking.map(|(index, _)| *index)) {
                None => traits.push(name),
                Some(files) => refused.push((name, format!("{} {files}", refusal(name)))),
            }
        }
        Capabilities { traits, refused, is_list: false, is_of_entity: false }
    }
}

/// The start of the compile error for a capability that some snapshots lack.
fn refusal(capability: &str) -> String {
    let filter = OPERATORS.iter().find(|(_, name)| *name == capability).map(|(suffix, _)| *suffix);
    match (capability, filter) {
        ("Sortable" | "ChildKeys", _) => "this sort key is missing from".to_owned(),
        ("Or", _) => "the `or` filter is missing from".to_owned(),
        ("ChangeBlock", _) => "the `_change_block` filter is missing from".to_owned(),
        ("ChildFilter", _) => "filters on this reference's fields are missing from".to_owned(),
        ("Equal" | "Nullable", _) => "filters on this field are missing from".to_owned(),
        (_, Some(suffix)) => format!("this field's `{suffix}` filter is missing from"),
        _ => "this list's arguments are missing from".to_owned(),
    }
}

/// An entity's filter inputs and sort keys in one snapshot.
struct Offer<'a> {
    schema: &'a Schema,
    entity: &'a TypeMeta,
    inputs: HashSet<&'a str>,
    keys: HashSet<&'a str>,
    /// The references whose fields can be sort keys, as in `pool__feeTier`.
    keyed_children: HashSet<&'a str>,
    fields: HashSet<&'a str>,
}

impl<'a> Offer<'a> {
    fn of(schema: &'a Schema, entity: &'a TypeMeta) -> Self {
        let derived = |suffix| schema.get(&format!("{}{suffix}", entity.name)).into_iter();
        let keys: HashSet<&str> =
            derived("_orderBy").flat_map(|it| &it.enum_values).map(|it| &*it.name).collect();
        Self {
            schema,
            entity,
            inputs: derived("_filter")
                .flat_map(|it| &it.input_fields)
                .map(|it| &*it.name)
                .collect(),
            keyed_children: keys.iter().filter_map(|key| Some(key.split_once("__")?.0)).collect(),
            keys,
            fields: entity.fields.iter().map(|field| &*field.name).collect(),
        }
    }

    fn for_entity(&self) -> Vec<&'static str> {
        let offered = [("or", "Or"), ("_change_block", "ChangeBlock")];
        offered
            .into_iter()
            .filter(|(input, _)| self.inputs.contains(input))
            .map(|it| it.1)
            .collect()
    }

    /// `field` is the module's merged version, so it may be nullable even if this snapshot's is
    /// not.
    fn for_field(&self, field: &FieldMeta) -> Vec<&'static str> {
        let (name, is_list) = (field.name.as_str(), field.type_ref.is_list());
        let own = self.entity.field(name).map_or(field, |it| it);
        let is_scalar =
            self.schema.type_of(&own.type_ref).is_some_and(|it| it.kind == TypeKind::Scalar);
        // The schema lists every text filter on a reference, but some work only if its ids are
        // text.
        let has_binary_id = id_scalar(self.schema, own.type_ref.name()) == Some("Bytes");
        let mut input = String::new();
        let mut offers = |suffix: &str| {
            input.replace_range(.., name);
            input.push_str(suffix);
            // If a field is named `size_lt`, the core writes `size < x` with `size_lte` and
            // `size_not`.
            if !suffix.is_empty() && self.fields.contains(input.as_str()) {
                let Some((_, twin)) = SUBSTITUTES.iter().find(|(it, _)| *it == suffix) else {
                    return false;
                };
                input.replace_range(name.len().., twin);
            }
            self.inputs.contains(input.as_str()) && !(has_binary_id && suffix.contains("_with"))
        };
        let mut traits: Vec<_> =
            OPERATORS.iter().filter(|(suffix, _)| offers(suffix)).map(|it| it.1).collect();
        let others = [
            ("Nullable", !field.type_ref.is_non_null() && offers("") && offers("_not")),
            ("Sortable", self.keys.contains(name) && is_scalar && !is_list),
            ("ChildKeys", self.keyed_children.contains(name)),
            ("EntityList", self.schema.is_entity_list(own)),
            ("Aggregation", own.argument("interval").is_some()),
        ];
        traits.extend(others.into_iter().filter(|(_, holds)| *holds).map(|(name, _)| name));
        traits
    }
}

/// One marker type for each distinct set of capabilities.
#[derive(Default)]
pub(super) struct Markers(Vec<(Capabilities, Ident)>);

impl Markers {
    pub(super) fn name(&mut self, capabilities: Capabilities) -> Ident {
        if let Some((_, name)) = self.0.iter().find(|(known, _)| *known == capabilities) {
            return name.clone();
        }
        let description = capabilities.description();
        let name = match self.0.iter().filter(|(it, _)| it.description() == description).count() {
            0 => format_ident!("{description}"),
            alike => format_ident!("{description}{}", alike + 1),
        };
        self.0.push((capabilities, name.clone()));
        name
    }

    pub(super) fn generate(&self, snapshots: &Snapshots) -> TokenStream {
        let markers = self.0.iter().map(|(Capabilities { traits, refused, is_list, .. }, name)| {
            let operand = if *is_list { quote!(::std::vec::Vec<S>) } else { quote!(S) };
            let traits = traits.iter().map(|name| format_ident!("{name}"));
            let refused = refused.iter().map(|(capability, error)| {
                let capability = format_ident!("{capability}");
                let bound = snapshots.refuse(Some(error.clone()), &quote!(self));
                quote!(impl __can::#capability for #name #bound {})
            });
            quote! {
                #[doc(hidden)]
                #[derive(Debug)]
                pub enum #name {}

                impl __typed::__private::Generated for #name {}

                impl __can::Capabilities for #name {
                    type Operand<S: __typed::__private::Scalar> = #operand;
                }

                #(#[diagnostic::do_not_recommend] impl __can::#traits for #name {})*
                #(#refused)*
            }
        });
        markers.collect()
    }
}
