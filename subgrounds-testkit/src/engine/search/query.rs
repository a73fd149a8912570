//! Parses search text: words joined by `|`, `&`, `<->` and `!`, with parentheses and `:*`.

use super::words::Language;

/// Limits the depth of the tree, and so the depth of every recursion over it.
const MAX_OPERANDS: usize = 200;

pub(super) enum Query {
    Term(Term),
    Not(Box<Query>),
    Both(Box<Query>, Box<Query>),
    Either(Box<Query>, Box<Query>),
    /// The second query must start this many words after the first ends.
    Phrase(Box<Query>, usize, Box<Query>),
}

pub(super) struct Term {
    pub(super) stem: String,
    pub(super) is_prefix: bool,
}

pub(super) struct Malformed;

/// `None` means that this part of the text had only stop words.
type Parsed = Result<Option<Query>, Malformed>;

impl Query {
    pub(super) fn parse(text: &str, language: Language) -> Parsed {
        if text.trim().is_empty() {
            return Ok(None);
        }
        let mut parser = Parser { rest: text, language, operands: 0 };
        let query = parser.either()?;
        if parser.rest.trim().is_empty() { Ok(query) } else { Err(Malformed) }
    }
}

struct Parser<'a> {
    rest: &'a str,
    language: Language,
    operands: usize,
}

impl Parser<'_> {
    fn eat(&mut self, token: &str) -> bool {
        self.rest.trim_start().strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }

    fn either(&mut self) -> Parsed {
        let mut query = self.both()?;
        while self.eat("|") {
            query = join(query, self.both()?, Query::Either);
        }
        Ok(query)
    }

    fn both(&mut self) -> Parsed {
        let mut query = self.phrase()?;
        while self.eat("&") {
            query = join(query, self.phrase()?, Query::Both);
        }
        Ok(query)
    }

    fn phrase(&mut self) -> Parsed {
        let (mut query, mut distance) = (self.operand()?, 0);
        while self.eat("<") {
            let (step, rest) = self.rest.split_once('>').ok_or(Malformed)?;
            self.rest = rest;
            distance += usize::from(if step == "-" {
                1
            } else {
                step.parse::<u16>().or(Err(Malformed))?
            });
            // A stop word is dropped, but still counts towards the distance.
            if let Some(next) = self.operand()? {
                query = join(query, Some(next), |a, b| Query::Phrase(a, distance, b));
                distance = 0;
            }
        }
        Ok(query)
    }

    fn operand(&mut self) -> Parsed {
        self.count_operand()?;
        if self.eat("!") {
            return Ok(self.operand()?.map(|inner| Query::Not(Box::new(inner))));
        }
        if self.eat("(") {
            let inner = self.either()?;
            return if self.eat(")") { Ok(inner) } else { Err(Malformed) };
        }
        let (words, rest) = if self.eat("'") {
            self.rest.split_once('\'').ok_or(Malformed)?
        } else {
            let rest = self.rest.trim_start();
            let end = rest.find(|it: char| it.is_whitespace() || "|&!()<:".contains(it));
            rest.split_at(end.unwrap_or(rest.len()))
        };
        if words.is_empty() {
            return Err(Malformed);
        }
        self.rest = rest;
        let is_prefix = self.eat(":*");
        let (mut query, mut last) = (None, 0);
        for (stem, at) in self.language.stems(words) {
            self.count_operand()?;
            let term = Query::Term(Term { stem, is_prefix });
            query = join(query, Some(term), |a, b| Query::Phrase(a, at - last, b));
            last = at;
        }
        Ok(query)
    }

    fn count_operand(&mut self) -> Result<(), Malformed> {
        self.operands += 1;
        if self.operands > MAX_OPERANDS { Err(Malformed) } else { Ok(()) }
    }
}

fn join(
    a: Option<Query>,
    b: Option<Query>,
    operator: impl FnOnce(Box<Query>, Box<Query>) -> Query,
) -> Option<Query> {
    match (a, b) {
        (Some(a), Some(b)) => Some(operator(Box::new(a), Box::new(b))),
        (a, b) => a.or(b),
    }
}
