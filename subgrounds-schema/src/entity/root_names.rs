//! The names that graph-node gives an entity's root fields.
//!
//! graph-node gets the names from the Inflector crate, so that crate's quirks are the
//! specification: `Human` becomes `humans`, but `Salesperson` becomes `salespersonople`. A test
//! compares this module with the crate.

/// The words that have no plural. A name matches only if it is exactly the lower-case word.
const UNCOUNTABLE: &str = "accommodation adulthood advertising advice aggression aid air aircraft alcohol anger \
    applause arithmetic assistance athletics bacon baggage beef biology blood botany bread \
    butter carbon cardboard cash chalk chaos chess crossroads countryside dancing deer dignity \
    dirt dust economics education electricity engineering enjoyment envy equipment ethics \
    evidence evolution fame fiction flour flu food fuel fun furniture gallows garbage garlic \
    genetics gold golf gossip grammar gratitude grief guilt gymnastics happiness hardware harm \
    hate hatred health heat help homework honesty honey hospitality housework humour hunger \
    hydrogen ice importance inflation information innocence iron irony jam jewelry judo karate \
    knowledge lack laughter lava leather leisure lightning linguine linguini linguistics \
    literature litter livestock logic loneliness luck luggage macaroni machinery magic \
    management mankind marble mathematics mayonnaise measles methane milk money mud music mumps \
    nature news nitrogen nonsense nurture nutrition obedience obesity oxygen pasta patience \
    physics poetry pollution poverty pride psychology publicity punctuation quartz racism \
    relaxation reliability research respect revenge rice rubbish rum safety scenery seafood \
    seaside series shame sheep shopping sleep smoke smoking snow soap software soil spaghetti \
    species steam stuff stupidity sunshine symmetry tennis thirst thunder timber traffic \
    transportation trust underwear unemployment unity validity veal vegetation vegetarianism \
    vengeance violence vitality warmth wealth weather welfare wheat wildlife wisdom yoga zinc \
    zoology";

const IRREGULAR: [(&str, &str); 10] = [
    ("die", "dice"),
    ("eave", "eaves"),
    ("foot", "feet"),
    ("goose", "geese"),
    ("man", "men"),
    ("ox", "oxen"),
    ("quiz", "quizzes"),
    ("tooth", "teeth"),
    ("woman", "women"),
    ("yes", "yeses"),
];

/// Each rule has the patterns that a stem may end with, the endings that may follow the stem, and
/// the plural ending that replaces them. The first matching rule applies. In a pattern, `[ab]`
/// matches one of those letters, and `[^ab]` any other letter.
const RULES: [(&str, &[&str], &str); 24] = [
    ("eaux", &[""], ""),
    ("child", &["", "ren"], "ren"),
    ("person people", &[""], "ople"),
    ("[ml]ice [ml]ouse", &[""], "ice"),
    ("append cod ind matr mur sil vert", &["ex", "ix"], "ices"),
    ("ch sh ss x zz", &[""], "es"),
    ("ch sh ss x zz", &["es"], "es"),
    ("[^ch][eio][ln]", &["ey"], "ies"),
    ("[^aeiouy] qu", &["y"], "ies"),
    ("ar ea eo hoo l oa", &["f"], "ves"),
    ("kni li wi", &["fe"], "ves"),
    ("s", &["is"], "es"),
    (
        "apheli asyndet automat criteri hedr hyperbat noumen organ periheli phenomen prolegomen",
        &["a", "on"],
        "a",
    ),
    (
        "addend agend automat bacteri candelabr curricul dat desiderat errat extrem millenni ov quor strat symposi",
        &["a", "um"],
        "a",
    ),
    ("at gr her", &["o"], "oes"),
    ("cherub seraph", &["", "im"], "im"),
    ("alg alumn vertebr", &["a", "ae"], "ae"),
    (
        "alumn bacill cact foc fung loc nucle octop radi stimul strat syllab termin uter vir",
        &["i", "us"],
        "i",
    ),
    ("[^l]ias [aeiou]las [ejmrz]as [iu]am", &[""], ""),
    ("e[mn]u", &["", "s"], "s"),
    ("[^aou]us alias gas ris tlas", &[""], "es"),
    ("ax test", &["is"], "es"),
    ("[^aeiou]ese", &[""], ""),
    ("s", &[""], ""),
];

