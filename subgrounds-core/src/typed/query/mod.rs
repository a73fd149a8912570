//! The builders that a schema module's root functions return, and the finished queries that they
//! produce.

mod finished;
pub mod kind;
mod list;
mod member;
mod root;
mod several;

pub use finished::{ListQuery, RootQuery};
pub use list::List;
pub use member::{HasNestedAttribute, Member, ValuesOf};
pub use root::Root;
