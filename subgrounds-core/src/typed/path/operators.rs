//! Builds a condition from an operator and its value.

use std::any::TypeId;

use super::{Field, Route, Step};
use crate::Error;
use crate::query::InputValue;
use crate::scalar::{Scalar, ScalarError, ToScalar};
use crate::typed::Filter;
use crate::typed::capability::{Capabilities, Operand};
use crate::typed::filter::{Condition, like, literal};

/// The type that the last field of the route `C` is compared with.
pub(super) type OperandOf<S, C> = <<C as Route>::Capabilities as Capabilities>::Operand<S>;

impl<S: Scalar, C: Route> Field<S, C> {
    pub(super) fn compare(
        &self,
        suffix: &'static str,
        value: Result<OperandOf<S, C>, ScalarError>,
    ) -> Filter<C::Root> {
        Filter::new(column(&self.steps, suffix, value.map(|it| it.to_input())))
    }

    pub(super) fn search(
        &self,
        suffix: &'static str,
        value: Result<OperandOf<S, C>, ScalarError>,
    ) -> Filter<C::Root> {
        let is_text = TypeId::of::<OperandOf<S, C>>() == TypeId::of::<String>();
        // The server wraps a `_contains` value in `%` only if neither end has one, even escaped.
        let around = if suffix.contains("contains") { "%" } else { "" };
        let value = value.map(|it| as_literal(it.to_input(), is_text, around));
        Filter::new(column(&self.steps, suffix, value))
    }

    pub(super) fn pattern(&self, pattern: &str, negated: bool, any_case: bool) -> Filter<C::Root> {
        Filter::new(at(&self.steps, |field| like(field, pattern, negated, any_case)))
    }
}

pub(super) fn list<S: Scalar>(
    values: impl IntoIterator<Item: ToScalar<S>>,
) -> Result<InputValue, ScalarError> {
    let items = values.into_iter().map(|value| Ok(value.to_scalar()?.encode()));
    items.collect::<Result<_, _>>().map(InputValue::List)
}

fn as_literal(value: InputValue, is_text: bool, around: &str) -> InputValue {
    match value {
        InputValue::String(text) if is_text => format!("{around}{}{around}", literal(&text)).into(),
        other => other,
    }
}

pub(super) fn column(
    steps: &[Step],
    suffix: &'static str,
    value: Result<InputValue, ScalarError>,
) -> Condition {
    at(steps, |field| match value {
        Ok(value) => Condition::column(field, suffix, value),
        Err(cause) => {
            Condition::Fault(Error::invalid(format!("the filter `{field}{suffix}`: {cause}")))
        }
    })
}

/// Builds the condition on a path's last field, wrapped in a child filter for each earlier step.
pub(super) fn at(steps: &[Step], condition: impl FnOnce(&'static str) -> Condition) -> Condition {
    if let Some(Step { field, .. }) = steps.iter().find(|step| step.arguments.is_some()) {
        let fault =
            Error::invalid(format!("`{field}` has arguments, which a filter's path cannot use"));
        return Condition::Fault(
            fault.with_advice("To filter by a list's entities, use `matches`"),
        );
    }
    let Some((last, outer)) = steps.split_last() else { return Condition::all([]) };
    outer.iter().rfold(condition(last.field), |inner, step| Condition::child(step.field, inner))
}

macro_rules! list_operands {
    ($([$($generics:tt)*] $type:ty),*) => {$(
        #[diagnostic::do_not_recommend]
        impl<S: Scalar, V: ToScalar<S>, $($generics)*> ToScalar<Vec<S>> for $type {
            fn to_scalar(&self) -> Result<Vec<S>, ScalarError> {
                self.iter().map(V::to_scalar).collect()
            }
        }
    )*};
}
list_operands!([] [V], [] Vec<V>, [const N: usize] [V; N]);
