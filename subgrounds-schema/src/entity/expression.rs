//! The SQL that graph-node allows in `@aggregate(arg:)`.

/// graph-node also lists `ceil` and `floor`, but its parser reads them as syntax that it refuses.
const FUNCTIONS: &str = "abs ceiling div gcd lcm mod power sign coalesce nullif greatest least";
const OPERATORS: &str = "+ - * / % ^ > < >= <= <=> = == <> != and or";
const REFUSED_OPERATORS: &str = "|| & | # ~ << >> -> @ ? ! . [ in not between like ilike similar \
    xor collate at";
/// A symbol must come before any shorter symbol that is its prefix.
const LONG_SYMBOLS: [&str; 11] =
    ["<=>", ">=", "<=", "==", "<>", "!=", "::", "||", "<<", ">>", "->"];
const MAX_DEPTH: usize = 50;

/// Returns the fields that an expression reads, or a description of what is wrong with it.
pub(super) fn fields(text: &str) -> Result<Vec<&str>, String> {
    let mut parser = Parser { rest: text, fields: Vec::new() };
    // graph-node ignores whatever follows a complete expression.
    parser.expression(0)?;
    Ok(parser.fields)
}

fn is_among(words: &str, token: &str) -> bool {
    words.split(' ').any(|word| word.eq_ignore_ascii_case(token))
}

fn starts_word(first: char) -> bool {
    first.is_alphabetic() || first == '_'
}

fn starts_number(text: &str) -> bool {
    text.strip_prefix('.').unwrap_or(text).starts_with(|first: char| first.is_ascii_digit())
}

/// Returns the length of the first token of `text`. An unclosed quote extends to the end.
fn token_length(text: &str) -> usize {
    let run = |is_part: fn(char) -> bool| text.find(|it| !is_part(it)).unwrap_or(text.len());
    match text.chars().next() {
        None => 0,
        Some(quote @ ('\'' | '"')) => text[1..].find(quote).map_or(text.len(), |end| end + 2),
        Some(first) if starts_word(first) => run(|it| it.is_alphanumeric() || "_$".contains(it)),
        Some(_) if starts_number(text) => run(|it| it.is_ascii_digit() || "._eE".contains(it)),
        Some(first) => {
            let long = LONG_SYMBOLS.iter().find(|symbol| text.starts_with(**symbol));
            long.map_or(first.len_utf8(), |symbol| symbol.len())
        }
    }
}

struct Parser<'a> {
    rest: &'a str,
    fields: Vec<&'a str>,
}

impl<'a> Parser<'a> {
    /// Returns the next token, or an empty string at the end.
    fn peek(&self) -> &'a str {
        let rest = self.rest.trim_start();
        &rest[..token_length(rest)]
    }

    fn next(&mut self) -> &'a str {
        let token = self.peek();
        self.rest = &self.rest.trim_start()[token.len()..];
        token
    }

    /// Consumes the next token if it is one of the space-separated `words`.
    fn accept(&mut self, words: &str) -> bool {
        is_among(words, self.peek()) && !self.next().is_empty()
    }

    fn expect(&mut self, words: &str) -> Result<(), String> {
        if self.accept(words) { Ok(()) } else { Err(unexpected(self.peek())) }
    }

    /// Nothing is computed, so precedence does not matter.
    fn expression(&mut self, depth: usize) -> Result<(), String> {
        if depth > MAX_DEPTH {
            return Err(format!("brackets nest more than {MAX_DEPTH} deep"));
        }
        self.operand(depth)?;
        loop {
            if self.accept(OPERATORS) {
                self.operand(depth)?;
            } else if self.accept("::") {
                self.type_name()?;
            } else if self.accept("is") {
                self.accept("not");
                if !self.accept("null true false") {
                    self.expect("distinct")?;
                    self.expect("from")?;
                    self.operand(depth)?;
                }
            } else if is_among(REFUSED_OPERATORS, self.peek()) {
                return Err(unexpected(self.peek()));
            } else {
                return Ok(());
            }
        }
    }

    fn operand(&mut self, depth: usize) -> Result<(), String> {
        while self.accept("+ - not") {}
        if self.accept("case") {
            return self.case(depth + 1);
        }
        if self.accept("(") {
            self.expression(depth + 1)?;
            return self.expect(")");
        }
        let token = self.next();
        let quoted = |quote| token.strip_prefix(quote).and_then(|it| it.strip_suffix(quote));
        if starts_number(token) || is_among("true false null", token) || quoted('\'').is_some() {
            return Ok(());
        }
        let name = quoted('"').or(token.starts_with(starts_word).then_some(token));
        let name = name.ok_or_else(|| unexpected(token))?;
        if self.accept("(") {
            return self.call(name, depth + 1);
        }
        self.fields.push(name);
        Ok(())
    }

    fn call(&mut self, function: &str, depth: usize) -> Result<(), String> {
        if is_among("cast", function) {
            self.expression(depth)?;
            self.expect("as")?;
            self.type_name()?;
        } else if !is_among(FUNCTIONS, function) {
            return Err(format!("graph-node does not allow the function `{function}`"));
        } else if self.peek() != ")" {
            self.expression(depth)?;
            while self.accept(",") {
                self.expression(depth)?;
            }
        }
        self.expect(")")
    }

    fn case(&mut self, depth: usize) -> Result<(), String> {
        if !is_among("when", self.peek()) {
            self.expression(depth)?;
        }
        self.expect("when")?;
        loop {
            self.expression(depth)?;
            self.expect("then")?;
            self.expression(depth)?;
            if !self.accept("when") {
                break;
            }
        }
        if self.accept("else") {
            self.expression(depth)?;
        }
        self.expect("end")
    }

    /// Parses a type name, such as `int8`, `double precision` or `numeric(10, 2)`.
    fn type_name(&mut self) -> Result<(), String> {
        if !self.peek().starts_with(starts_word) {
            return Err(unexpected(self.peek()));
        }
        self.next();
        self.accept("precision varying");
        if self.accept("(") {
            while starts_number(self.peek()) || self.peek() == "," {
                self.next();
            }
            self.expect(")")?;
        }
        Ok(())
    }
}

fn unexpected(token: &str) -> String {
    match token {
        "" => "the expression ends too soon".to_owned(),
        _ => format!("graph-node does not allow `{token}` where it stands"),
    }
}
