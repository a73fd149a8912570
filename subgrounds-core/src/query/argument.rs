use super::{InputValue, Variables};

/// An argument of a field, such as `first: 10`.
#[derive(Clone, Debug, PartialEq)]
pub struct Argument {
    name: String,
    value: InputValue,
}

impl Argument {
    /// Creates an argument with this name and value.
    pub fn new(name: impl Into<String>, value: impl Into<InputValue>) -> Self {
        Self { name: name.into(), value: value.into() }
    }

    /// Returns the argument's name, such as `first` or `where`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Returns the argument's value, which may be a variable.
    pub fn value(&self) -> &InputValue {
        &self.value
    }

    /// Returns an iterator over the argument's value and every value nested in it.
    pub fn iter(&self) -> impl Iterator<Item = &InputValue> {
        self.value.iter()
    }

    /// Returns an iterator over the names of the variables that the argument uses.
    pub fn iter_vars(&self) -> impl Iterator<Item = &str> {
        self.value.iter_vars()
    }

    /// Returns `true` if every variable that the argument uses has a value in `variables`.
    pub fn all_defined(&self, variables: &Variables) -> bool {
        self.iter_vars().all(|name| variables.contains(name))
    }
}
