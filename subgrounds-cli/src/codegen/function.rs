//! The state of the function being generated. The modules `values`, `filter` and `list` add methods
//! to it.

use super::module::Module;
use super::parameters::Parameters;

/// The function being generated for one operation.
pub(super) struct Function<'m, 'a> {
    pub(super) module: &'m mut Module<'a>,
    pub(super) parameters: Parameters,
    /// The `let` statements that start its body.
    pub(super) bindings: Vec<String>,
}

impl Function<'_, '_> {
    /// Binds an expression to a new variable, and returns the variable's name.
    pub(super) fn bind(&mut self, stem: &str, code: &str) -> String {
        let name = self.parameters.local(&format!("{stem}_{}", self.bindings.len() + 1));
        self.bindings.push(format!("let {name} = {code};\n"));
        name
    }
}
