//! Scans take short cuts through indexes. Here they must agree with filtering and sorting by hand.

use serde_json::json;
use subgrounds_testkit::{Row, Subgraph};

use crate::ids;

const SCHEMA: &str = r#"
    type Shelf @entity { id: Int8!, items: [Item!]! @derivedFrom(field: "shelf") }
    type Item @entity { id: Int8!, shelf: Shelf, a: BigDecimal, b: Int }
"#;
const COLUMNS: [&str; 4] = ["id", "a", "b", "shelf"];
const SPREADS: [i64; 4] = [400, 12, 3, 3];

type Cells = [Option<i64>; 4];
type Comparison = fn(i64, i64, &[i64]) -> bool;
type Predicate = Box<dyn Fn(&Cells) -> bool>;

struct CaseRng(u64);

impl CaseRng {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (self.0 >> 33) as usize % bound
    }

    fn value(&mut self, column: usize) -> i64 {
        self.below(SPREADS[column] as usize * 2) as i64 - SPREADS[column]
    }

    fn filter(&mut self, depth: usize) -> (String, Predicate) {
        if depth > 0 && self.below(3) > 0 {
            let (texts, parts): (Vec<_>, Vec<_>) =
                (0..=self.below(3)).map(|_| self.filter(depth - 1)).unzip();
            let texts = texts.join(", ");
            return match self.below(2) {
                0 => (
                    format!("{{and: [{texts}]}}"),
                    Box::new(move |it| parts.iter().all(|part| part(it))),
                ),
                _ => (
                    format!("{{or: [{texts}]}}"),
                    Box::new(move |it| parts.iter().any(|part| part(it))),
                ),
            };
        }
        let column = self.below(COLUMNS.len());
        let (one, many) = (self.value(column), [(); 5].map(|()| self.value(column)));
        let (suffix, value, test): (_, _, Comparison) = match self.below(10) {
            0 => ("_gt", one.to_string(), |it, one, _| it > one),
            1 => ("_gte", one.to_string(), |it, one, _| it >= one),
            2 => ("_lt", one.to_string(), |it, one, _| it < one),
            3 => ("_lte", one.to_string(), |it, one, _| it <= one),
            4 => ("_not", one.to_string(), |it, one, _| it != one),
            5 => ("_in", format!("{many:?}"), |it, _, many| many.contains(&it)),
            6 => ("_not_in", format!("{many:?}"), |it, _, many| !many.contains(&it)),
            7 => ("_not", "null".to_owned(), |_, _, _| true),
            8 => ("", "null".to_owned(), |_, _, _| false),
            _ => ("", one.to_string(), |it, one, _| it == one),
        };
        let takes_null = suffix.is_empty() && value == "null";
        let text = format!("{{{}{suffix}: {value}}}", COLUMNS[column]);
        (text, Box::new(move |it| it[column].map_or(takes_null, |it| test(it, one, &many))))
    }

    /// Versions, each with the blocks that have it.
    fn items(&mut self, has_history: bool) -> Vec<(Cells, u32, u32)> {
        let spans: &[_] = if has_history { &[(1, 3), (3, 4), (5, 99)] } else { &[(1, 99)] };
        let versions =
            (-SPREADS[0]..SPREADS[0]).flat_map(|id| spans.iter().map(move |it| (id, *it)));
        let random_row = |(id, (from, to))| {
            let [a, b, shelf] =
                [1, 2, 3].map(|column| (self.below(5) > 0).then(|| self.value(column)));
            (self.below(2) == 0).then_some(([Some(id), a, b, shelf], from, to))
        };
        versions.filter_map(random_row).collect()
    }
}

#[test]
fn scans_agree_with_a_plain_filter_and_sort() {
    for seed in 0..4 {
        let mut rng = CaseRng(seed);
        let items = rng.items(seed % 2 == 0);
        let rows = items.iter().map(|&([id, a, b, shelf], from, to)| {
            let row = Row::new("Item", json!({ "id": id, "a": a, "b": b, "shelf": shelf }))
                .from_block(from);
            if to < 99 { row.to_block(to) } else { row }
        });
        let builder = Subgraph::builder(SCHEMA.parse().unwrap()).head(5).rows(rows);
        let subgraph = builder.rows([Row::new("Shelf", json!({ "id": 1 }))]).build().unwrap();
        for _ in 0..600 {
            check(&mut rng, &subgraph, &items);
        }
    }
}

fn check(rng: &mut CaseRng, subgraph: &Subgraph, items: &[(Cells, u32, u32)]) {
    let ((filter, matches), key) = (rng.filter(2), rng.below(3));
    let (first, skip, block) =
        (1 + rng.below(150), rng.below(3) * rng.below(40), 1 + rng.below(5) as u32);
    let (direction, is_nested) = (["asc", "desc"][rng.below(2)], rng.below(3) == 0);

    let existing = items.iter().filter(|(_, from, to)| (*from..*to).contains(&block));
    let mut expected: Vec<Cells> = existing.map(|(cells, ..)| *cells).collect();
    expected.retain(|cells| matches(cells) && (!is_nested || cells[3] == Some(1)));
    expected.sort_by_key(|cells| (cells[key].is_none(), cells[key], cells[0]));
    if direction == "desc" {
        expected.reverse();
    }
    let expected =
        expected.iter().skip(skip).take(first).map(|cells| cells[0].unwrap().to_string());

    let (key, block) = (COLUMNS[key], format!("block: {{number: {block}}}"));
    let list = format!(
        "items(first: {first}, skip: {skip}, orderBy: {key}, orderDirection: {direction}, \
         where: {filter}, {block}) {{ id }}"
    );
    let reply = match is_nested {
        true => {
            json!({ "data": subgraph.query(&format!("{{ shelf(id: 1, {block}) {{ {list} }} }}"))["data"]["shelf"] })
        }
        false => subgraph.query(&format!("{{ {list} }}")),
    };
    assert_eq!(ids(&reply), expected.collect::<Vec<_>>().join(" "), "{list}, nested: {is_nested}");
}
