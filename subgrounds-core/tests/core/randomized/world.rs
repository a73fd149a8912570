//! A random subgraph: its id types, which keys can be null, its server's age, and its rows.

use serde_json::{Map, Value, json};
use subgrounds_testkit::{Collation, Dialect, Row, Subgraph};

use crate::property::CaseRng;

/// The head when a read starts. Rows go on changing for as many blocks again.
pub(super) const HEAD: u32 = 10;

/// The sort keys that every entity has.
const KEYS: [(&str, &str); 8] = [
    ("int", "Int"),
    ("big", "BigInt"),
    ("dec", "BigDecimal"),
    ("text", "String"),
    ("bytes", "Bytes"),
    ("flag", "Boolean"),
    ("wide", "Int8"),
    ("time", "Timestamp"),
];

/// More keys, in some worlds. Their names end like operators.
const ODD_KEYS: [(&str, &str); 4] =
    [("int_lt", "Int"), ("big_in", "BigInt"), ("text_gt", "String"), ("flag_not", "Boolean")];

pub(super) struct World {
    pub(super) subgraph: Subgraph,
    pub(super) is_old: bool,
    pub(super) is_linguistic: bool,
    pub(super) keys: Vec<&'static str>,
    owner_ids: Vec<Value>,
    event_ids: Vec<Value>,
    card_ids: Vec<Value>,
    /// For each of `keys`, the values that rows choose from.
    values: Vec<Vec<Value>>,
}

fn scalar(rng: &mut CaseRng, type_name: &str, style: u8) -> Value {
    let awkward =
        ["", " ", "a", "A", "a b", "é", "日本", "🦄", "\"", "\\", "%", "_", "\n", "\u{8}"];
    let skewed = rng.i64(0..1000) << rng.u32(0..30);
    match (type_name, style % 3) {
        ("Int", 0) => json!(*rng.pick(&[i32::MIN, -1, 0, 9, 10, i32::MAX])),
        ("Int", _) => json!(rng.i32(-300..300)),
        ("Boolean", _) => json!(rng.one_in(2)),
        ("BigInt", 0) => json!(format!("{}{}", rng.i64(..) | 1, rng.u64(..))),
        ("BigDecimal", 0) => json!(format!("1.{:032}{}", rng.u32(..20), rng.u8(1..10))),
        ("BigDecimal", 1) => json!(format!("{}.{}5", rng.i32(-99..99), rng.u32(..99))),
        ("Int8", 0) => json!((i64::MAX - rng.i64(0..500)).to_string()),
        ("BigInt" | "Int8", 1) => json!(rng.i64(-200..200).to_string()),
        ("Bytes", 0) => json!(format!("0x{:016x}", rng.u64(..))),
        ("Bytes", 1) => json!(format!("0x{}{:02x}", "00".repeat(rng.usize(..3)), rng.u8(..))),
        ("Bytes", _) => json!(format!("0xabcd{skewed:010x}")),
        ("String", 0) => {
            json!((0..rng.u8(1..4)).map(|_| *rng.pick(&awkward)).collect::<String>())
        }
        ("String", 1) if style > 127 => json!(
            (0..3).map(|_| *rng.pick(&["a", "B", "c", "D", "b", "1", "-"])).collect::<String>()
        ),
        ("String", 1) => json!(format!("pool-{}", rng.u32(..500))),
        ("String", _) => json!(format!("0x{:08x}-{}", rng.u32(..), rng.u8(..))),
        _ => json!(skewed.to_string()),
    }
}

fn distinct(rng: &mut CaseRng, type_name: &str, most: usize) -> Vec<Value> {
    let (style, mut values) = (rng.u8(..), Vec::new());
    for _ in 0..rng.usize(most / 4..most) + 1 {
        let value = scalar(rng, type_name, style);
        values.extend((!values.contains(&value)).then_some(value));
    }
    values
}

/// `twin` repeats `id`, so that the server can give the order by a child's id with its ties broken.
fn schema_text(keys: &str, [owner, event, card]: [&str; 3], is_old: bool) -> String {
    let without_id = format!("{keys} owner: Owner! maybe: Owner friends: [Owner!]!");
    let shared = format!("id: {event}! {without_id}");
    let series = r#"
        type Point @entity(timeseries: true) { id: Int8! timestamp: Timestamp! owner: Owner! int: Int! }
        type Stat @aggregation(intervals: ["hour", "day"], source: "Point") {
          id: Int8! timestamp: Timestamp! owner: Owner! high: Int! @aggregate(fn: "max", arg: "int")
        }"#;
    format!(
        r#"type Owner @entity {{
          id: {owner}! twin: {owner}! {keys} maybe: Owner picks: [Item!]!
          events: [Event!]! @derivedFrom(field: "owner")
          items: [Item!]! @derivedFrom(field: "owner")
          moves: [Move!]! @derivedFrom(field: "owner")
          card: Card @derivedFrom(field: "holder")
        }}
        interface Move {{ {without_id} }}
        interface Event {{ {shared} }}
        type Item implements Event & Move @entity {{ {shared} picks: [Item!]! }}
        type Gift implements Event & Move @entity {{ {shared} picks: [Owner!]! }}
        type Card @entity {{ id: {card}! twin: {card}! {keys} holder: Owner! words: String! }}
        type _Schema_ @fulltext(name: "search", language: en, algorithm: rank,
          include: [{{ entity: "Card", fields: [{{ name: "words" }}] }}])
        {}"#,
        if is_old { "" } else { series }
    )
}

