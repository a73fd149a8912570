//! The state of the function that is being written. `values`, `filter` and `list` add to it.

use super::module::Module;
use super::parameters::Parameters;

/// An operation's function, as it is being written.
pub(super) struct Function<'m, 'a> {
    pub(super) module: &'m mut Module<'a>,
    pub(super) parameters: Parameters,
    /// The `let` statements that start its body.
    pub(super) bindings: Vec<String>,
}

impl Function<'_, '_> {
    /// Gives an expression a variable of its own, and gives that variable's name.
    pub(super) fn bind(&mut self, stem: &str, code: &str) -> String {
        let name = self.parameters.local(&format!("{stem}_{}", self.bindings.len() + 1));
        self.bindings.push(format!("let {name} = {code};\n"));
        name
    }
}
