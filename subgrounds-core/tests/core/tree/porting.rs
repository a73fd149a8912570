//! Every form that `docs/from-python.md` gives for the query module, in its order.

use subgrounds::Json;
use subgrounds::query::*;
use subgrounds::schema::{TypeKind, TypeRef};

use super::{document, query, root, schema};

const POOLS: &str = "pools(first: $n) { id swaps(skip: 2, where: {type: $t}) { type } }";

#[track_caller]
fn prints(tree: impl std::fmt::Display, text: &str) {
    assert_eq!(format!("{tree:#}"), text);
}

fn names<'a>(arguments: impl IntoIterator<Item = &'a Argument>) -> Vec<&'a str> {
    arguments.into_iter().map(Argument::name).collect()
}

fn zeroed(argument: &Argument) -> Argument {
    Argument::new(argument.name(), 0)
}

fn is_first(argument: &Argument) -> bool {
    argument.name() == "first"
}

fn is_id(selection: &Selection) -> bool {
    selection.name() == "id"
}

#[test]
fn the_schema() {
    let schema = schema();
    let swaps = schema.query_type().field("swaps").unwrap();
    assert_eq!(swaps.type_ref, TypeRef::non_null_list("Swap"));
    assert_eq!(swaps.type_ref, TypeRef::named("Swap").non_null().list().non_null());
    assert!(swaps.type_ref.is_list() && swaps.type_ref.is_non_null());
    assert_eq!((swaps.type_ref.name(), &*swaps.type_ref.to_string()), ("Swap", "[Swap!]!"));
    assert_eq!(schema.type_of(&swaps.type_ref), schema.get("Swap"));
    assert_eq!(schema.get("PoolEvent").unwrap().kind, TypeKind::Interface);
    assert_eq!(swaps.argument("first").unwrap().type_ref.name(), "Int");
    assert_eq!(schema.input_field("Swap_filter", "type_gt").unwrap().type_ref.name(), "String");
}