/// Returns the names of the root fields for a single entity and for the list of entities.
pub(super) fn root_names(entity: &str) -> (String, String) {
    let (one, many) = (camel_case(entity), camel_case(&plural(entity)));
    let many = if many == one { many + "_collection" } else { many };
    (one, many)
}

fn plural(name: &str) -> String {
    if UNCOUNTABLE.split(' ').any(|it| it == name) {
        return name.to_owned();
    }
    let irregular =
        IRREGULAR.iter().find(|(one, _)| *one == name).map(|(_, many)| (*many).to_owned());
    let by_rule = |(stems, endings, plural): &(&str, &[&str], &str)| {
        let mut rests = endings.iter().filter_map(|it| name.strip_suffix(it));
        rests
            .find(|rest| stems.split(' ').any(|stem| ends_like(rest, stem)))
            .map(|rest| format!("{rest}{plural}"))
    };
    irregular.or_else(|| RULES.iter().find_map(by_rule)).unwrap_or_else(|| format!("{name}s"))
}

fn ends_like(text: &str, pattern: &str) -> bool {
    let (mut letters, mut rest) = (text.chars().rev(), pattern);
    while !rest.is_empty() {
        let (before, choice) = match rest.strip_suffix(']') {
            Some(open) => open.rsplit_once('[').unwrap_or_default(),
            None => rest.split_at(rest.len() - 1),
        };
        if letters.next().is_none_or(|it| choice.contains(it) == choice.starts_with('^')) {
            return false;
        }
        rest = before;
    }
    true
}

/// A word starts after an underscore or a digit. It also starts at a capital, if the last letter
/// that did not start a word was lower-case. So `ERC20Token` becomes `erc20Token`, and `poolABC` is
/// unchanged.
fn camel_case(name: &str) -> String {
    let (mut camel, mut is_at_break, mut follows_small) = (String::new(), false, false);
    for letter in name.trim_matches('_').chars() {
        if letter == '_' || letter.is_ascii_digit() {
            camel.extend(letter.is_ascii_digit().then_some(letter));
            is_at_break = true;
        } else if std::mem::take(&mut is_at_break) || (follows_small && letter.is_ascii_uppercase())
        {
            camel.push(letter.to_ascii_uppercase());
        } else {
            camel.push(letter.to_ascii_lowercase());
            follows_small = letter.is_ascii_lowercase();
        }
    }
    camel
}

#[cfg(test)]
mod tests {
    use inflector::Inflector;

    use super::*;

    #[test]
    fn names_are_those_of_the_crate_that_graph_node_uses() {
        let letters = || ('a'..='z').chain(['A', 'S', '_', '2']).map(String::from);
        let stems = RULES
            .iter()
            .flat_map(|(stems, ..)| stems.split(' '))
            .filter(|it| !it.contains('['))
            .map(String::from);
        let more = "ice ouse ias las as am emu enu us ese on il en".split(' ').map(String::from);
        let stems: Vec<String> = stems.chain(more).chain(letters()).collect();
        let endings = [
            "", "s", "a", "ae", "i", "o", "f", "fe", "y", "ey", "es", "is", "us", "um", "on", "im",
            "ix", "ex", "ren", "USD_",
        ];
        let mut names: Vec<String> =
            UNCOUNTABLE.split(' ').chain(IRREGULAR.map(|it| it.0)).map(String::from).collect();
        for start in
            letters().take(21).step_by(2).chain(["", "h", "l", "ERC20", "_Pool"].map(String::from))
        {
            names.extend(
                stems
                    .iter()
                    .flat_map(|stem| endings.map(|ending| format!("{start}{stem}{ending}"))),
            );
        }
        for name in names {
            assert_eq!(
                (plural(&name), camel_case(&name)),
                (name.to_plural(), name.to_camel_case()),
                "{name}"
            );
        }
    }
}
