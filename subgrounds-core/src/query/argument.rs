use super::{InputValue, Variables};

/// An argument of a field, such as `first: 10`.
#[derive(Clone, Debug, PartialEq)]
pub struct Argument {
    name: String,
    value: InputValue,
}

impl Argument {
    /// An argument with this name and value.
    pub fn new(name: impl Into<String>, value: impl Into<InputValue>) -> Self {
        Self { name: name.into(), value: value.into() }
    }

    /// The name before the colon, such as `first` or `where`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The value after the colon, which may be a variable.
    pub fn value(&self) -> &InputValue {
        &self.value
    }

    /// Its value and every value inside that.
    pub fn iter(&self) -> impl Iterator<Item = &InputValue> {
        self.value.iter()
    }

    /// The names of the variables that it uses.
    pub fn iter_vars(&self) -> impl Iterator<Item = &str> {
        self.value.iter_vars()
    }

    /// Whether every variable that it uses has a value.
    pub fn all_defined(&self, variables: &Variables) -> bool {
        self.iter_vars().all(|name| variables.contains(name))
    }
}