#[test]
fn values_and_arguments() {
    let list = vec![InputValue::Null, 1.into(), 1.5.into(), true.into(), "a\"".into()];
    let value = InputValue::object([
        ("a", list.into()),
        ("b", InputValue::enum_value("asc")),
        ("c", InputValue::variable("x")),
    ]);
    let argument = Argument::new("where", value.clone());
    prints(&argument, r#"where: {a: [null, 1, 1.5, true, "a\""], b: asc, c: $x}"#);
    assert_eq!((argument.name(), argument.value()), ("where", &value));
    assert_eq!(value.iter().filter(|it| it.is_number()).count(), 2);
    assert!(
        argument.iter().any(InputValue::is_variable)
            && !argument.iter().all(InputValue::is_variable)
    );
    assert_eq!(argument.iter().find(|it| it.is_number()), Some(&1.into()));
    assert!(argument.iter_vars().all(|it| it == "x") && argument.iter_vars().any(|it| it == "x"));
    assert_eq!(argument.iter_vars().find(|it| it.len() == 1), Some("x"));
    assert!(argument.all_defined(&Variables::new().with("x", 1)));
    assert!(!argument.all_defined(&Variables::new()));
}

#[test]
fn the_references_variable_definition() {
    let vardef = VariableDefinition::new("foo", TypeRef::named("Int").non_null()).with_default(100);
    prints(&vardef, "$foo: Int! = 100");
    assert_eq!((vardef.name(), vardef.type_ref().name()), ("foo", "Int"));
    assert_eq!(vardef.default_value(), Some(&100.into()));
}

#[test]
fn looking_into_a_selection() {
    let pools = root(POOLS).with_alias("all");
    assert_eq!((&*pools.fmeta().name, pools.alias(), pools.key()), ("pools", Some("all"), "all"));
    assert_eq!(
        pools.iter().map(Selection::name).collect::<Vec<_>>(),
        ["pools", "id", "swaps", "type"]
    );
    assert!(pools.iter().any(is_id) && !pools.iter().all(is_id));
    assert_eq!(pools.iter().find(|it| is_id(it)), pools.selections().first());
    assert_eq!(pools.iter().filter(|it| it.contains_list()).count(), 2);
    assert_eq!(names(pools.arguments()), ["first"]);
    assert_eq!(names(pools.iter_args()), ["first", "skip", "where"]);
    assert!(pools.iter_args().any(is_first) && !pools.iter_args().all(is_first));
    assert!(pools.arguments().iter().all(is_first));
    assert_eq!(names(pools.iter_args().find(|it| !is_first(it))), ["skip"]);
    assert_eq!(names(pools.iter_args().filter(|it| !is_first(it))), ["skip", "where"]);
    assert_eq!(names(pools.variable_args()), ["first"]);
    let own = || pools.arguments().iter();
    assert_eq!(names(own().filter(|it| it.value().is_variable())), ["first"]);
    assert_eq!(own().find(|it| it.iter_vars().any(|name| name == "t")), None);
    assert!(pools.contains_argument("skip") && pools.argument("skip").is_none());
    assert_eq!(pools.get_argument("skip"), Some(&Argument::new("skip", 2)));
    assert_eq!(names(pools.get_argument_by_variable("t")), ["where"]);
    let vardefs = pools.infer_variable_definitions(&schema());
    assert_eq!(
        vardefs.iter().map(ToString::to_string).collect::<Vec<_>>(),
        ["$n: Int", "$t: String"]
    );
    let depth = pools.fold(|_, parents, inner| inner.into_iter().max().unwrap_or(parents.len()));
    assert_eq!(depth, 2);
    assert_eq!(root("pools { id }").to_string(), "pools {\n  id\n}");
}

#[test]
fn rewriting_a_selection() {
    let pools = root("pools(first: $n) { id swaps(first: 1, skip: 2) { id } }");
    prints(pools.filter(|it| it.name() != "swaps").unwrap(), "pools(first: $n) { id }");
    assert_eq!(pools.filter(is_id), None);
    prints(pools.filter_args(is_first), "pools(first: $n) { id swaps(first: 1) { id } }");
    prints(pools.filter_own_args(|_| false), "pools { id swaps(first: 1, skip: 2) { id } }");
    prints(pools.map_args(zeroed), "pools(first: 0) { id swaps(first: 0, skip: 0) { id } }");
    let outer_zeroed = "pools(first: 0) { id swaps(first: 1, skip: 2) { id } }";
    prints(pools.map_own_args(zeroed), outer_zeroed);
    let zero_first = |it: &Argument| is_first(it).then(|| zeroed(it));
    prints(pools.filter_map_args(zero_first), "pools(first: 0) { id swaps(first: 0) { id } }");
    prints(pools.filter_map_own_args(zero_first), outer_zeroed);
    let last = pools.substitute_arg("first", &Argument::new("last", 3));
    prints(last, "pools(last: 3) { id swaps(last: 3, skip: 2) { id } }");
    let bare = |it: &Selection| (it.name() != "swaps").then(|| it.with_arguments([]));
    prints(pools.filter_map(bare).unwrap(), "pools { id }");
    let (mut down, mut up) = (Vec::new(), Vec::new());
    let visit = |seen: &mut Vec<String>, it: &Selection| {
        seen.push(it.name().to_owned());
        it.clone()
    };
    assert_eq!(
        pools.map(|it| visit(&mut down, it)),
        pools.map_children_first(|it| visit(&mut up, it))
    );
    assert_eq!([down.join(" "), up.join(" ")], ["pools id swaps id", "id id swaps pools"]);
    prints(
        root(POOLS).prune_undefined(&Variables::new().with("n", 1)).unwrap(),
        "pools(first: $n) { id }",
    );
    assert_eq!(root(POOLS).prune_undefined(&Variables::new()), None);
}

#[test]
fn the_references_split_and_remove() {
    let pools = root("pools { token0 { name symbol } id }");
    let paths = ["pools { token0 { name } }", "pools { token0 { symbol } }", "pools { id }"];
    assert_eq!(pools.split(), paths.map(root));
    let pair = root("pools { token0 { id name symbol } }");
    let token0 = Selection::field(&schema(), "Pool", "token0").unwrap();
    prints(pair.remove(&[token0]), "pools");
}

#[test]
fn selections_as_sets() {
    let [ids, names, both] =
        ["pools { token0 { id } }", "pools { token0 { name } }", "pools { token0 { id name } }"]
            .map(root);
    assert_eq!(ids.add(names.selections().to_vec()), both);
    assert_eq!(ids.combine(&names).unwrap(), both);
    assert!(ids.combine(&root("swaps { id }")).is_err());
    assert_eq!(both.remove(names.selections()), ids);
    assert!(both.contains(&ids) && !ids.contains(&both));
    assert_eq!((both.select(&names), ids.select(&names)), (Some(names.clone()), None));
    let data: Json = r#"{"pools": [{"token0": {"name": "a"}}, {"token0": null}]}"#.parse().unwrap();
    assert_eq!(format!("{:?}", names.extract_data(data.view())), r#"["a", null]"#);
    assert_eq!(Selection::merge([ids, names]), [both]);
}

#[test]
fn looking_into_a_query() {
    let query = query(&format!("query Q($n: Int, $t: String) {{ {POOLS} }}"));
    assert_eq!((query.name(), query.selections()), (Some("Q"), &[root(POOLS)][..]));
    assert!(
        query.iter().any(is_id)
            && !query.iter().all(is_id)
            && query.iter().find(|it| is_id(it)).is_some()
    );
    assert_eq!(names(query.iter_args()), ["first", "skip", "where"]);
    assert!(query.iter_args().any(is_first) && !query.iter_args().all(is_first));
    assert_eq!(query.iter_args().find(|it| is_first(it)), query.get_argument("first"));
    let is_n = |it: &VariableDefinition| it.name() == "n";
    assert!(query.vardefs().iter().any(is_n) && !query.vardefs().iter().all(is_n));
    assert_eq!(query.vardefs().iter().find(|it| is_n(it)), query.vardefs().first());
    assert_eq!(query.infer_variable_definitions(&schema()), query.vardefs());
    assert_eq!(query.fold(|_, _, inner| 1 + inner.iter().sum::<u32>()), [4]);
    assert!(query.contains_argument("skip") && query.get_argument("block").is_none());
    let part = Query::new([root("pools { id }")]);
    assert!(query.contains(&part) && !part.contains(&query));
    assert!(query.contains_selection(&root("pools { id }")));
    prints(&query.select(&part).unwrap().selections()[0], "pools(first: $n) { id }");
}

#[test]
fn rewriting_a_query() {
    let query = query("query($n: Int) { pools(first: $n, skip: 1) { id tick } }");
    let no_id = "query($n: Int) { pools(first: $n, skip: 1) { tick } }";
    prints(query.filter(|it| !is_id(it)), no_id);
    prints(query.filter_map(|it| (!is_id(it)).then(|| it.clone())), no_id);
    prints(query.remove(&[root("pools { id }")]), no_id);
    let bare = |it: &Selection| it.with_arguments([]);
    for mapped in [query.map(bare), query.map_children_first(bare), query.filter_map_args(|_| None)]
    {
        prints(mapped, "query($n: Int) { pools { id tick } }");
    }
    prints(query.filter_args(is_first), "query($n: Int) { pools(first: $n) { id tick } }");
    prints(query.map_args(zeroed), "query($n: Int) { pools(first: 0, skip: 0) { id tick } }");
    let fixed = query.substitute_arg("first", &Argument::new("first", 3));
    prints(fixed.filter_vardefs(|_| false), "query { pools(first: 3, skip: 1) { id tick } }");
    let five = |it: &VariableDefinition| it.clone().with_default(5);
    prints(query.transform(five, bare), "query($n: Int = 5) { pools { id tick } }");
    assert_eq!(query.map_vardefs(five), query.filter_map_vardefs(|it| Some(five(it))));
    assert_eq!(query.map_vardefs(five), query.add_vardefs(query.vardefs().iter().map(five)));
    let more = query.add([root("mints { id }")]);
    prints(more.prune_undefined(&Variables::new()), "query { mints { id } }");
}

#[test]
fn fragments() {
    let field = |name| Selection::field(&schema(), "Pool", name).unwrap();
    let [id, tick] = ["id", "tick"].map(|name| Fragment::new("F", "Pool", [field(name)]));
    prints(id.combine(&tick).unwrap(), "fragment F on Pool { id tick }");
    prints(id.transform(|it| it.with_alias("key")), "fragment F on Pool { key: id }");
    assert_eq!((id.name(), id.type_name(), id.selections()), ("F", "Pool", &[field("id")][..]));
    let swaps = Fragment::new("F", "Pool", root(POOLS).selections().to_vec());
    prints(&swaps.infer_variable_definitions(&schema())[0], "$t: String");
}

#[test]
fn documents() {
    let text = "query($n: Int) { pools(skip: 1) { id ...F } } fragment F on Pool { swaps(first: $n) { id } }";
    let pools = document(text);
    prints(&pools, text);
    assert_eq!((pools.fragments().len(), pools.url()), (1, None));
    assert_eq!(pools.with_variable("n", 1).variables().get("n"), Some(&1.into()));
    assert_eq!(pools.filter(|it| !is_id(it)).iter().count(), 3);
    assert_eq!(pools.filter_map(|it| (!is_id(it)).then(|| it.clone())).iter().count(), 3);
    prints(pools.filter_args(is_first), &text.replace("(skip: 1)", ""));
    prints(pools.map_args(zeroed), &text.replace("skip: 1", "skip: 0").replace(": $n", ": 0"));
    prints(
        pools.map(|it| if is_id(it) { it.with_alias("k") } else { it.clone() }),
        &text.replace("id", "k: id"),
    );
    prints(
        pools.transform(|it| it.with_name("Q"), Fragment::clone),
        &text.replace("query", "query Q"),
    );
    prints(pools.prune_undefined(&Variables::new()), "query { pools(skip: 1) { id } }");
    let both = document("{ pools { id } }").combine(&document("{ pools { tick } }"));
    prints(both.unwrap(), "query { pools { id tick } }");
    assert!(
        pools
            .combine(&Document::mk_single_query("http://127.0.0.1", query("{ mints { id } }")))
            .is_err()
    );
}

#[test]
fn requests_and_responses() {
    let [a, b] = ["http://127.0.0.1/a", "http://127.0.0.1/b"];
    let ids = DataRequest::single_query(a, query("{ pools { id } }"));
    let ticks = DataRequest::single_document(document("{ pools { tick } }").with_url(a));
    let all =
        ids.combine(&ticks.add_documents([document("{ mints { id } }").with_url(b)])).unwrap();
    assert_eq!(all.documents().iter().map(Document::url).collect::<Vec<_>>(), [Some(a), Some(b)]);
    prints(&all.documents()[0], "query { pools { id tick } }");
    let named = ids.transform(|it| it.with_query(it.query().with_name("Q")));
    assert_eq!(named.to_string(), "query Q {\n  pools {\n    id\n  }\n}");
    let response = |text: &str| DocumentResponse::new(text.parse().unwrap());
    let joined =
        response(r#"{"a":[{"id":1,"x":2}]}"#).combine(&response(r#"{"a":[{"id":1,"y":3}]}"#));
    prints(joined.data(), r#"{"a":[{"id":1,"x":2,"y":3}]}"#);
    assert_eq!(DataResponse::default().add_responses([joined.clone()]).responses(), [joined]);
}

#[test]
fn functions() {
    let schema = schema();
    let profile = selections_of_object(&schema, schema.get("Profile").unwrap());
    prints(Query::new(profile), "query { id account { id } bio }");
    let swaps = schema.query_type().field("swaps").unwrap();
    let filter = InputValue::object([("amountUSD_gt", 5.into())]);
    let filter = input_value_of_argument(&schema, swaps.argument("where").unwrap(), filter);
    prints(filter.unwrap(), r#"{amountUSD_gt: "5"}"#);
    let arguments =
        arguments_of_field_args(&schema, swaps, [("orderBy", "type".into()), ("first", 1.into())]);
    prints(
        Selection::new(swaps.clone()).with_arguments(arguments.unwrap()),
        "swaps(first: 1, orderBy: type)",
    );
    assert!(arguments_of_field_args(&schema, swaps, [("last", 1.into())]).is_err());
}
