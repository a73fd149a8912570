//! Turns literals and parameters into Rust expressions that a scalar field can be compared with.

use subgrounds_core::query::InputValue;
use subgrounds_schema::TypeKind;
use subgrounds_schema::naming::{Namespace, upper_camel_case};

use super::function::Function;
use super::parameters::Parameter;

impl<'a> Function<'_, 'a> {
    /// Returns the scalar that a field of this type is compared with. For an entity, this is the
    /// type of its `id`.
    pub(super) fn id_scalar(&self, type_name: &str) -> &'a str {
        let schema = self.module.schema;
        let Some(meta) = schema.get(type_name) else { return "String" };
        let id = meta.field("id").or_else(|| schema.field(meta.possible_types.first()?, "id"));
        match id.map_or(meta.name.as_str(), |it| it.type_ref.name()) {
            "ID" => "String",
            other => other,
        }
    }

    /// Generates the value of a required argument.
    pub(super) fn required(&mut self, value: &InputValue, scalar: &str) -> Result<String, String> {
        match self.parameters.of(value)?.filter(|it| it.is_optional) {
            Some(it) => {
                let default = it
                    .default
                    .as_ref()
                    .and_then(InputValue::as_str)
                    .map(|text| format!("{text:?}"));
                it.expect(&["String", "ID"])?.or(default)
            }
            None => self.single(value, scalar),
        }
    }

    pub(super) fn single(&mut self, value: &InputValue, scalar: &str) -> Result<String, String> {
        match self.parameters.of(value)? {
            Some(it) if it.is_list => Err(format!("{value} is a list, where one value is wanted")),
            Some(it) if converts(&it, scalar) => Ok(it.code()),
            Some(it) => Ok(format!("{}({})", self.module.import("scalar::Displayed"), it.code())),
            None => self.literal(value, scalar, small_number(value).is_none()),
        }
    }

    pub(super) fn list(&mut self, value: &InputValue, scalar: &str) -> Result<String, String> {
        let items = match (self.parameters.of(value)?, value) {
            (Some(it), _) if it.is_list && converts(&it, scalar) => return Ok(it.code()),
            (Some(it), _) if it.is_list => {
                return Ok(format!(
                    "{}.iter().map({}).collect::<Vec<_>>()",
                    it.code(),
                    self.module.import("scalar::Displayed")
                ));
            }
            (_, InputValue::List(items)) if items.is_empty() => {
                return Ok(format!("Vec::<{}>::new()", self.module.scalar_type(scalar)));
            }
            (_, InputValue::List(items)) => &items[..],
            (_, one) => std::slice::from_ref(one),
        };
        let mut parameters = Vec::new();
        for item in items {
            parameters.push(self.parameters.of(item)?);
        }
        if !value.is_variable()
            && parameters.iter().flatten().any(|it| it.is_optional || it.is_list)
        {
            return Err(format!("each variable in {value} must be one value, declared with `!`"));
        }
        // All items of a Rust array must have the same type.
        let types: Vec<_> = parameters
            .iter()
            .map(|it| it.as_ref().map(|it| it.type_name.replace("ID", "String")))
            .collect();
        let is_text =
            |it: &Option<String>| it.as_ref().is_none_or(|it| it == "String" && scalar == "String");
        if types.iter().any(|it| *it != types[0]) && !types.iter().all(is_text) {
            return Err(format!(
                "the items of {value} have different types; use one variable for the list"
            ));
        }
        let as_text = items.iter().any(|it| small_number(it).is_none());
        let item = |it: &InputValue| {
            if it.is_variable() {
                self.single(it, scalar)
            } else {
                self.literal(it, scalar, as_text)
            }
        };
        Ok(format!("[{}]", items.iter().map(item).collect::<Result<Vec<_>, _>>()?.join(", ")))
    }

    /// Generates a row count or a block number. `usual` is the fallback for an optional variable
    /// that has no default.
    pub(super) fn count(
        &mut self,
        value: &InputValue,
        usual: Option<i64>,
    ) -> Result<String, String> {
        let literal = |it: &InputValue| {
            it.as_i64()
                .filter(|it| *it >= 0)
                .map(number)
                .ok_or_else(|| format!("{it} is not a count"))
        };
        let Some(parameter) = self.parameters.of(value)? else { return literal(value) };
        let default = parameter.default.as_ref().map(literal).transpose()?.or(usual.map(number));
        parameter.expect(&["Int"])?.or(default)
    }

    /// Generates a literal. With `as_text`, a `BigInt`, `BigDecimal` or `Int8` is written as a
    /// string, which all three accept.
    fn literal(
        &mut self,
        value: &InputValue,
        scalar: &str,
        as_text: bool,
    ) -> Result<String, String> {
        let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        let misfit = || format!("{value} is not a `{scalar}`");
        if let Some(meta) = self.module.schema.get(scalar).filter(|it| it.kind == TypeKind::Enum) {
            let names: Vec<&str> = meta.enum_values.iter().map(|it| it.name.as_str()).collect();
            let index = names.iter().position(|it| *it == text).ok_or_else(misfit)?;
            return Ok(format!(
                "{}::{}",
                self.module.path_of(scalar),
                Namespace::default().assign(&names, upper_camel_case)[index]
            ));
        }
        match (scalar, value, small_number(value)) {
            (_, InputValue::Null | InputValue::List(_) | InputValue::Object(_), _) => None,
            ("Boolean", InputValue::Boolean(flag), _) => Some(flag.to_string()),
            ("Boolean", ..) => None,
            ("Int", _, small) => small.map(number),
            ("Float", ..) => text.parse::<f64>().ok().map(|it| format!("{it:?}")),
            ("Timestamp", ..) => {
                text.parse().ok().map(|it| format!("Timestamp::from_micros({})", number(it)))
            }
            ("BigInt" | "BigDecimal" | "Int8", _, Some(small)) if !as_text => Some(number(small)),
            _ => Some(format!("{text:?}")),
        }
        .ok_or_else(misfit)
    }
}

/// Whether the library can compare this scalar directly with the parameter's Rust type.
fn converts(parameter: &Parameter, scalar: &str) -> bool {
    match parameter.type_name.as_str() {
        "ID" | "String" => matches!(scalar, "String" | "Bytes" | "BigInt" | "BigDecimal" | "Int8"),
        "Int" | "Int8" | "BigInt" => matches!(scalar, "Int" | "Int8" | "BigInt" | "BigDecimal"),
        "Bytes" => matches!(scalar, "Bytes" | "String"),
        own => own == scalar,
    }
}

/// Returns the value if it is an integer that fits an `i32`, so that its literal needs no suffix.
fn small_number(value: &InputValue) -> Option<i64> {
    value.as_i64().or_else(|| value.as_str()?.parse().ok()).filter(|it| i32::try_from(*it).is_ok())
}

/// Formats a number, with underscores if it has five digits or more.
fn number(number: i64) -> String {
    let digits = number.unsigned_abs();
    let digits = if digits < 10_000 {
        digits.to_string()
    } else {
        indicatif::HumanCount(digits).to_string().replace(',', "_")
    };
    format!("{}{digits}", if number < 0 { "-" } else { "" })
}
