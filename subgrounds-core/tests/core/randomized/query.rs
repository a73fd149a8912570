//! A random query of a random subgraph.

use serde_json::Value;
use subgrounds::query::InputValue;

use super::world::{HEAD, World};
use crate::property::CaseRng;

pub(super) struct Query {
    pub(super) text: String,
    /// The key and the `skip` of each root list that only `skip` can page.
    pub(super) by_skip: Vec<(String, u32)>,
    pub(super) is_one_list: bool,
}

struct Writer<'a> {
    rng: &'a mut CaseRng,
    world: &'a World,
    aliases: u32,
    by_skip: Vec<(String, u32)>,
}

impl Query {
    pub(super) fn random(rng: &mut CaseRng, world: &World) -> Self {
        let (count, has_meta) = (*rng.pick(&[1, 1, 1, 2, 3]), rng.one_in(10));
        let mut writer = Writer { rng, world, aliases: 0, by_skip: Vec::new() };
        let mut roots: Vec<_> = (0..count).map(|index| writer.root(&format!("r{index}"))).collect();
        roots.extend(has_meta.then(|| "_meta { block { number } }".to_owned()));
        let is_one_list =
            roots.len() == 1 && !roots[0].contains("(id: ") && !roots[0].starts_with("r0: moves");
        let text = format!("{{ {} }}", roots.join(" "));
        Self { text, by_skip: writer.by_skip, is_one_list }
    }
}