impl World {
    /// It keeps so many eighths of its rows.
    pub(super) fn random(rng: &mut CaseRng, eighths: usize) -> Self {
        let id_types = [(); 3].map(|()| *rng.pick(&["String", "Bytes", "Int8"]));
        let (is_old, mut keys, mut values) = (rng.one_in(4), String::new(), Vec::new());
        let odd_keys = if rng.one_in(3) { &ODD_KEYS[..] } else { &[] };
        let (all_keys, is_linguistic) = ([&KEYS, odd_keys].concat(), rng.one_in(4));
        for (name, type_name) in &all_keys {
            let (is_nullable, most) = (rng.one_in(2), *rng.pick(&[2, 6, 80]));
            keys += &format!("{name}: {type_name}{} ", if is_nullable { "" } else { "!" });
            let mut random = distinct(rng, type_name, most);
            let nulls = if is_nullable { rng.usize(..=random.len()) } else { 0 };
            random.extend(vec![Value::Null; nulls]);
            values.push(random);
        }
        let schema = schema_text(&keys, id_types, is_old).parse().unwrap();
        let empty = Subgraph::builder("type Empty @entity { id: ID! }".parse().unwrap());
        let world = Self {
            subgraph: empty.build().unwrap(),
            is_old,
            is_linguistic,
            keys: all_keys.iter().map(|(name, _)| *name).collect(),
            owner_ids: distinct(rng, id_types[0], 24),
            event_ids: distinct(rng, id_types[1], 120),
            card_ids: distinct(rng, id_types[2], 24),
            values,
        };
        let rows = world.rows(rng).into_iter().enumerate().filter(|(at, _)| at % 8 < eighths);
        let collation = if is_linguistic { Collation::Linguistic } else { Collation::Bytewise };
        let builder = Subgraph::builder(schema).rows(rows.map(|(_, row)| row));
        let builder = builder.collation(collation).head(HEAD).unlimited();
        let builder = if is_old { builder.dialect(Dialect::Old) } else { builder };
        Self { subgraph: builder.build().unwrap(), ..world }
    }

    /// A value that the field may well have in some row.
    pub(super) fn value(&self, rng: &mut CaseRng, entity: &str, field: &str) -> Value {
        let from = match (entity, field) {
            ("Stat", "id") => return json!(rng.u8(..60).to_string()),
            ("Stat", _) => return json!((rng.u64(..9) * 3_600_000_000).to_string()),
            ("Owner", "id") => &self.owner_ids,
            ("Card", "id") => &self.card_ids,
            (_, "id") => &self.event_ids,
            _ => &self.values[self.keys.iter().position(|name| *name == field).unwrap()],
        };
        rng.pick(from).clone()
    }

    /// A few owners get most references. Some of them never exist.
    fn owner(&self, rng: &mut CaseRng) -> Value {
        let reach = rng.usize(..self.owner_ids.len());
        rng.pick(&self.owner_ids[..=reach]).clone()
    }

    fn version(&self, rng: &mut CaseRng, entity: &str, id: &Value) -> Value {
        let some = |rng: &mut CaseRng, ids: &[Value]| {
            let odds = *rng.pick(&[2, 10, 50]);
            ids.iter().filter(|_| rng.one_in(odds)).cloned().collect::<Value>()
        };
        let maybe = if rng.one_in(3) { Value::Null } else { self.owner(rng) };
        let data = match entity {
            "Owner" => json!({ "twin": id, "maybe": maybe, "picks": some(rng, &self.event_ids) }),
            "Card" => {
                let holder = self.card_ids.iter().position(|it| it == id).unwrap();
                let words = format!("{}oak", "elm ".repeat(rng.usize(..4)));
                json!({ "twin": id, "holder": self.owner_ids[holder], "words": words })
            }
            _ => json!({
                "owner": self.owner(rng),
                "maybe": maybe,
                "friends": some(rng, &self.owner_ids),
                "picks": some(rng, if entity == "Item" { &self.event_ids } else { &self.owner_ids }),
            }),
        };
        let mut data: Map<_, _> = serde_json::from_value(data).unwrap();
        data.extend(self.keys.iter().map(|key| ((*key).to_owned(), self.value(rng, entity, key))));
        data.insert("id".to_owned(), id.clone());
        data.into()
    }

    fn events(&self) -> impl Iterator<Item = (&str, &Value)> {
        ["Item", "Item", "Gift"].into_iter().cycle().zip(&self.event_ids)
    }

    /// What another branch of the chain writes: new versions of half the owners and events.
    pub(super) fn other_rows(&self, rng: &mut CaseRng) -> Vec<Row> {
        let all = self.owner_ids.iter().map(|id| ("Owner", id)).chain(self.events());
        all.step_by(2).map(|(entity, id)| Row::new(entity, self.version(rng, entity, id))).collect()
    }

    fn rows(&self, rng: &mut CaseRng) -> Vec<Row> {
        let owners = self.owner_ids.iter().map(|id| ("Owner", id));
        let cards = self.card_ids.iter().take(self.owner_ids.len()).map(|id| ("Card", id));
        let mut rows = Vec::new();
        for (entity, id) in owners.chain(cards).chain(self.events()) {
            let (fate, block) = (rng.u8(..12), rng.u32(2..2 * HEAD));
            let mut row = || Row::new(entity, self.version(rng, entity, id));
            match fate {
                0 => {}
                1 => rows.push(row().to_block(block)),
                2 => rows.push(row().from_block(block)),
                3 | 4 => rows.extend([row(), row().from_block(block)]),
                _ => rows.push(row()),
            }
        }
        for id in 0..if self.is_old { 0 } else { rng.u8(..60) } {
            let (timestamp, owner) = (self.value(rng, "Stat", "timestamp"), self.owner(rng));
            let data = json!({
                "id": id.to_string(), "timestamp": timestamp, "owner": owner, "high": rng.u8(..5),
            });
            rows.push(Row::new("Stat", data).interval(*rng.pick(&["hour", "hour", "day"])));
        }
        rows
    }
}
