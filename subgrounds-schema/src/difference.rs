//! Finds what a snapshot has that a server no longer offers.

use std::fmt;

use crate::{ArgumentMeta, FieldMeta, Schema, TypeMeta, TypeRef};

/// An item of a snapshot that a server has removed, or changed in a way that can break a query.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Difference {
    item: String,
    change: String,
}

impl Difference {
    /// Returns the name of the item that changed, such as `Swap.amountUSD` or
    /// `Query.swaps(where:)`.
    pub fn item(&self) -> &str {
        &self.item
    }
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.item, self.change)
    }
}

impl Schema {
    /// Returns everything in this schema that `server` lacks, or has changed in a way that can
    /// break a query.
    ///
    /// Additions and backward-compatible changes are not listed.
    pub fn missing_from(&self, server: &Schema) -> Vec<Difference> {
        let mut found = Differences::default();
        for old in self.types() {
            match server.get(&old.name) {
                None => found.add(&old.name, GONE),
                Some(new) if new.kind != old.kind => {
                    found.add(&old.name, format!("was {:?}, and is now {:?}", old.kind, new.kind));
                }
                Some(new) => found.compare_types(old, new),
            }
        }
        found.0
    }
}

const GONE: &str = "is gone";

#[derive(Default)]
struct Differences(Vec<Difference>);

impl Differences {
    fn add(&mut self, item: impl Into<String>, change: impl Into<String>) {
        self.0.push(Difference { item: item.into(), change: change.into() });
    }

    fn compare_types(&mut self, old: &TypeMeta, new: &TypeMeta) {
        let member = |name: &str| format!("{}.{name}", old.name);
        for field in &old.fields {
            match new.field(&field.name) {
                None => self.add(member(&field.name), GONE),
                Some(now) => self.compare_fields(&member(&field.name), field, now),
            }
        }
        self.compare_inputs(&old.input_fields, &new.input_fields, member);
        for value in old.enum_values.iter().filter(|it| new.enum_value(&it.name).is_none()) {
            self.add(member(&value.name), GONE);
        }
        for object in old.possible_types.iter().filter(|name| !new.can_be(name)) {
            self.add(object, format!("is no longer a {}", old.name));
        }
    }

    fn compare_fields(&mut self, item: &str, old: &FieldMeta, new: &FieldMeta) {
        if !fits(&new.type_ref, &old.type_ref) {
            self.add(item, retyped(&old.type_ref, &new.type_ref));
        }
        self.compare_inputs(&old.arguments, &new.arguments, |name| format!("{item}({name}:)"));
    }

    fn compare_inputs(
        &mut self,
        old: &[ArgumentMeta],
        new: &[ArgumentMeta],
        item: impl Fn(&str) -> String,
    ) {
        for input in old {
            match new.iter().find(|it| it.name == input.name) {
                None => self.add(item(&input.name), GONE),
                Some(now) if !fits(&input.type_ref, &now.type_ref) => {
                    self.add(item(&input.name), retyped(&input.type_ref, &now.type_ref));
                }
                Some(_) => {}
            }
        }
        for input in new.iter().filter(|it| it.is_required()) {
            if old
                .iter()
                .find(|it| it.name == input.name)
                .is_none_or(|it| it.default_value.is_some())
            {
                self.add(item(&input.name), "is now required");
            }
        }
    }
}

fn retyped(old: &TypeRef, new: &TypeRef) -> String {
    format!("was {old}, and is now {new}")
}

/// Whether every value of type `given` is also a valid value of type `wanted`.
fn fits(given: &TypeRef, wanted: &TypeRef) -> bool {
    if wanted.is_non_null() && !given.is_non_null() {
        return false;
    }
    match (given.item(), wanted.item()) {
        (Some(given), Some(wanted)) => fits(given, wanted),
        (None, None) => given.name() == wanted.name(),
        _ => false,
    }
}
