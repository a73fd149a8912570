use subgrounds_fixtures::dex;

fn main() {
    let _ = dex::Token::tags().asc();
}
