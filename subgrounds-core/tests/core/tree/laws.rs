//! Seeded laws of random trees.

use subgrounds::Schema;
use subgrounds::query::{Document, Fragment, InputValue, Query, Selection, Variables};

use super::schema;
use crate::property::{CaseRng, check};
use crate::validator::Validator;

struct Generator<'a> {
    rng: &'a mut CaseRng,
    schema: Schema,
    fragments: Vec<Fragment>,
    aliases: u32,
}

impl<'a> Generator<'a> {
    fn new(rng: &'a mut CaseRng) -> Self {
        Self { rng, schema: schema(), fragments: Vec::new(), aliases: 0 }
    }

    fn value(&mut self, type_name: &str, depth: u32) -> InputValue {
        let meta = self.schema.get(type_name).unwrap().clone();
        let awkward = "\"\\/\n\r\t\u{8}\u{c}\u{7f}\u{a0}\u{2028}\u{feff} ,#${}é🦄a"
            .chars()
            .collect::<Vec<_>>();
        match type_name {
            _ if self.rng.u8(..6) == 0 => InputValue::variable(format!("a{type_name}")),
            "Int" => self.rng.i32(..).into(),
            "Boolean" => self.rng.one_in(2).into(),
            "BigDecimal" => {
                (f64::from(self.rng.i32(..)) * 10f64.powi(self.rng.i32(-30..30))).into()
            }
            _ if !meta.enum_values.is_empty() => {
                InputValue::enum_value(&self.rng.pick(&meta.enum_values).name)
            }
            _ if !meta.input_fields.is_empty() => {
                let members = (0..depth).map(|_| {
                    let input = self.rng.pick(&meta.input_fields);
                    let value = match self.value(input.type_ref.name(), depth - 1) {
                        InputValue::Variable(_) if input.type_ref.is_list() => InputValue::Null,
                        value if input.type_ref.is_list() => vec![value; 2].into(),
                        InputValue::Object(_) if input.name == "_change_block" => InputValue::Null,
                        value => value,
                    };
                    (&input.name, value)
                });
                InputValue::object(members.collect::<Vec<_>>())
            }
            _ => (0..5).map(|_| *self.rng.pick(&awkward)).collect::<String>().into(),
        }
    }

    /// Each has an alias of its own, so no two clash or merge.
    fn field(&mut self, owner: &str, depth: u32) -> Selection {
        let fields = self.schema.get(owner).unwrap().fields.clone();
        let is_leaf = |name: &str| !self.schema.get(name).unwrap().is_composite();
        let fitting: Vec<_> = (fields.iter())
            .filter(|it| {
                !it.name.starts_with('_') && !it.arguments.iter().any(|it| it.is_required())
            })
            .filter(|it| depth > 0 || is_leaf(it.type_ref.name()))
            .collect();
        let meta = *self.rng.pick(&fitting);
        let is_leaf = is_leaf(meta.type_ref.name());
        self.aliases += 1;
        let mut field = Selection::new(meta.clone()).with_alias(format!("k{}", self.aliases));
        for argument in &meta.arguments {
            if !argument.type_ref.is_non_null() && self.rng.u8(..3) == 0 {
                field =
                    field.with_argument(&argument.name, self.value(argument.type_ref.name(), 2));
            }
        }
        if is_leaf {
            field
        } else {
            field.with_selections(self.set(meta.type_ref.name(), depth - 1))
        }
    }

    fn set(&mut self, owner: &str, depth: u32) -> Vec<Selection> {
        let set = (0..self.rng.u8(1..4)).map(|_| match self.rng.u8(..12) {
            0 => self.field(owner, depth).skip_if(InputValue::variable("hidden")),
            1 => self.field(owner, depth).include_if(self.rng.one_in(2)),
            2 if owner == "PoolEvent" => Selection::on("Mint", [self.field("Mint", depth)]),
            3 => {
                let content = [self.field(owner, depth)];
                let fragment = Fragment::new(format!("F{}", self.fragments.len()), owner, content);
                self.fragments.push(fragment.clone());
                Selection::spread(&fragment)
            }
            _ => self.field(owner, depth),
        });
        Selection::merge(set.collect::<Vec<_>>())
    }

    fn document(mut self) -> Document {
        let query = Query::new(self.set("Query", 3));
        let inner =
            self.fragments.iter().flat_map(|it| it.infer_variable_definitions(&self.schema));
        let vardefs = query.infer_variable_definitions(&self.schema).into_iter().chain(inner);
        Document::new(query.add_vardefs(vardefs)).with_fragments(self.fragments)
    }
}

#[test]
fn print_then_parse_is_the_identity_and_the_text_is_valid() {
    let validator = Validator::new(&schema().to_snapshot());
    check(300, |_, rng| {
        let document = Generator::new(rng).document();
        for text in [format!("{document}"), format!("{document:#}")] {
            assert_eq!(Document::parse(&schema(), &text), Ok(document.clone()), "{text}");
        }
        validator.check(&document.to_string());
    });
}

#[test]
fn merge_of_split_restores_a_merged_selection() {
    check(300, |_, rng| {
        let tree = Generator::new(rng).field("Query", 3);
        assert_eq!(tree.split().len(), tree.iter().filter(|it| it.selections().is_empty()).count());
        assert_eq!(Selection::merge(tree.split()), [tree]);
    });
}

#[test]
fn remove_undoes_add_of_a_disjoint_selection() {
    check(300, |_, rng| {
        let mut generator = Generator::new(rng);
        let tree = generator.field("Query", 3);
        let extra = [generator.field(tree.fmeta().type_ref.name(), 2)];
        let added = tree.add(extra.clone());
        assert!(added != tree && added.contains(&tree));
        assert_eq!(added.remove(&extra), tree);
    });
}

#[test]
fn what_prune_undefined_leaves_uses_no_undefined_variable_and_is_valid() {
    let (validator, pruned_some) =
        (Validator::new(&schema().to_snapshot()), std::cell::Cell::new(false));
    check(300, |_, rng| {
        let document = Generator::new(rng).document();
        let names = document.query().vardefs().iter().map(|it| it.name());
        let variables: Variables = names.filter(|_| rng.one_in(2)).map(|name| (name, 1)).collect();
        let pruned = document.prune_undefined(&variables);
        assert!(pruned.iter().flat_map(Selection::iter_vars).all(|it| variables.contains(it)));
        if !pruned.query().selections().is_empty() {
            validator.check(&pruned.to_string());
            pruned_some.set(pruned_some.get() | (pruned.iter().count() < document.iter().count()));
        }
    });
    assert!(pruned_some.get());
}