impl Writer<'_> {
    fn one_in(&mut self, times: u32) -> bool {
        self.rng.one_in(times)
    }

    fn key(&mut self, entity: &str) -> &'static str {
        if entity != "Move" && self.one_in(6) {
            "id"
        } else {
            self.rng.pick::<&str>(&self.world.keys)
        }
    }

    fn literal(&mut self, entity: &str, field: &str) -> String {
        match self.world.value(self.rng, entity, field) {
            Value::String(text) => InputValue::from(text).to_string(),
            other => other.to_string(),
        }
    }

    fn root(&mut self, key: &str) -> String {
        let block = match self.rng.u8(..12) {
            8 => format!("block: {{number: {}}}", self.rng.u32(1..=HEAD)),
            9 => format!("block: {{hash: \"{}\"}}", self.world.subgraph.block_hash(HEAD / 2)),
            10 => "block: {number_gte: 2}".to_owned(),
            11 => "subgraphError: allow".to_owned(),
            _ => String::new(),
        };
        let (field, entity, arguments) = match self.rng.u8(..14) {
            0..=3 => ("items", "Item", self.list("Item", &["owner", "maybe"])),
            4..=6 => ("events", "Event", self.list("Event", &["owner", "maybe"])),
            7 | 8 => ("moves", "Move", self.list("Move", &["owner", "maybe"])),
            9 => ("owner", "Owner", format!("id: {}", self.literal("Owner", "id"))),
            10 => ("search", "Card", self.search(key)),
            11 if !self.world.is_old => ("stats", "Stat", self.aggregation(key)),
            _ => ("owners", "Owner", self.list("Owner", &["maybe", "card"])),
        };
        let depth = *self.rng.pick(&[0, 0, 0, 1, 1, 2]) + u32::from(field == "owner");
        format!("{key}: {field}({arguments} {block}) {}", self.set(entity, depth))
    }

    fn window(&mut self) -> (String, u32) {
        let skip = if self.one_in(4) { self.rng.u32(..30) } else { 0 };
        let first = match self.rng.u8(..6) {
            0 => String::new(),
            1 => format!("first: {}", self.rng.u32(1..6)),
            2 => format!("first: {}", self.rng.u32(1..60)),
            _ => "first: 2147483647".to_owned(),
        };
        (format!("{first} skip: {skip}"), skip)
    }

    fn direction(&mut self) -> &'static str {
        self.rng.pick::<&str>(&["", "orderDirection: asc", "orderDirection: desc"])
    }

    fn search(&mut self, root: &str) -> String {
        let (window, skip) = self.window();
        let query = self.world.subgraph.schema().query_type();
        let filter = match query.field("search").unwrap().argument("where") {
            Some(_) => self.filter("Card", "id"),
            None => {
                self.by_skip.push((root.to_owned(), skip));
                String::new()
            }
        };
        format!("text: \"{}\" {window} {filter}", self.rng.pick(&["elm", "oak"]))
    }

    fn aggregation(&mut self, root: &str) -> String {
        let (window, skip) = self.window();
        let key = *self.rng.pick(&["", "id", "timestamp", "high", "owner__int", "owner__id"]);
        self.by_skip.extend((key == "high").then(|| (root.to_owned(), skip)));
        let order = if key.is_empty() { String::new() } else { format!("orderBy: {key}") };
        let field = *self.rng.pick(&["id", "timestamp"]);
        let filter = match *self.rng.pick(&["", "", "_gt", "_lte"]) {
            "" => String::new(),
            operator => format!("where: {{{field}{operator}: {}}}", self.literal("Stat", field)),
        };
        format!("interval: hour {window} {order} {} {filter}", self.direction())
    }

    fn list(&mut self, entity: &str, children: &[&str]) -> String {
        let key = self.key(entity);
        let order = match self.rng.u8(..8) {
            0 => String::new(),
            1..=3 if !children.is_empty() && !self.world.is_old => {
                format!("orderBy: {}__{key}", self.rng.pick(children))
            }
            _ => format!("orderBy: {key}"),
        };
        format!("{} {order} {} {}", self.window().0, self.direction(), self.filter(entity, key))
    }

    fn filter(&mut self, entity: &str, key: &str) -> String {
        if self.one_in(2) { String::new() } else { format!("where: {}", self.branch(entity, key)) }
    }

    fn branch(&mut self, entity: &str, key: &str) -> String {
        let is_new = !self.world.is_old;
        match self.rng.u8(..10) {
            0 | 1 if is_new => {
                let branches = [self.branch(entity, key), self.branch(entity, key)].join(", ");
                format!("{{{}: [{branches}]}}", self.rng.pick(&["and", "or", "or"]))
            }
            2 if is_new && entity != "Card" => {
                format!("{{maybe_: {{{}}}}}", self.condition("Owner", key))
            }
            3 if key != "id" && entity != "Move" => {
                format!("{{{}, {}}}", self.condition(entity, key), self.condition(entity, "id"))
            }
            4 | 5 => {
                let other = self.key(entity);
                format!("{{{}}}", self.condition(entity, other))
            }
            _ => format!("{{{}}}", self.condition(entity, key)),
        }
    }

    fn condition(&mut self, entity: &str, field: &str) -> String {
        let value = self.literal(entity, field);
        let all = ["", "_not", "_in", "_not_in", "_gt", "_gte", "_lt", "_lte"];
        let offered = match (field, value.as_str()) {
            (_, "null") => &all[..2],
            ("flag" | "flag_not", _) => &all[..4],
            _ => &all,
        };
        // The server would refuse the others, as it reads them on a column that is not there.
        let is_read =
            |it: &&&str| !field.contains('_') || !(it.is_empty() || field.ends_with(**it));
        match **self
            .rng
            .pick(&offered.iter().filter(is_read).chain([&"_not_in"]).collect::<Vec<_>>())
        {
            operator @ ("_in" | "_not_in") => {
                let more = [(); 3].map(|()| self.literal(entity, field)).into_iter();
                let values: Vec<_> = more.chain([value]).filter(|it| it != "null").collect();
                format!("{field}{operator}: [{}]", values.join(", "))
            }
            operator => format!("{field}{operator}: {value}"),
        }
    }

    fn set(&mut self, entity: &str, depth: u32) -> String {
        let scalars = match entity {
            "Move" => *self.rng.pick(&["flag int", "... on Item { id }", "id: big", "__typename"]),
            "Stat" => *self.rng.pick(&["id high", "timestamp", "id: high timestamp: id"]),
            _ => {
                *self.rng.pick(&["id", "id text dec", "flag int", "id: big big: id", "__typename"])
            }
        };
        let mut fields = vec![scalars.to_owned()];
        for _ in 0..if depth == 0 { 0 } else { self.rng.u8(1..3) } {
            fields.insert(self.rng.usize(..=fields.len()), self.relation(entity, depth - 1));
        }
        format!("{{ {} }}", fields.join(" "))
    }

    fn relation(&mut self, entity: &str, depth: u32) -> String {
        self.aliases += 1;
        let alias = format!("a{}", self.aliases);
        match (entity, self.rng.u8(..5)) {
            ("Stat" | "Card", _) => "__typename".to_owned(),
            (_, 0) => format!("{alias}: maybe {}", self.set("Owner", depth)),
            ("Owner", 1) => self.nested(&alias, "events", "Event", depth),
            ("Owner", 2) => self.nested(&alias, "moves", "Move", depth),
            ("Owner", 3) => self.nested(&alias, "items", "Item", depth),
            (_, 1) => self.nested(&alias, "friends", "Owner", depth),
            ("Event" | "Move", 2) => {
                format!("... on Gift {{ {} }}", self.nested(&alias, "picks", "Owner", depth))
            }
            // One key, for a different list in each object.
            ("Event" | "Move", _) => format!(
                "... on Item {{ {} }} ... on Gift {{ {} }}",
                self.nested(&alias, "picks", "Item", depth),
                self.nested(&alias, "picks", "Owner", depth)
            ),
            _ => self.nested(&alias, "picks", "Item", depth),
        }
    }

    fn nested(&mut self, alias: &str, field: &str, entity: &str, depth: u32) -> String {
        format!("{alias}: {field}({}) {}", self.list(entity, &[]), self.set(entity, depth))
    }
}
